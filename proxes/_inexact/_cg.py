"""Conjugate gradients. Unlike SciPy's, they sum over a `Space` and notice an indefinite system."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from operators._runtime import Array, Space, combine


def conjugate_gradients(
    apply: Callable[[Array], Array], x: Array, r: Array, space: Space, target: float, limit: int
) -> int:
    """Improve a solution x of Hx = b and its residual r = b − Hx in place, until ‖r‖ ≤ target.

    Return the number of iterations, which is at least 1 unless r = 0, and at most `limit`.
    """
    direction, square, count = r.copy(), space.inner(r, r), 0
    while square > (target**2 if count else 0.0) and count < limit:
        image = apply(direction)
        curvature = space.inner(direction, image)
        if curvature <= 0:
            raise np.linalg.LinAlgError("the system is not positive definite")
        combine(x, 1.0, x, square / curvature, direction)
        combine(r, 1.0, r, -square / curvature, image)
        before, square = square, space.inner(r, r)
        count += 1
        combine(direction, square / before, direction, 1.0, r)
    return count
