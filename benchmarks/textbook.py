"""Textbook models, each solved with no options, beside CVXPY with Clarabel on one thread.

A model returns our objective and its twin in CVXPY. The tables come with scikit-learn.
"""

import statistics

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse
from skimage.data import camera
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine

import splitting as sp
from benchmarks.small import beside_clarabel
from benchmarks.timing import head, ms, row

MODELS = {}
#: These need the matrix of p ↦ Vᵀ·diag(p)·V, which `outer_products` builds.
WITH_GLUE = "d_optimal_design", "e_optimal_design", "fastest_mixing"


def model(build):
    MODELS[build.__name__] = lambda: build(np.random.default_rng(7))
    return build


def twin(cost, *constraints):
    return cp.Problem(cp.Minimize(cost), constraints)


def dot(C, X):
    return cp.sum(cp.multiply(C, X))


def outer_products(V):
    n = V.shape[1]
    return sp.as_operator(scipy.linalg.khatri_rao(V.T, V.T), out_shape=(n, n))


def assets(rng, count):
    """Daily exposures to five factors, own risks, and expected returns."""
    exposures = 0.004 * rng.standard_normal((count, 5)) + [0.01, 0, 0, 0, 0]
    return exposures, rng.uniform(0.01, 0.03, count), 5e-4 * (1 + rng.standard_normal(count))


def polytope(rng, faces, n):
    A = rng.standard_normal((faces, n))
    return A, A @ rng.uniform(20, 80, n) + rng.uniform(10, 50, faces)


def incidence(rng, nodes, chords):
    ring = np.eye(nodes) - np.roll(np.eye(nodes), 1, 1)
    ends = np.array([rng.permutation(nodes)[:2] for _ in range(chords)])
    return np.vstack([ring, np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]]])


def histogram(rng, bins):
    bump = 0.02 + np.exp(-50 * (np.linspace(0, 1, bins) - rng.uniform(0.25, 0.75)) ** 2)
    return bump / bump.sum()


def patch(side):
    return camera()[100::9, 200::9][:side, :side].astype(float)


def flat(operator, X):
    """Apply an operator of ours to a variable of CVXPY, by its matrix."""
    units = np.eye(X.size).reshape(-1, *operator.in_shape)
    matrix = scipy.sparse.csr_array(np.array([np.ravel(operator @ unit) for unit in units]).T)
    return cp.reshape(matrix @ cp.vec(X, order="C"), (operator.out_shape[0], -1), order="C")


def group_norms(Z):
    return cp.sum(cp.norm(Z, axis=0))


# Finance


@model
def markowitz(rng):
    (F, own, mean), x = assets(rng, 100), cp.Variable(100, nonneg=True)
    ours = sp.SquaredL2(8) @ F.T + sp.SquaredL2(8 * own**2) - sp.Linear(mean) + sp.Simplex()
    return ours, twin(4 * (cp.sum_squares(F.T @ x) + own**2 @ x**2) - mean @ x, cp.sum(x) == 1)


@model
def rebalancing(rng):
    (F, own, mean), wealth = assets(rng, 100), 2e6
    risk, held = F @ F.T + np.diag(own**2), rng.dirichlet(np.ones(100))
    ours = sp.Quadratic(5 * risk / wealth, -mean) + sp.L1(3e-4, wealth * held)
    ours += sp.Box(0, 0.04 * wealth) + sp.Point(wealth) @ sp.Sum(100)
    x = cp.Variable(100, nonneg=True)
    cost = 2.5 * cp.quad_form(x, risk) - mean @ x + 3e-4 * cp.norm1(x - held)
    return ours, twin(wealth * cost, x <= 0.04, cp.sum(x) == 1)


@model
def value_at_risk(rng):
    (F, own, mean), x = assets(rng, 40), cp.Variable(40, nonneg=True)
    losses = -mean - rng.standard_t(5, (300, 5)) @ F.T - own * rng.standard_t(5, (300, 40))
    ours = sp.SumLargest(1 / 15, 15) @ losses + sp.Simplex() + sp.HalfSpace(-mean, -7e-4)
    return ours, twin(cp.sum_largest(losses @ x, 15) / 15, cp.sum(x) == 1, mean @ x >= 7e-4)


