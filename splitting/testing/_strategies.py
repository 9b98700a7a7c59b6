"""Hypothesis strategies for the arguments of proxes and operators."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.typing import DTypeLike

from operators._runtime import LOCAL, Array, DType, Shape, as_number, as_shape

#: Up to this size, Hypothesis chooses and shrinks each entry.
_SMALL = 256
_DECADES = (1.0, 10.0, 0.1, 100.0, 0.01)


def arrays(
    shape: int | Iterable[int], dtype: DTypeLike = np.float64, scale: float = 1.0
) -> st.SearchStrategy[Array]:
    """Return a strategy for finite arrays, with entries from `scale`/100 to 100·`scale` in size.

    Some are normal noise. Others hold halves of small whole numbers, so that zeros, ties and kinks
    occur; counter-examples shrink towards those.

    Args:
        shape: the shape of the arrays.
        dtype: float32, float64, complex64 or complex128.
        scale: the typical size of an entry, above 0.

    Examples:
        >>> from hypothesis import find
        >>> from splitting.testing import arrays
        >>> x = find(arrays((2, 3)), lambda x: True)
        >>> print(x.shape, x.dtype)
        (2, 3) float64
    """
    size, kind, scale = as_shape(shape), as_dtype(dtype), as_number(scale, "scale")
    entries = st.integers(0, 2**16).map(lambda seed: LOCAL.random(size, kind, seed))
    if math.prod(size) <= _SMALL:
        halves = hnp.arrays(np.int8, size, elements=st.integers(-8, 8)).map(lambda n: n / 2)
        if kind.kind == "c":
            halves = st.builds(lambda real, imag: real + 1j * imag, halves, halves)
        entries = halves | entries
    return st.builds(
        lambda x, decade: np.array(decade * scale * x, kind), entries, st.sampled_from(_DECADES)
    )


def steps() -> st.SearchStrategy[float]:
    """Return a strategy for the step of a prox, from 0.005 to 300.

    Examples:
        >>> from hypothesis import find
        >>> from splitting.testing import steps
        >>> find(steps(), lambda step: step > 200)
        300.0
    """
    return st.builds(float.__mul__, st.sampled_from((1.0, 0.5, 3.0)), st.sampled_from(_DECADES))


def shapes(max_dims: int = 3, max_side: int = 6) -> st.SearchStrategy[Shape]:
    """Return a strategy for small shapes, among them some with axes of length 1.

    Args:
        max_dims: the most axes, at least 1.
        max_side: the greatest length of an axis, at least 1.

    Examples:
        >>> from hypothesis import find
        >>> from splitting.testing import shapes
        >>> find(shapes(), lambda shape: len(shape) == 2)  # the simplest with two axes
        (1, 1)
    """
    return hnp.array_shapes(min_dims=1, max_dims=max_dims, min_side=1, max_side=max_side)


def as_dtype(dtype: DTypeLike) -> DType:
    """Return one of the four dtypes that solves work in."""
    kind = np.dtype(dtype)
    if kind.char not in "fdFD":
        raise ValueError(f"dtype must be float32, float64, complex64 or complex128, not {kind}")
    return kind
