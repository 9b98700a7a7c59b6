"""Ordinary models that invite a false claim, or no verdict, each with its right answer."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
from sklearn import datasets

import splitting as sp
from benchmarks.timing import quietly

RNG = np.random.default_rng(0)
A = RNG.standard_normal((60, 30))
b = A[:, :6] @ (2 + RNG.random(6)) + 0.1 * RNG.standard_normal(60)
IMAGE = np.kron(RNG.random((4, 4)), np.ones((6, 6)))
TRIANGLE = np.array([[1.0, 1, 0], [0, 1, 1], [1, 2, 1]])
GRID = np.linspace(0, 1, 30)
COSTS = np.subtract.outer(GRID, GRID) ** 2
EXP = sp.NegativeEntropy().conjugate()


def assert_proved(result, optimum, tol=1e-6):
    assert result.status == "converged" and result.message.startswith("proved")
    assert result.objective == pytest.approx(optimum, rel=2 * tol)
    assert optimum - 2 * tol * abs(optimum) <= result.bound <= optimum + 1e-8 * abs(optimum)


def bell(mean, width):
    masses = np.exp(-(((GRID - mean) / width) ** 2))
    return masses / masses.sum()


def transport(source, target, costs=COSTS):
    rows, columns = (sp.Broadcast(shape, costs.shape).H for shape in [(30, 1), (1, 30)])
    marginals = sp.Point(source[:, None]) @ rows + sp.Point(target[None]) @ columns
    return sp.Linear(costs) + sp.NonNegative() + marginals


def by_quantiles(source, target):
    """On a line, mass moves in order."""
    sums = np.cumsum(source), np.cumsum(target)
    levels = np.sort(np.r_[0, *sums])
    i, j = (np.searchsorted(s, (levels[1:] + levels[:-1]) / 2).clip(max=29) for s in sums)
    return np.diff(levels) @ COSTS[i, j]


@pytest.mark.parametrize("samples", [1, 5])
def test_a_graphical_lasso_with_few_samples(samples):
    data = datasets.load_breast_cancer().data[: samples + 1, :8]
    S, W = np.corrcoef(data.T), 0.1 * (1 - np.eye(8))
    X = cp.Variable((8, 8), PSD=True)
    model = -cp.log_det(X) + cp.trace(S @ X) + cp.sum(cp.multiply(W, cp.abs(X)))
    optimum = cp.Problem(cp.Minimize(model)).solve("CLARABEL", tol_gap_rel=1e-10)
    result = sp.solve(sp.NegativeLogDet() + sp.Linear(S) + sp.L1(W))
    assert result.objective == pytest.approx(optimum, rel=2e-6) and result.bound <= optimum + 1e-6
    assert np.array_equal(result.x == 0, np.abs(X.value) < 1e-5)
    assert math.isfinite(sp.NegativeLogDet()(result.x))


def test_a_far_minimiser_of_one_term_is_no_unit():
    c, M = b[:30].astype("f4"), A.astype("f4")
    result = sp.solve(sp.SquaredL2(1e-8) + sp.Linear(-c) + sp.SquaredL2() @ M)
    assert_proved(result, -c @ np.linalg.solve(M.T.astype(float) @ M, c) / 2, tol=1e-4)


def test_a_prohibitive_weight_is_no_unit():
    assert_proved(sp.solve(sp.L1([1, 2, 1e15]) + sp.Point([1.0]) @ np.ones((1, 3))), 1)
    masses = bell(0.3, 0.4), bell(0.7, 0.4)
    closed = sp.solve(transport(*masses, np.where(COSTS > 0.4, 1e15, COSTS)))
    assert_proved(closed, by_quantiles(*masses))


def test_pixels_on_a_steep_kink_bring_no_round_off():
    seen = np.random.default_rng(0).random(IMAGE.shape) < 0.5
    optimum = sp.solve(sp.TV() + sp.Point(IMAGE[seen]) @ sp.Mask(seen)).objective
    result = sp.solve(sp.L1(1e7 * seen, center=IMAGE.astype("f4")) + sp.TV())
    assert result.objective == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize("center", [(0, 0), (4.5e5, 5.4e6), (1e9, -1e9)])
def test_a_ball_is_judged_by_its_radius(center):
    c = np.array(center, float)
    rest = sp.L2Ball(5, c) + sp.SquaredL2(center=c + np.array([3.75, 25]))
    result = sp.solve(rest + sp.L2Ball(5, c + np.array([7.5, 0])))
    assert result.objective == pytest.approx((25 - math.sqrt(25 - 3.75**2)) ** 2 / 2, rel=2e-6)
    assert result.violation < 1e-5
    assert quietly(rest + sp.L2Ball(5, c + np.array([12, 0]))).status == "infeasible"


@pytest.mark.parametrize("far", [50.0, 150.0, 300.0])
def test_the_exponential_has_no_constraint(far):
    c = np.full(4, far)
    objective = EXP.translate(-c) @ -np.eye(4) + sp.L2(center=c - 5) @ np.eye(4)
    assert_proved(sp.solve(objective), 10 + 2 * math.log(2))


@pytest.mark.parametrize(
    "objective",
    [
        sp.LogBarrier() + sp.SquaredL2(center=[1e4, -1e4]) @ np.array([[1.0, 0], [1, 0]]),
        sp.NegativeLogDet() + sp.Linear(np.diag([0.0, 1])) + 1e8,
    ],
)
def test_a_logarithm_falls_without_end(objective):
    result = quietly(objective, max_iter=4000)
    assert (result.converged, result.gap, result.bound) == (False, None, None)


def test_a_barrier_has_no_value_on_its_edge():
    f = sp.NegativeLogDet() + sp.Linear(np.eye(2))
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    assert f.conjugate_value(np.diag([0.0, 1])) == math.inf
    assert f.conjugate_value(turn @ np.diag([0.0, 1]) @ turn.T) == math.inf


@pytest.mark.parametrize("name", ["auto", "pdal", "halpern"])
def test_a_conflict_counts_only_above_tol(name):
    def solved(conflict):
        return quietly(sp.SquaredL2() + sp.Point([0.1, 0.2, 0.3 + conflict]) @ TRIANGLE, name)

    for conflict in (1e-11, 1e-8):
        assert solved(conflict).converged and solved(conflict).objective == pytest.approx(0.01)
    assert solved(1e-4).status == "infeasible"


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("width", [0.1, 0.4])
def test_transport_between_bell_curves(width, dtype):
    source, target = bell(0.3, width), bell(0.7, width)
    result = sp.solve(transport(source, target.astype(dtype)), max_iter=2000)
    assert result.objective == pytest.approx(by_quantiles(source, target), rel=2e-6)


def test_a_denoiser_reports_its_violation():
    class Smooth(sp.Function):
        def prox(self, v, step):
            return sp.TV(0.01).inexact_prox(v, 1.0, 1e-9).x

    fit = sp.SquaredL2(center=3 * IMAGE - 1) @ sp.Convolution(np.ones((1, 1)), IMAGE.shape)
    result = sp.solve(fit + Smooth() + sp.Box(0, 1), tol=1e-2)
    assert result.violation == pytest.approx(np.linalg.norm(result.x - result.x.clip(0, 1)))
    assert result.violation > 0


def test_a_row_whose_bound_is_zero_follows_tol(unpolished):
    first = sp.Point(np.zeros(3)) @ (sp.Mask(np.arange(30) < 3) @ sp.as_operator(np.eye(30)))
    objective = sp.SquaredL2(center=b) @ A + sp.L2(0.1) + first
    loose, tight = (sp.solve(objective, "pdal", tol=tol) for tol in (1e-2, 1e-8))
    assert 1.5 * loose.iterations < tight.iterations
    assert loose.violation > 1e-12


@pytest.mark.parametrize("capacity", [1e-7, 1.0, 1e7, 1e9])
def test_far_bounds_beside_a_barrier(capacity):
    objective = sp.LogBarrier() + sp.Box(upper=[capacity] * 2) @ TRIANGLE[:2]
    assert_proved(sp.solve(objective, max_iter=500), -math.log(4 * capacity**3 / 27))


def test_an_optimal_design_is_proved():
    V = np.vander(np.linspace(-1, 1, 21), 3)
    moments = sp.as_operator(np.einsum("ki,kj->ijk", V, V).reshape(9, 21), out_shape=(3, 3))
    # A third of the runs at each of −1, 0 and 1.
    assert_proved(sp.solve(sp.NegativeLogDet() @ moments + sp.Simplex()), math.log(27 / 4))


def test_sets_that_miss_each_other():
    balls = sp.L2Ball(1, [0, 0]) + sp.L2Ball(1, [3, 0]) + sp.SquaredL2(center=[0.75, 5])
    assert quietly(balls).status == "infeasible"
    risks = 0.01 * (1 + A[:40, :20])
    least = sp.solve(sp.L2() @ risks + sp.Simplex()).objective
    portfolio = sp.Linear(b[:20]) + sp.Simplex() + sp.L2Ball(0.9 * least) @ risks
    assert quietly(portfolio).status == "infeasible"


@pytest.mark.parametrize("offset", [0, 1e8])
def test_a_plane_that_misses_a_box(offset):
    a = np.array([1.0, 2, -0.5])
    box = sp.LInfBall(1.0, np.full(3, offset)) @ np.eye(3)
    assert quietly(sp.Hyperplane(a, a.sum() * offset + 4) + box).status == "infeasible"


def test_a_ball_under_a_wide_matrix_is_unbounded():
    result = quietly(sp.Linear(b[:30]) + sp.L2Ball(1) @ A[:4])
    assert result.status == "unbounded"
    assert b[:30] @ result.ray < 0 and np.abs(A[:4] @ result.ray).max() < 1e-8


def test_a_count_on_a_ray_that_misses_the_image():
    R = sp.Radon((16, 16), np.linspace(0, np.pi, 8, endpoint=False), 30)
    counts = np.round(R @ np.ones((16, 16)))
    assert sp.solve(sp.KullbackLeibler(data=counts) @ R + sp.NonNegative(), tol=0, max_iter=30)
    counts[0, 0] = 2
    result = quietly(sp.KullbackLeibler(data=counts) @ R + sp.NonNegative())
    assert result.status == "infeasible"
    assert np.argwhere(result.ray).tolist() == [[0, 0]]


def test_a_raw_covariance_in_single_precision():
    S = np.cov(datasets.load_breast_cancer().data.T).astype("f4")
    result = sp.solve(sp.NegativeLogDet() + sp.Linear(S))
    assert result.objective == pytest.approx(np.linalg.slogdet(S.astype(float))[1] + 30, rel=1e-4)


def test_an_overflow_inside_a_prox_is_a_status():
    objective = sp.L2().translate(1.0) + sp.Linear(np.full(3, 1e10, "f4"))
    assert quietly(objective, "pda", tau=1e30, sigma=1e-31).status == "diverged"


@pytest.mark.parametrize("loss", [sp.SquaredL2, sp.Huber, sp.L1])
def test_columns_that_differ_only_by_their_rounding(loss):
    X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
    X = np.c_[np.ones(len(X)), X]
    optimum = sp.solve(loss(center=y) @ X).objective
    X = np.c_[X, 0.3 * X[:, 3] + 0.7 * X[:, 4]]
    result = sp.solve(loss(center=y.astype("f4")) @ X.astype("f4"))
    assert loss(center=y)(X @ result.x) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("side", [48, 128])
def test_denoising_in_single_precision_with_an_offset(side):
    rng = np.random.default_rng(0)
    image = np.kron(rng.random((4, 4)), np.ones((side // 4,) * 2))
    noisy = (1000 + image + 0.02 * rng.standard_normal(image.shape)).astype("f4")
    exact = sp.SquaredL2(center=noisy.astype(float)) + sp.TV(0.02)
    result, best = sp.solve(sp.SquaredL2(center=noisy) + sp.TV(0.02)), sp.solve(exact)
    assert exact(result.x.astype(float)) - best.objective <= result.gap <= 1e-4 * best.objective


FIT = sp.SquaredL2(center=b) @ A
SPARSE = {
    "quadratic": [sp.Quadratic(A.T @ A, -A.T @ b), sp.L1(5.0)],
    "fused": [FIT, sp.TV(1.0), sp.L1(5.0)],
    "groups on a simplex": [FIT, sp.GroupLasso(30.0, np.arange(30) // 3), sp.Simplex(10.0)],
    "in a ball": [FIT, sp.L1(9.0), sp.L2Ball(5.0)],
}


@pytest.mark.parametrize("name", ["auto", "pdal"])
@pytest.mark.parametrize("terms", SPARSE.values(), ids=SPARSE)
def test_what_a_penalty_removes_is_zero_in_any_order(terms, name):
    for order in itertools.permutations(terms):
        x = sp.solve(objective := sum(order), name).x
        assert np.flatnonzero(x).tolist() == list(range(6))
        assert math.isfinite(objective(x))


def test_a_penalty_on_a_block_removes_its_entries():
    u, v = sp.blocks(30, 1)
    fit = sp.SquaredL2(center=b) @ (A @ u + np.ones((60, 1)) @ v)
    x = sp.solve(fit + sp.L2Ball(5.0) @ u + sp.L1(9.0) @ u).x
    assert np.flatnonzero(x[:30]).tolist() == list(range(6))


def test_a_known_constraint_holds_beside_a_function_of_the_users():
    class Own(sp.Function):
        def __call__(self, x):
            return np.sum((x - 1) ** 2) / 2

        def prox(self, v, step):
            return (v + step) / (1 + step)

    for order in itertools.permutations([FIT, Own(), sp.Simplex()]):
        for limit in (3, 10_000):
            assert sp.Simplex()(quietly(sum(order), max_iter=limit).x) == 0


def test_a_linear_program_has_a_bound_but_no_gap():
    G, c = np.abs(A[:10]), -np.abs(b[:30])
    program = sp.Linear(c) + sp.NonNegative() + sp.Point(G @ np.ones(30)) @ G
    optimum = scipy.optimize.linprog(c, A_eq=G, b_eq=G @ np.ones(30)).fun
    assert_proved(result := sp.solve(program, "halpern"), optimum)
    assert result.violation > 0 and result.gap is None
    assert result.history["bound"][-1] == result.bound and "bound" in repr(result)


def test_the_message_says_when_the_answer_is_estimated():
    result = sp.solve(sp.TV() + sp.Point(IMAGE[IMAGE > 0.5]) @ sp.Mask(IMAGE > 0.5), tol=1e-3)
    assert result.message.startswith("estimated")


def test_a_box_that_is_never_reached_does_not_hold_up_the_solve():
    K = sp.Convolution(np.full((3, 3), 1 / 9), IMAGE.shape)
    objective = sp.SquaredL2(center=K @ IMAGE) @ K + sp.TV(0.01)
    result = sp.solve(objective + sp.Box(-1e12, 1e12), "pdal", max_iter=10_000)
    assert result.objective == pytest.approx(sp.solve(objective).objective, rel=2e-6)


def test_atol_is_good_enough_too():
    objective = FIT + sp.L1(5.0)
    best = sp.solve(objective, "pda", tol=1e-12)
    for tol in (0, 1e-12):
        result = sp.solve(objective, "pda", tol=tol, atol=1e-2)
        assert result.converged and result.iterations < best.iterations / 2
        assert result.objective - best.objective <= result.gap <= 1e-2
    shifted = sp.solve(objective - best.objective - 1e-9, "pda", atol=1e-4)
    assert abs(shifted.objective) <= 1e-4 and shifted.message.startswith("proved")
    for wrong in (-1, math.inf, math.nan):
        with pytest.raises(ValueError, match="atol"):
            sp.solve(objective, atol=wrong)


def test_a_checkpoint_does_not_carry_a_verdict_to_another_atol(tmp_path):
    options = {"checkpoint": tmp_path / "run.npz", "tol": 1e-10}
    rough = sp.solve(FIT + sp.L1(5.0), "pda", atol=1.0, **options)
    fine = sp.solve(FIT + sp.L1(5.0), "pda", **options)
    assert fine.gap <= 1e-10 * fine.objective < rough.gap


def test_an_accelerated_method_keeps_the_strongly_convex_term_as_f():
    objective = sp.Quadratic(A.T @ A, -A.T @ b) + sp.L1(5.0) + sp.L1(0.1) @ A[:5]
    result = sp.solve(objective, "pda-accelerated")
    assert result.objective == pytest.approx(sp.solve(objective).objective, rel=2e-6)
    assert np.count_nonzero(result.x) == 6
