"""Forward differences and their adjoint, minus the divergence."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, Filters, Traits, Window
from operators._runtime import (
    TILE,
    Action,
    Arguments,
    Array,
    DType,
    Kernel,
    Sink,
    Stencil,
    Tile,
    as_axes,
    as_real,
    as_shape,
    fetch,
    in_precision,
    load,
    loop,
    store,
)


def is_periodic(boundary: str) -> bool:
    """Check the `boundary` of differences, and say whether they wrap round."""
    if boundary not in ("neumann", "periodic", "wrap"):
        raise ValueError(f"boundary must be 'neumann' or 'periodic', not {boundary!r}")
    return boundary != "neumann"


class Grid:
    """The samples that differences are taken between, from the arguments of `Gradient`."""

    def __init__(
        self,
        shape: int | Iterable[int],
        axes: int | Iterable[int] | None,
        spacing: ArrayLike | None,
        boundary: str,
    ) -> None:
        self.shape = as_shape(shape)
        self.axes = as_axes(axes, len(self.shape))
        self.periodic = is_periodic(boundary)
        h = as_spacing(spacing)
        if h.shape not in ((), (len(self.axes),)):
            raise ValueError(f"spacing has {h.size} values for {len(self.axes)} axes")
        self.weights = np.ones(len(self.axes)) / h

    def spans(self, a: int) -> tuple[int, int]:
        """Return the flat distance to the next sample along `axes[a]`, and to the next line."""
        return math.prod(self.shape[self.axes[a] + 1 :]), math.prod(self.shape[self.axes[a] :])

    def norm(self) -> float:
        """Return the norm of the gradient, rounded up."""
        lengths = [self.shape[axis] for axis in self.axes]
        angles = [n // 2 / n if self.periodic else (n - 1) / (2 * n) for n in lengths]
        return math.hypot(*(2 * np.sin(np.pi * np.array(angles)) * self.weights)) * (1 + 1e-15)


class Gradient(Builtin):
    """Forward differences (Dx)ₐ[i] = (x[i + eₐ] − x[i]) / hₐ, stacked on a new leading axis.

    The adjoint is minus the divergence.

    Args:
        shape: the shape of x.
        axes: the axes a to differentiate along; None means all.
        spacing: the distance hₐ > 0 between samples: a number, or one for each of `axes`. None
            means 1.
        boundary: with "neumann" the difference at the last index is 0; with "periodic" (or "wrap")
            it wraps round.

    Examples:
        >>> D = sp.Gradient(3)
        >>> (D @ [1.0, 4.0, 9.0]).astype(int).tolist()
        [[3, 5, 0]]
    """

    def __init__(
        self,
        shape: int | Iterable[int],
        axes: int | Iterable[int] | None = None,
        spacing: ArrayLike | None = None,
        boundary: str = "neumann",
    ) -> None:
        self._grid = grid = Grid(shape, axes, spacing, boundary)
        self.in_shape, self.out_shape = grid.shape, (len(grid.axes), *grid.shape)
        self._declared = Traits(between=(grid.norm(),) * 2, even=True)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        grid, size = self._grid, math.prod(self.in_shape)
        spans = np.ravel([grid.spans(a) for a in range(len(grid.axes))])
        args = (spans, in_precision(scale * grid.weights, dtype), np.float32(grid.periodic))
        tiles = -(-size // TILE)
        if not adjoint:
            return Stencil(_gradient, args, tiles, (1, len(grid.axes), size), dtype)
        divergence = Stencil(_divergence, args, tiles, (1, 1, size), dtype)
        divergence.adder = _adding_divergence
        return divergence

    def _filters(self) -> Filters:
        grid, ndim = self._grid, len(self.in_shape)
        shapes = ([1 + (a == axis) for a in range(ndim)] for axis in grid.axes)
        kernels = [np.reshape([w, -w], own) for w, own in zip(grid.weights, shapes, strict=True)]
        return Filters(kernels, "wrap" if grid.periodic else "valid")

    def _window(self) -> Window:
        grid = self._grid
        boundary = "periodic" if grid.periodic else "neumann"
        build = functools.partial(
            Gradient, axes=grid.axes, spacing=1 / grid.weights, boundary=boundary
        )
        return Window(build, int(0 in grid.axes), grid.periodic)


def as_spacing(spacing: ArrayLike | None) -> Array:
    """Return positive sample distances; None means 1."""
    h = as_real(1.0 if spacing is None else spacing, "spacing")
    if (h <= 0).any():
        raise ValueError(f"spacing must be positive, not {h}")
    return h


# Arrays are flat here, so that every axis and every shape takes the same vectorised loops: a
# tile's inner differences, and then the few that lie on a boundary.


@functools.cache
def _gradient(sink: Sink) -> Kernel:
    def gradient(lo: int, hi: int, args: Arguments) -> float:
        x, spans, weights, wrap = args[:4]
        size, rows = x.size, weights.size
        line, work, total = np.empty(rows * TILE, type(fetch(x, 0))), np.empty(TILE), 0.0
        for start in range(lo * TILE, hi * TILE, TILE):
            end = min(start + TILE, size)
            for a in range(rows):
                step, period, w = load(spans, 2 * a), load(spans, 2 * a + 1), fetch(weights, a)
                at = a * TILE - start
                for j in range(start, min(end, size - step)):
                    store(line, at + j, w * (fetch(x, j + step) - fetch(x, j)))
                for edge in range(start - start % period + period - step, end, period):
                    for j in range(max(edge, start), min(edge + step, end)):
                        store(line, at + j, wrap * w * (fetch(x, j + step - period) - fetch(x, j)))
            total += sink(line, (0, TILE, start, size, rows, end - start), work, args[4:])
        return total

    return Kernel(gradient)


@functools.cache
def _divergence(sink: Sink) -> Kernel:
    def divergence(lo: int, hi: int, args: Arguments) -> float:
        size = args[0].size // args[2].size
        line, work, total = np.empty(TILE, type(fetch(args[0], 0))), np.empty(TILE), 0.0
        for start in range(lo * TILE, hi * TILE, TILE):
            n = min(TILE, size - start)
            for i in range(n):
                store(line, i, 0.0)
            _add_adjoint(line, -start, start, start + n, args[:4])
            total += sink(line, (0, 0, start, 0, 1, n), work, args[4:])
        return total

    return Kernel(divergence)


@functools.cache
def _adding_divergence(sink: Sink) -> Sink:
    def adding_divergence(line: Array, tile: Tile, work: Array, args: Arguments) -> float:
        at, _, start, _, _, n = tile
        _add_adjoint(line, at - start, start, start + n, args[:4])
        return sink(line, tile, work, args[4:])

    return loop(adding_divergence)


@loop
def _add_adjoint(line: Array, at: int, start: int, end: int, args: Arguments) -> None:
    """Add (D*y)[j] to line[at + j], for start ≤ j < end."""
    y, spans, weights, wrap = args
    size = y.size // weights.size
    for a in range(weights.size):
        step, period, w = load(spans, 2 * a), load(spans, 2 * a + 1), fetch(weights, a)
        own, last = a * size, period - step
        for edge in range(start - start % period, end if last else 0, period):
            for j in range(max(edge + step, start), min(edge + last, end)):
                change = fetch(y, own + j - step) - fetch(y, own + j)
                store(line, at + j, fetch(line, at + j) + w * change)
            # The first and the last sample along the axis, which only `wrap` joins.
            for j in range(max(edge, start), min(edge + step, end)):
                change = wrap * fetch(y, own + j + last) - fetch(y, own + j)
                store(line, at + j, fetch(line, at + j) + w * change)
            for j in range(max(edge + last, start), min(edge + period, end)):
                change = fetch(y, own + j - step) - wrap * fetch(y, own + j)
                store(line, at + j, fetch(line, at + j) + w * change)
