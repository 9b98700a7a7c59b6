import numpy as np
import pytest
import scipy.signal
import scipy.sparse
import sigpy

import splitting as sp
from splitting.testing import check_operator


def test_values_agree_with_numpy(rng):
    x, M = rng.standard_normal((2, 4, 6)), rng.standard_normal((3, 8)).view(complex)
    flat = rng.standard_normal((6, 48))
    for A, expected in [
        (sp.Reshape(x.shape, (8, 6)), x.reshape(8, 6)),
        (sp.as_operator(flat, x.shape, (2, 3)), (flat @ x.ravel()).reshape(2, 3)),
        (flat @ sp.Reshape(x.shape, 48), flat @ x.ravel()),
        (sp.Along(M, x.shape, 1), M @ x),
        (sp.Along(scipy.sparse.coo_array(M), x.shape, -2), M @ x),
        (sp.Along(sp.FFT((2, 4)), x.shape), np.fft.fft2(x, axes=(0, 1), norm="ortho")),
        (sp.Broadcast(x.shape, (3, *x.shape)), [x] * 3),
    ]:
        np.testing.assert_allclose(A @ x, expected, atol=1e-13)


@pytest.mark.parametrize("lengths", [(3, 3), (2, 5), (1, 4), (14, 15), (20, 23)])
def test_valid_convolution_is_scipys(lengths, rng):
    x, kernel = rng.random((20, 23)), rng.random(lengths)
    A = sp.Convolution(kernel, x.shape, "valid")
    np.testing.assert_allclose(A @ x, scipy.signal.convolve(x, kernel, "valid"))
    check_operator(A, examples=2)


def test_an_operator_of_sigpy(rng):
    linop, x = sigpy.linop.FFT((4, 6)), rng.standard_normal((4, 12)).view(complex)
    check_operator(linop, examples=2)
    found = sp.solve(sp.SquaredL2(center=linop(x)) @ (sp.Identity((4, 6)) @ linop) + sp.L1(0.5)).x
    np.testing.assert_allclose(found, sp.L1(0.5).prox(x, 1.0), atol=1e-2)


@pytest.mark.parametrize(
    ("mistake", "match"),
    [
        (lambda: sp.Gradient((2, 3)) @ sp.Identity(6), r"Reshape\(\(6,\), \(2, 3\)\)"),
        (lambda: sp.DCT((2, 3)) @ np.ones(6), "x.reshape"),
        (lambda: sp.DCT((2, 3)) @ sp.Identity((5, 2, 3)), r"Along\(.*\(5, 2, 3\), axis=1\)"),
        (lambda: sp.DCT((5, 2, 3)) @ sp.Identity((2, 3)), r"Broadcast\(\(2, 3\), \(5, 2, 3\)\)"),
        (lambda: sp.L1(center=np.ones((2, 3))) @ np.eye(6), "Reshape"),
        (lambda: sp.L1() @ np.eye(6) + sp.L21() @ sp.Gradient((2, 3)), "Reshape"),
        (lambda: sp.Reshape(6, (2, 2)), "out_shape"),
        (lambda: sp.Along(np.eye(3), (2, 3)), "axis 0"),
        (lambda: sp.Broadcast((2, 3), (3, 3)), "does not broadcast"),
        (lambda: sp.Convolution(np.ones(5), 4, "valid"), "no valid place"),
    ],
)
def test_a_shape_error_says_what_would_mend_it(mistake, match):
    with pytest.raises(ValueError, match=match):
        mistake()


@pytest.mark.parametrize(
    ("given", "needed", "cure"),
    [
        ((5, 9), (9, 5), "Transpose((5, 9), (1, 0))"),
        ((6, 6, 2), (2, 6, 6), "Transpose((6, 6, 2), (2, 0, 1))"),
        ((5, 9), (45,), "Reshape"),
        ((9, 1), (1, 9), "Reshape"),
        ((6, 4), (8, 3), None),
    ],
)
def test_no_advice_scrambles_the_entries(given, needed, cure):
    for fault in (sp.L1(center=np.ones(needed)), sp.Identity(needed)):
        with pytest.raises(ValueError) as caught:
            fault @ sp.Identity(given)
        assert (cure or "") in str(caught.value)
        assert ("Reshape" in str(caught.value)) == (cure == "Reshape")


def test_the_advice_for_an_array_is_a_method():
    with pytest.raises(ValueError, match=r"x0.transpose\(1, 0\)"):
        sp.solve(sp.L1() @ sp.Gradient((5, 9)), x0=np.ones((9, 5)))


@pytest.mark.parametrize("axes", [None, (1, 2, 0), (0, -1, 1)])
def test_transpose(axes, rng):
    A, x = sp.Transpose((2, 3, 4), axes), rng.standard_normal((2, 3, 4))
    np.testing.assert_array_equal(A @ x, np.transpose(x, axes))
    np.testing.assert_array_equal(A.H @ (A @ x), x)
    np.testing.assert_array_equal(A._matrix() @ x.ravel(), (A @ x).ravel())
    with pytest.raises(ValueError, match="each of the 3 axes"):
        sp.Transpose((2, 3, 4), (1, 0))


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_along_counts_its_entries_without_forming_them(kind):
    A = sp.Along(kind(np.triu(np.ones((3, 4)))), (2, 4, 5), axis=1)
    assert A._entry_count() == A._matrix().size == 90
