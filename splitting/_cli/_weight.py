"""The automatic weight, from an estimate of the noise. Arrays have their channels first.

benchmarks/automatic_weight.py measures how near the rules come to the best PSNR.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._runtime import Array, Shape

#: For (noise model, blurred): the factor, and the exponents of level, channels and kernel norm.
#: They maximise the mean PSNR of TV on crops of scikit-image's camera, coins, astronaut, coffee,
#: brick, moon and chelsea.
_RULES = {
    ("gaussian", False): (1.0, 0.34, 0.3, 0.0),
    ("gaussian", True): (2.2, 0.58, 0.34, 1.0),
    ("poisson", False): (0.95, 0.33, 0.46, 0.0),
    ("poisson", True): (1.4, 0.42, 0.29, 0.65),
    ("impulse", False): (0.63, 1.1, 0.24, 0.0),
    ("impulse", True): (0.95, 3.0, 0.07, 1.8),
}
#: Fitted on the same pictures, as JPEG files of quality 50 to 95.
_COMPRESSED = 1.15


class Noise(NamedTuple):
    """What the data show. `level` is a standard deviation, or the share of outliers."""

    level: float
    #: The standard deviation and the mean of the samples themselves.
    contrast: float
    mean: float


def estimate(data: Array, model: str, lossy: bool = False) -> Noise:
    """Measure the noise in data where NaN marks the missing samples."""
    known = data[np.isfinite(data)]
    contrast, mean = float(known.std(dtype=float)), float(known.mean(dtype=float))
    level = _outliers(data, known) if model == "impulse" else _deviation(data, known)
    if lossy and model != "impulse" and data.ndim > 2:
        level = max(level, _coarse_deviation(data))
    return Noise(level, contrast, mean)


def _coarse_deviation(data: Array) -> float:
    """Measure the noise in blocks of 2×2, since JPEG has wiped out the finest details."""
    two, four = _binned_deviation(data, 2), _binned_deviation(data, 4)
    # Noise is as strong at the next scale, but texture is stronger there, and is discounted.
    return _COMPRESSED * two * min(1.0, two / four) if four else 0.0


def _binned_deviation(data: Array, side: int) -> float:
    rows, columns = (n // side for n in data.shape[-2:])
    cut = data[..., : rows * side, : columns * side]
    means = cut.reshape(*data.shape[:-2], rows, side, columns, side).mean((-3, -1))
    known = means[np.isfinite(means)]
    return side * _deviation(means, known) if known.size else 0.0


def _deviation(data: Array, known: Array) -> float:
    """Take the median size of the finest details, which edges hardly move (Donoho, Johnstone)."""
    # Saturated and blanked areas show no noise.
    usable = np.where((data > known.min()) & (data < known.max()), data, np.nan)
    axes = [axis for axis in range(1, data.ndim) if data.shape[axis] > 2]
    # Shorter stencils let more of the image through, but fit between scattered holes.
    for order, along in ((2, axes), (1, axes), (1, axes[-1:])):
        details = usable
        for axis in along:
            details = np.diff(details, order, axis) / math.sqrt(math.comb(2 * order, order))
        details = details[np.isfinite(details)]
        if along and details.size >= max(0.02 * known.size, 1):
            return float(np.median(np.abs(details))) / 0.6745
    return 0.0


def _outliers(data: Array, known: Array) -> float:
    """Return the share of samples that lie far from the median of their neighbours."""
    from scipy.ndimage import median_filter

    size = (1, 7) if data.ndim == 2 else (*[1] * (data.ndim - 2), 5, 5)
    smooth = median_filter(np.where(np.isfinite(data), data, np.median(known)), size)
    return int((np.abs(data - smooth) > 0.2 * np.ptp(known)).sum()) / known.size


def automatic(
    noise: Noise, model: str, shape: Shape, kernel: Array | None, spacing: list[float] | None
) -> float:
    """Return the weight: a power law in the noise, the channels and the kernel's norm."""
    factor, of_level, of_channels, of_kernel = _RULES[model, kernel is not None]
    if model == "impulse":
        weight = math.exp(of_level * noise.level)
    else:
        # Clean data still need some weight, or deblurring has no stable answer.
        sigma = max(noise.level, 1e-3 * noise.contrast)
        weight = sigma and sigma * (sigma / noise.contrast) ** of_level
        if model == "poisson":  # near the data, the misfit is the Gaussian one over the mean
            weight /= abs(noise.mean) or 1.0
    weight *= factor * shape[0] ** of_channels
    weight *= 1.0 if kernel is None else float(np.linalg.norm(kernel.ravel())) ** of_kernel
    # Each further axis adds neighbours that pull on a sample, and a wide spacing weakens its pull.
    h = np.broadcast_to(spacing or 1.0, len(shape) - 1)
    coupling = sum(1 / step for step, n in zip(h.tolist(), shape[1:], strict=True) if n > 1)
    return weight * 2 / (coupling or 1.0)
