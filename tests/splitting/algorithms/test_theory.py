"""The paper's lemmas and theorems, and that a broken or weaker algorithm fails them."""

import dataclasses
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import splitting as sp
from splitting.algorithms import _golden, _pdal

PHI, PSI = 1.5, 2.5 / 1.5**2


def planted(strong_f, strong_g, seed=0):
    """A problem built around a known saddle point (x, y), with the paper's gap G."""
    rng = np.random.default_rng(seed)
    A, y = rng.standard_normal((8, 6)) / 2, np.clip(1.5 * rng.standard_normal(8), -1, 1)
    pull = A.T @ y
    x = -np.sign(pull) * rng.uniform(1, 2, 6) * (np.arange(6) % 2)
    f = sp.SquaredL2(1, x + pull) if strong_f else sp.L1(abs(pull) + (x == 0))
    b = A @ x - (y if strong_g else y * (abs(y) == 1))
    g = sp.SquaredL2(1, b) if strong_g else sp.L1(1, b)

    def gap(u, v):
        assert strong_g or abs(v).max() <= 1 + 1e-9
        dual = (v - y) @ (b - A @ x) + strong_g * (v @ v - y @ y) / 2
        return f(u) - f(x) + pull @ (u - x) + dual

    return SimpleNamespace(problem=sp.Problem(f, g, A), A=A, x=x, y=y, gap=gap)


def random_metric(size, seed):
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal((size, size)))[0]
    return Q * np.geomspace(0.05, 2, size) @ Q.T


def run(p, algorithm, steps, **options):
    """Return the result, and what each iteration left: z is z^k, and x and y are x^k and y^k."""
    rows = []

    def note(s):
        proved = [sum(prox.proved for prox in side.inexact) for side in (s.f, s.g)]
        rows.append(SimpleNamespace(x=s.x, y=s.y, z=s.z, tau=s.tau, beta=s.beta, errors=proved))

    result = sp.solve(p.problem, algorithm, tol=0, max_iter=steps, callback=note, **options)
    return result, rows


def excess(p, rows, S, T, with_errors=True):
    """The largest E⁺ + 2τG − E − 2τ(δ + δ⁺ + ε) over a run."""

    def energy(k):
        dz, dy = rows[k + 2].z - p.x, rows[k].y - p.y
        return PHI / (PHI - 1) * dz @ S @ dz + dy @ T @ dy / rows[k].beta

    return max(
        energy(k + 1)
        - energy(k)
        + 2 * new.tau * (p.gap(new.x, new.y) - with_errors * (sum(new.errors) + after.errors[0]))
        for k, (new, after) in enumerate(itertools.pairwise(rows[1:-1]))
    )


@pytest.mark.parametrize(("seed", "strong"), [(0, False), (1, False), (2, True)])
def test_the_inequality_of_each_iteration_in_full_metrics(seed, strong):
    p, S, T = planted(strong, strong, seed), random_metric(6, seed), random_metric(8, seed + 9)
    _, rows = run(p, "ip-grpdal", 150, beta=0.7, S=S, T=T, errors=lambda k: 1 / k)
    errors = np.array([row.errors for row in rows])
    assert (errors <= 1 / np.arange(1, 151)[:, None]).all()
    assert (errors.max(axis=0) > 1e-3).all()
    assert excess(p, rows, S, T) <= 1e-10


class Wasteful(sp.Function):
    """A strongly convex square whose prox uses all the error that it is allowed."""

    strong_convexity = 1.0

    def __init__(self, center):
        self.center = center

    def __call__(self, x):
        return float(np.sum((x - self.center) ** 2) / 2)

    def inexact_prox(self, v, step, eps, metric=None, warm=None):
        # For this f the least ε is ‖p − ∇f(x)‖²/2.
        slip = np.full(v.shape, math.sqrt(2 * eps / v.size))
        x = (v + step * (self.center - slip)) / (1 + step)
        return sp.InexactProx(x, (v - x) / step, eps, 1)


def wasteful():
    p = planted(True, False)
    p.problem = sp.Problem(Wasteful(p.x + p.A.T @ p.y), p.problem.g, p.A)
    return p


def test_the_inequality_needs_its_error_terms():
    p = wasteful()
    _, rows = run(p, "ip-grpdal", 100, beta=1, errors=lambda k: 0.1 * (k % 9 == 0))
    assert excess(p, rows, np.eye(6), np.eye(8)) <= 1e-10
    assert excess(p, rows, np.eye(6), np.eye(8), with_errors=False) > 1e-3


