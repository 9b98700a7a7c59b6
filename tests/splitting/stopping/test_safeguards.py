"""Points whose residuals mislead. Each test fails if one part of the rule is switched off."""

import time
import types

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import splitting as sp
from benchmarks.timing import quietly
from operators._runtime import LOCAL
from splitting._stopping._estimate import DistanceEstimate
from splitting._stopping._rule import Measurement
from splitting._stopping._stacked import Stacked

RNG = np.random.default_rng(0)
A, b, TRUTH = RNG.standard_normal((30, 8)), RNG.standard_normal(30), RNG.standard_normal(8)
ONES = np.c_[A, np.ones(30)]
YEARS = np.c_[np.ones(50), RNG.integers(2000, 2020, 50), RNG.standard_normal(50)]
SALES = 0.1 * (YEARS[:, 1] - 2010) + RNG.standard_normal(50)


def least(design, data):
    return np.linalg.lstsq(design, data, rcond=None)[1][0] / 2


class Squares(sp.Function):
    def __init__(self, center):
        self.center = center

    def __call__(self, x):
        return np.sum((x - self.center) ** 2) / 2

    def prox(self, v, step):
        return (v + step * self.center) / (1 + step)


@pytest.mark.parametrize("form", [np.array, aslinearoperator])
@pytest.mark.parametrize("name", ["auto", "pdal", "halpern", "grpdal"])
@pytest.mark.parametrize(
    ("loss", "value"), [(Squares, lambda v: v), (sp.L2, lambda v: (2 * v) ** 0.5)]
)
def test_a_year_beside_an_intercept(loss, value, name, form):
    result = quietly(loss(center=SALES) @ form(YEARS), name, tol=1e-4, max_iter=3000)
    optimum = value(least(YEARS, SALES))
    assert result.converged == (result.objective == pytest.approx(optimum, rel=1e-4))
    assert result.converged or name != "auto"
    assert result.objective < 10 * optimum  # the steps do not fling x away


def valley(gap):
    """Two columns this close, data, and the best fit by the first alone."""
    design = np.c_[A[:, 0], A[:, 0] + gap * A[:, 1]]
    data = 100 * A[:, 0] + A[:, 1] + b
    return design, data, np.linalg.lstsq(np.c_[A[:, 0], A[:, 0]], data, rcond=None)[0]


def test_a_slope_hidden_between_nearly_parallel_columns(unpolished):
    design, data, x0 = valley(1e-6)
    result = quietly(sp.SquaredL2(center=data) @ design, "pda", x0=x0, tol=1e-3, max_iter=1000)
    assert result.objective > 1.5 * least(design, data) and not result.converged


def test_the_polisher_sees_columns_that_are_closer_still():
    design, data, x0 = valley(1e-4)
    fit = sp.SquaredL2(center=data.astype("f4")) @ (design * 1e-3 + A[:, :1] * 0.999).astype("f4")
    result = quietly(fit, "pda", x0=x0.astype("f4"), tol=1e-2, max_iter=1000)
    assert result.converged  # these differ only by their rounding
    fit = sp.SquaredL2(center=data.astype("f4")) @ valley(1e-5)[0].astype("f4")
    result = quietly(fit, "pda", x0=x0.astype("f4"), tol=1e-2, max_iter=1000)
    assert result.objective > 1.5 * least(design, data) and not result.converged


def test_a_slope_that_is_a_difference_of_large_ones(unpolished):
    objective = sp.Linear([1, 1 + 1e-7]) + sp.Box(1, 2) @ aslinearoperator(np.ones((1, 2)))
    assert not quietly(objective, "pda", tol=1e-4, max_iter=1000).converged


NARROW = np.array([[1.0, 1e-4], [1.0, -1e-4], [0.0, 1.0]])


def wedge():
    """x₂ ≥ 1 follows from two nearly opposite rows, which x = (1, 0) misses by only 1e-4."""
    rows = sp.Box([1 + 1e-4, -np.inf, -9], [np.inf, 1 - 1e-4, 9]) @ NARROW
    return sp.SquaredL2(center=[1.0, 0.0]) + rows + 1


def test_a_feasible_point_shows_what_a_small_violation_costs():
    result = quietly(wedge(), "pda", x0=[1, 0], tol=1e-3, max_iter=300)
    assert result.objective < 1.1 and not result.converged  # the optimum is 1.5


