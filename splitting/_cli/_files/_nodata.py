"""The value that stands for "no measurement", matched as GDAL matches it."""

import math

import numpy as np

from splitting._cli._files._picture import Picture

_CLOSE = 4 * float(np.finfo(np.float32).eps)


def matches(samples: np.ndarray, nodata: float) -> np.ndarray:
    """Return where the samples are the nodata value."""
    if samples.dtype.kind != "f":
        limits = np.iinfo(samples.dtype)
        if not limits.min <= nodata <= limits.max or nodata % 1:
            return np.zeros(samples.shape, bool)
        return samples == samples.dtype.type(nodata)
    if math.isnan(nodata):
        return np.isnan(samples)
    with np.errstate(over="ignore"):
        # The tag is text, and the extreme of the type is often given with too few digits.
        if abs(nodata) > 0.99 * (largest := float(np.finfo(samples.dtype).max)):
            return samples >= 0.99 * largest if nodata > 0 else samples <= -0.99 * largest
        return np.abs(samples - samples.dtype.type(nodata)) <= _CLOSE * abs(nodata)


def avoid(samples: np.ndarray, exact: np.ndarray, like: Picture) -> np.ndarray:
    """Move samples that were rounded or clipped onto the nodata value to the next one."""
    nodata = like.nodata
    if nodata is None or not math.isfinite(nodata) or not (hit := matches(samples, nodata)).any():
        return samples
    if samples.dtype.kind == "f":
        info = np.finfo(samples.dtype)
        step = max(2 * max(_CLOSE, float(info.eps)) * abs(nodata), float(info.tiny))
        low, high = float(info.min), float(info.max)
    else:
        step, low, high = 1, np.iinfo(samples.dtype).min, like.full_scale
    up = ((exact[hit] >= nodata) | (nodata - step < low)) & (nodata + step <= high)
    samples = samples.copy()
    samples[hit] = np.where(up, nodata + step, nodata - step)
    return samples
