"""Where operators on vectors meet arrays with several axes."""

from __future__ import annotations

import math

from operators import Along, LinearOperator
from operators._runtime import Shape

#: The end of an error about a function that does not fit a vector.
AS_IMAGE = (
    "; for an image in C order, give solve an x0 of its shape, or use as_operator(A, in_shape=…)"
)


def for_columns(wanted: Shape | None, A: LinearOperator) -> LinearOperator:
    """Return A, or A on each column if it gives a vector and the `wanted` shape has columns."""
    is_flat = len(A.in_shape) == len(A.out_shape) == 1
    if is_flat and wanted and len(wanted) == 2 and wanted[0] == A.out_shape[0]:
        return Along(A, (*A.in_shape, wanted[1]))
    return A


def is_image_of(shape: Shape | None, flat: Shape | None) -> bool:
    """Say whether an array of this shape has several axes, and is that vector in C order."""
    return shape is not None and len(shape) > 1 and flat == (math.prod(shape),)


def may_await_x0(own: Shape | None, given: Shape) -> bool:
    """Say whether a function with data of its `own` shape may fit, once x0 has shaped a vector."""
    return len(given) == 1 and (own is None or is_image_of(own, given))
