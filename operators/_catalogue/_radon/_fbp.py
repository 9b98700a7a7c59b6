"""Filtered back-projection, for parallel beams and for fans onto a flat detector."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Arguments, Array, Kernel, load, store

#: A gap between angles that is this many times the next largest is a wedge with no views.
_WEDGE = 3


def filtered_back_projection(
    sinogram: Array, image: Array, angles: Array, cells: Array, width: float, source: float
) -> None:
    """Add it to the image. The `cells` lie as on a detector through the axis."""
    from scipy.signal import fftconvolve

    tilts, shape = np.arctan(cells / source), image.shape
    weights = _view_weights(angles, tilts, math.isfinite(source)) * np.cos(tilts)
    # The filter's tails reach pixels that the detector misses in some views.
    reach = math.hypot(*shape) / 2
    reach /= math.sqrt(1 - (reach / source) ** 2)
    extra = max(math.ceil((reach - min(cells[-1], -cells[0])) / width), 0) + 1
    ramp = _ramp(cells.size - 1 + extra)[None] / width
    geometry = np.cos(angles), np.sin(angles), 1 / source, cells[0] / width - extra, width, *shape
    views = np.ascontiguousarray(fftconvolve(weights * sinogram, ramp, "valid", axes=1))
    _smear(shape[0], angles.size * image.size, image.ravel(), views.ravel(), *geometry)


def _ramp(reach: int) -> Array:
    """Return the taps of |ν| up to half a cycle a cell (Ramachandran and Lakshminarayanan)."""
    k = np.arange(-reach, reach + 1)
    return np.where(k == 0, 0.25, -(k % 2) / (math.pi * np.maximum(abs(k), 1)) ** 2)


def _view_weights(angles: Array, tilts: Array, is_fan: bool) -> Array:
    """Return the angle that each ray stands for. A line that is seen twice is shared out."""
    period = 2 * math.pi if is_fan else math.pi
    order = np.argsort(turns := angles % period)
    gaps = np.diff(turns[order], append=turns[order[0]] + period)
    last, usual = int(gaps.argmax()), np.sort(gaps)[-2:][0]
    if has_wedge := gaps[last] > _WEDGE * usual > 0:
        gaps[last] = usual
    widths = np.empty((angles.size, 1))
    widths[order, 0] = (gaps + np.roll(gaps, 1)) / 2
    if not (is_fan and has_wedge):
        return widths / 2 if is_fan else widths
    # The shares must be smooth along the detector, since they are filtered (Noo et al., 2002).
    start, arc = turns[order[(last + 1) % order.size]] - usual / 2, gaps.sum()

    def window(theta: Array) -> Array:
        along = (theta - start) % period
        depth = np.minimum(along, arc - along) / max(np.ptp(tilts), 2 * usual)
        return np.sin(math.pi / 2 * depth.clip(0, 1)) ** 2

    own, opposite = window(angles[:, None]), window(angles[:, None] + math.pi - 2 * tilts)
    return widths * own / (own + opposite)


@Kernel
def _smear(lo: int, hi: int, args: Arguments) -> float:
    """Add to each pixel what each view shows at its shadow, times its magnification squared."""
    image, views, cosines, sines, closeness, first, width, rows, columns = args
    count = views.size // cosines.size
    for i in range(lo, hi):
        v = (rows - 1) / 2 - i
        for a in range(cosines.size):
            cosine, sine = load(cosines, a), load(sines, a)
            for j in range(columns):
                u = j - (columns - 1) / 2
                zoom = 1 / (1 + closeness * (v * cosine - u * sine))
                place = zoom * (u * cosine + v * sine) / width - first
                cell = min(max(int(place), 0), count - 2)
                left, right = load(views, a * count + cell), load(views, a * count + cell + 1)
                value = zoom * zoom * (left + (place - cell) * (right - left))
                store(image, i * columns + j, load(image, i * columns + j) + value)
    return 0.0
