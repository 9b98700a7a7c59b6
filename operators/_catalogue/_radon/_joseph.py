"""Joseph's projector. A steep ray walks the rows of the image, and a flat one its columns.

Both walk *lines* of a work array: the image and its transpose, with a border of zeros. A ray
meets line i at the place start + i·slope, between two entries.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from operators._runtime import Action, Arguments, Array, DType, Kernel, Shape, load, store

#: The lines that one work item of the adjoint owns. They stay in the first-level cache.
_BAND = 32
#: A projection takes so many neighbouring rays through so many lines, for the same reason.
_BUNDLE, _DEPTH = 256, 64
#: Zeros before and after each line. The second makes a place on the very edge harmless.
_BEFORE, _AFTER = 2, 3


class Rays(NamedTuple):
    """For each ray: its flat place in line 0, the change from line to line, and its length in one.

    It meets the lines of range(first, stop).
    """

    shape: Shape
    starts: Array
    slopes: Array
    lengths: Array
    firsts: Array
    stops: Array


def traced(shape: Shape, angles: Array, distances: Array) -> Rays:
    """Return the rays u·cos θ + v·sin θ = s. The lines of columns follow those of rows."""
    cos, sin, s = (
        a.ravel() for a in np.broadcast_arrays(np.cos(angles), np.sin(angles), distances)
    )
    (rows, columns), steep = shape, np.abs(cos) >= np.abs(sin)
    count, width = np.where(steep, rows, columns), np.where(steep, columns, rows)
    along, across = np.where(steep, cos, -sin), np.where(steep, sin, -cos)
    slope = across / along
    start = s / along + (width - 1) / 2 - slope * (count - 1) / 2
    # Only places from −1 to `width` touch the image.
    safe = np.where(np.abs(slope) < 1e-12, 1e-12, slope)
    ends = np.sort([(-1 - start) / safe, (width - start) / safe], axis=0)
    first, stop = np.clip(np.ceil(ends), 0, count).astype(np.int32)
    pitch, skipped = width + _BEFORE + _AFTER, np.where(steep, 0, rows).astype(np.int32)
    start += _BEFORE + skipped * (columns - width - slope)
    return Rays(shape, start, slope + pitch, 1 / np.abs(along), first + skipped, stop + skipped)


class _Joseph(Action):
    """Has the rays of each slice. The lines are large, and so exist only during a product."""

    def __init__(self, size: int, rays: list[Rays], dtype: DType, scale: complex) -> None:
        super().__init__(len(rays) * size, dtype)
        self._rays, self._scale, self._shape = rays, scale, rays[0].shape
        self._work = int((rays[0].stops - rays[0].firsts).sum())

    def _lines(self) -> tuple[Array, Array, Array]:
        """Return the flat lines, and the image and its transpose within them."""
        (rows, columns), border = self._shape, _BEFORE + _AFTER
        size = rows * (columns + border)
        lines = np.zeros(size + columns * (rows + border), np.result_type(self.dtype, float))
        upper, lower = lines[:size].reshape(rows, -1), lines[size:].reshape(columns, -1)
        return lines, upper[:, _BEFORE:-_AFTER], lower[:, _BEFORE:-_AFTER].T

    def _slices(self, x: Array, y: Array) -> Iterator[tuple[Array, Array, Rays]]:
        images, sinograms = x.reshape(-1, *self._shape), y.reshape(len(self._rays), -1)
        return zip(images, sinograms, self._rays, strict=True)


class Projection(_Joseph):
    """The integrals along the rays, for each slice."""

    def __init__(self, rays: list[Rays], dtype: DType, scale: complex) -> None:
        super().__init__(rays[0].starts.size, rays, dtype, scale)

    def into(self, x: Array, out: Array) -> None:
        lines, rows, columns = self._lines()
        for image, sinogram, rays in self._slices(x, out):
            rows[...] = columns[...] = image
            _project(
                -(-sinogram.size // _BUNDLE), self._work, lines, sinogram, self._scale, *rays[1:]
            )


class BackProjection(_Joseph):
    """Its adjoint. Each thread owns bands of lines, so that no two write to one entry."""

    def __init__(self, rays: list[Rays], dtype: DType, scale: complex) -> None:
        super().__init__(math.prod(rays[0].shape), rays, dtype, scale)

    def into(self, x: Array, out: Array) -> None:
        (lines, rows, columns), bands = self._lines(), -(-sum(self._shape) // _BAND)
        for image, sinogram, rays in self._slices(out, x):
            lines[:] = 0
            _spread(bands, self._work, lines, sinogram, self._scale, *rays[1:])
            np.add(rows, columns, out=image)


@Kernel
def _project(lo: int, hi: int, args: Arguments) -> float:
    lines, sinogram, scale, starts, slopes, lengths, firsts, stops = args
    totals = np.empty(_BUNDLE, type(load(lines, 0)))
    for bundle in range(lo, hi):
        rays = range(bundle * _BUNDLE, min((bundle + 1) * _BUNDLE, sinogram.size))
        top, bottom = load(firsts, rays.start), 0
        for ray in rays:
            top, bottom = min(top, load(firsts, ray)), max(bottom, load(stops, ray))
            store(totals, ray - rays.start, 0.0)
        for band in range(top, bottom, _DEPTH):
            for ray in rays:
                start, slope, total = load(starts, ray), load(slopes, ray), 0.0
                for i in range(max(load(firsts, ray), band), min(load(stops, ray), band + _DEPTH)):
                    place = start + i * slope
                    j = np.int32(place)
                    left = load(lines, j)
                    total += left + (place - j) * (load(lines, j + 1) - left)
                store(totals, ray - rays.start, load(totals, ray - rays.start) + total)
        for ray in rays:
            store(sinogram, ray, scale * load(lengths, ray) * load(totals, ray - rays.start))
    return 0.0


@Kernel
def _spread(lo: int, hi: int, args: Arguments) -> float:
    lines, sinogram, scale, starts, slopes, lengths, firsts, stops = args
    lefts, shares = np.empty(_BAND, np.int32), np.empty(_BAND)
    for band in range(lo, hi):
        for ray in range(sinogram.size):
            start, slope = load(starts, ray), load(slopes, ray)
            value = scale * load(lengths, ray) * load(sinogram, ray)
            first = max(load(firsts, ray), band * _BAND)
            count = min(load(stops, ray), (band + 1) * _BAND) - first
            for i in range(count):  # apart from the stores, this loop vectorises
                place = start + np.int32(first + i) * slope
                j = np.int32(place)
                store(lefts, i, j)
                store(shares, i, place - j)
            for i in range(count):
                j, right = load(lefts, i), load(shares, i) * value
                store(lines, j, load(lines, j) + (value - right))
                store(lines, j + 1, load(lines, j + 1) + right)
    return 0.0
