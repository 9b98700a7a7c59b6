"""Kernels and masks, as the command takes them."""

from __future__ import annotations

import functools
import math
import os

import numpy as np

from operators._runtime import Array, Shape
from splitting._cli._arguments import numbers
from splitting._cli._files import Picture, read


def kernel(text: str, grid: Shape) -> Array:
    """Return the kernel that --kernel means, with an axis for each of the grid's and a sum of 1."""
    family, colon, rest = text.partition(":")
    if colon and family in ("box", "gaussian"):
        taps = functools.reduce(np.multiply.outer, _factors(family, rest, grid))
    elif not os.path.lexists(text):
        raise ValueError(f"--kernel {text!r} is not box:WIDTH, gaussian:SIGMA or an existing file")
    else:
        picture = read(text)
        # A .npy kernel with a short last axis is a volume's, not a colour image.
        whole = text.lower().endswith(".npy") and picture.data.ndim == len(grid)
        taps = picture.data.astype(float) if whole else _grey(picture)
        if taps.ndim > len(grid):
            raise ValueError(f"--kernel has {taps.ndim} axes, but the input has {len(grid)}")
    total = taps.sum()
    if not 1e-6 * np.abs(taps).sum() < total < math.inf:
        raise ValueError(f"--kernel must have a finite, positive sum, not {total:g}")
    return (taps / total)[(None,) * (len(grid) - taps.ndim)]


def _factors(family: str, text: str, grid: Shape) -> list[Array]:
    try:
        sizes = numbers(text)
    except ValueError:
        raise ValueError(f"--kernel {family}: needs positive numbers, not {text!r}") from None
    if len(sizes) not in (1, len(grid)):
        raise ValueError(f"--kernel has {len(sizes)} sizes, but the input has {len(grid)} axes")
    if max(sizes) > max(grid):
        raise ValueError(f"--kernel {family}:{text} is wider than the input, of shape {grid}")
    sizes *= len(grid) // len(sizes)
    if family == "box":
        if any(size % 1 for size in sizes):
            raise ValueError(f"--kernel box: needs whole numbers, not {text!r}")
        return [np.ones(int(size)) for size in sizes]
    reaches = [int(4 * sigma + 0.5) for sigma in sizes]  # as in scipy.ndimage.gaussian_filter
    pairs = zip(reaches, sizes, strict=True)
    return [np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2) for reach, sigma in pairs]


def mask(path: str, grid: Shape) -> Array:
    """Return where the mask file marks pixels: above half of its largest value."""
    picture = read(path)
    values = picture.data
    if values.shape != grid and picture.channel_axis is not None:
        values = values.max(picture.channel_axis)
    if picture.alpha is not None:  # strokes on a transparent layer, of any colour
        opaque = picture.alpha > picture.full_scale / 2
        values = opaque if opaque.any() and not (values * opaque).any() else values * opaque
    if values.shape != grid:
        raise ValueError(f"--mask has shape {values.shape}, but the input has shape {grid}")
    if not np.isfinite(values).all():
        raise ValueError("--mask must not contain NaN or inf")
    return values > values.max() / 2  # rather than 0, which JPEG's ringing would exceed


def _grey(picture: Picture) -> Array:
    data = picture.data.astype(float)
    return data if picture.channel_axis is None else data.mean(picture.channel_axis)