@model
def risk_parity(rng):
    (F, own, _), x = assets(rng, 50), cp.Variable(50)
    risk = F @ F.T + np.diag(own**2)
    ours = sp.Quadratic(risk) + sp.LogBarrier(0.02)
    return ours, twin(cp.quad_form(x, risk) / 2 - 0.02 * cp.sum(cp.log(x)))


@model
def nearest_correlation(rng):
    noise, trust = rng.normal(0, 0.1, (20, 20)), 10 ** rng.uniform(-1, 1, (20, 20))
    C, W = np.corrcoef(load_breast_cancer().data[:40, :20].T) + noise + noise.T, trust + trust.T
    diagonal = sp.Identity(C.shape)[np.diag_indices(20)]
    ours = sp.SquaredL2(W, C) + sp.PSDCone() + sp.Point(1) @ diagonal
    X = cp.Variable(C.shape, PSD=True)
    return ours, twin(dot(W, (X - C) ** 2) / 2, cp.diag(X) == 1)


# Control and signals


@model
def landing(rng):
    T, start, gravity = 40, [200, 700, -5, -50], np.array([[0], [-9.8]])
    A, B = np.kron([[1, 0.5], [0, 0.98]], np.eye(2)), np.kron([[0.125], [0.5]], np.eye(2))
    X, U = sp.blocks((4, T + 1), (2, T))
    ours = sp.L21() @ U + sp.L2InfBall(17) @ U + sp.Point(start) @ X[:, 0] + sp.Point(0) @ X[:, T]
    ours += sp.Point(0) @ (A @ X[:, :T] + B @ (U + gravity) - X[:, 1:])
    X, U = cp.Variable((4, T + 1)), cp.Variable((2, T))
    motion = X[:, 1:] == A @ X[:, :T] + B @ (U + gravity)
    limits = cp.norm(U, axis=0) <= 17, X[:, 0] == start, X[:, T] == 0
    return ours, twin(group_norms(U), motion, *limits)


@model
def battery(rng):
    hours, charge, x = np.arange(96) / 4, np.tri(96) / 4, cp.Variable(96)
    price = 0.05 + 0.02 * np.cos(hours / 4) + 0.005 * rng.standard_normal(96)
    load = 300 + 150 * np.cos(hours / 4 - 1) + 25 * rng.standard_normal(96)
    ours = sp.Linear(price) + sp.L1(0.003) + sp.Max(0.4) @ (sp.Identity(96) + load)
    ours += sp.LInfBall(100) + sp.LInfBall(200) @ charge + sp.Point(0) @ sp.Sum(96)
    cost = price @ x + 0.003 * cp.norm1(x) + 0.4 * cp.max(x + load)
    return ours, twin(cost, cp.abs(x) <= 100, cp.abs(charge @ x) <= 200, cp.sum(x) == 0)


@model
def lyapunov(rng):
    A, one = rng.standard_normal((8, 8)) * np.linspace(0.3, 4, 8), np.eye(8)
    A -= (0.4 + np.linalg.eigvals(A).real.max()) * one
    Z = A.T @ sp.Identity((8, 8))
    ours = sp.Linear(one) + sp.PSDCone() + sp.PSDCone() @ -(Z + sp.Transpose((8, 8)) @ Z + one)
    P = cp.Variable((8, 8), PSD=True)
    return ours, twin(cp.trace(P), A.T @ P + P @ A + one << 0)


@model
def low_pass_filter(rng):
    passed, stopped = (
        np.cos(np.pi * np.linspace(*band)[:, None] * np.arange(20))
        for band in ((0, 0.25, 80), (0.35, 1, 200))
    )
    ours, x = sp.LInf() @ stopped + sp.LInfBall(0.02, 1) @ passed, cp.Variable(20)
    return ours, twin(cp.norm_inf(stopped @ x), cp.norm_inf(passed @ x - 1) <= 0.02)


