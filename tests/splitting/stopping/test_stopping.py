import itertools

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from workloads import LASSO_OPTIMA, sparse_recovery

import splitting as sp
from benchmarks.timing import quietly
from tests.support import GENERAL

NAMES = ["auto", "halpern", "pda", "pdal", "grpdal"]
A, b = sparse_recovery(100, 100, 10)
LASSO = sp.Problem(sp.L1(0.1), sp.SquaredL2(center=b), A)
TALL = A[:12, :4]


def unfinished(*args, **options):
    with pytest.warns(sp.ConvergenceWarning):
        result = sp.solve(*args, **options)
    assert not result.converged
    return result


@pytest.mark.parametrize("name", [*GENERAL, "fista"])
def test_every_gap_of_a_run_is_a_true_bound(name):
    result = sp.solve(LASSO, name, tol=1e-11, check_every=1)
    error, gap = result.history["objective"] - LASSO_OPTIMA[100, 100, 10], result.history["gap"]
    known = ~np.isnan(gap)
    assert known.mean() > 0.5  # the raw dual point is hardly ever feasible, so these are repaired
    assert (gap[known] >= error[known] - 1e-14).all()
    assert result.gap <= 1e-11 * result.objective


def test_a_gap_in_single_precision_is_still_a_bound(rng):
    image = rng.random((12, 12)).astype(np.float32)
    best = sp.solve(sp.SquaredL2(center=image.astype(float)) + sp.TV(0.1), tol=1e-11).objective
    result = sp.solve(sp.SquaredL2(center=image) + sp.TV(0.1))
    assert (result.history["gap"] >= result.history["objective"] - best).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_an_optimum_of_zero_in_any_units(name, unit):
    truth = unit * np.array([1.0, 2, 3, 4])
    for loss in (sp.SquaredL2, sp.L1):
        result = sp.solve(loss(center=TALL @ truth) @ TALL, name)
        np.testing.assert_allclose(result.x, truth, rtol=1e-4)
    feasible = sp.solve(sp.Problem(sp.NonNegative(), sp.Point(TALL @ truth), TALL), name)
    np.testing.assert_allclose(feasible.x, truth, rtol=1e-4)
    game = unit * np.array([[0.0, 1, -2], [-1, 0, 3], [2, -3, 0]])
    played = sp.solve(sp.Problem.saddle(sp.Simplex(), sp.Simplex(), game), name)
    np.testing.assert_allclose(played.x, [1 / 2, 1 / 3, 1 / 6], atol=1e-6)


def test_a_small_optimum_is_not_taken_for_zero(rng):
    data = TALL @ np.ones(4) + 1e-4 * rng.standard_normal(12)
    best = np.linalg.lstsq(TALL, data, rcond=None)[1][0] / 2
    assert sp.solve(sp.SquaredL2(center=data) @ TALL).objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    "steps", [{"tau": 1e-12, "sigma": 1e-12}, {"tau": 1e-12}, {"sigma": 1e-12}]
)
def test_steps_too_short_to_move_are_not_convergence(steps):
    unfinished(sp.L1(center=b[:12]) @ TALL, "pda", max_iter=300, **steps)


def test_a_column_in_tiny_units_does_not_hide(rng):
    uneven = TALL * [1, 1, 1, 1e-7]
    problem = sp.SquaredL2(center=b[:12]) @ uneven
    unfinished(problem, "pda", max_iter=1000)
    best = np.linalg.lstsq(TALL, b[:12], rcond=None)[1][0] / 2
    assert sp.solve(problem).objective == pytest.approx(best, rel=1e-5)


def test_a_violated_constraint_is_reported_with_a_useful_objective():
    wide, data = A[:5, :12], b[:5]
    result = sp.solve(sp.Problem(sp.L1(), sp.Point(data), wide), tol=0, max_iter=8)
    assert result.objective == pytest.approx(np.abs(result.x).sum())
    assert result.violation == pytest.approx(np.linalg.norm(wide @ result.x - data))
    assert result.gap is None


@pytest.mark.parametrize("name", [*NAMES, "fista"])
@pytest.mark.parametrize(("dtype", "tol"), [(np.float32, 1e-10), (np.float64, 1e-18)])
def test_a_tol_below_round_off_ends_soon(name, dtype, tol):
    for f in (sp.L1(0.1), sp.Zero()):
        problem = sp.Problem(f, sp.SquaredL2(center=b.astype(dtype)), A[:, :30].astype(dtype))
        result = unfinished(problem, name, tol=tol)
        assert result.status == "precision"
        assert result.iterations < 3000


@pytest.mark.parametrize("name", NAMES)
def test_a_nan_that_arises_is_never_converged(name):
    calls = itertools.count()
    broken = sp.FunctionOperator(
        lambda x: A @ x * (1 if next(calls) < 100 else np.nan), lambda y: A.T @ y, 100, 100
    )
    result = unfinished(sp.Problem(LASSO.f, LASSO.g, broken), name, tol=1e-14)
    assert (result.status, result.gap) == ("diverged", None)


def regression(shift=0.0):
    """A design with an intercept and a feature of mean `shift`, its data, and the optimum."""
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(60), rng.standard_normal((60, 29))]
    design[:, 1] += shift
    data = design[:, 2:12].sum(axis=1) + 0.3 * rng.standard_normal(60)
    return design, data, np.linalg.lstsq(design, data, rcond=None)[1][0] / 2


