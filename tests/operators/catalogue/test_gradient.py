import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operators import Gradient
from tests.support import assert_adjoint, dense

shapes = st.lists(st.integers(1, 5), min_size=1, max_size=4).map(tuple)
boundaries = st.sampled_from(["neumann", "periodic"])


def differences(x, axes, spacing, boundary):
    edge = [0] if boundary == "periodic" else [-1]
    pairs = zip(axes, spacing, strict=True)
    return np.stack([np.diff(x, axis=a, append=x.take(edge, a)) / h for a, h in pairs])


@given(shapes, boundaries, st.data())
def test_is_numpy_diff_with_exact_adjoint_and_norm(shape, boundary, data):
    axes = data.draw(st.lists(st.integers(0, len(shape) - 1), min_size=1, unique=True))
    spacing = [data.draw(st.floats(0.1, 10)) for _ in axes]
    D = Gradient(shape, axes, spacing, boundary)
    matrix = dense(lambda x: differences(x, axes, spacing, boundary), shape)
    np.testing.assert_allclose(dense(D.forward, shape), matrix, atol=1e-13)
    np.testing.assert_allclose(dense(D.adjoint, D.out_shape), matrix.T, atol=1e-13)
    assert D.norm() == pytest.approx(np.linalg.norm(matrix, 2), abs=1e-12)


@pytest.mark.parametrize("shape", [(70_001,), (301, 211), (37, 41, 43), (150, 170, 3)])
@pytest.mark.parametrize("boundary", ["neumann", "periodic"])
def test_tiles_and_threads_leave_no_seams(shape, boundary, rng):
    x, D = rng.random(shape), Gradient(shape, boundary=boundary)
    expected = differences(x, range(x.ndim), [1] * x.ndim, boundary)
    np.testing.assert_array_equal(D @ x, expected)
    assert_adjoint(D)


def test_integers_are_cast_and_precision_is_kept():
    np.testing.assert_array_equal(Gradient(2) @ np.array([255, 0], np.uint8), [[-255, 0]])
    assert (Gradient(2) @ np.ones(2, np.float32)).dtype == np.float32
    assert_adjoint(Gradient((2, 3)), dtype=complex)


@pytest.mark.parametrize(
    "options",
    [{"axes": 2}, {"axes": (0, -2)}, {"spacing": 0}, {"spacing": [1] * 3}, {"boundary": "x"}],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Gradient((2, 3), **options)