@model
def beamforming(rng):
    angles, places = np.linspace(0, 2 * np.pi, 150, endpoint=False), rng.uniform(0, 2.5, (2, 24))
    gains = np.exp(2j * np.pi * np.c_[np.cos(angles), np.sin(angles)] @ places)
    beam, aside, x = gains[:1], gains[9:-8], cp.Variable(24, complex=True)
    ours = sp.LInf() @ aside + sp.Point(1) @ beam + sp.L2Ball(1)
    return ours, twin(cp.max(cp.abs(aside @ x)), beam @ x == 1, cp.norm(x) <= 1)


@model
def water_filling(rng):
    gains, share = 10 ** rng.uniform(9, 13, 64), cp.Variable(64, nonneg=True)
    ours = sp.LogBarrier() @ (sp.Diagonal(gains) + 1) + sp.Simplex(3e-9)
    return ours, twin(-cp.sum(cp.log1p(cp.multiply(3e-9 * gains, share))), cp.sum(share) == 1)


@model
def spike_deconvolution(rng):
    K, x = sp.Convolution(np.hanning(17), 200, "valid"), cp.Variable(200, nonneg=True)
    counts = rng.poisson(8 + K @ (rng.binomial(1, 0.05, 200) * rng.uniform(50, 400, 200)))
    ours = sp.KullbackLeibler(data=counts) @ (K + 8) + sp.L1(0.1) + sp.NonNegative()
    return ours, twin(cp.sum(cp.kl_div(counts[:, None], flat(K, x) + 8)) + 0.1 * cp.sum(x))


# Geometry


@model
def chebyshev_centre(rng):
    (A, b), x = polytope(rng, 120, 20), cp.Variable(20)
    lengths = np.linalg.norm(A, axis=1)
    return sp.Max(1 / lengths) @ (A @ sp.Identity(20) - b), twin(cp.max((A @ x - b) / lengths))


@model
def largest_box(rng):
    A, b = polytope(rng, 60, 10)
    centre, half = sp.blocks(10, 10)
    ours = sp.LogBarrier() @ half + sp.Box(upper=b) @ (A @ centre + abs(A) @ half)
    centre, half = cp.Variable(10), cp.Variable(10)
    return ours, twin(-cp.sum(cp.log(half)), A @ centre + abs(A) @ half <= b)


@model
def inscribed_ellipsoid(rng):
    (A, b), Z = polytope(rng, 30, 4), sp.Identity((4, 5))  # the centre, and then the axes
    room = np.c_[b, np.zeros((30, 4))] - A @ Z
    ours = sp.NegativeLogDet() @ Z[:, 1:] + sp.SecondOrderCone(axis=1) @ room
    centre, B = cp.Variable(4), cp.Variable((4, 4), PSD=True)
    return ours, twin(-cp.log_det(B), A @ centre + cp.norm(A @ B, axis=1) <= b)


@model
def smallest_ball(rng):
    points, centre = load_wine().data[::3], cp.Variable(13)
    largest = (sp.L21(axis=1) <= 1).conjugate()  # the norm that is dual to the sum of the lengths
    ours = largest @ (sp.Broadcast(13, points.shape) - points)
    return ours, twin(cp.max(cp.hstack([cp.norm(centre - point) for point in points])))


@model
def hanging_chain(rng):
    X, ends = sp.Identity((40, 2)), np.array([[0, 50], [90, 65]])
    ours = sp.Linear(20.0) @ X[:, 1] + sp.Point(ends) @ X[[0, -1]]
    ours += sp.L2InfBall(3, axis=1) @ (X[1:] - X[:-1])
    X = cp.Variable((40, 2))
    links = cp.norm(X[1:] - X[:-1], axis=1) <= 3
    return ours, twin(20 * cp.sum(X[:, 1]), X[[0, -1]] == ends, links)


# Statistics


@model
def raking(rng):
    prior, ratios = rng.uniform(400, 2500, 300), cp.Variable(300)
    A = np.vstack([np.arange(300) % 4 == np.c_[:4], rng.lognormal(10, 0.5, 300)])
    totals = A @ (prior * rng.uniform(0.7, 1.6, 300))
    ours = sp.RelativeEntropy(data=prior) + sp.Point(totals) @ A
    return ours, twin(prior @ cp.kl_div(ratios, 1), (A * prior) @ ratios / totals == 1)