def test_multipliers_that_still_grow_put_no_price_on_a_violation(unpolished):
    result = quietly(wedge(), "pda", x0=[1, 0], tol=1e-3, max_iter=300)
    assert result.objective < 1.1 and not result.converged


def test_a_row_without_a_multiplier_is_not_excused_by_an_offset(unpolished):
    c = np.full(2, 1e9)
    objective = sp.SquaredL2([1, 1e-12], c) + sp.Box(upper=c - [1e3, 100]) @ np.eye(2)
    start = {"x0": c - [1e3, 0], "y0": [1e3, 0], "tau": 1e-3, "sigma": 1e-3, "max_iter": 20}
    assert not quietly(objective, "pda", **start).converged


@pytest.mark.parametrize("signs", [(1, 1), (1, -1)])
def test_constraints_alone_are_not_excused_by_an_offset(signs, unpolished):
    c, total = 1e9 * np.array(signs), np.array([signs], float)
    half = sp.Box(upper=2e9 - 2) @ total
    near = {"x0": c, "max_iter": 300}
    assert not quietly(sp.L2Ball(1.0, c) + half, **near).converged
    assert not quietly(
        sp.Zero() + sp.L2Ball(1.0, c) @ np.eye(2) + sp.Point(c + 2) @ np.eye(2), **near
    ).converged
    two = sp.Box([2e9 + 1, -np.inf], [np.inf, 2e9]) @ np.r_[total, total]
    assert not quietly(two, **near).converged


def test_a_likelihood_is_finite_at_the_answer():
    counts = np.r_[1.0, np.full(9, 1e6)]
    objective = sp.KullbackLeibler(data=counts) @ np.eye(10) + sp.L1() + sp.NonNegative()
    start = {"x0": np.r_[0, counts[1:] / 2], "y0": np.r_[0, -np.ones(9)], "tol": 1e-3}
    assert np.isfinite(objective(sp.solve(objective, "pda", tau=1.0, sigma=0.9, **start).x))


def test_a_step_that_round_off_swallows_shows_no_optimum():
    objective = Squares(b) @ A + Squares(0.0) @ np.zeros((1, 8))
    assert not quietly(objective, "pda", x0=TRUTH, tau=1e-60, sigma=1e-60, max_iter=100).converged
    assert not quietly(Squares(b[:8]), "pda", x0=TRUTH, tau=1e-60, max_iter=100).converged


def test_a_start_far_along_a_flat_direction_makes_no_optimum_zero():
    twice, far = np.c_[A, A[:, 0]], 1e17 * (np.eye(9)[0] - np.eye(9)[8])
    assert not quietly(sp.SquaredL2(center=b) @ twice, "pdal", x0=far, max_iter=1000).converged


@pytest.mark.parametrize("name", ["auto", "pdal"])
def test_entries_that_only_tend_to_zero(name):
    whole = sp.solve(sp.SquaredL2() @ A, name, x0=TRUTH, max_iter=300)
    assert not whole.x.any()
    rest = sp.SquaredL2() @ (A * (np.arange(8) > 0)) + sp.L1(np.eye(8)[0], 1.0)
    assert sp.solve(rest, name, x0=TRUTH, max_iter=500).x.tolist() == np.eye(8)[0].tolist()
    cone = sp.NonNegative() @ np.r_[A, -A] + sp.L2(center=TRUTH)
    assert sp.solve(cone, name, max_iter=1000).objective == pytest.approx(np.linalg.norm(TRUTH))


def test_a_violation_that_cancels_the_gap_has_its_price(unpolished):
    n, excess = 10_000, 1e-3
    shift = aslinearoperator(scipy.sparse.eye(n, k=1) + scipy.sparse.eye(n, k=1 - n))
    problem = sp.Problem(sp.SquaredL2(center=101.0), sp.Box(upper=100.0), shift)
    start = {"x0": np.full(n, 100 + excess), "y0": np.full(n, 1 - (2 * excess) ** 0.5)}
    assert sp.solve(problem, "pda", tol=3e-4, **start).objective == pytest.approx(n / 2, rel=3e-4)