@pytest.mark.parametrize(("offset", "tol"), [(1e3, 1e-3), (1e5, 1e-4), (1e6, 1e-6), (1e9, 1e-4)])
def test_an_offset_in_the_data_is_not_taken_for_an_optimum_of_zero(offset, tol):
    design, data, optimum = regression()
    result = sp.solve(sp.SquaredL2(center=data + offset) @ design, tol=tol)
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=10 * tol)


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("loss", [sp.SquaredL2, sp.L1, sp.L2])
@pytest.mark.parametrize("offset", [1e7, 1e11])
def test_no_offset_makes_a_fit_converge_falsely(offset, loss, stored):
    design, data, _ = regression()
    design = design[:, :12]
    optimum = sp.solve(loss(center=data) @ design, tol=1e-7).objective
    A = design if stored else aslinearoperator(design)
    result = quietly(loss(center=data + offset) @ A, tol=1e-4, max_iter=4000)
    assert not result.converged or result.objective == pytest.approx(optimum, rel=1e-4)
    assert result.converged or offset > 1e7


def test_precision_is_not_blamed_for_steps_that_are_too_short():
    start = {"x0": np.ones(4), "max_iter": 1000, "tau": 1e-30, "sigma": 1e-30}
    assert unfinished(sp.L1(center=b[:12]) @ TALL, "pda", **start).status == "max_iter"


def test_a_lasso_with_a_dummy_column():
    design = [[1, 1], [1, 0], [1, 0], [1, 0], [1, 0]]
    result = sp.solve(sp.problems.lasso(design, [5, 1, 2, 1, 2], 0.1), tol=1e-10)
    assert result.x == pytest.approx([1.5, 3.4], abs=1e-4)
    assert result.objective == pytest.approx(0.995)


def test_a_row_in_tiny_units_is_met_in_those_units():
    rows = np.array([[1e6, 1e6], [1e-9, -1e-9]])
    program = sp.Linear([1.0, 2.0]) + sp.Box([2e6, -np.inf], [np.inf, -1e-9]) @ rows
    result = sp.solve(program + sp.NonNegative(), "pdal", beta=1.0, max_iter=1, tol=0, x0=[2, 0])
    assert result.history["primal_residual"][-1] > 0.1
    assert sp.solve(program + sp.NonNegative()).x == pytest.approx([0.5, 1.5], rel=1e-5)


def test_a_start_that_has_blown_up_excuses_no_violation():
    rows = np.array([[1.0, -1.0], [1.0, -1.0]])
    contradiction = sp.Box([1, -np.inf], [np.inf, 0]) @ aslinearoperator(rows)
    unfinished(contradiction, x0=[1e12, 1e12], y0=[0, 0], max_iter=200)


@pytest.mark.parametrize("form", [np.array, aslinearoperator])
def test_nearly_parallel_columns_do_not_hide_the_optimum(form):
    t = np.arange(1947.0, 1963.0)
    design, data = np.c_[np.ones(16), t, t**2], np.cos(t) + 0.1 * (t - 1955) ** 2
    best = np.linalg.lstsq(np.vander(t - 1955, 3), data, rcond=None)[1][0] / 2
    result = quietly(sp.SquaredL2(center=data) @ form(design), max_iter=3000)
    assert not result.converged or result.objective == pytest.approx(best, rel=1e-5)


def test_least_squares_with_an_uncentred_feature_does_not_run_away():
    design, data, optimum = regression(shift=2000.0)
    result = sp.solve(sp.SquaredL2(center=data) @ design, tol=0, max_iter=4000)
    assert result.objective < 1.5 * optimum


def test_a_matrix_under_a_diagonal_is_equilibrated():
    rows, M, center = np.logspace(-4, 4, 12), A[:12, :30], b[:30]
    scaled = sp.Diagonal(rows) @ sp.as_operator(M)
    result = sp.solve(sp.SquaredL2(center=center) + sp.Point(rows) @ scaled, max_iter=2000)
    assert result.x == pytest.approx(center + np.linalg.pinv(M) @ (1 - M @ center), abs=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_a_saddle_point_whose_x_never_leaves_zero(name):
    result = sp.solve(sp.Problem.saddle(sp.L1(1e3), sp.SquaredL2(center=b), A), name)
    assert result.converged
    assert not result.x.any()
    assert result.y == pytest.approx(b, abs=1e-4)


@pytest.mark.parametrize("boundary", ["reflect", "wrap", "constant"])
@pytest.mark.parametrize("fit", [sp.SquaredL2, sp.L1, sp.Huber])
@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_deblurring_without_bounds_has_a_true_gap(boundary, fit, tol, rng):
    image = np.kron(rng.random((4, 4)), np.ones((8, 8)))
    K = sp.Convolution(np.full((3, 3), 1 / 9), image.shape, boundary)
    objective = fit(center=K @ image + 0.05 * rng.standard_normal(image.shape)) @ K + sp.TV(0.1)
    result, best = sp.solve(objective, tol=tol), sp.solve(objective + sp.Box(-9, 9), tol=1e-6)
    assert result.objective - best.objective <= result.gap < 100 * tol * result.objective
    assert result.history["gap"][-1] == result.gap
