import pickle

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.ndimage
import scipy.sparse

import splitting as sp
from operators._algebra._pairs import AsPairs
from splitting._problem import blocks_of
from splitting.testing import check_operator
from tests.support import assert_adjoint, dense

RNG = np.random.default_rng(0)
MASK = RNG.random((4, 6)) < 0.5
M, N = RNG.standard_normal((3, 4)), RNG.standard_normal((3, 2))
Q = np.linalg.qr(RNG.standard_normal((5, 3)))[0]
D = sp.Gradient((4, 6))
U, W = sp.blocks(D.in_shape, D.out_shape)

OPERATORS = {
    "mask": sp.Mask(MASK),
    "fft": sp.FFT((5, 7)),
    "fft of an axis": sp.FFT((2, 5), axes=-1),
    "centred fft": sp.FFT((3, 4), centered=True),
    "mask of coils": sp.Mask(MASK[0], (2, 6)),
    "sums": sp.Sum((2, 3, 4), (0, -1)),
    "transpose": sp.Transpose((2, 3, 4), (1, 2, 0)),
    "slice": D[1, ::2],
    "repeats": sp.Identity(3)[[0, 2, 2]],
    "even repeats": sp.Identity(2)[[0, 1, 1, 0]],
    "rows": sp.as_operator(M)[[[0, 1], [1, 2]], ...],
    "dct": sp.DCT((3, 4)),
    "symlet": sp.Wavelet((8, 4), "sym4", level=2),
    "padded wavelet": sp.Wavelet((5, 7, 2), "db2", level=2, axes=(0, 1)),
    "decimation": sp.Downsample((5, 7), (2, 3)),
    "means": sp.Downsample((4, 6), 2, average=True),
    "laplacian": sp.Laplacian((3, 1, 4), spacing=(1, 2, 0.5)),
    "periodic laplacian": sp.Laplacian((2, 1, 5), boundary="periodic"),
    "symmetrised": sp.SymmetrizedGradient((3, 4, 3), spacing=(1, 2, 3)),
    "periodic symmetrised": sp.SymmetrizedGradient((4, 2, 3), axes=(2, 0), boundary="periodic"),
    "row": sp.HStack([M, scipy.sparse.csr_array(N)]),
    "union of bases": sp.HStack([sp.DCT(4), 2 * sp.Identity(4)]),
    "block matrix": sp.BlockMatrix([[M, N], [None, sp.Identity(2)]]),
    "block": W,
    "block expression": D @ U - W,
    "matrix of a block": M @ sp.blocks(2, 4)[1],
    "sampled spectrum": 3j * sp.Mask(MASK) @ sp.FFT(MASK.shape),
    "reshape": sp.Reshape((2, 3), (3, 1, 2)),
    "reshaped": sp.Reshape(3, (3, 1)) @ M @ sp.Reshape((2, 2), 4),
    "matrix along": sp.Along(1j * M, (2, 4, 3), 1),
    "gradient along": sp.Along(sp.Gradient((2, 3)), (2, 3, 2)),
    "broadcast": sp.Broadcast((3, 1), (2, 3, 2)),
    "valid": sp.Convolution(M, (4, 7), "valid"),
    "parallel beams": sp.Radon((4, 5), np.arange(8) * np.pi / 4),
    "fans": sp.Radon((2, 1, 3), [0.3, 2], 5, source_distance=4, detector_distance=1, offset=0.2),
    "pairs": AsPairs(sp.as_operator(M + 1j * M[::-1])),
    "declared": sp.TightFrame(2 * Q).H,
}


@pytest.mark.parametrize("A", OPERATORS.values(), ids=OPERATORS)
def test_claims_agree_with_the_dense_matrix(A):
    A = pickle.loads(pickle.dumps(A))
    matrix = dense(A.forward, A.in_shape)
    np.testing.assert_allclose(dense(A.adjoint, A.out_shape), matrix.conj().T, atol=1e-14)
    norm = np.linalg.norm(matrix, 2)
    assert norm * (1 - 1e-13) <= A.norm() <= 1.011 * norm
    assert norm * (1 - 1e-13) <= min(A._traits.bound, A._step_norm())
    for nu, B in zip(A._traits.frames, (matrix, matrix.conj().T), strict=True):
        if nu:
            np.testing.assert_allclose(B @ B.conj().T, nu * np.eye(len(B)), atol=1e-14 * nu)
    if (stored := A._matrix()) is not None:
        np.testing.assert_allclose(scipy.sparse.csr_array(stored).toarray(), matrix, atol=1e-14)


@pytest.mark.parametrize("A", OPERATORS.values(), ids=OPERATORS)
def test_passes_the_kit(A):
    check_operator(A, examples=2)


def test_values_agree_with_other_libraries(rng):
    x = rng.standard_normal((32, 48))
    mask = x > 0
    coefficients = pywt.wavedecn(x, "sym4", "periodization", 2)
    for A, expected in [
        (sp.Mask(mask), x[mask]),
        (sp.FFT(x.shape), np.fft.fft2(x, norm="ortho")),
        (sp.DCT(x.shape, axes=0), scipy.fft.dct(x, axis=0, norm="ortho")),
        (sp.Wavelet(x.shape, "sym4"), pywt.coeffs_to_array(coefficients)[0]),
        (sp.Downsample(x.shape, (3, 5)), x[::3, ::5]),
        (sp.Downsample(x.shape, (2, 3), average=True), x.reshape(16, 2, 16, 3).mean((1, 3))),
        (sp.Laplacian(x.shape), scipy.ndimage.laplace(x, mode="reflect")),
        (sp.Laplacian(x.shape, boundary="periodic"), scipy.ndimage.laplace(x, mode="wrap")),
    ]:
        before = x.copy()
        np.testing.assert_allclose(A @ x, expected, atol=1e-9)
        np.testing.assert_array_equal(x, before)
        assert (A @ x.astype(np.float32)).real.dtype == np.float32
        assert_adjoint(A, dtype=complex)