def test_max_time_holds_during_a_check(monkeypatch):
    clock, calls = [0.0], []
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    original = Stacked._linearised

    def slow(*arguments):
        calls.append(clock.__setitem__(0, clock[0] + 100))
        return original(*arguments)

    monkeypatch.setattr(Stacked, "_linearised", slow)
    monkeypatch.setattr("splitting._stopping._stacked._FIRST_DAMPING", 10.0)  # for several steps
    objective = sp.LInf(center=b) @ A
    assert sp.solve(objective, "pda", tol=1e-1).converged and len(calls) > 1
    calls.clear()
    quietly(objective, "pda", tol=1e-1, max_time=50)
    assert len(calls) == 1


@pytest.mark.parametrize("offset", [0, 1e4, 1e7, 1e10])
def test_an_offset_excuses_no_violation(offset):
    data = np.array([3.0, 1, 2, 0]) + offset
    rising = sp.solve(sp.L1(center=data) + sp.NonNegative() @ sp.Gradient(4), tol=1e-4)
    assert rising.objective == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("offset", [1e4, 1e6])
def test_a_ball_about_offset_data(offset):
    def fit(radius, data):
        return sp.L2Ball(radius, center=data) @ ONES + sp.L1(np.r_[np.ones(8), 0])

    optimum = sp.solve(fit(5.4, b), tol=1e-8).objective
    assert optimum > 0
    assert sp.solve(fit(5.4, b + offset), tol=1e-4).objective == pytest.approx(optimum, rel=1e-3)
    assert not quietly(fit(1.0, b + offset), tol=1e-4, max_iter=1000).converged


@pytest.mark.parametrize("ball", [sp.L2Ball, sp.LInfBall])
def test_an_offset_and_an_objective_of_0_do_not_hide_that_there_is_no_solution(ball):
    objective = ball(1.0, b + 1e8) @ aslinearoperator(ONES) + sp.L1(np.r_[np.ones(8), 0])
    assert quietly(objective, max_iter=2000).status in ("infeasible", "max_iter")


def test_a_problem_of_constraints_alone_ends_at_tol():
    K = sp.Convolution(np.full((3, 3), 1 / 9), (32, 32))
    blurred = K @ np.random.default_rng(0).random((32, 32))
    result = sp.solve(sp.Box(0, 1) + sp.Point(blurred) @ K, tol=1e-3, max_iter=2000)
    assert 0 < np.linalg.norm(K @ result.x - blurred) < 1e-3 * np.linalg.norm(blurred - 0.5)


def test_a_small_optimum_in_single_precision_is_not_taken_for_zero():
    data = np.repeat([0, 1.0, 0.3, 2], 10) + 1e5
    signal = sp.L1(center=data.astype("f4")) + sp.L1(2.0) @ sp.Gradient(40)
    fit = sp.SquaredL2(center=(A @ TRUTH + 1e-5 * b).astype("f4")) @ A.astype("f4")
    exact = sp.L1(center=data.astype("f4").astype(float)) + sp.L1(2.0) @ sp.Gradient(40)
    assert sp.solve(signal).objective == pytest.approx(sp.solve(exact).objective, rel=1e-4)
    assert not quietly(fit, max_iter=2000).converged


@pytest.mark.parametrize("slope", [1e-6, 1e-10, 1e-14])
def test_a_slight_slope_behind_a_matrix_free_operator(slope):
    bounds = sp.Box([1, 0], [2, np.inf]) @ aslinearoperator(np.eye(2))
    assert not quietly(sp.Linear([1, -slope]) + bounds, max_iter=1000).converged


def test_a_quadratic_in_mixed_units():
    uneven = A * np.r_[1e4, 1e-4, np.ones(6)]
    result = sp.solve(sp.Quadratic(uneven.T @ uneven, -uneven.T @ b))
    assert result.objective == pytest.approx(least(A, b) - b @ b / 2)
    tiny = sp.Quadratic(np.diag([1, 1e-16]), [-1, -1e-8])
    assert sp.solve(tiny + sp.Box(0, 1e9)).objective == pytest.approx(-1)


def test_a_gradient_that_vanishes_by_itself():
    class Fit(sp.Function):
        lipschitz = np.linalg.norm(A, 2) ** 2

        def __call__(self, x):
            return np.sum((A @ x - b) ** 2) / 2

        def gradient(self, x):
            return A.T @ (A @ x - b)

    assert sp.solve(Fit(), x0=np.zeros(8)).objective == pytest.approx(least(A, b))