def test_a_lax_line_search_breaks_the_inequality():
    p, lax = planted(False, False), sp.IPGRPDAL(beta=1)
    assert excess(p, run(p, lax, 150)[1], np.eye(6), np.eye(8)) <= 1e-10
    vars(lax)["eta"] *= 2  # accepts steps that are twice too long
    assert excess(p, run(p, lax, 150)[1], np.eye(6), np.eye(8)) > 1e-3


@pytest.mark.parametrize("first", [1e-3, 1.0, 50.0])
def test_the_line_search_ends_and_bounds_the_steps_from_below(first):
    p, S, T = planted(False, True), np.geomspace(0.01, 10, 6), np.geomspace(5, 0.1, 8)
    result, rows = run(p, "ip-grpdal", 300, tau=first, beta=2, S=S, T=T)
    L = np.linalg.norm(p.A / np.sqrt(np.outer(T, S)), 2)
    safe = 0.99**2 * PHI / (2 * L**2)  # every trial with τ·τ⁺ ≤ safe passes
    taus = np.array([first, *(row.tau for row in rows)])
    assert (taus[1:] >= np.minimum(PSI * taus[:-1], 0.7 * safe / taus[:-1]) * (1 - 1e-12)).all()
    assert taus[100:].mean() >= math.sqrt(0.7 * safe) / 2
    cuts = math.log(first * PSI**300 / taus[-1]) / math.log(1 / 0.7)
    assert result.backtracks == pytest.approx(cuts)
    # After a long step, the next lies below the paper's bound, even with a factor μ.
    assert first < 50 or taus[1] < 0.7 * math.sqrt(safe / PSI)


def averaged_gap(p, algorithm, steps, **options):
    result = sp.solve(p.problem, algorithm, tol=0, max_iter=steps, average=True, **options)
    return p.gap(result.x_average, result.y_average)


@pytest.mark.parametrize("steps", [10, 100, 1000])
def test_the_gap_of_algorithm_1_falls_as_1_over_n(steps):
    p, options = wasteful(), {"beta": 1.0, "errors": lambda k: 0.1 / k**2}
    _, rows = run(p, "ip-grpdal", steps + 1, **options)
    errors = sum(rows[k].tau * (rows[k].errors[0] + rows[k + 1].errors[0]) for k in range(steps))
    c = PHI / (PHI - 1) * np.sum((rows[1].z - p.x) ** 2) + p.y @ p.y + 2 * errors
    least = math.sqrt(0.7 * 0.99**2 * PHI) / (2 * np.linalg.norm(p.A, 2))
    assert 0 <= averaged_gap(p, "ip-grpdal", steps, **options) <= c / (2 * least * steps)


@pytest.mark.parametrize("side", ["f", "g"])
@pytest.mark.parametrize("name", ["pda", "pdal", "ip-grpdal"])
def test_acceleration_gives_1_over_n_squared_where_the_plain_method_does_not(name, side):
    p = planted(side == "f", side == "g")
    start = {"beta": 1.0, "x0": np.full(6, 3.0)}

    def growth(algorithm):
        """The factor by which N²·G grows from N = 200 to N = 2000."""
        return (
            100
            * averaged_gap(p, algorithm, 2000, **start)
            / averaged_gap(p, algorithm, 200, **start)
        )

    assert growth(f"{name}-accelerated") < 2
    assert growth(name) > 6


@pytest.mark.parametrize("inexact", [False, True])
def test_the_bound_of_algorithm_2(inexact):
    p, gamma = (wasteful(), 0.5) if inexact else (planted(True, False), 1.0)
    result, rows = run(p, "ip-grpdal-accelerated", 1000, beta=1.0, average=True)
    first = rows[0]
    reach = (gamma * first.tau + PHI) / (PHI - 1) * np.sum((rows[1].z - p.x) ** 2)
    weights = np.array([row.beta * row.tau for row in rows])
    deltas = np.array([row.errors[0] for row in rows])
    # The errors count twice, since half of γ pays for them.
    c = (first.beta * reach + p.y @ p.y) / 2 + 2 * weights @ (deltas + np.r_[deltas[1:], 0])
    assert p.gap(result.x_average, result.y_average) <= c / weights.sum()
    assert np.sum((rows[-1].z - p.x) ** 2) <= 2 * c / rows[-2].beta
    assert rows[-1].beta > 3.5 * rows[499].beta  # β grows as k²
    assert result.history["precision_asked"].any() == inexact


