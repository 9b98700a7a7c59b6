"""f <= t, against CVXPY and the balls that have formulas."""

import cvxpy as cp
import numpy as np
import pytest

import splitting as sp
from splitting.testing import check_function

RNG = np.random.default_rng(3)
M, V = RNG.random((7, 5)), RNG.standard_normal(5)
COUNTS = RNG.poisson(M @ np.arange(5.0)).astype(float)


class Cubes(sp.Function):
    def __call__(self, x):
        return float(np.sum(np.abs(x) ** 3))

    def prox(self, v, step):
        return 2 * v / (1 + np.sqrt(1 + 12 * step * np.abs(v)))


CASES = {
    "a user's": (Cubes() <= 0.5, lambda x: cp.sum(cp.abs(x) ** 3) <= 0.5),
    "counts": (
        sp.KullbackLeibler(data=COUNTS) @ M <= 3.5,
        lambda x: cp.sum(cp.kl_div(COUNTS, M @ x)) <= 3.5,
    ),
    "terms": (
        sp.L2(center=COUNTS) @ M + sp.TV(0.5) + 1 <= 8,
        lambda x: cp.norm(M @ x - COUNTS) + cp.tv(x) / 2 <= 7,
    ),
    "flat directions": (
        sp.Quadratic(M[:2].T @ M[:2]) <= 1e-3,
        lambda x: cp.norm(M[:2] @ x) <= 2e-3**0.5,
    ),
    "an affine bound": (sp.L2() <= sp.Linear(M[0]) + 0.1, lambda x: cp.norm(x) <= M[0] @ x + 0.1),
}


@pytest.mark.parametrize("name", CASES)
def test_a_solve_agrees_with_cvxpy(name):
    (bounded, constraint), x = CASES[name], cp.Variable(5)
    best = cp.Problem(cp.Minimize(cp.sum_squares(x - V) / 2), [constraint(x)]).solve("CLARABEL")
    result = sp.solve(sp.SquaredL2(center=V) + bounded)
    assert result.converged and result.objective == pytest.approx(best, rel=1e-5)
    assert best * (1 - 1e-4) <= result.bound <= best * (1 + 1e-7)


def test_a_users_set_passes_the_kit_and_has_a_conjugate():
    check_function(Cubes() <= 8, 3, examples=5)
    assert (Cubes() <= 8).conjugate_value(V) == pytest.approx(2 * np.linalg.norm(V, 1.5))


@pytest.mark.parametrize("radius", [1e-18, 1.0, 1e18])
@pytest.mark.parametrize("far", [3.0, 1e18])
def test_any_scale(radius, far):
    v = far * radius * V
    for f, ball in [(sp.L2(), sp.L2Ball(radius)), (sp.L1(), sp.L1Ball(radius))]:
        np.testing.assert_allclose((f <= radius).prox(v, 1), ball.prox(v, 1), atol=1e-11 * radius)
        assert (f <= radius).conjugate_value(V) == pytest.approx(
            ball.conjugate_value(V), abs=0, rel=1e-9
        )


def test_the_least_value_leaves_the_minimisers():
    np.testing.assert_allclose((sp.SquaredL2(center=V) + 1 <= 1).prox(-V, 1), V, atol=1e-7)
    x = (sp.LeastSquares(1.0, M[:2], V[:2]) <= 0).prox(V, 1)
    np.testing.assert_allclose(x, sp.AffineSet(M[:2], V[:2]).prox(V, 1))


@pytest.mark.parametrize("empty", [sp.L1() <= -1, sp.Exp() <= 0, sp.TV() + 2 <= 1])
def test_an_empty_set_is_an_error(empty):
    with pytest.raises(ValueError, match="is empty"):
        sp.solve(sp.SquaredL2(center=V) + empty)


def test_one_that_an_operator_misses_is_infeasible():
    with pytest.warns(sp.ConvergenceWarning):
        assert sp.solve(sp.L1() + (sp.L2(center=COUNTS) @ M <= 1e-3)).status == "infeasible"


def test_what_has_no_level_set_is_refused():
    with pytest.raises(TypeError, match="the value and the prox"):
        _ = Cubes().conjugate() <= 1
    with pytest.raises(TypeError, match="real number"):
        _ = sp.L1() <= V


def test_a_complex_centre_makes_the_set_complex():
    ball = sp.L2(center=[3j, 4j]) @ np.eye(2) <= 1
    assert sp.solve(sp.SquaredL2() + ball).objective == pytest.approx(8, rel=1e-5)


@pytest.mark.parametrize(
    ("value", "ours"),
    [(lambda x: -np.log(x).sum(), sp.LogBarrier()), (np.sum, sp.L1() + sp.Box(0))],
)
def test_the_prox_draws_the_domain_of_a_users_function(value, ours):
    methods = {"__call__": lambda _, x: value(x), "prox": lambda _, v, step: ours.prox(v, step)}
    f = type("Mine", (sp.Function,), methods)()
    for t in (0.5, 50.0):
        np.testing.assert_allclose((f <= t).prox(V, 1), (ours <= t).prox(V, 1), atol=1e-9)


def test_a_supremum_that_is_not_attained_is_not_understated():
    assert (sp.LogBarrier() <= 0).conjugate_value([-1.0, 0.0]) >= 0
