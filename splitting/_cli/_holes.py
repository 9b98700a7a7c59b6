"""Denoising and deblurring around samples that stay missing. Arrays have their channels first."""

from __future__ import annotations

from typing import Any

import numpy as np

from operators._runtime import Array
from splitting.problems import Restoration
from splitting.problems._imaging import deblurring, filled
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
    R = Regularizer(regularizer, weight, channel_axis, spacing, None, None)
    known = (~np.isnan(data)).astype(data.dtype)
    return deblurring(_nearest(data), known, kernel, R, boundary, noise, bounds)


def _nearest(data: Array) -> Array:
    return filled(data.copy(), np.isnan(data), 0)
