"""The first iterations of each strategy against its formulas in plain NumPy."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import splitting as sp
from tests.support import difference_matrix

STEPS = 25
norm = np.linalg.norm


def saddle(kind):
    """A problem, with its matrix, start, and the proxes of f and g* for array steps."""
    rng = np.random.default_rng(1)
    operator = sp.Gradient((3, 4)) if kind == "stencil" else rng.standard_normal((8, 12))
    A = difference_matrix((3, 4)) if kind == "stencil" else operator
    shapes = sp.as_operator(operator).in_shape, sp.as_operator(operator).out_shape
    c, b = rng.standard_normal(A.shape[1]), rng.standard_normal(A.shape[0])
    f = sp.SquaredL2(0.5, c.reshape(shapes[0])), lambda v, t: (v + 0.5 * t * c) / (1 + 0.5 * t)
    g = sp.SquaredL2(2.0, b.reshape(shapes[1])), lambda v, t: (v - t * b) / (1 + t / 2)
    if kind == "smooth g":
        f = sp.L1(0.3), lambda v, t: np.sign(v) * np.maximum(abs(v) - 0.3 * t, 0)
    elif kind != "both":
        g = sp.L1(0.7, b.reshape(shapes[1])), lambda v, t: np.clip(v - t * b, -0.7, 0.7)
    x, y = rng.standard_normal(A.shape[1]), rng.uniform(-0.5, 0.5, A.shape[0])
    start = {"x0": x.reshape(shapes[0]), "y0": y.reshape(shapes[1])}
    problem = sp.Problem(f[0], g[0], operator)
    return SimpleNamespace(problem=problem, start=start, A=A, x=x, y=y, f=f[1], g=g[1])


def pda(p, tau, sigma, theta=1.0, gamma=0.0):
    x, y = p.x, p.y
    while True:
        old, x = x, p.f(x - tau * p.A.T @ y, tau)
        if gamma:
            theta = 1 / np.sqrt(1 + 2 * gamma * tau)
            tau, sigma = theta * tau, sigma / theta
        y = p.g(y + sigma * p.A @ (x + theta * (x - old)), sigma)
        yield x, y, sigma


def pdal(p, tau, beta, mu=0.7, eta=0.99, gamma=0.0):
    x, y, theta, eta = p.x, p.y, 1.0, 1.0 if gamma else eta
    while True:
        old, x = x, p.f(x - tau * p.A.T @ y, tau)
        before, beta = beta, beta * (1 + gamma * tau)
        trial = tau * np.sqrt(before / beta * (1 + theta))
        while True:
            theta = trial / tau
            new = p.g(y + beta * trial * p.A @ (x + theta * (x - old)), beta * trial)
            if np.sqrt(beta) * trial * norm(p.A.T @ (new - y)) <= eta * norm(new - y):
                break
            trial *= mu
        y, tau = new, trial
        yield x, y, beta * tau


def grpda(p, tau, sigma, phi=(1 + 5**0.5) / 2):
    x, y, z = p.x, p.y, p.x
    while True:
        z = ((phi - 1) * x + z) / phi
        x = p.f(z - tau * p.A.T @ y, tau)
        y = p.g(y + sigma * p.A @ x, sigma)
        yield x, y, tau


def grpdal(p, tau, beta, phi=1.5, mu=0.7, eta=0.99, S=1.0, T=1.0, gamma=0.0):
    x, y, z, psi, eta = p.x, p.y, p.x, (1 + phi) / phi**2, 1.0 if gamma else eta
    while True:
        z = ((phi - 1) * x + z) / phi
        x = p.f(z - tau / S * (p.A.T @ y), tau / S)
        beta *= 1 + gamma * tau * (phi - psi) / (phi * np.max(S) + psi * gamma * tau)
        trial = psi * tau
        while True:
            new = p.g(y + beta * trial / T * (p.A @ x), beta * trial / T)
            pulled, moved = norm(p.A.T @ (new - y) / np.sqrt(S)), norm(np.sqrt(T) * (new - y))
            if np.sqrt(beta * trial) * pulled <= eta * np.sqrt(phi / tau) * moved:
                break
            trial *= mu
        y, tau = new, trial
        yield x, y, beta * tau


def assert_follows(p, name, options, reference, tolerance=1e-11):
    """Compare the iterates, and their average with the reference's weights."""
    seen = []
    result = sp.solve(
        p.problem,
        name,
        **p.start,
        **options,
        tol=0,
        max_iter=STEPS,
        average=True,
        callback=lambda s: seen.append(np.r_[s.x.ravel(), s.y.ravel()]),
    )
    xs, ys, weights = zip(*itertools.islice(reference, STEPS), strict=True)
    wanted, average = np.c_[xs, ys], np.r_[result.x_average.ravel(), result.y_average.ravel()]
    np.testing.assert_allclose(seen, wanted, atol=tolerance, rtol=0)
    np.testing.assert_allclose(average, np.average(wanted, 0, weights), atol=tolerance, rtol=0)
    return result


