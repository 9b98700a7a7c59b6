"""The spline in tension, ½‖Δx‖² + ½t‖Dx‖², and its values in holes by a direct solve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from operators import Gradient, Laplacian
from operators._runtime import Array, Shape, Sparse
from proxes import SquaredL2
from proxes._base import Pair

#: t, for a least spacing of 1. Without it, slopes run on and overshoot far into a large hole.
_TENSION = 0.05
#: The most samples of an image that one factorisation fills. A volume's factors fill in sooner.
_MOST_IN_A_PLANE, _MOST_IN_A_VOLUME = 250_000, 10_000


def spline_terms(weight: float, shape: Shape, axes: Sequence[int], spacing: Array) -> list[Pair]:
    """Return the two terms."""
    grid, tension = (shape, axes, spacing), _TENSION / spacing.min() ** 2
    return [(SquaredL2(weight), Laplacian(*grid)), (SquaredL2(weight * tension), Gradient(*grid))]


def interpolate(x: Array, holes: Array, spacing: Array, tension: float = _TENSION) -> None:
    """Set each x[c] in the holes to the spline through its other samples, or to a coarser one."""
    from scipy.ndimage import binary_dilation, map_coordinates, minimum_filter
    from scipy.sparse.linalg import splu

    if np.count_nonzero(holes) > (_MOST_IN_A_PLANE if holes.ndim < 3 else _MOST_IN_A_VOLUME):
        every_other, deep = (slice(None, None, 2),) * holes.ndim, minimum_filter(holes, 3)
        coarse = np.array([plane[every_other] for plane in x])
        interpolate(coarse, deep[every_other], spacing, 4 * tension)
        places = np.divide(deep.nonzero(), 2)
        x[:, deep] = [map_coordinates(plane, places, order=1, mode="nearest") for plane in coarse]
    elif holes.any():
        near = binary_dilation(holes, iterations=2)
        L, free = _laplacian(near, spacing / spacing.min()), holes[near]
        rows = L[free] @ L + tension * L[free]
        factors = splu(rows[:, free].tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        x[:, holes] -= factors.solve(rows @ x[:, near].T.astype(float)).T


def _laplacian(samples: Array, spacing: Array) -> Sparse:
    """Return D*D, for the differences between these samples."""
    import scipy.sparse.csgraph

    places, weights = np.argwhere(samples), []
    flat, ends = np.flatnonzero(samples), []
    for axis, h in enumerate(spacing):
        stride = int(np.prod(samples.shape[axis + 1 :]))
        after = np.searchsorted(flat, flat + stride).clip(max=flat.size - 1)
        linked = (flat[after] == flat + stride) & (places[:, axis] + 1 < samples.shape[axis])
        ends.append([np.flatnonzero(linked), after[linked]])
        weights.append(np.full(linked.sum(), 1 / h**2))
    links = scipy.sparse.coo_array((np.hstack(weights), tuple(np.hstack(ends))), (flat.size,) * 2)
    return scipy.sparse.csgraph.laplacian(links + links.T).tocsr()
