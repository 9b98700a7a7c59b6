"""Programs with cones: one term for all of them, its scaling, and the interior-point method."""

from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import splitting as sp
from operators._runtime import Layout
from splitting.algorithms._interior._schur import Schur


def symmetric(rng, *shape):
    a = rng.standard_normal(shape)
    return a + a.swapaxes(-1, -2)


def inequality(F, F0):
    """Σ xᵢFᵢ ⪰ F0."""
    matrix = sp.as_operator(F.reshape(len(F), -1).T, out_shape=F0.shape)
    return sp.PSDCone().translate(F0) @ matrix


def twin(F, F0, x):
    return sum(x[i] * own for i, own in enumerate(F)) >> F0


def optimum(cost, *constraints):
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-9)
    return cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL, **tolerances)


def blocks(rng, sizes=(3, 2, 3, 4, 1), n=5, spread=0.0, dtype=float):
    """A program with a solution. The lines of its matrices lie in units of this `spread`."""
    c, parts = np.zeros(n), []
    for k in sizes:
        F, D = symmetric(rng, n, k, k), np.diag(10 ** rng.uniform(-spread, spread, k))
        c += np.trace(F, axis1=1, axis2=2)
        parts.append(((D @ F @ D).astype(dtype), (-D @ D).astype(dtype)))
    return c.astype(dtype), parts


def program(c, parts):
    return sum((inequality(*part) for part in parts), sp.Linear(c))


def truss(rng, bars=25, n=6):
    """The dual of a design for two loads: a small block for each bar."""
    lines, size = rng.standard_normal((bars, n)) * (rng.random((bars, n)) < 0.5), 2 * n + 3
    F = np.zeros((bars, size, 3, 3))
    for load in range(2):
        F[:, load * n : (load + 1) * n, load, 2] = F[:, load * n : (load + 1) * n, 2, load] = lines
    F[:, -3:, range(3), range(3)] = np.eye(3)
    shares = np.zeros((size, 1, 1))
    shares[-3:-1] = -1
    parts = [*((own, np.zeros((3, 3))) for own in F), (shares, -np.ones((1, 1)))]
    return np.r_[5 * rng.standard_normal(2 * n), 0, 0, 1], parts


def reference(c, parts):
    x = cp.Variable(len(c))
    return optimum(c @ x, *(twin(*part, x) for part in parts))


# One term


def test_the_duals_of_joined_cones_return_to_their_own_terms(rng):
    (A, B, C), (a, b) = rng.standard_normal((3, 6, 4)), rng.standard_normal((2, 6))
    F = symmetric(rng, 4, 2, 2)
    pairs = [
        (sp.SecondOrderCone().translate(-np.eye(6)[0]) + 3, sp.as_operator(A)),
        (sp.L1(center=a), sp.as_operator(B)),
        (sp.PSDCone().translate(-np.eye(2)), sp.as_operator(F.reshape(4, 4).T, out_shape=(2, 2))),
        (sp.ExponentialCone().translate([[0], [-1], [-1.2]]), sp.as_operator(C, out_shape=(3, 2))),
    ]
    problem = sp.Problem(sp.SquaredL2(9.0, center=b[:4]), *map(list, zip(*pairs, strict=True)))
    joined, apart = (sp.solve(problem, name, tol=1e-10) for name in ("auto", "pdal"))
    assert joined.objective == pytest.approx(apart.objective, rel=1e-9)
    np.testing.assert_allclose(joined.y, apart.y, atol=1e-3)
    assert sp.solve(problem, x0=joined.x, y0=joined.y, tol=1e-6).iterations == 0


def test_many_blocks_take_one_decomposition_for_each_size(rng):
    with mock.patch("numpy.linalg.eigh", wraps=np.linalg.eigh) as eigh:
        sp.solve(program(*truss(rng)), "admm", tol=0, max_iter=100)
    assert 200 <= eigh.call_count < 300


def test_cones_of_entries_of_x_are_joined_and_hold_in_the_answer(rng):
    x, b = sp.Identity(12), rng.standard_normal(12)
    cones = [sp.SecondOrderCone() @ x[i : i + 3] for i in range(0, 12, 3)]
    objective = sp.Box(upper=9.0) + sp.SquaredL2(center=b) @ (np.eye(12) + 0.1) + sum(cones)
    with mock.patch.object(
        sp.SecondOrderCone, "_prox", autospec=True, side_effect=sp.SecondOrderCone._prox
    ) as prox:
        result = sp.solve(objective)
    assert {call.args[1].shape for call in prox.call_args_list} == {(4, 3)}
    assert all(cone(result.x) == 0 for cone in cones)
    assert result.objective == pytest.approx(sp.solve(objective, "pdal").objective, rel=2e-6)


