"""The loops of a prox step: u = prox(v + push·w), for a tile of the direction w.

A sink takes five arrays, five numbers, M⁻¹, M and the parameters. They are one flat tuple, since a
record would cost a fifth of a small step. An array is 0.0 if it is absent or is an earlier one. A
mix comes as a, a + b + c and c, so that rounding them cannot shift a point that is at rest.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from operators._runtime import (
    TILE,
    Arguments,
    Array,
    Line,
    Scalar,
    Sink,
    Tile,
    converted,
    dot,
    entry,
    fetch,
    load,
    loop,
    optional,
    repeated,
    replaced,
    row_of,
    scalar,
    scratch,
    store,
)
from proxes._prox import Lengths

_V, _OUT, _TARGET, _ANCHOR, _ADDEND, _NUMBERS = range(6)
_METRIC, _PARAMS = 10, 12


class Variant(NamedTuple):
    """What a sink knows when it is compiled."""

    #: Whether out is v, whether the target of the mix is v, and whether its anchor is out.
    in_place: bool
    into_v: bool
    from_out: bool
    #: Whether out gets 2u − v, and not u.
    reflects: bool
    #: Whether it computes in single precision.
    narrow: bool
    lengths: Lengths

    @property
    def places(self) -> tuple[int, int, int]:
        """Where out, the target and the anchor are among the arguments."""
        out = _V if self.in_place else _OUT
        return out, _V if self.into_v else _TARGET, out if self.from_out else _ANCHOR

    @property
    def precisions(self) -> tuple[Any, Callable[..., Any], Callable[..., Any]]:
        """The real type of the step, what reads an entry for it, and what does for its length."""
        real, get = (np.float32, fetch) if self.narrow else (np.float64, load)
        return real, get, load if self.lengths == "exact" else get


@functools.cache
def entry_sink(prox: Callable[..., Scalar], variant: Variant) -> Sink:
    """Return the step for a formula of single entries."""
    (out_at, target_at, anchor_at), (real, get, summed) = variant.places, variant.precisions
    reflects, measures = variant.reflects, variant.lengths != "none"

    def entries(line: Line, tile: Tile, work: Array, args: Arguments) -> float:
        v, out, target, anchor = args[_V], args[out_at], args[target_at], args[anchor_at]
        push, step, a, total, c = converted(args[_NUMBERS:_METRIC], real(0))
        addend, (inverse, metric) = args[_ADDEND], args[_METRIC:_PARAMS]
        at, gap, start, stride, rows, n = tile
        moved = type(summed(step, 0))(0)
        for r in range(rows):
            row = row_of(line, r, at + r * gap)
            for i in range(n):
                j = start + r * stride + i
                old, weight = get(v, j), get(inverse, j)
                u = old + push * weight * (entry(row, i) + optional(addend, j))
                u = type(old)(prox(u, step * weight, *get(args[_PARAMS:], j)))
                store(target, j, total * old + a * (u - old) + c * (optional(anchor, j) - old))
                store(out, j, u + (u - old) if reflects else u)
                change = summed(u - old, 0)
                moved += summed(metric, j) * dot(change, change)
        return float(moved) if measures else 0.0

    return loop(entries)


@scalar
def _quotient(a: float, b: float) -> float:
    """Divide once. In a loop that may reorder, each multiple of a/b would get its own division."""
    return a / b


@scalar
def _times(quotient: float, u: Scalar) -> Scalar:
    """Multiply as written. The LLVM of Numba 0.61 would divide last, and underflow before."""
    return quotient * u


@functools.cache
def small_group_sink(prox: Callable[..., Scalar], variant: Variant, rows: int) -> Sink:
    """Return the step for a formula of the norms of groups, whose size is known."""
    (out_at, target_at, anchor_at), (real, get, summed) = variant.places, variant.precisions
    reflects, measures = variant.reflects, variant.lengths != "none"

    # The least square keeps the norm from 0, and is far below any kink that `narrow` allows.
    least, narrow = float(np.finfo(real).tiny), variant.narrow
    room, in_double = rows * TILE if narrow else 1, group_sink(prox, variant)

    def small_groups(line: Line, tile: Tile, work: Array, args: Arguments) -> float:
        v, out, target, anchor = args[_V], args[out_at], args[target_at], args[anchor_at]
        push, step, a, total, c = converted(args[_NUMBERS:_METRIC], real(0))
        addend, (inverse, metric) = args[_ADDEND], args[_METRIC:_PARAMS]
        at, gap, start, stride, _, n = tile
        push, group = push * inverse, start // (rows * stride) * stride + start % stride
        moved, overflow, kept = type(summed(step, 0))(0), real(0), scratch(fetch(v, 0), room)
        for i in range(n):
            olds = us = repeated(get(v, start + i), rows)
            squares = real(least)
            for r in range(rows):
                j = start + r * stride + i
                old = get(v, j)
                u = old + push * (entry(row_of(line, r, at + r * gap), i) + optional(addend, j))
                olds, us = replaced(olds, r, old), replaced(us, r, u)
                squares += dot(u, u)
                if narrow:
                    kept[r * TILE + i] = old
            norm, overflow = math.sqrt(squares), overflow + squares
            factor = _quotient(
                real(prox(norm, step * inverse, *get(args[_PARAMS:], group + i))), norm
            )
            for r in range(rows):
                j, old, u = start + r * stride + i, olds[r], _times(factor, us[r])
                store(target, j, total * old + a * (u - old) + c * (optional(anchor, j) - old))
                store(out, j, u + (u - old) if reflects else u)
                change = summed(u - old, 0)
                moved += dot(change, change)
        if narrow and overflow == math.inf:  # the tile is done again, in double precision
            for k in range(rows * n):
                store(v, start + k // n * stride + k % n, kept[k // n * TILE + k % n])
            return in_double(line, tile, work, args)
        return float(moved) * metric if measures else 0.0

    return loop(small_groups)


@functools.cache
def group_sink(prox: Callable[..., Scalar], variant: Variant) -> Sink:
    """Return the step for groups of any size, in three passes over the tile."""
    out_at, target_at, anchor_at = variant.places
    reflects, measures = variant.reflects, variant.lengths != "none"

    def groups(line: Line, tile: Tile, work: Array, args: Arguments) -> float:
        v, out, target, anchor = args[_V], args[out_at], args[target_at], args[anchor_at]
        addend, push, step, a, total, c, inverse, metric = args[_ADDEND:_PARAMS]
        at, gap, start, stride, rows, n = tile
        push, group = push * inverse, start // (rows * stride) * stride + start % stride
        for r in range(rows):
            row = row_of(line, r, at + r * gap)
            for i in range(n):
                j = start + r * stride + i
                u = load(v, j) + push * (entry(row, i) + optional(addend, j))
                store(work, i, dot(u, u) + (load(work, i) if r else 0.0))
        for i in range(n):
            norm = math.sqrt(load(work, i))
            shrunk = prox(norm, step * inverse, *load(args[_PARAMS:], group + i))
            store(work, i, shrunk / (norm if norm > 0 else 1.0))
        moved = 0.0
        for r in range(rows):
            row = row_of(line, r, at + r * gap)
            for i in range(n):
                j = start + r * stride + i
                old = load(v, j)
                u = (old + push * (entry(row, i) + optional(addend, j))) * load(work, i)
                store(target, j, total * old + a * (u - old) + c * (optional(anchor, j) - old))
                store(out, j, u + (u - old) if reflects else u)
                moved += dot(u - old, u - old)
        return metric * moved if measures else 0.0

    return loop(groups)
