"""ADMM and Douglas–Rachford on badly conditioned problems, against CVXPY."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import splitting as sp
from benchmarks.programs import Program
from benchmarks.timing import quietly
from benchmarks.trends import trend_filter
from tests.splitting.stopping.rays import assert_ray
from tests.splitting.stopping.test_real_structure import program
from tests.splitting.stopping.test_safeguards import SALES, YEARS, Squares, least

NAMES = ["admm", "douglas-rachford"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("acceleration", [None, "anderson", "anchor", "none"])
@pytest.mark.parametrize("stored", [True, False])
def test_a_users_loss_on_raw_features(name, acceleration, stored):
    A = YEARS if stored else sp.FunctionOperator(YEARS.__matmul__, YEARS.T.__matmul__, 3, 50)
    result = sp.solve(Squares(SALES) @ A, name, acceleration=acceleration, max_iter=300)
    assert result.objective == pytest.approx(least(YEARS, SALES), rel=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_a_complex_lasso(name, rng):
    A, b = rng.standard_normal((12, 40)).view(complex), rng.standard_normal(24).view(complex)
    x = cp.Variable(20, complex=True)
    best = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + cp.norm1(x))).solve(cp.CLARABEL)
    result = sp.solve(sp.SquaredL2(center=b) @ A + sp.L1(), name, max_iter=500)
    assert result.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_trend_filters_take_few_iterations(order):
    assert sp.solve(trend_filter(20_000, order), max_iter=400).gap is not None


def test_conjugate_gradients_stand_in_for_a_factorisation(rng):
    K = sp.Convolution(rng.random((3, 3)), (70, 70))
    objective = sp.SquaredL2(center=rng.random((70, 70))) @ K + sp.TV(0.1) + sp.Box(0, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("operators._normal._choice.available_memory", lambda sharers: 1e6)
        patch.setattr("operators._normal._choice._FEW_BYTES", 0)
        result = sp.solve(objective, "admm", tol=1e-4)
    assert result.inner_iterations > 0
    assert result.objective == pytest.approx(sp.solve(objective).objective, rel=1e-4)


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), outcome=st.sampled_from(["solvable", "anything"]))
def test_auto_settles_a_quadratic_program(seed, outcome):
    p, rng = program(seed, outcome), np.random.default_rng(seed)
    root = rng.integers(-2, 3, (rng.integers(1, 4), len(p.c))) * (rng.random(len(p.c)) < 0.6)
    P = scipy.sparse.csr_array(root.T @ root, dtype=float)
    p = Program(p.c, p.A, p.lower, p.upper, p.least, p.most, 0.5, P)
    result = quietly(p.objective(), max_iter=5000)
    assert result.algorithm == "admm"
    if result.converged:
        assert np.isnan(p.optimum) or p.value(result.x) == pytest.approx(p.optimum, 1e-5, 1e-7)
    elif result.status == "infeasible":
        rows = slice(len(p.lower))  # the bounds on x follow
        assert_ray(p, dataclasses.replace(result, ray=result.ray[rows], y=result.y[rows]))
    else:
        assert result.status == "unbounded"
        assert not np.isfinite(p.optimum)
        np.testing.assert_allclose(P @ result.ray, 0, atol=1e-7)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"acceleration": "fast"}, "acceleration"),
        ({"relaxation": 2}, "anchor"),
        ({"rho": 0}, "rho"),
    ],
)
def test_bad_options_are_named(options, match):
    with pytest.raises(ValueError, match=match):
        sp.ADMM(**options)


def test_ipda_solves_its_step_where_f_is_quadratic():
    problem = sp.Problem(sp.SquaredL2(), sp.L1(center=SALES), YEARS[:, [0, 2]])
    direct, iterative = (sp.solve(problem, "ipda", **more) for more in ({}, {"alpha": 2.5}))
    assert direct.inner_iterations == 0 < iterative.inner_iterations
    assert direct.objective == pytest.approx(iterative.objective, rel=2e-6)


def test_single_precision_takes_no_more_iterations(rng):
    A, b = rng.standard_normal((40, 20), np.float32), rng.standard_normal(40, np.float32)
    result = sp.solve(sp.L1(center=b) @ A + sp.L1(0.1), "admm", tol=1e-4, max_iter=300)
    assert result.x.dtype == np.float32
    assert quietly(sp.L1(center=b) @ A, "admm", tol=1e-9, max_iter=1000).status == "precision"


def test_centred_data_beside_an_intercept_suggest_no_length_for_x(rng):
    y = rng.exponential(size=201)
    result = sp.solve(sp.L1(center=y - y.mean()) @ np.ones((201, 1)), "admm", max_iter=1000)
    assert result.x[0] == pytest.approx(np.median(y) - y.mean(), abs=1e-3)