FIXED, SEARCHED = {"tau": 0.1, "sigma": 0.2}, {"tau": 0.4, "beta": 2.0}
S, T = np.linspace(0.2, 3, 12), np.linspace(2, 0.3, 8)


@pytest.mark.parametrize("kind", ["smooth g", "stencil"])
@pytest.mark.parametrize(
    ("name", "reference", "options"),
    [
        ("pda", pda, FIXED),
        ("pda", pda, {**FIXED, "theta": 0.5}),
        ("grpda", grpda, FIXED),
        ("grpda", grpda, {**FIXED, "phi": 1.2}),
        ("pdal", pdal, SEARCHED),
        ("pdal", pdal, {**SEARCHED, "mu": 0.3, "eta": 0.8}),
        ("grpdal", grpdal, SEARCHED),
        ("grpdal", grpdal, {**SEARCHED, "phi": 1.2, "mu": 0.3, "eta": 0.8}),
        ("ip-grpdal", grpdal, SEARCHED),
        ("ip-grpdal", grpdal, {**SEARCHED, "S": 3.0, "T": 0.4}),
    ],
)
def test_plain(kind, name, reference, options):
    p = saddle(kind)
    result = assert_follows(p, name, options, reference(p, **options))
    assert bool(result.backtracks) == ("beta" in options)


@pytest.mark.parametrize("form", [lambda d: d, np.diag, sp.Diagonal])
def test_diagonal_metrics(form):
    p, options = saddle("smooth g"), {**SEARCHED, "S": form(S), "T": form(T)}
    result = assert_follows(p, "ip-grpdal", options, grpdal(p, **SEARCHED, S=S, T=T))
    assert result.inner_iterations == 0


def test_one_value_a_block():
    p = saddle("smooth g")
    b = -p.g(0.0, 2.0)
    blocks = [sp.SquaredL2(2.0, b[:3]), sp.SquaredL2(2.0, b[3:])]
    p.problem = sp.Problem(p.problem.f, blocks, [p.A[:3], p.A[3:]])
    reference = grpdal(p, **SEARCHED, T=np.repeat([0.5, 2], [3, 5]))
    assert_follows(p, "ip-grpdal", {**SEARCHED, "T": [0.5, 2]}, reference)


ACCELERATED = [
    ("pda-accelerated", pda, FIXED),
    ("pdal-accelerated", pdal, SEARCHED),
    ("ip-grpdal-accelerated", grpdal, SEARCHED),
    ("ip-grpdal-accelerated", grpdal, {**SEARCHED, "S": S, "T": T}),
]


@pytest.mark.parametrize("given", [{}, {"gamma_f": 0.2}])
@pytest.mark.parametrize(("name", "reference", "options"), ACCELERATED)
def test_accelerated(name, reference, options, given):
    p = saddle("strong f")
    assert_follows(
        p, name, options | given, reference(p, **options, gamma=given.get("gamma_f", 0.5))
    )