def test_symmetrised_gradient_is_the_hessian_of_a_quadratic():
    i, j = np.indices((40, 50)) * np.array([0.5, 2.0])[:, None, None]
    G, E = (kind(i.shape, spacing=(0.5, 2)) for kind in (sp.Gradient, sp.SymmetrizedGradient))
    assert np.abs(E @ G @ (3 * i - j + 1)).max() < 1e-12
    inner = (E @ G @ (i * i + 3 * i * j - 2 * j * j))[:, 1:-1, 1:-1]
    np.testing.assert_allclose(inner - np.array([2, -4, 3 * 2**0.5])[:, None, None], 0, atol=1e-9)
    assert_adjoint(E)


def test_block_matrix_gives_each_row_its_function_and_solves_like_the_flat_problem(rng):
    A, b = OPERATORS["block matrix"], rng.standard_normal(3)
    problem = sp.Problem([sp.L1(0.1), sp.SquaredL2()], [sp.SquaredL2(center=b), sp.L1(0.2)], A)
    assert [B.out_shape for _, B in blocks_of(problem)] == [(3,), (2,)]
    weights = np.repeat([[0.1, 0.2], [0, 1]], [4, 2], axis=1)
    flat = sp.SquaredL2(center=b) @ np.hstack([M, N]) + sp.L1(weights[0]) + sp.SquaredL2(weights[1])
    x = sp.solve(problem, tol=1e-10).x
    np.testing.assert_allclose(x, sp.solve(flat, tol=1e-10).x, atol=1e-4)
    np.testing.assert_array_equal(A.join_input(A.split_input(x)), x)
    np.testing.assert_allclose(A.split(A @ x)[0], np.hstack([M, N]) @ x)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sp.Mask([0, 2]), "mask must hold only"),
        (lambda: sp.Downsample((4, 5), 2, average=True), "must divide"),
        (lambda: sp.Downsample((4, 5), (2,)), "factor has 1"),
        (lambda: sp.Wavelet(8, "bior2.2"), "orthogonal"),
        (lambda: sp.Wavelet(8, "dmey"), "orthogonal"),
        (lambda: sp.Wavelet(8, "nothing"), "wavelet must be a name"),
        (lambda: sp.Wavelet(8, level=40), "too deep"),
        (lambda: sp.HStack([M, M.T]), "one output shape"),
        (lambda: sp.BlockMatrix([[M, None]]), "column 1 has only zero"),
        (lambda: sp.BlockMatrix([[M], [N]]), "column 0 must have one input"),
        (lambda: sp.BlockMatrix([[M, N], [M]]), "one length"),
        (lambda: sp.TightFrame(M), "no tight frame"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_subclass_keeps_no_guarantee_and_is_not_bypassed():
    class Doubled(sp.Mask):
        def forward(self, x):
            return 2 * super().forward(x)

        def adjoint(self, y):
            return 2 * super().adjoint(y)

    A = Doubled([True, True])
    assert A.norm() == pytest.approx(2)
    np.testing.assert_allclose((sp.Point([2.0, 4.0]) @ A).prox(np.zeros(2), 1.0), [1, 2], atol=1e-6)
    result = sp.solve(sp.SquaredL2(center=[2.0, 4.0]) @ A + sp.SquaredL2(4.0), tol=1e-10)
    np.testing.assert_allclose(result.x, [0.5, 1], atol=1e-4)


def test_operators_of_scipy_and_pylops_in_solves(rng):
    import pylops
    from scipy.sparse.linalg import aslinearoperator

    b = rng.standard_normal((4, 6))
    ours = sp.solve(sp.SquaredL2(center=b) + sp.L21(0.3) @ D, tol=1e-10).x
    theirs = pylops.Gradient(b.shape, kind="forward")
    result = sp.solve(sp.SquaredL2(center=b) + sp.L21(0.3) @ theirs, tol=1e-10)
    np.testing.assert_allclose(result.x, ours, atol=1e-4)

    F = pylops.signalprocessing.FFT2D(b.shape, norm="ortho")
    result = sp.solve(sp.Problem(sp.SquaredL2(), sp.SquaredL2(center=F @ b), F), tol=1e-10)
    np.testing.assert_allclose(result.x, b / 2, atol=1e-4)

    ridge = sp.Problem(sp.SquaredL2(), sp.SquaredL2(center=b[:3, 0]), aslinearoperator(M))
    expected = np.linalg.solve(M.T @ M + np.eye(4), M.T @ b[:3, 0])
    np.testing.assert_allclose(sp.solve(ridge, tol=1e-10).x, expected, atol=1e-4)


def test_a_narrow_block_does_not_upset_the_equilibration(rng):
    data = sp.SquaredL2(center=rng.standard_normal(30)) @ rng.standard_normal((30, 20))
    objective = data + sp.L1(0.1) + sp.L1() @ sp.Mask(np.arange(20) < 2)
    plain = sp.solve(objective, "halpern", equilibrate=False)
    assert sp.solve(objective, "halpern").iterations <= 3 * plain.iterations
