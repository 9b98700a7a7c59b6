"""Forward differences and their adjoint, minus the divergence."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin
from operators._runtime._actions import Action, Sink, Stencil
from operators._runtime._arrays import Array, DType, as_axes, as_real, as_shape
from operators._runtime._elements import load, store
from operators._runtime._jit import Kernel, loop
from operators._runtime._space import TILE


class Gradient(Builtin):
    """Forward differences (Dx)ₐ[i] = (x[i + eₐ] − x[i]) / hₐ, stacked on a new leading axis.

    `axes` are the axes a to differentiate along (default: all), and `spacing` gives hₐ: one number,
    or one for each of `axes`. With `boundary="neumann"` the difference at the last index is 0;
    with `"periodic"` (or `"wrap"`) it wraps round. The adjoint is minus the divergence.
    """

    def __init__(
        self,
        shape: int | Iterable[int],
        axes: int | Iterable[int] | None = None,
        spacing: ArrayLike | None = None,
        boundary: str = "neumann",
    ) -> None:
        self.in_shape = as_shape(shape)
        self._axes = as_axes(axes, len(self.in_shape))
        self.out_shape = (len(self._axes), *self.in_shape)
        if boundary not in ("neumann", "periodic", "wrap"):
            raise ValueError(f"boundary must be 'neumann' or 'periodic', not {boundary!r}")
        self._periodic = boundary != "neumann"
        h = as_spacing(spacing)
        if h.shape not in ((), (len(self._axes),)):
            raise ValueError(f"spacing has {h.size} values for {len(self._axes)} axes")
        self._weights = np.ones(len(self._axes)) / h

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        size = math.prod(self.in_shape)
        # For each axis: the distance to the next sample, and the distance after which it repeats.
        spans = np.array([math.prod(self.in_shape[a + k :]) for a in self._axes for k in (1, 0)])
        args = (spans, scale * self._weights, float(self._periodic))
        tiles = -(-size // TILE)
        if not adjoint:
            return Stencil(_gradient, args, tiles, (1, len(self._axes), size), dtype)
        divergence = Stencil(_divergence, args, tiles, (1, 1, size), dtype)
        divergence.adder = _adding_divergence
        return divergence

    def _bound(self) -> float:
        lengths = [self.in_shape[axis] for axis in self._axes]
        angles = [n // 2 / n if self._periodic else (n - 1) / (2 * n) for n in lengths]
        return math.hypot(*(2 * np.sin(np.pi * np.array(angles)) * self._weights)) * (1 + 1e-15)

    def _known_norm(self) -> tuple[float, float]:
        return self._bound(), self._bound()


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
    def gradient(lo: int, hi: int, args: Any) -> float:
        x, spans, weights, wrap = args[:4]
        size, rows = x.size, weights.size
        line, work, total = np.empty(rows * TILE, type(load(x, 0))), np.empty(TILE), 0.0
        for start in range(lo * TILE, hi * TILE, TILE):
            end = min(start + TILE, size)
            for a in range(rows):
                step, period, w = load(spans, 2 * a), load(spans, 2 * a + 1), load(weights, a)
                at = a * TILE - start
                for j in range(start, min(end, size - step)):
                    store(line, at + j, w * (load(x, j + step) - load(x, j)))
                for edge in range(start - start % period + period - step, end, period):
                    for j in range(max(edge, start), min(edge + step, end)):
                        store(line, at + j, wrap * w * (load(x, j + step - period) - load(x, j)))
            total += sink(line, (0, TILE, start, size, rows, end - start), work, args[4:])
        return total

    return Kernel(gradient)


@functools.cache
def _divergence(sink: Sink) -> Kernel:
    def divergence(lo: int, hi: int, args: Any) -> float:
        size = args[0].size // args[2].size
        line, work, total = np.empty(TILE, type(load(args[0], 0))), np.empty(TILE), 0.0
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
    def adding_divergence(line: Array, tile: Any, work: Array, args: Any) -> float:
        at, _, start, _, _, n = tile
        _add_adjoint(line, at - start, start, start + n, args[:4])
        return sink(line, tile, work, args[4:])

    return loop(adding_divergence)


@loop
def _add_adjoint(line: Array, at: int, start: int, end: int, args: Any) -> None:
    """Add (D*y)[j] to line[at + j], for start ≤ j < end."""
    y, spans, weights, wrap = args
    size = y.size // weights.size
    for a in range(weights.size):
        step, period, w = load(spans, 2 * a), load(spans, 2 * a + 1), load(weights, a)
        own, last = a * size, period - step
        for edge in range(start - start % period, end if last else 0, period):
            for j in range(max(edge + step, start), min(edge + last, end)):
                change = load(y, own + j - step) - load(y, own + j)
                store(line, at + j, load(line, at + j) + w * change)
            # The first and the last sample along the axis, which only `wrap` joins.
            for j in range(max(edge, start), min(edge + step, end)):
                change = wrap * load(y, own + j + last) - load(y, own + j)
                store(line, at + j, load(line, at + j) + w * change)
            for j in range(max(edge + last, start), min(edge + period, end)):
                change = load(y, own + j - step) - wrap * load(y, own + j)
                store(line, at + j, load(line, at + j) + w * change)