def test_an_inexact_subgradient_does_not_carry_the_whole_modulus():
    f, eps, z = sp.SquaredL2(), 0.01, np.linspace(-50, 50, 10_001)
    p = math.sqrt(2 * eps)
    assert f.in_subdifferential(np.zeros(1), np.array([p]), eps)
    assert (z**2 / 2 < p * z + z**2 / 2 - eps).any()  # the paper's inequality
    assert (z**2 / 2 >= p * z + z**2 / 4 - 2 * eps).all()  # γ/2 and 2ε


@dataclasses.dataclass(frozen=True, kw_only=True)
class EvenWeights(sp.LinearIPGRPDAL):
    def _log_weight(self, s):
        return 0.0


def test_the_linear_bound_of_algorithm_3():
    p, steps = planted(True, True), 150
    result, rows = run(p, "ip-grpdal-linear", steps)
    tau = rows[0].tau
    assert result.backtracks == 0
    assert tau == rows[-1].tau == pytest.approx(math.sqrt(PHI) / np.linalg.norm(p.A, 2), rel=0.01)
    rho = (PHI + tau) / (PHI * (1 + tau))
    c = ((PHI + tau) / (PHI - 1) * np.sum((rows[1].z - p.x) ** 2) + p.y @ p.y) / (2 * tau)
    bound = c / np.sum(rho ** -np.arange(steps))
    assert averaged_gap(p, "ip-grpdal-linear", steps) <= bound < 1e-6
    assert averaged_gap(p, EvenWeights(), steps) > 100 * bound
    assert averaged_gap(p, "ip-grpdal", steps, beta=1) > 100 * bound


def test_geometric_errors_keep_a_linear_rate():
    p = planted(True, True)
    p.problem = sp.Problem(Wasteful(p.x + p.A.T @ p.y), p.problem.g, p.A)
    assert averaged_gap(p, "ip-grpdal-linear", 400) < 1e-11
    assert averaged_gap(p, "ip-grpdal-linear", 400, alpha=2) > 1e-7


def test_the_rate_that_the_paper_states_for_algorithm_3_is_too_fast():
    p = SimpleNamespace(problem=sp.Problem(sp.SquaredL2(), sp.SquaredL2(), np.zeros((1, 1))))
    _, rows = run(p, "ip-grpdal-linear", 50, tau=0.1, x0=[1.0])
    ratio = (rows[-1].z[0] / rows[-2].z[0]) ** 2
    assert 1 / 1.1 < ratio <= (PHI + 0.1) / (PHI * 1.1)


def test_geometric_weights_do_not_overflow():
    p = planted(True, True)
    result = sp.solve(p.problem, "ip-grpdal-linear", tol=0, max_iter=10_000, average=True)
    np.testing.assert_allclose(result.x_average, p.x, atol=1e-12)


def test_the_averages_begin_again_when_the_ratio_of_the_steps_changes():
    result, rows = run(planted(False, False), "grpdal", 45, average=True)
    last = max(k for k in range(1, 45) if rows[k].beta != rows[k - 1].beta)
    xs, taus = zip(*((row.x, row.tau) for row in rows[last + 1 :]), strict=True)
    np.testing.assert_allclose(result.x_average, np.average(xs, 0, taus), atol=1e-13)


@dataclasses.dataclass(frozen=True, kw_only=True)
class NoPrediction(sp.IPDA):
    def step(self, s):
        s.weight[:], s.y[:] = s.R / s.tau, s.y_bar
        s.f.descend(s.x, s.At(s.y), s.tau, s.x)
        s.Ax[:] = s.problem.A @ s.x
        s.g.ascend(s.y_bar, s.Ax, s.sigma, s.y_bar)


@pytest.mark.parametrize("name", ["pda", "pdal", "grpda", "grpdal", "ip-grpdal", "ipda"])
def test_a_bilinear_problem_defeats_each_method_without_its_key_step(name, monkeypatch):
    A, x = np.array([[1.0, 0.3], [-0.2, 0.9]]), np.array([1.0, 2.0])
    problem = sp.Problem(sp.Zero(), sp.L1(100, A @ x), A)

    def error(algorithm):
        result = sp.solve(problem, algorithm, beta=1, tol=0, max_iter=300)
        return np.linalg.norm(result.x - x) + np.linalg.norm(result.y)

    assert error(name) < 1e-4
    monkeypatch.setattr(_golden.Golden, "move_anchor", lambda v, s, phi: np.copyto(v.z, s.x))
    monkeypatch.setattr(_pdal, "combine", lambda out, a, new, b, old: new)
    assert error({"pda": sp.PDA(theta=0), "ipda": NoPrediction()}.get(name, name)) > 0.1
