import math
import pickle

import numpy as np
import pytest

import splitting as sp
from proxes._kernels._fused import FusedProx
from splitting.testing import check_function

RNG = np.random.default_rng(0)
SHAPE = (3, 3)
C, B = RNG.standard_normal((2, *SHAPE))
W = np.abs(C) + 0.2
MASK = C > -0.2
DCT = sp.DCT(SHAPE)
TWO_BASES = sp.HStack([sp.DCT(4), sp.Identity(4)])


class Ball(sp.Function):
    """Two methods, with an exact membership test."""

    def __call__(self, x):
        return 0.0 if np.linalg.norm(x) <= 1 else math.inf

    def prox(self, v, step):
        return v / max(np.linalg.norm(v), 1)


def norm(x):
    return np.linalg.norm(x)


def huber(r, delta):
    return np.where(r <= delta, r * r / (2 * delta), r - delta / 2).sum()


def singular(x):
    return np.linalg.svd(x, compute_uv=False)


# Each function with its definition, valid in its domain. Scalar rules are nested, to compile less.
FUSED = {
    "translated, tilted and stretched": (
        (2 * sp.L1().translate(B) + sp.Linear(C)) @ sp.Diagonal(W * np.sign(B)),
        lambda x: np.sum(2 * np.abs(W * np.sign(B) * x - B) + C * W * np.sign(B) * x),
    ),
    "box and partial quadratic": (
        sp.SquaredL2(W * MASK, B) + sp.L1(center=C) + sp.Box(np.where(B > 0, -np.inf, -W), W),
        lambda x: np.sum(W * MASK / 2 * (x - B) ** 2 + np.abs(x - C)),
    ),
    "envelope": (sp.L1().envelope(0.5), lambda x: huber(np.abs(x), 0.5)),
}
GENERAL = {
    "translated": (sp.L2(2.0).translate(C) - 3, lambda x: 2 * norm(x - C) - 3),
    "translated TV": (sp.TV().translate(C), lambda x: sp.TV()(x - C)),
    "tilted": (sp.L2() + sp.Linear(C), lambda x: norm(x) + np.sum(C * x)),
    "quadratic": (Ball() + sp.SquaredL2(2.0, B), lambda x: norm(x - B) ** 2),
    "envelope": (3 * sp.L2().envelope(2.0), lambda x: 3 * huber(norm(x), 2.0)),
    "basis": (sp.L1() @ DCT, lambda x: np.abs(DCT @ x).sum()),
    "mask": (sp.L2() @ (2 * sp.Mask(MASK)), lambda x: 2 * norm(x[MASK])),
    "diagonal": (
        sp.L1().conjugate().envelope() @ sp.Diagonal(W),
        lambda x: norm(np.maximum(np.abs(W * x) - 1, 0)) ** 2 / 2,
    ),
    "singular values": (
        sp.OfSingularValues(sp.L1().envelope(0.5)),
        lambda x: huber(singular(x), 0.5),
    ),
    "eigenvalues": (sp.OfEigenvalues(sp.Max()), lambda x: np.linalg.eigvalsh(x)[-1]),
    "support function": (sp.Simplex().conjugate(), np.max),
}
RULES = {f"fused {name}": case for name, case in FUSED.items()} | GENERAL


@pytest.mark.parametrize(("f", "definition"), RULES.values(), ids=RULES)
def test_rules_keep_their_definition_and_every_identity(f, definition, rng):
    f = pickle.loads(pickle.dumps(f))
    x = f.prox(3 * rng.standard_normal(SHAPE), 0.1)
    assert f(x) == pytest.approx(definition(x))
    assert f._traits.has_conjugate != f._traits.iterative
    check_function(f, SHAPE, examples=20)


@pytest.mark.parametrize("name", FUSED)
def test_scalar_rules_stay_on_the_fused_path(name):
    f = FUSED[name][0] + 1
    assert isinstance(f._bind(SHAPE, np.dtype(float), conjugate=True), FusedProx)


def test_a_rule_restricts_to_some_entries():
    part = (2 * sp.L1([1.0, 2.0, 3.0]))._restricted((3,), np.array([0, 2]))
    assert part([1.0, 1.0]) == 8


def test_complex_frames():
    check_function(sp.L2(center=1j * B[MASK]) @ sp.Mask(MASK) @ sp.FFT(SHAPE), SHAPE, examples=15)
    check_function(sp.OfEigenvalues(sp.L2()), SHAPE, complex, examples=15)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_transformed_sets_contain_their_projections(dtype, scale, rng):
    center = (scale * C).astype(dtype)
    for f, shape in [
        (sp.Box(0.1, 0.3).translate(center), SHAPE),
        (sp.Simplex().translate(center), SHAPE),
        (Ball().translate(center), SHAPE),
        (sp.Simplex(scale) @ DCT, SHAPE),
        (sp.Simplex(scale) @ TWO_BASES, (8,)),
        (sp.OfEigenvalues(sp.Simplex(scale)), SHAPE),
    ]:
        for size in (1e-6, 1.0, 1e6):
            x = f.prox((size * rng.standard_normal(shape)).astype(dtype), 1.0)
            assert x.dtype == dtype and f(x) == 0, (f, size)
        assert f(x + 100 * max(scale, np.abs(x).max(), 1)) == math.inf


