"""Certificates of inexact proxes against the definitions, with CVXPY as the independent solver."""

import cvxpy as cp
import numpy as np
import pytest

import splitting as sp
from tests.support import difference_matrix

N, STEP = 12, 0.7
_rng = np.random.default_rng(0)
V, WIDE, TALL = (_rng.standard_normal(shape) for shape in [N, (5, N), (20, N)])
D = difference_matrix((3, 4))
METRICS = {"none": None, "diagonal": np.linspace(0.3, 3, N), "full": TALL.T @ TALL / 20}


class Plain(sp.Function):
    """The 1-norm, with no conjugate."""

    def __call__(self, x):
        return float(np.abs(x).sum())

    def prox(self, v, step):
        return np.sign(v) * np.maximum(np.abs(v) - step, 0)


class Own(Plain):
    """The 1-norm again, whose own inexact prox spends half of the error on its subgradient."""

    def inexact_prox(self, v, step, eps, metric=None, warm=None):
        exact = Plain().prox(v, step)
        size = np.abs(v).sum()
        x = Plain().prox(v, step * (1 - min(eps / (2 * size), 1))) if size else exact
        p = (v - x) / step
        return sp.InexactProx(x, p, max(self(x) - p @ x, 0.0), 1, (warm or 0) + 1)


def matrix_free(A):
    return sp.FunctionOperator(lambda x: A @ x, lambda y: A.T @ y, A.shape[1], A.shape[0])


#: A function, its value in CVXPY, and its constraints.
CASES = {
    "l1": (sp.L1(0.5), lambda z: 0.5 * cp.norm1(z), lambda z: []),
    "user's": (Plain(), cp.norm1, lambda z: []),
    "box": (sp.Box(-0.3, 0.5), lambda z: 0, lambda z: [z >= -0.3, z <= 0.5]),
    "cone": (sp.NonNegative(), lambda z: 0, lambda z: [z >= 0]),
    "conjugate": (sp.L1(0.5).conjugate(), lambda z: 0, lambda z: [cp.abs(z) <= 0.5]),
    "r∘B": (sp.L1(0.3) @ D, lambda z: 0.3 * cp.norm1(D @ z), lambda z: []),
    "user's∘B": (Plain() @ WIDE, lambda z: cp.norm1(WIDE @ z), lambda z: []),
    "inexact∘B": (Own() @ WIDE, lambda z: cp.norm1(WIDE @ z), lambda z: []),
    "sum": (
        sp.L1(0.3) @ D + sp.L1(1e-4) @ (1e3 * WIDE) + sp.Box(-0.3, 0.5),
        lambda z: 0.3 * cp.norm1(D @ z) + 0.1 * cp.norm1(WIDE @ z),
        lambda z: [z >= -0.3, z <= 0.5],
    ),
    "least squares": (
        sp.LeastSquares(3, matrix_free(WIDE), np.ones(5)),
        lambda z: 1.5 * cp.sum_squares(WIDE @ z - 1),
        lambda z: [],
    ),
}


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("name", CASES)
def test_the_proved_precision_is_true(name, metric):
    (f, value, constraints), M, z = CASES[name], METRICS[metric], cp.Variable(N)
    matrix = np.eye(N) if M is None else np.diag(M) if M.ndim == 1 else M
    for eps in (1e-1, 1e-5):
        found = f.inexact_prox(V, STEP, eps, metric=M)
        np.testing.assert_allclose(found.p, matrix @ (V - found.x) / STEP, atol=1e-12)
        # The bound on z only keeps round-off in p from making the supremum infinite.
        rules = [*constraints(z), cp.abs(z) <= 100]
        conjugate = cp.Problem(cp.Maximize(found.p @ z - value(z)), rules).solve(cp.CLARABEL)
        assert f(found.x) + conjugate - found.p @ found.x - 1e-6 <= found.gap <= eps


@pytest.mark.parametrize("name", ["l1", "box", "r∘B", "least squares"])
def test_a_warm_start_saves_work_and_is_left_alone(name):
    f, M = CASES[name][0], METRICS["full"]
    cold = f.inexact_prox(V, STEP, 1e-9, metric=M)
    kept = cold.warm.copy()
    assert f.inexact_prox(V, STEP, 1e-8, metric=M, warm=cold.warm).iterations <= 1 < cold.iterations
    f.inexact_prox(-V, STEP, 1e-8, metric=M, warm=cold.warm)
    np.testing.assert_array_equal(cold.warm, kept)