@pytest.mark.parametrize(("kind", "given"), [("smooth g", {}), ("both", {"gamma_g": 0.5})])
@pytest.mark.parametrize(("name", "reference", "options"), ACCELERATED)
def test_accelerated_with_the_roles_exchanged(name, reference, options, kind, given):
    p = saddle(kind)
    dual = SimpleNamespace(A=-p.A.T, x=p.y, y=p.x, f=p.g, g=p.f)
    own = {"tau": 0.2, "sigma": 0.1} if "sigma" in options else {"tau": 0.8, "beta": 0.5}
    own |= {"S": T, "T": S} if "S" in options else {}
    exchanged = ((x, y, w) for y, x, w in reference(dual, **own, gamma=0.5))
    assert_follows(p, name, options | given, exchanged)


def test_linear():
    p, tau, phi = saddle("both"), 0.05, 1.5
    a = 0.5 * tau / S.max()
    beta = (0.5 / S.max()) / (0.5 / T.max())

    def reference():
        x, y, z = p.x, p.y, p.x
        for k in itertools.count():
            z = ((phi - 1) * x + z) / phi
            x = p.f(z - tau / S * (p.A.T @ y), tau / S)
            y = p.g(y + beta * tau / T * (p.A @ x), beta * tau / T)
            yield x, y, ((phi + a) / (phi * (1 + a))) ** -k

    assert_follows(p, "ip-grpdal-linear", {"tau": tau, "S": S, "T": T}, reference())


def test_ipda():
    p, tau, sigma, R = saddle("strong f"), 0.5, 0.3, 0.2 / T
    M = p.A.T @ (R[:, None] * p.A) + 0.1 * R.max() * norm(p.A, 2) ** 2 * np.eye(12)
    c = 2 * p.f(0.0, 2.0)

    def reference():
        x, centre = p.x, p.y
        while True:
            y = p.g(centre + sigma / T * (p.A @ x), sigma / T)
            x = np.linalg.solve(M / tau + 0.5 * np.eye(12), M @ x / tau - p.A.T @ y + 0.5 * c)
            centre = p.g(centre + sigma / T * (p.A @ x), sigma / T)
            yield x, y, 1.0

    options = {"tau": tau, "sigma": sigma, "R": R, "T": T, "errors": lambda k: 0.0}
    assert_follows(p, "ipda", options, reference(), 1e-6)


@pytest.mark.parametrize("alpha", [1.0, 1.5])
def test_douglas_rachford_and_admm_with_a_given_penalty(alpha, rng):
    A, b, rho = rng.standard_normal((7, 4)), rng.standard_normal(7), 0.7
    f, g, B = sp.L1(0.3), sp.SquaredL2(center=b), np.vstack([np.eye(4), A])
    run = {"rho": rho, "relaxation": alpha, "tol": 0, "max_iter": 25}

    w = np.zeros(11)
    for _ in range(25):
        z = np.r_[f.prox(w[:4], 1 / rho), g.prox(w[4:], 1 / rho)]
        w += alpha * (B @ np.linalg.lstsq(B, 2 * z - w, rcond=None)[0] - z)
    result = sp.solve(sp.Problem(f, g, A), "douglas-rachford", **run)
    np.testing.assert_allclose(result.x, z[:4], atol=1e-11)

    z = u = np.zeros(4)  # as Boyd and others write it
    for _ in range(24):
        x = np.linalg.solve(A.T @ A + rho * np.eye(4), A.T @ b + rho * (z - u))
        v = alpha * x + (1 - alpha) * z + u
        z = f.prox(v, 1 / rho)
        u = v - z
    np.testing.assert_allclose(sp.solve(sp.Problem(f, g, A), "admm", **run).x, z, atol=1e-11)

    w, g = np.zeros(7), sp.L2Ball(1.0, center=b)  # the method of Lions and Mercier
    for _ in range(25):
        z = g.prox(w, 1 / rho)
        x = f.prox(2 * z - w, 1 / rho)
        w += alpha * (x - z)
    result = sp.solve(sp.Problem(f, g), "douglas-rachford", **run)
    np.testing.assert_allclose(result.x, x, atol=1e-11)