def test_round_off_gives_no_value_to_the_edge_of_a_barrier():
    assert sp.OfEigenvalues(sp.LogBarrier())(np.diag([1.0, 0.0])) == math.inf


def test_traits_are_carried():
    square = sp.SquaredL2(2.0)
    for f, traits in [
        (square.translate(C) + sp.Linear(C) + 1, (2, 2)),
        (square @ sp.Diagonal([1.0, -3.0]), (2, 18)),
        (square @ TWO_BASES, (0, 4)),
        (square @ TWO_BASES.H, (4, 4)),
        (square.envelope(0.5), (1, 1)),
        (sp.L2().envelope(0.25), (0, 4)),
        (sp.OfEigenvalues(square), (2, None)),
    ]:
        assert (f.strong_convexity, f.lipschitz) == pytest.approx(traits)


def test_a_box_joins_the_data_term_and_the_gap_is_true(rng):
    import cvxpy as cp

    b = 2 * rng.standard_normal(12)
    objective = sp.SquaredL2(center=b) + sp.Box(0, 1) + sp.TV(0.1).translate(b / 9) + 5
    result = sp.solve(objective, tol=1e-8)
    x = cp.Variable(12)
    cost = cp.sum_squares(x - b) / 2 + 0.1 * cp.tv(x - b / 9) + 5
    optimum = cp.Problem(cp.Minimize(cost), [x >= 0, x <= 1]).solve(cp.CLARABEL)
    assert result.gap is not None and result.objective == pytest.approx(optimum, rel=1e-7)


def test_a_box_that_misses_the_domain_does_not_merge():
    assert sp.Box(2, 3)._plus(sp.Box(0, 1)) is None
    np.testing.assert_array_equal((sp.Box(0.5, 3) + sp.Box(0, 1)).prox([0, 9], 1), [0.5, 1])


def test_a_basis_or_the_blocks_take_the_place_of_f(rng):
    A, b = rng.standard_normal((5, 8)), rng.standard_normal(5)
    basis = np.linalg.qr(rng.standard_normal((8, 8)))[0]
    data = sp.SquaredL2(center=b)
    lasso = sp.solve(data @ A + sp.L1(0.1), tol=1e-9)
    u, w = sp.blocks(3, 5)
    for objective in (
        data @ (A @ basis) + sp.L1(0.1) @ sp.TightFrame(basis),
        data @ (A[:, :3] @ u + A[:, 3:] @ w) + sp.L1(0.1) @ u + sp.L1(0.1) @ w,
    ):
        result = sp.solve(objective, tol=1e-9)
        assert result.gap is not None
        assert result.objective == pytest.approx(lasso.objective, rel=1e-8)


def test_a_general_operator_stays_visible():
    A = sp.as_operator(C)
    f = (sp.L2() @ A).translate(1.0) + 2
    ((h, operator),) = f._terms((3,))
    assert operator is A and h(C @ B[0]) == pytest.approx(norm(C @ (B[0] - 1)) + 2)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: sp.L1(W).translate(np.ones(2)), ValueError, "center"),
        (lambda: sp.L2().translate(np.ones(2))(C), ValueError, "center has shape"),
        (lambda: sp.L2().translate(np.nan), ValueError, "center must be finite"),
        (lambda: sp.L2() + math.inf, ValueError, "constant"),
        (lambda: sp.L1().envelope(0), ValueError, "smoothing"),
        (lambda: sp.TV().envelope(), TypeError, "closed-form prox"),
        (lambda: sp.OfSingularValues(sp.Max())(C), ValueError, "signs"),
        (lambda: sp.OfEigenvalues(sp.L2(center=B[0]))(C), ValueError, "order"),
        (lambda: sp.OfEigenvalues(sp.L2())(C[:2]), ValueError, "square matrix"),
        (lambda: sp.from_pyproximal(sp.L1()), TypeError, "ProxOperator"),
    ],
)
def test_bad_arguments_are_named(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_pyproximal_functions(rng):
    import pyproximal as pp

    v = 2 * rng.standard_normal(SHAPE)
    for theirs, ours in [
        (pp.L1(sigma=0.5), sp.L1(0.5)),
        (pp.Nuclear(SHAPE), sp.Nuclear()),
        (pp.Box(0, 1), sp.Box(0, 1)),
        (pp.EuclideanBall(0.0, 1.0), sp.L2Ball(1.0)),
    ]:
        f = sp.from_pyproximal(theirs)
        x = f.prox(v, 0.7)
        np.testing.assert_allclose(x, ours.prox(v, 0.7), atol=1e-9)
        assert (f(x), f(v)) == pytest.approx((ours(x), ours(v)), abs=1e-7)

    A, b = rng.standard_normal((6, 4)), rng.standard_normal(6)
    f, g = sp.from_pyproximal(pp.Box(0, 1)), sp.from_pyproximal(pp.L2(b=b))
    expected = sp.solve(sp.Problem(sp.Box(0, 1), sp.SquaredL2(center=b), A), tol=1e-10).x
    np.testing.assert_allclose(sp.solve(sp.Problem(f, g, A), tol=1e-9).x, expected, atol=1e-4)
    np.testing.assert_allclose(g.gradient(2 * b), b)
    with pytest.raises(TypeError, match="from_pyproximal"):
        sp.Problem(pp.L1(), g, A)
