"""Indexing and affine maps mean what they do in NumPy, and other spellings say what does."""

import numpy as np
import pytest
import scipy.sparse

import splitting as sp
from operators._runtime import Product
from proxes._kernels._fused import FusedProx

RNG = np.random.default_rng(0)
M, B, C = RNG.standard_normal((5, 4)), RNG.standard_normal(5), RNG.standard_normal((4, 3))
INDICES = [1, np.s_[1:], np.s_[::-1, 0], np.s_[..., None], ([0, 0, 3],), C > 0, (2, -1), np.s_[:0]]
EXPRESSIONS = [
    lambda X: M @ X - B[:, None],
    lambda X: 1 - 2 * (X + C) / 3,
    lambda X: (C - X)[1:, ::2] - X[:-1, :2],
    lambda X: scipy.sparse.csr_array(M) @ (X - 1j) + (M @ X + 2),
    lambda X: M[:, :3] @ (X - C)[0] + B - (M @ X)[:, 1],
    lambda X: sum(X[i] - i for i in range(3)),
]


@pytest.mark.parametrize("index", INDICES, ids=range(len(INDICES)))
def test_an_index_picks_from_the_result(index):
    for A in (sp.Identity(C.shape), sp.DCT(C.shape), sp.Along(M.T, (5, 3))):
        x = RNG.standard_normal(A.in_shape)
        np.testing.assert_allclose(A[index] @ x, (A @ x)[index])
        assert A[index].out_shape == (A @ x)[index].shape


@pytest.mark.parametrize("write", EXPRESSIONS, ids=range(len(EXPRESSIONS)))
def test_an_affine_map_is_the_same_expression_of_an_array(write):
    A, x = write(sp.Identity(C.shape)), RNG.standard_normal(C.shape)
    np.testing.assert_allclose(A @ x, write(x))
    np.testing.assert_allclose((A @ (2 * sp.Identity(C.shape) - C)) @ x, write(2 * x - C))
    for f in (sp.L1(), sp.SquaredL2(2, 1.0), sp.L21(), sp.L2() + sp.TV()):
        assert (f @ A)(x) == pytest.approx(f(write(x)))


def test_a_matrix_of_the_operators_shape_is_still_an_operator():
    np.testing.assert_allclose((sp.as_operator(M) - M / 2) @ C[:, 0], M @ C[:, 0] / 2)


def test_what_a_solve_exploits_is_kept():
    x, (u, _) = sp.Identity(4), sp.blocks(C.shape, 2)
    for A in (
        u[1:, 0],
        sp.Sum(C.shape, 0) @ u,
        sp.Transpose(C.shape),
        sp.FFT(5, centered=True)[:2],
    ):
        assert (sp.L1() @ (A - 1))._traits.has_closed_prox
    assert not (sp.L1() @ x[[0, 0]])._traits.has_closed_prox
    lasso = sp.SquaredL2() @ (M @ x - B)[[0, 1, 1, 2, 3, 4]] + sp.L1()
    assert sp.solve(lasso).algorithm == "active set"
    single = sp.L1() @ (np.float32(M) @ (x - 1) - np.float32(B))
    assert sp.solve(single).x.dtype == np.float32


@pytest.mark.parametrize("shape", [(3, 4), (130, 130)])
def test_groups_with_a_centre_stay_fused(shape):
    D, y = sp.Gradient(shape), RNG.standard_normal((2, *shape))
    x, centre, out = RNG.standard_normal(shape), RNG.standard_normal(y.shape), np.empty_like(y)
    prox = (sp.L21(0.5) @ (D - centre)).r._bind(y.shape, y.dtype, conjugate=True)
    assert isinstance(prox, FusedProx)
    prox.ascend(y, Product(D._action(y.dtype), x), 0.3, out)
    v = y + 0.3 * (D @ x - centre)
    np.testing.assert_allclose(out, v / np.maximum(1, np.hypot(*v) / 0.5))


def test_one_number_as_a_result():
    x = sp.Identity(5)
    objective = sp.SquaredL2(center=B) + sp.Point(1) @ sp.Sum(5) + sp.Point(0) @ (x[0] - 2)
    expected = np.r_[2, B[1:] - (B[1:].sum() + 1) / 4]
    np.testing.assert_allclose(sp.solve(objective).x, expected, atol=1e-4)


def test_a_mask_broadcasts_over_leading_axes():
    mask, x = C > 0, RNG.standard_normal((2, *C.shape))
    F = sp.FFT(x.shape, axes=(1, 2), centered=True)
    spectrum = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x, (1, 2)), norm="ortho"), (1, 2))
    for A in (sp.Mask(mask), sp.Mask(mask, x.shape)):
        np.testing.assert_allclose(A @ F @ x, spectrum[:, mask])
        np.testing.assert_array_equal(A @ x, x[:, mask])
    with pytest.raises(ValueError, match="must end in"):
        sp.Mask(mask, (4, 3, 2))


X, W, T = sp.blocks(C.shape, 4, 1)


@pytest.mark.parametrize(
    ("write", "advice"),
    [
        (lambda: X @ C.T, r"Along\(M.T, \(4, 3\), axis=-1\) @ A"),
        (lambda: (X - C) @ C.T, "Along"),
        (lambda: sp.L1()(W), "f @ A"),
        (lambda: sp.L1()(W - 1), "f @ A"),
        (lambda: M @ W + T, r"Broadcast\(\(1,\), \(5,\)\)"),
        (lambda: W + sp.Identity(4), "blocks"),
        (lambda: C[:, 0] @ W, r"Linear\(c\) @ A"),
        (lambda: C * X, "Diagonal"),
        (lambda: X.T, "Transpose"),
        (lambda: X.sum(), "Sum"),
        (lambda: X >= 0, r"Box\(lower"),
        (lambda: C >= X, r"Box\(upper"),
        (lambda: X >> 0, "PSDCone"),
        (lambda: sp.L1() @ X + (X == C), r"Point\(b\) @ A"),
        (lambda: sp.L1() @ W + W, "Linear"),
        (lambda: abs(W - 1), "L1"),
        (lambda: W**3, r"Power\(p=3\)"),
        (lambda: 0 <= sp.Linear(B) <= 1, "-f <= -t"),
        (lambda: sp.Problem(None, sp.L1(), W - 1), "translate"),
        (lambda: W - B, "fits neither"),
    ],
)
def test_another_spelling_names_the_one_that_works(write, advice):
    with pytest.raises((TypeError, ValueError, AttributeError), match=advice):
        write()


def test_the_advice_for_a_product_on_the_right_is_true():
    x = RNG.standard_normal(X.in_shape)
    np.testing.assert_allclose(sp.Along(C, C.shape, axis=-1) @ X @ x, (X @ x) @ C.T)