@model
def convex_regression(rng):
    t, x = np.sort(rng.uniform(0, 80, 150)), cp.Variable(150)
    y = 150 + (t - 30) ** 2 / 15 + 10 * rng.standard_normal(150)
    bends = np.diff(np.diff(np.eye(150), axis=0) / np.diff(t)[:, None], axis=0)
    ours = sp.SquaredL2(center=y) + sp.NonNegative() @ bends
    return ours, twin(cp.sum_squares(x - y) / 2, bends @ x >= 0)


@model
def poisson_log_link(rng):
    X, y = load_diabetes(return_X_y=True, scaled=False)
    X, w = np.c_[X, np.ones(len(X))], cp.Variable(11)
    return (sp.Exp() - sp.Linear(y)) @ X, twin(cp.sum(cp.exp(X @ w)) - y @ (X @ w))


@model
def poisson_identity_link(rng):
    X, w = load_breast_cancer().data[:200, :25], cp.Variable(25, nonneg=True)
    y = rng.poisson(X @ rng.exponential(0.05, 25))
    return sp.KullbackLeibler(data=y) @ X + sp.NonNegative(), twin(cp.sum(cp.kl_div(y, X @ w)))


@model
def multinomial_logistic(rng):
    X, labels = load_wine(return_X_y=True)
    Y, W = np.eye(3)[labels], cp.Variable((13, 3))
    ours = (sp.LogSumExp(axis=1) - sp.Linear(Y)) @ X + sp.SquaredL2(2)
    return ours, twin(cp.sum(cp.log_sum_exp(X @ W, 1)) - dot(Y, X @ W) + cp.sum_squares(W))


@model
def group_logistic(rng):
    X, labels = load_breast_cancer(return_X_y=True)
    margins, w = np.where(labels[::3, None], X[::3], -X[::3]), cp.Variable(30)
    ours = sp.Logistic() @ margins + sp.GroupLasso(3, np.tile(range(10), 3))
    groups = cp.reshape(w, (3, 10), order="C")
    return ours, twin(cp.sum(cp.logistic(-margins @ w)) + 3 * group_norms(groups))


@model
def dantzig_selector(rng):
    X, y = (a - a.mean(0) for a in load_diabetes(return_X_y=True, scaled=False))
    limit, w = 0.02 * abs(X.T @ y).max(), cp.Variable(10)
    ours = sp.L1() + (sp.LInf() @ (X.T @ (X @ sp.Identity(10) - y)) <= limit)
    return ours, twin(cp.norm1(w), cp.norm_inf(X.T @ (X @ w - y) / limit) <= 1)


@model
def ordered_quantiles(rng):
    table, y = load_diabetes(return_X_y=True, scaled=False)
    knots, q = np.linspace(18, 43, 6), np.linspace(0.1, 0.9, 5)
    X = np.array([np.interp(table[:150, 2], knots, unit) for unit in np.eye(6)]).T
    Y, W = np.outer(y[:150], np.ones(5)), sp.Identity((6, 5))
    ours = sp.Pinball(1, q, Y) @ X + sp.NonNegative() @ (W[:, 1:] - W[:, :-1])
    errors = Y - X @ (W := cp.Variable((6, 5)))
    return ours, twin(cp.sum(errors @ q) + cp.sum(cp.neg(errors)), W[:, 1:] >= W[:, :-1])


@model
def multi_task_lasso(rng):
    table, W = load_breast_cancer().data[:80], cp.Variable((20, 4))
    X, Y = table[:, :20], table[:, 20:24]
    ours = sp.SquaredL2(center=Y) @ X + sp.L21(300, axis=1)
    return ours, twin(cp.sum_squares(X @ W - Y) / 2 + 300 * group_norms(W.T))


