"""Least squares with a penalty on entries, which reports "active set"."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from workloads import sparse_recovery

import splitting as sp
from splitting.algorithms._newton import ActiveSet, _directions
from splitting.algorithms._strategy import Progress
from tests.support import raw_table

PENALTIES = {
    "lasso": lambda w, x: (sp.L1(w), w @ cp.abs(x), []),
    "elastic net": lambda w, x: (sp.L1(w) + sp.SquaredL2(w), w @ (cp.abs(x) + x**2 / 2), []),
    "non-negative": lambda w, x: (sp.NonNegative(), 0, [x >= 0]),
    "box": lambda w, x: (sp.Box(0, 1 + w), 0, [x >= 0, x <= 1 + w]),
}


@pytest.mark.parametrize("penalty", PENALTIES)
@given(st.integers(0, 10**6), st.sampled_from([7, 40]), st.booleans(), st.booleans())
def test_it_proves_the_optimum_of_cvxpy(penalty, seed, rows, sparse, weighted):
    rng = np.random.default_rng(seed)
    A, b, x = raw_table(rng, rows), rng.standard_normal(rows), cp.Variable(11)
    weights = rng.integers(0, 3, rows).astype(float) + np.eye(rows)[0] if weighted else 1.0
    f, value, constraints = PENALTIES[penalty](np.r_[0, rng.random(10)], x)
    fit = cp.sum(cp.multiply(weights / 2, (A @ x - b) ** 2))
    optimum = cp.Problem(cp.Minimize(fit + value), constraints).solve(cp.CLARABEL)
    objective = sp.SquaredL2(weights, b) @ (scipy.sparse.csr_array(A) if sparse else A) + f
    result = sp.solve(objective, max_iter=30)
    assert result.algorithm == "active set" or optimum < 1e-6  # round-off alone may be left
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-6)
    assert result.objective - (result.gap or 0) <= objective(np.clip(x.value, 0, 1)) + 1e-9


def test_spikes_under_a_wide_blur(rng):
    t = np.linspace(0, 1, 150)
    A = np.exp(-((t[:, None] - t) ** 2) / 0.004)
    b = A[:, [20, 50, 60, 120]].sum(1) + 0.01 * rng.standard_normal(150)
    lasso = sp.solve(sp.problems.lasso(A, b, 0.05), max_iter=20)
    assert np.abs(A.T @ (A @ lasso.x - b)).max() == pytest.approx(0.05, rel=1e-5)
    result = sp.solve(sp.SquaredL2(center=b) @ A + sp.NonNegative(), max_iter=20)
    assert result.objective == pytest.approx(scipy.optimize.nnls(A, b, maxiter=9999)[1] ** 2 / 2)


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("most", [2500**2, 0])
def test_columns_enter_and_leave_from_any_start(form, most, monkeypatch):
    monkeypatch.setattr(_directions, "_TABLE", most)
    A, b = sparse_recovery(100, 600, 10)
    problem = sp.problems.lasso(form(A), b, 0.1)
    expected = sp.solve(problem, "halpern", tol=1e-10).x
    for start in (None, np.ones(600), np.arange(600.0) % 9 == 0):
        result = sp.solve(problem, x0=start, tol=1e-10, max_iter=40)
        assert result.algorithm == "active set"
        np.testing.assert_allclose(result.x, expected, atol=1e-6)


def test_it_resumes_exactly_and_rests_at_the_solution(tmp_path):
    problem = sp.problems.lasso(*sparse_recovery(300, 500, 40), 0.1)
    sp.solve(problem, callback=lambda s: s.iteration == 2, checkpoint=tmp_path / "run")
    resumed, unbroken = sp.solve(problem, checkpoint=tmp_path / "run"), sp.solve(problem)
    np.testing.assert_array_equal(resumed.x, unbroken.x)
    assert resumed.iterations == unbroken.iterations > 2
    assert sp.solve(problem, tol=0, max_iter=500).objective == pytest.approx(unbroken.objective)


def test_a_path_does_not_keep_the_gram_matrix_of_other_weights():
    A, b = sparse_recovery(50, 30, 5)

    def build(weight):
        return sp.SquaredL2(weight, b) @ A + sp.L1(0.1)

    for weight, result in zip([1, 9], sp.path(build, [1, 9], max_iter=5), strict=True):
        np.testing.assert_allclose(
            result.x, sp.solve(build(weight), "pdal", tol=1e-10).x, atol=1e-5
        )


def test_expensive_steps_give_way_to_admm(monkeypatch):
    monkeypatch.setattr(ActiveSet, "_progress", lambda *_: Progress(1e12))
    result = sp.solve(sp.problems.lasso(*sparse_recovery(150, 300, 40), 0.1), check_every=1)
    assert (result.algorithm, result.converged) == ("admm", True)


@pytest.mark.parametrize("seed", range(4))
def test_single_precision_does_not_stray_along_columns_that_are_parallel_but_for_rounding(seed):
    rng = np.random.default_rng(seed)
    A = np.c_[np.ones(100), rng.dirichlet(np.ones(3), 100), rng.standard_normal((100, 6))]
    b, f = rng.standard_normal(100), sp.L1(np.r_[np.zeros(4), np.ones(6)])
    with warnings.catch_warnings(action="ignore", category=sp.ConvergenceWarning):
        result = sp.solve(f + sp.SquaredL2(center=b.astype("f4")) @ A.astype("f4"), max_iter=50)
    assert result.status in ("converged", "precision")
    assert result.objective == pytest.approx(
        sp.solve(f + sp.SquaredL2(center=b) @ A).objective, 1e-4
    )
    assert np.abs(result.x).max() < 10