def test_a_cone_for_each_block_of_x_is_one_f(rng):
    C, parts = symmetric(rng, 5, 2, 2), sp.blocks(*[(2, 2)] * 5)
    terms = [
        (sp.PSDCone().translate(np.eye(2)) + sp.Linear(c) + 1) @ X
        for c, X in zip(C, parts, strict=True)
    ]
    with mock.patch("numpy.linalg.eigh", wraps=np.linalg.eigh) as eigh:
        result = sp.solve(sum(terms) + sp.SquaredL2() @ np.eye(20), "admm")
    assert eigh.call_args.args[0].shape == (5, 2, 2)
    nearest = np.maximum(np.linalg.eigvalsh(-C), 1)
    best = 5 + np.sum(nearest**2 / 2 - nearest * np.linalg.eigvalsh(-C))
    assert result.objective == pytest.approx(best, rel=1e-6)


def test_a_small_cone_is_not_excused_by_a_large_one():
    """x misses the second cone by 1%, which is nothing beside the size of the first."""
    cones = sp.SecondOrderCone() @ (1e8 * np.eye(4)[:2]) + sp.SecondOrderCone() @ np.eye(4)[2:]
    result = sp.solve(cones, x0=[1.0, 0.0, 1.0, 1.01], tol=0, max_iter=0)
    assert result.history["primal_residual"][-1] > 1e-3


def test_admm_scales_the_lines_of_a_matrix(rng):
    c, parts = blocks(rng, spread=2.0)
    result = sp.solve(program(c, parts), "admm", max_iter=1000)
    assert result.objective == pytest.approx(reference(c, parts), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_admm_sees_the_ray_of_blocks_that_conflict(seed):
    rng = np.random.default_rng(seed)
    parts = [(symmetric(rng, 3, k, k), symmetric(rng, k, k)) for k in (5, 4, 3)]
    with pytest.warns(sp.ConvergenceWarning, match="is infeasible"):
        ray = sp.solve(program(np.ones(3), parts), max_iter=1000).ray
    Y = [
        -own.reshape(F0.shape) for own, (_, F0) in zip(np.split(ray, [25, 41]), parts, strict=True)
    ]
    assert min(np.linalg.eigvalsh(own).min() for own in Y) > -1e-12
    pairs = list(zip(parts, Y, strict=True))
    assert np.abs(sum(np.tensordot(F, own) for (F, _), own in pairs)).max() < 1e-8
    assert sum(np.vdot(F0, own) for (_, F0), own in pairs) > 1e-3


def test_a_checkpoint_with_the_cones_apart_keeps_their_duals(rng, tmp_path):
    objective, options = program(*blocks(rng)), {"tol": 0, "checkpoint": tmp_path / "run.npz"}
    with mock.patch("splitting._planning._plan.with_joined_cones", lambda form, dtype: form):
        before = sp.solve(objective, "admm", max_iter=30, **options)
    after = sp.solve(objective, "admm", max_iter=30, **options)
    assert before.y.any() and np.array_equal(before.y, after.y)


# The interior-point method


def test_the_schur_complement_is_that_of_the_definition(rng):
    stacks = Layout([(4, 1, 1), (2, 3, 3), (1, 5, 5)])
    F = [symmetric(rng, 7, *shape) for shape in stacks.shapes]
    F = [own * (abs(own) > 1.5) for own in F]
    W = [symmetric(rng, *shape) for shape in stacks.shapes]
    rows = scipy.sparse.csr_array(np.hstack([own.reshape(7, -1) for own in F]).T)
    expected = sum(np.einsum("ibkl,jbkl", f, w @ f @ w) for f, w in zip(F, W, strict=True))
    np.testing.assert_allclose(Schur(rows, stacks)(stacks.join(W)), expected, atol=1e-10)


@pytest.mark.parametrize("build", [blocks, lambda rng: blocks(rng, spread=2.0), truss])
def test_it_proves_a_semidefinite_program_in_a_few_steps(rng, build):
    c, parts = build(rng)
    result, best = sp.solve(program(c, parts), max_iter=30), reference(c, parts)
    assert result.algorithm == "interior point" and result.message.startswith("proved")
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert best - 2e-6 * abs(best) <= result.bound <= best + 1e-8 * abs(best)


def test_bounds_repeated_equations_and_an_idle_unknown(rng):
    c, parts = blocks(rng)
    c, parts = np.r_[c, 0], [(np.r_[F, 0 * F[:1]], F0) for F, F0 in parts]
    E, x = (
        np.array([[1.0, 1, 0, 0, 0, 0], [0, 1, -1, 0, 0, 0], [2, 4, -2, 0, 0, 0]]),
        cp.Variable(6),
    )
    lower, upper = (
        np.r_[-np.inf, -0.05, -1, 0.02, -1, -np.inf],
        np.r_[0.01, np.inf, 1, 0.02, 1, np.inf],
    )
    result = sp.solve(program(c, parts) + sp.Box(lower, upper) + sp.Point(0.0) @ E + 5)
    sides = x[1:5] >= lower[1:5], x[[0, 2, 3, 4]] <= upper[[0, 2, 3, 4]], E @ x == 0
    best = optimum(c @ x + 5, *sides, *(twin(*part, x) for part in parts))
    assert result.algorithm == "interior point" and np.all(
        (lower <= result.x) & (result.x <= upper)
    )
    assert result.objective == pytest.approx(best, rel=1e-6)


def test_a_matrix_of_unknowns_must_be_symmetric(rng):
    C = rng.standard_normal((4, 4))
    result = sp.solve(
        sp.Linear(C) + sp.PSDCone() + sp.Point(1.0) @ sp.Sum((4, 4)) @ sp.Diagonal(np.eye(4))
    )
    assert result.algorithm == "interior point" and np.array_equal(result.x, result.x.T)
    assert result.objective == pytest.approx(np.linalg.eigvalsh(C + C.T)[0] / 2, rel=1e-6)


def test_an_infimum_that_no_x_attains():
    """min x₁ + 1 with x₁x₂ ≥ 1. No dual point is inside the cone, and x₂ must grow without end."""
    F = np.array([np.diag([1.0, 0]), np.diag([0, 1.0])])
    result = sp.solve(
        sp.Linear([1.0, 0]) + 1 + inequality(F, np.eye(2)[::-1]), tol=1e-4, max_iter=50
    )
    assert result.converged and result.objective == pytest.approx(1, abs=1e-4)


def test_a_gain_of_a_plant_needs_more_digits_than_the_schur_complement_has():
    """The best H∞ gain, by the inequalities of Gahinet and Apkarian. It is not attained either."""
    rng, eye = np.random.default_rng(0), np.eye
    shapes = (3, 3), (3, 2), (3, 1), (2, 3), (1, 3), (2, 2), (2, 1), (1, 2)
    A, B1, B2, C1, C2, D11, D12, D21 = map(rng.standard_normal, shapes)

    def side(A, B, C, D, unseen, gain, R):
        N = scipy.linalg.block_diag(scipy.linalg.null_space(unseen), eye(2))
        rows = [
            [A @ R + R @ A.T, R @ C.T, B],
            [C @ R, -gain * eye(2), D],
            [B.T, D.T, -gain * eye(2)],
        ]
        return -N.T @ np.block(rows) @ N

    def matrices(x):
        R, S = (own[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]] for own in (x[1:7], x[7:]))
        yield side(A, B1, C1, 0.3 * D11, np.c_[B2.T, D12.T], x[0], R)
        yield side(A.T, C1.T, B1.T, 0.3 * D11.T, np.c_[C2, D21], x[0], S)
        yield np.block([[R, eye(3)], [eye(3), S]])

    each = zip(matrices(np.zeros(13)), *map(matrices, eye(13)), strict=True)
    parts = [(np.array(F) - F0, -F0) for F0, *F in each]
    result = sp.solve(program(eye(13)[0], parts), tol=1e-4, max_iter=40)
    assert result.objective == pytest.approx(21.007, rel=1e-4)  # Clarabel stops at 21.0088
    assert min(np.linalg.eigvalsh(own)[0] for own in matrices(result.x)) > -1e-9