def precision_matrix(S, weight):
    """CVXPY gets the same problem in the units of the standard deviations."""
    W, units = weight * (1 - np.eye(len(S))), np.sqrt(np.outer(*[S.diagonal()] * 2))
    X = cp.Variable(S.shape, PSD=True)
    cost = dot(S / units, X) + dot(W / units, cp.abs(X)) - cp.log_det(X)
    return sp.NegativeLogDet() + sp.Linear(S) + sp.L1(W), twin(cost + np.log(S.diagonal()).sum())


@model
def graphical_lasso(rng):
    return precision_matrix(np.corrcoef(load_breast_cancer().data[:, 15:].T), 0.08)


@model
def graphical_lasso_in_raw_units(rng):
    return precision_matrix(np.cov(load_wine().data.T), 0.2)


@model
def d_optimal_design(rng):
    V, p = np.linspace(0, 2.5, 36)[:, None] ** np.arange(4), cp.Variable(36, nonneg=True)
    ours = sp.NegativeLogDet() @ outer_products(V) + sp.Simplex()
    return ours, twin(-cp.log_det(V.T @ cp.diag(p) @ V), cp.sum(p) == 1)


@model
def e_optimal_design(rng):
    V, p = np.linspace(-1, 1, 37)[:, None] ** np.arange(4), cp.Variable(37, nonneg=True)
    ours = sp.OfEigenvalues(sp.Max()) @ -outer_products(V) + sp.Simplex()
    return ours, twin(-cp.lambda_min(V.T @ cp.diag(p) @ V), cp.sum(p) == 1)


@model
def robust_least_squares(rng):
    (X, y), w = load_diabetes(return_X_y=True, scaled=False), cp.Variable(10)
    return sp.L2(center=y) @ X + sp.L2(3), twin(cp.norm(X @ w - y) + 3 * cp.norm(w))


# Matrices


@model
def matrix_completion(rng):
    stars = (3 + rng.standard_normal((16, 2)) @ rng.uniform(-1, 1, (2, 15))).round().clip(1, 5)
    seen, X = rng.random(stars.shape) < 0.5, sp.Identity(stars.shape)
    ours = sp.Nuclear() + (sp.L2() @ (X - stars)[seen] <= 2) + sp.Box(1, 5)
    X = cp.Variable(stars.shape)
    return ours, twin(cp.normNuc(X), cp.norm((X - stars)[seen]) <= 2, cp.abs(X - 3) <= 2)


@model
def lovasz_number(rng):
    E, X = incidence(rng, 17, 30), cp.Variable((17, 17), PSD=True)
    linked = E.T @ E < 0
    ours = sp.Linear(-1.0) + sp.OfEigenvalues(sp.Simplex()) + sp.Point(0) @ sp.Mask(linked)
    return ours, twin(-cp.sum(X), cp.trace(X) == 1, X[linked] == 0)


@model
def fastest_mixing(rng):
    E, centring, w = incidence(rng, 15, 10), np.eye(15) - 1 / 15, cp.Variable(25, nonneg=True)
    ours = sp.SpectralNorm() @ (centring - outer_products(E))
    ours += sp.NonNegative() + sp.Box(upper=1) @ abs(E).T
    return ours, twin(cp.sigma_max(centring - E.T @ cp.diag(w) @ E), w @ abs(E) <= 1)


# Transport and networks


@model
def entropic_transport(rng):
    a, b, C = histogram(rng, 24), histogram(rng, 24), ((np.c_[:24] - np.r_[:24]) / 23) ** 2
    ours = sp.Linear(C) + sp.NegativeEntropy(0.01)
    ours += sp.Point(a) @ sp.Sum(C.shape, 1) + sp.Point(b) @ sp.Sum(C.shape, 0)
    P = cp.Variable(C.shape)
    return ours, twin(dot(C, P) - 0.01 * cp.sum(cp.entr(P)), cp.sum(P, 1) == a, cp.sum(P, 0) == b)


