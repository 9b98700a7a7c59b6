"""Forward differences and their adjoint, minus the divergence."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._actions import Action, Sink, Stencil
from operators._arrays import Array, DType, as_axes, as_real, as_shape
from operators._base import Builtin
from operators._elements import load, store
from operators._jit import Kernel, loop
from operators._space import TILE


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
        groups = (1, 1 if adjoint else len(self._axes), size)
        return Stencil(_divergence if adjoint else _gradient, args, -(-size // TILE), groups, dtype)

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


# Arrays are flat here, so that every axis and every shape takes the same vectorised loop: first
# all differences of a tile as if there were no boundary, and then the few that lie on one.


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
        y, spans, weights, wrap = args[:4]
        size = y.size // weights.size
        line, work, total = np.empty(2 * TILE, type(load(y, 0))), np.empty(TILE), 0.0
        for start in range(lo * TILE, hi * TILE, TILE):
            n = min(TILE, size - start)
            for a in range(weights.size):
                axis = load(spans, 2 * a), load(spans, 2 * a + 1), load(weights, a), wrap
                first = a * size + start
                _backward(line, (TILE if a else 0) - first, y, first, first + n, axis)
                for i in range(n if a else 0):
                    store(line, i, load(line, i) + load(line, TILE + i))
            total += sink(line, (0, 0, start, 0, 1, n), work, args[4:])
        return total

    return Kernel(divergence)


@loop
def _backward(line: Array, at: int, y: Array, start: int, end: int, axis: Any) -> None:
    """Set line[at + j] to the adjoint of one axis's difference at y[j], for start ≤ j < end."""
    step, period, w, wrap = axis
    for j in range(max(start, step), end):
        store(line, at + j, w * (load(y, j - step) - load(y, j)))
    for edge in range(start - start % period, end, period):
        if step < period:
            for j in range(max(edge + period - step, start), min(edge + period, end)):
                store(line, at + j, w * (load(y, j - step) - wrap * load(y, j)))
        keep = 1.0 if step < period else wrap  # along an axis of length 1, the first is the last
        for j in range(max(edge, start), min(edge + step, end)):
            store(line, at + j, w * (wrap * load(y, j + period - step) - keep * load(y, j)))
