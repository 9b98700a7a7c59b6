"""Points whose residuals are small although they are far from a solution."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import splitting as sp
from benchmarks.timing import quietly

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
@pytest.mark.parametrize("name", ["pdal", "halpern", "grpdal"])
@pytest.mark.parametrize(
    ("loss", "value"), [(Squares, lambda v: v), (sp.L2, lambda v: (2 * v) ** 0.5)]
)
def test_a_year_beside_an_intercept(loss, value, name, form):
    result = quietly(loss(center=SALES) @ form(YEARS), name, tol=1e-4, max_iter=3000)
    optimum = value(least(YEARS, SALES))
    assert not result.converged or result.objective == pytest.approx(optimum, rel=1e-3)
    assert result.objective < 10 * optimum  # the steps do not fling x away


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
    assert not any(quietly(problem, max_iter=2000).converged for problem in (signal, fit))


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
