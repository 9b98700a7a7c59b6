import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from operators import Convolution
from tests.support import assert_adjoint, dense

MODES = ["reflect", "wrap", "constant", "nearest", "mirror"]


def product_kernel(rng, lengths):
    return functools.reduce(np.multiply.outer, [rng.standard_normal(k) for k in lengths])


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(1, 6), st.integers(1, 8)), min_size=1, max_size=3),
    st.sampled_from(MODES),
    st.booleans(),
    st.sampled_from(["separable", "direct", "fft"]),
)
def test_every_path_agrees_with_scipy(sizes, mode, box, path):
    shape, lengths = zip(*sizes, strict=True)
    rng = np.random.default_rng(0)
    kernel = np.full(lengths, 0.3) if box else product_kernel(rng, lengths)
    K, x = Convolution(kernel, shape, mode), rng.standard_normal(shape)
    K._path = path
    np.testing.assert_allclose(K @ x, ndimage.convolve(x, kernel, mode=mode), atol=1e-11)
    assert_adjoint(K)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("shape", "lengths", "kind", "path"),
    [
        ((200, 190), (9, 9), "box", "separable"),
        ((150, 80, 3), (7, 10, 1), "box", "separable"),
        ((30, 33, 70), (7, 4, 5), "product", "separable"),
        ((90, 70), (8, 1), "box", "separable"),
        ((2, 21, 30, 33), (2, 9, 7, 6), "box", "separable"),
        ((40, 50), (3, 14), "box", "separable"),
        ((40, 50), (17, 16), "product", "separable"),
        ((2, 9, 50, 60), (1, 7, 1, 3), "box", "separable"),
        ((20, 30), (5, 5), "any", "direct"),
        ((200, 190), (4, 3), "any", "direct"),
        ((5, 7), (15, 14), "any", "fft"),
        ((20, 21, 3), (15, 14, 1), "any", "fft"),
    ],
)
def test_the_kernel_picks_the_path(shape, lengths, kind, path, mode, rng):
    kernel = {"box": np.ones, "any": rng.random, "product": lambda k: product_kernel(rng, k)}
    kernel, x = kernel[kind](lengths), rng.random(shape)
    K = Convolution(kernel, shape, mode)
    assert K._path == path
    np.testing.assert_allclose(K @ x, ndimage.convolve(x, kernel, mode=mode), atol=1e-11)
    assert_adjoint(-2 * K)


@pytest.mark.parametrize("path", ["separable", "direct", "fft"])
def test_complex_kernels_and_single_precision(path, rng):
    kernel, x = np.outer([1, 2j, 3], [1 - 1j, 2]), rng.random((5, 7))
    K, real = Convolution(kernel, x.shape), Convolution(np.ones((3, 2)), x.shape)
    K._path = real._path = path
    np.testing.assert_allclose(K @ x, ndimage.convolve(x, kernel), atol=1e-12)
    assert_adjoint((1 + 2j) * K, dtype=complex)
    assert (real @ x.astype(np.float32)).dtype == np.float32


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kernel", [[1, 2, 3, 4], [1, 1, 1], [1, -2, 1], [0, 0]])
def test_norm_is_safe_and_tight(kernel, mode):
    true = np.linalg.norm(dense(lambda x: ndimage.convolve(x, kernel, mode=mode), (90,)), 2)
    assert true <= Convolution(kernel, 90, mode).norm() <= 1.011 * true


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="kernel must be finite"):
        Convolution([1, np.nan], 5)
    with pytest.raises(ValueError, match=r"\(3, 3\).*\(5, 5, 3\)"):
        Convolution(np.ones((3, 3)), (5, 5, 3))
    with pytest.raises(ValueError, match="reflect, wrap"):
        Convolution([1], 5, "edge")