@model
def barycentre(rng):
    given, C = [histogram(rng, 15) for _ in range(3)], (np.c_[:15] - np.r_[:15]) ** 2.0
    (mean, *plans), ours = sp.blocks(15, *[C.shape] * 3), 0
    for P, a in zip(plans, given, strict=True):
        ours += (sp.Linear(C) + sp.NonNegative()) @ P + sp.Point(a) @ sp.Sum(C.shape, 1) @ P
        ours += sp.Point(0) @ (sp.Sum(C.shape, 0) @ P - mean)
    mean, plans = cp.Variable(15), [cp.Variable(C.shape, nonneg=True) for _ in given]
    sources = (cp.sum(P, 1) == a for P, a in zip(plans, given, strict=True))
    return ours, twin(dot(C, sum(plans)), *sources, *(cp.sum(P, 0) == mean for P in plans))


@model
def network_utility(rng):
    routes = rng.random((40, 80)).argsort(0) < rng.integers(1, 6, 80)
    capacity, megabits = 10.0 ** rng.integers(7, 10, 40), cp.Variable(80)
    ours = sp.LogBarrier() + sp.Box(upper=capacity) @ routes
    return ours, twin(-cp.sum(cp.log(megabits) + np.log(1e6)), routes @ megabits <= capacity / 1e6)


@model
def fisher_market(rng):
    U, budgets = rng.uniform(0, 8, (10, 14)), 1000 * rng.lognormal(size=10)
    supply, X = rng.uniform(20, 400, 14), cp.Variable(U.shape, nonneg=True)
    ours = sp.LogBarrier(budgets) @ sp.Sum(U.shape, 1) @ sp.Diagonal(U) + sp.NonNegative()
    ours += sp.Box(upper=supply) @ sp.Sum(U.shape, 0)
    return ours, twin(-budgets @ cp.log(cp.sum(cp.multiply(U, X), 1)), cp.sum(X, 0) <= supply)


# Images


@model
def generalised_variation(rng):
    y = patch(14) + 10 * rng.standard_normal((14, 14))
    D, E = sp.Gradient(y.shape), sp.SymmetrizedGradient(y.shape)
    u, w = sp.blocks(D.in_shape, D.out_shape)
    ours = sp.SquaredL2() @ (u - y) + sp.L21(9) @ (D @ u - w) + sp.L21(18) @ E @ w
    u, w = cp.Variable(y.shape), cp.Variable((2, y.size))
    penalty = 9 * group_norms(flat(D, u) - w) + 18 * group_norms(flat(E, w))
    return ours, twin(cp.sum_squares(u - y) / 2 + penalty)


@model
def inpainting_on_an_offset(rng):
    y, seen, X = 16 * patch(20), rng.random((20, 20)) < 0.3, cp.Variable((20, 20))
    ours = sp.TV() + sp.Point(y[seen] + 30_000) @ sp.Mask(seen)
    return ours, twin(group_norms(flat(sp.Gradient(y.shape), X)), X[seen] == y[seen])


@model
def segmentation(rng):
    C = np.subtract.outer([25, 120, 200], patch(14)) ** 2
    ours = sp.Linear(C) + sp.Simplex(axis=0) + sp.TV(1200, axes=(1, 2))
    shares, D = [cp.Variable((14, 14), nonneg=True) for _ in C], sp.Gradient((14, 14))
    costs = (dot(c, X) + 1200 * group_norms(flat(D, X)) for c, X in zip(C, shares, strict=True))
    return ours, twin(sum(costs), sum(shares) == 1)


def optimum(problem):
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-9, tol_feas=1e-10)
    return problem.solution.opt_val  # `value` is inf where round-off has left the domain


def main():
    head("model", "auto", "iterations", "error", "splitting", "CVXPY with Clarabel", "our speed")
    speeds = []
    for name, build in MODELS.items():
        objective, problem = build()
        result = sp.solve(objective)
        error = abs(result.objective / optimum(problem) - 1)
        assert result.converged and error <= 1e-5, (name, result)
        ours, theirs = beside_clarabel(objective, problem)
        speeds.append(theirs / ours)
        label = name.replace("_", " ") + " (glue)" * (name in WITH_GLUE)
        figures = f"{error:.0e}", ms(ours), ms(theirs), f"{speeds[-1]:.2f}×"
        row(label, result.algorithm, result.iterations, *figures)
    row("geometric mean", "", "", "", "", "", f"{statistics.geometric_mean(speeds):.2f}×")