def test_an_infimum_that_is_only_approached():
    assert sp.solve(sp.Logistic() @ (A * np.sign(A @ TRUTH)[:, None])).objective < 1e-20


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_extreme_magnitudes(unit):
    plain, scaled = (sp.solve(sp.SquaredL2(center=u * b) @ A + sp.L1(2 * u)) for u in (1, unit))
    assert scaled.objective / unit**2 == pytest.approx(plain.objective, rel=1e-5)


def test_a_small_row_beside_large_entries_is_met_in_its_own_units(unpolished):
    rows = sp.Point([1.0]) @ np.array([[1.0, 1, 0]])
    objective = sp.SquaredL2(center=[0, 0, 1e6]) + rows + 1e9
    result = sp.solve(objective, "pda", x0=[0.5, 0.49, 1e6], y0=[-0.5], tau=0.5, sigma=0.9)
    assert abs(result.x[0] + result.x[1] - 1) < 1e-3


def test_an_objective_that_may_still_fall_is_not_yet_round_off():
    x = TRUTH + 1e4
    start = {"x0": x * (1 + 60 * 2.0**-52), "y0": np.zeros(30)}
    result = sp.solve(sp.L1(center=A @ x) @ A, **start)
    assert result.objective < 10 * 2.0**-52 * np.sum(np.abs(A @ x))


def test_constraints_alone_whose_bounds_are_zero_end_at_tol(unpolished):
    objective = sp.Box(np.arange(8.0), 20) + sp.Point(np.zeros(3)) @ (
        A[:3] - A[:3].mean(1)[:, None]
    )
    assert 1e-9 < sp.solve(objective, "pda", tol=1e-3, tau=0.03).violation < 0.1


def test_round_off_in_a_gradient_is_no_slope():
    class Exact(sp.Function):
        lipschitz = np.linalg.norm(A, 2) ** 2

        def __call__(self, x):
            return np.sum((A @ x - A @ TRUTH - 1e-15 * b) ** 2) / 2

        def gradient(self, x):
            return A.T @ (A @ x - A @ TRUTH - 1e-15 * b)

    assert sp.solve(Exact(), x0=np.zeros(8), max_iter=3000).x == pytest.approx(TRUTH)


def test_some_entries_that_only_tend_to_zero():
    rest = sp.SquaredL2() @ (A * (np.arange(8) > 0)) + sp.Point(1.0) @ np.eye(8)[:1]
    result = sp.solve(rest, "pdal", x0=TRUTH, max_iter=1000)
    assert result.x[0] == pytest.approx(1) and not result.x[1:].any()


def test_a_bound_does_not_trust_newtons_method(monkeypatch):
    def astray(*arguments, steps=Stacked.steps):
        return ((v, 1.1 * full, u, linear) for v, full, u, linear in steps(*arguments))

    monkeypatch.setattr(Stacked, "steps", astray)
    objective = sp.Quadratic(A[:4].T @ A[:4]) + sp.Point(b[4:10]) @ A[4:10]
    assert sp.solve(objective, "pda", tol=1e-2).bound is None


def test_a_slight_conflict_waits_for_a_slow_solve():
    rows = np.array([[1.0, 1, 0, 0], [0, 1, 1, 0], [1, 2, 1, 0]])
    objective = (
        sp.SquaredL2([1, 1, 1, 1e-3], [0, 0, 0, 10]) + sp.Point([0.1, 0.2, 0.3 + 1e-11]) @ rows
    )
    assert sp.solve(objective, "pda", tau=1.0).objective == pytest.approx(0.01)


def test_a_point_that_has_passed_is_dropped_when_the_objective_moves_on(unpolished, monkeypatch):
    class Late(sp.Strategy):
        def step(self, s):
            s.x[...] = 10 - max(s.iteration - 45, 0) / 100

    monkeypatch.setattr(Measurement, "_estimate", lambda *_: 0.0)  # as if it were misled
    assert not quietly(sp.SquaredL2() + sp.L1() @ np.eye(1), Late(), max_iter=300).converged