def test_a_solver_that_runs_out_reports_what_it_reached(monkeypatch):
    monkeypatch.setattr("proxes._inexact._solvers.Solver.limit", 3)
    for f in (CASES["r∘B"][0], CASES["least squares"][0], sp.L1()):
        found = f.inexact_prox(V, STEP, 1e-12, metric=METRICS["full"])
        assert found.iterations == 3
        assert 1e-6 < found.gap < np.inf


@pytest.mark.parametrize("side", ["f", "g"])
@pytest.mark.parametrize("algorithm", ["ip-grpdal", "pdal", "ipda"])
def test_a_users_inexact_prox_in_a_solve(algorithm, side):
    parts = [Own(), sp.SquaredL2(center=3 * V)]
    result = sp.solve(sp.Problem(*parts[:: 1 if side == "f" else -1], np.eye(N)), algorithm)
    np.testing.assert_allclose(result.x, Plain().prox(3 * V, 1), atol=1e-3)
    assert result.inner_iterations > 0


@pytest.mark.parametrize("metric", METRICS)
def test_the_three_types_at_their_least_precisions(metric):
    """For ½‖x‖², each least ε has a formula."""
    f, M = sp.SquaredL2(), METRICS[metric]
    matrix = np.eye(N) if M is None else np.diag(M) if M.ndim == 1 else M
    hessian, d = np.eye(N) + matrix / STEP, 0.1 * np.cos(np.arange(N))
    x = np.linalg.solve(hessian, matrix @ V / STEP) + d
    least = [d @ matrix @ d / (2 * STEP), d @ hessian @ d / 2, np.sum((hessian @ d) ** 2) / 2]
    assert least == sorted(least)
    for kind, eps in enumerate(least):
        assert sp.is_inexact_prox(f, x, V, STEP, 1.001 * eps, kind=kind, metric=M)
        assert not sp.is_inexact_prox(f, x, V, STEP, 0.999 * eps, kind=kind, metric=M)


@pytest.mark.parametrize("kind", [0, 1, 2])
def test_the_checks_for_an_iterative_prox(kind):
    f, v = sp.TV(0.3), V.reshape(3, 4)
    found = f.inexact_prox(v, STEP, 1e-2)
    assert sp.is_inexact_prox(f, found.x, v, STEP, found.gap, kind=kind)
    assert not sp.is_inexact_prox(f, found.x, v, STEP, 1e-9, kind=kind)
    assert sp.is_inexact_prox(sp.L1(), sp.L1().prox(v, STEP), v, STEP, 0, kind=kind)


def test_a_point_outside_the_domain_is_at_most_of_type_0():
    answers = [
        sp.is_inexact_prox(sp.NonNegative(), [-0.01], [-1.0], 1, 1, kind=k) for k in range(3)
    ]
    assert answers == [True, False, False]
    with pytest.raises(ValueError, match="kind must be 0, 1 or 2"):
        sp.is_inexact_prox(sp.L1(), V, V, 1, 1, kind=3)


def test_a_subclassed_separable_sum_under_a_stack_keeps_its_own_prox():
    class Own(sp.SeparableSum):
        def prox(self, v, step):
            return super().prox(v, step)

    A, parts = sp.Stack([WIDE, TALL]), [sp.L1(0.1), sp.L1(0.2)]
    x = cp.Variable(N)
    norms = 0.1 * cp.norm1(WIDE @ x) + 0.2 * cp.norm1(TALL @ x)
    cp.Problem(cp.Minimize(norms + cp.sum_squares(x - V) / (2 * STEP))).solve()
    found = (Own(parts, [5, 20]) @ A).inexact_prox(V, STEP, 1e-9)
    assert np.allclose(found.x, x.value, atol=1e-3)


@pytest.mark.parametrize("step", [1.0, 1e2, 1e6])
def test_a_flat_prox_stops_at_round_off(step):
    v = np.random.default_rng(0).random((8, 8))
    result = sp.TV().inexact_prox(v - v.mean(), step, 0.0)
    assert result.iterations < 2000
    assert result.gap < 1e-12
    assert np.abs(result.x).max() < 1e-12
