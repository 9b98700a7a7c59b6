"""The kernels of the gradient and of its adjoint.

Arrays are flat. Between two edges of the grid, each axis has one difference of two places, which
the sink computes in its own loop. What lies beyond an edge is a place of zeros. Where an axis would
cut the runs too short for vectors, its differences are stored first, a tile at a time.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from operators._runtime import (
    TILE,
    Action,
    Arguments,
    Array,
    DType,
    Kernel,
    Line,
    Shape,
    Sink,
    Stencil,
    Tile,
    fetch,
    in_precision,
    load,
    loop,
    place,
    repeated,
    replaced,
    row_of,
    scratch,
    store,
    work_array,
)

#: An axis cuts the runs short if its samples and its lines lie closer together than this.
_CLOSE = 16, TILE
#: The arguments of a kernel that come before those of its sink.
_OWN = 6


def differences(
    spans: list[tuple[int, int]],
    weights: Array,
    wraps: bool,
    size: int,
    dtype: DType,
    adjoint: bool,
) -> Action:
    """Return D or D*. Each axis has a weight, and flat distances to the next sample and line."""
    axes, nearest = len(spans), min(spans)
    stored = spans.index(nearest) if np.less(nearest, _CLOSE).all() else -1
    zeros = work_array((min(size, TILE),), dtype)
    args = np.ravel(spans), in_precision(weights, dtype), zeros, wraps, stored
    source, groups = functools.partial(_kernel, adjoint, axes), (1, 1 if adjoint else axes, size)
    stencil = Stencil(source, args, -(-size // TILE), groups, dtype)
    if not stencil.fuses:
        return _Small((*args[:4], adjoint), stencil.size, dtype)
    if adjoint:
        stencil.adder = functools.partial(_adding_divergence, axes)
    return stencil


class _Small(Action):
    """One kernel for both directions and any axes, since compiling is most of a small solve."""

    cheap = True

    def __init__(self, args: Arguments, size: int, dtype: DType) -> None:
        super().__init__(size, dtype)
        self._args = args

    def into(self, x: Array, out: Array) -> None:
        _by_axes(1, 0, x, out, False, *self._args)

    def add(self, x: Array, out: Array) -> None:
        _by_axes(1, 0, x, out, True, *self._args)


@Kernel
def _by_axes(lo: int, hi: int, args: Arguments) -> float:
    x, out, add, spans, weights, zeros, wraps, adjoint = args
    size = min(x.size, out.size)
    own = np.empty(size, type(fetch(x, 0)))
    for a in range(weights.size):
        span = load(spans, 2 * a), load(spans, 2 * a + 1)
        _store(place(own, 0), x, (adjoint * a * size, 0, size, size), span, adjoint, wraps, zeros)
        at, adds, w = 0 if adjoint else a * size, add or (adjoint and a > 0), fetch(weights, a)
        for j in range(size):
            term = w * fetch(own, j)
            store(out, at + j, fetch(out, at + j) + term if adds else term)
    return 0.0


@functools.cache
def _kernel(adjoint: bool, axes: int, sink: Sink) -> Kernel:
    next_run, form, rows = _next_run(adjoint, axes), int(adjoint), 1 if adjoint else axes

    def differences(lo: int, hi: int, args: Arguments) -> float:
        size, start, total = args[0].size // (axes // rows), lo * TILE, 0.0
        work, buffer = np.empty(TILE), scratch(fetch(args[0], 0), TILE)
        while start < min(hi * TILE, size):
            terms, end = next_run(start, min(hi * TILE, size), buffer, args[:_OWN])
            tile = 0, 0, start, size, rows, end - start
            total += sink((terms, (terms,))[form], tile, work, args[_OWN:])  # a row each, or one
            start = end
        return total

    return Kernel(differences)


@functools.cache
def _adding_divergence(axes: int, sink: Sink) -> Sink:
    next_run = _next_run(True, axes)

    def adding_divergence(line: Line, tile: Tile, work: Array, args: Arguments) -> float:
        at, _, first, _, _, n = tile
        start, total, buffer = first, 0.0, scratch(fetch(args[0], 0), TILE)
        while start < first + n:
            terms, end = next_run(start, first + n, buffer, args[:_OWN])
            both = row_of(line, 0, at + start - first), terms
            total += sink((both,), (0, 0, start, 0, 1, end - start), work, args[_OWN:])
            start = end
        return total

    return loop(adding_divergence)


@functools.cache
def _next_run(adjoint: bool, axes: int) -> Callable[..., tuple[Line, int]]:
    def next_run(start: int, stop: int, buffer: Line, args: Arguments) -> tuple[Line, int]:
        """Return the term of each axis in Dx or D*x, and where they cease to hold."""
        x, spans, weights, zeros, wraps, stored = args
        size, end = x.size // (axes if adjoint else 1), min(stop, start + TILE)
        nothing = place(zeros, 0)
        terms = repeated((buffer, nothing, fetch(weights, max(stored, 0))), axes)
        for a in range(axes):
            if a != stored:
                span, at = (load(spans, 2 * a), load(spans, 2 * a + 1)), start + adjoint * a * size
                ahead, behind, n = _pair(x, at, start % span[1], span, adjoint, wraps, nothing)
                terms, end = (
                    replaced(terms, a, (ahead, behind, fetch(weights, a))),
                    min(end, start + n),
                )
        if stored >= 0:
            span = load(spans, 2 * stored), load(spans, 2 * stored + 1)
            _store(
                buffer, x, (adjoint * stored * size, start, end, size), span, adjoint, wraps, zeros
            )
        return terms, end

    return loop(next_run)


@loop
def _store(
    buffer: Line, x: Array, run: Shape, span: Shape, adjoint: bool, wraps: bool, zeros: Array
) -> None:
    """Store one axis's differences: the inner ones, and then the few that lie on an edge.

    `run` has the offset of that axis in x, the start and the end, and the size of the grid.
    """
    (own, start, end, size), (step, period) = run, span
    shift = -step if adjoint else step
    for j in range(max(start, -shift), min(end, size - shift)):
        buffer[j - start] = fetch(x, own + j + shift) - fetch(x, own + j)
    for edge in range(start - start % period, end + step, period):
        for j in range(max(start, edge - step), min(end, edge + adjoint * step)):
            phase = j - edge if j >= edge else j - edge + period
            ahead, behind, _ = _pair(x, own + j, phase, span, adjoint, wraps, place(zeros, 0))
            buffer[j - start] = ahead[0] - behind[0]


@loop
def _pair(
    x: Array, at: int, phase: int, span: Shape, adjoint: bool, wraps: bool, nothing: Line
) -> tuple[Line, Line, int]:
    """Return the two places of a difference `phase` into a line, and how far they hold."""
    step, period = span
    is_first, is_last = adjoint and phase < step, phase >= period - step
    crosses = is_first if adjoint else is_last
    shift = step - period if crosses else step
    ahead = nothing if crosses and not wraps else place(x, at - shift if adjoint else at + shift)
    behind = nothing if is_last and not wraps else place(x, at)
    return ahead, behind, (step if is_first else period if is_last else period - step) - phase