def test_a_slight_penalty_gives_no_bound_to_wait_for(unpolished):
    fit = sp.SquaredL2(center=b) @ (A * np.geomspace(1, 10, 8))
    plain, slight = (sp.solve(f, "pda") for f in (fit, fit + sp.L1(1e-13)))
    assert slight.iterations < 1.3 * plain.iterations


@pytest.mark.parametrize(
    ("error", "residual"),
    [
        (lambda k: [0.1 * k**-0.25, 0], lambda k: 1 / k),  # x is slower than its residual
        (lambda k: [0.9**k, 1e-3], lambda k: 0.9**k + 1e-12),  # one entry has not begun to move
    ],
)
def test_the_distance_to_the_limit_is_not_underestimated(error, residual):
    estimate = DistanceEstimate(LOCAL, types.SimpleNamespace(columns=1.0))
    for k in range(10, 1000, 10):
        x = 1 + np.array(error(k))
        found = estimate.remaining(k, x, np.linalg.norm(x), residual(k))
        assert np.linalg.norm(error(k)) <= found
    assert found < 0.1


@pytest.mark.parametrize(("tilt", "lower", "upper"), [(1e-10, 1 + 1e-5, 1), (1e-8, 0.5, -0.5)])
def test_rows_that_meet_far_away_do_not_conflict(tilt, lower, upper):
    rows = sp.Box([lower, -np.inf], [np.inf, upper]) @ np.array([[1, 1], [1, 1 + tilt]])
    assert quietly(rows, "pda", tol=1e-9, max_iter=400).status == "max_iter"


@pytest.mark.parametrize("seed", range(4))
def test_a_way_along_the_rounding_of_the_columns_is_no_better_point(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.lognormal(size=(12, 3)), rng.standard_normal(12)
    fit = sp.SquaredL2(center=y.astype("f4")) @ np.c_[X, X @ [0.3, 0.6, 0.1]].astype("f4")
    assert sp.solve(fit, max_iter=3000).objective == pytest.approx(least(X, y), rel=1e-4)


@pytest.mark.parametrize("weight", [1.0, np.geomspace(1, 7, 30)])
def test_a_point_that_misses_an_optimum_of_zero_by_its_last_place(weight):
    objective = sp.SquaredL2(weight, center=b) + sp.L1(0.0) @ np.eye(30)
    start = {"x0": np.nextafter(b, 9), "y0": np.zeros(30), "max_iter": 0}
    assert sp.solve(objective, "pda", **start).converged


def test_the_width_of_many_groups_is_that_of_all():
    assert sp.L2InfBall(1.0)._domain_width((2, 100), np.dtype(float)) == pytest.approx(20)


def test_a_slight_falling_slope_is_weighed_against_itself():
    slight = sp.Linear(1e-11 * TRUTH[:5]) @ aslinearoperator(A[:5])
    objective = sp.SquaredL2(center=b[:10]) @ A[:10, :7] @ sp.as_operator(np.eye(8)[:7]) + slight
    assert not quietly(objective, "pdal", max_iter=1000).converged  # the last entry is free


def test_a_bound_that_misses_only_by_its_allowance_is_an_estimate():
    fit = sp.SquaredL2(center=b + A @ np.full(8, 1e9)) @ A
    result = sp.solve(fit + sp.SquaredL2(center=1e9 + TRUTH), max_iter=1000)
    assert result.message.startswith("estimated") and result.gap > 1e-6 * result.objective
    assert result.objective == pytest.approx(least(np.r_[A, np.eye(8)], np.r_[b, TRUTH]), rel=1e-6)


def test_a_last_place_is_round_off_under_the_least_of_many_weights():
    fit = sp.SquaredL2(np.geomspace(1e-7, 1e7, 8), TRUTH).translate(np.zeros(8)) + 0
    x0 = np.r_[np.nextafter(TRUTH[0], 9), TRUTH[1:]]
    problem = sp.Problem(None, fit, np.eye(8))
    assert sp.solve(problem, "pda", x0=x0, y0=np.zeros(8), max_iter=0).converged


def test_a_large_objective_that_is_round_off_is_not_taken_for_steady():
    kernel = RNG.random((13, 13))
    result = sp.solve(sp.problems.deblur(np.full((170, 170), 0.1), kernel, 1.0), max_iter=50)
    assert result.converged and 0 < result.objective < 1e-9