def test_constraints_alone(rng):
    _, parts = blocks(rng)
    parts = [(F, F0 + F.sum(0)) for F, F0 in parts]
    result = sp.solve(sum(inequality(*part) for part in parts), max_iter=20)
    assert min(np.linalg.eigvalsh(np.tensordot(result.x, F, 1) - F0)[0] for F, F0 in parts) >= 0


def test_x_does_not_settle_while_it_runs_off():
    F = np.array([np.eye(2), np.eye(2)[::-1]])
    with pytest.warns(sp.ConvergenceWarning, match="unbounded"):
        sp.solve(sp.Linear([-1.0, 0.5]) + inequality(F, -np.eye(2)), xtol=0.01, max_iter=500)


def test_it_resumes_from_a_checkpoint_exactly(rng, tmp_path):
    objective, options = program(*blocks(rng)), {"checkpoint": tmp_path / "run.npz"}
    with pytest.warns(sp.ConvergenceWarning):
        sp.solve(objective, max_iter=4, **options)
    resumed, whole = sp.solve(objective, **options), sp.solve(objective)
    assert resumed.iterations == whole.iterations and np.array_equal(resumed.x, whole.x)


def test_single_precision_and_a_path(rng):
    c, parts = blocks(rng, dtype=np.float32)
    cones = sum(inequality(*part) for part in parts)
    tilts = [c + np.float32(t) for t in (0, 0.1)]
    for result, own in zip(sp.path(lambda c: sp.Linear(c) + cones, tilts), tilts, strict=True):
        assert result.x.dtype == np.float32 and result.algorithm == "interior point"
        assert result.objective == pytest.approx(reference(own, parts), rel=1e-4)
