"""Denoising and deblurring around samples that stay missing. Arrays have their channels first."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from operators import Convolution
from operators._runtime import Array
from proxes import L1, Box, KullbackLeibler, SquaredL2
from proxes._base import Pair
from splitting.problems import Restoration
from splitting.problems._regularizers import Regularizer

#: The samples inside a hole's edge, and beyond the kernel's reach, that are left free.
_MARGIN = 4


def narrowed(data: Array, kernel: Array | None) -> Array:
    """Fill the inside of wide holes from their edges.

    Its values are thrown away, but solving for them would take most of the iterations.
    """
    from scipy.ndimage import minimum_filter, uniform_filter

    reach = [0] * (data.ndim - 1) if kernel is None else [n // 2 for n in kernel.shape]
    deep = minimum_filter(np.isnan(data), (1, *(2 * (r + _MARGIN) + 1 for r in reach)))
    if not deep.any():
        return data
    smooth = uniform_filter(_nearest(data), (1, *[2 * _MARGIN + 1] * len(reach)))
    return np.where(deep, smooth.clip(np.nanmin(data)), data)  # Rounding must not make counts < 0.


def deblur(
    data: Array,
    kernel: Array,
    weight: float,
    *,
    channel_axis: int,
    boundary: str,
    noise: str,
    regularizer: str,
    spacing: Any = None,
    bounds: tuple[float | None, float | None] = (None, None),
) -> Restoration:
    """Return the problem of `problems.deblur`, with the misfit taken where data are not NaN."""
    low = max(-math.inf if bounds[0] is None else bounds[0], 0 if noise == "poisson" else -math.inf)
    high = math.inf if bounds[1] is None else bounds[1]
    if low > high:
        raise ValueError("bounds leave no room: lower must not exceed upper")
    if noise == "poisson" and kernel.min() < 0:
        raise ValueError("kernel must not be negative with Poisson noise")
    known = (~np.isnan(data)).astype(data.dtype)
    b = _nearest(data)
    if noise == "poisson":
        misfit: Any = KullbackLeibler(known, data=b)
    else:
        misfit = (SquaredL2 if noise == "gaussian" else L1)(known, center=b)
    terms: list[Pair] = [(misfit, Convolution(kernel[None], b.shape, boundary))]
    terms += [(Box(low, high), None)] if math.isfinite(low) or math.isfinite(high) else []
    penalty = Regularizer(regularizer, weight, channel_axis, spacing, None, None)
    return penalty.problem(terms, np.clip(b, low, high), float(np.ptp(b)))


def _nearest(data: Array) -> Array:
    from scipy.ndimage import distance_transform_edt

    maps = (distance_transform_edt(np.isnan(plane), None, False, True) for plane in data)
    return np.stack([plane[tuple(where)] for plane, where in zip(data, maps, strict=True)])
