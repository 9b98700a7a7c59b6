"""Conjugate gradients. Unlike SciPy's, they sum over a `Space` and notice an indefinite system."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from operators._runtime import Array, Space, combine


def conjugate_gradients(
    apply: Callable[[Array], Array],
    x: Array,
    r: Array,
    space: Space,
    target: float,
    limit: int,
    precondition: Callable[[Array], Array] | None = None,
    stop: Callable[[], bool] | None = None,
) -> int:
    """Improve a solution x of Hx = b and its residual r = b − Hx in place, until ‖r‖ ≤ target.

    Return the number of iterations, which is at least 1 unless r = 0, and at most `limit`.
    They end sooner if `stop` says so.
    """
    direction, before, count = np.zeros_like(r), 1.0, 0
    while (square := space.inner(r, r)) > (target**2 if count else 0.0) and count < limit:
        if stop and stop():
            break
        z = np.asarray(precondition(r), r.dtype) if precondition else r
        overlap = space.inner(r, z) if precondition else square
        if not overlap > 0:  # only round-off is left
            break
        combine(direction, overlap / before, direction, 1.0, z)
        del z
        image = apply(direction)
        curvature = space.inner(direction, image)
        if curvature <= 0:
            raise np.linalg.LinAlgError("the system is not positive definite")
        combine(x, 1.0, x, overlap / curvature, direction)
        combine(r, 1.0, r, -overlap / curvature, image)
        del image
        before, count = overlap, count + 1
    return count
