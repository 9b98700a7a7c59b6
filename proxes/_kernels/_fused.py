"""Kernels built from scalar formulas: a whole prox step in one pass, and sums of values.

A formula acts on single entries, or on the norms of groups of entries.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from operators._runtime import (
    Arguments,
    Array,
    DType,
    Groups,
    Kernel,
    Product,
    Scalar,
    Sink,
    Stencil,
    Tile,
    dot,
    fetch,
    identity,
    load,
    loop,
    optional,
    scalar,
    store,
)
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._prox import Direction, Mix, Prox, Steps

#: A compiled function of one entry, and its parameters.
Map: TypeAlias = Callable[..., Scalar]
Value: TypeAlias = Callable[..., float]


class Formula(NamedTuple):
    """A convex function of one number. Each member is compiled and takes the parameters last."""

    #: value(x), for x in the closure of the domain; None if unknown.
    value: Value | None
    #: prox(v, step).
    prox: Map
    #: nearest(x): the closest point of that closure.
    nearest: Map
    #: gradient(x); None if the function is not smooth.
    gradient: Map | None = None


@scalar
def anywhere(x: Scalar, *params: Scalar) -> Scalar:
    """Return x: the nearest point of a domain that is everything."""
    return x


# A sink takes five arrays, five numbers, M⁻¹, M and the parameters. They are one flat tuple, since
# a record would cost a fifth of a small step. An array is 0.0 if it is absent or is an earlier one.
# A mix comes as a, a + b + c and c, so that rounding them cannot shift a point that is at rest.
_V, _OUT, _TARGET, _ANCHOR, _ADDEND = range(5)
_PARAMS = 12
_NO_MIX = None, 0.0, 0.0, 0.0, None
#: Shorter steps, and longer ones than its inverse, might leave the range of single precision.
_SHORTEST = 1e-18


class FusedProx(Prox):
    """Takes the step inside the kernel that computes its direction.

    With `narrow`, the formula can be trusted in single precision, and large arrays compute in it.
    """

    def __init__(
        self,
        prox: Map,
        params: Arguments,
        groups: Groups,
        dtype: DType,
        metric: Metric,
        narrow: bool = False,
    ) -> None:
        self._prox, self._identity, self._measures = prox, identity(groups, dtype), True
        self._groups = groups if groups[1] > 1 else None
        self._constants = (metric.inverse.values, metric.values, *params)
        self._singles: Arguments = ()
        if narrow and dtype == np.float32 and self._identity.fuses and metric is EUCLIDEAN:
            self._singles = tuple(np.float32(value) for value in self._constants)
        #: For each way in which arrays coincide: the sink, and the kernel that feeds it an array.
        self._sinks: dict[tuple[bool, ...], tuple[Sink, Callable[..., float]]] = {}

    def stop_measuring(self) -> None:
        self._measures, self._sinks = False, {}

    def move(
        self, v: Array, w: Direction, step: Steps, sign: float, out: Array, mix: Mix | None
    ) -> float:
        assert not isinstance(step, list)
        stencil = addend = None
        if isinstance(w, Product):
            stencil, w, addend = w.action.defer(w.x, self._groups)
        target, a, b, c, anchor = mix or _NO_MIX
        narrow = bool(self._singles) and _SHORTEST < step < 1 / _SHORTEST
        layout = out is v, target is v, anchor is out, narrow
        sink, plain = self._sinks.get(layout) or self._prepared(*layout)
        numbers = sign * step, step, a, a + b + c, c
        args: Arguments = (
            w.ravel(),
            v.ravel(),
            0.0 if out is v else out.ravel(),
            0.0 if target is None or target is v else target.ravel(),
            0.0 if anchor is None or anchor is out else anchor.ravel(),
            0.0 if addend is None else addend,
            *(
                (*np.array(numbers, v.dtype), *self._singles)
                if narrow
                else numbers + self._constants
            ),
        )
        return (plain(args) if stencil is None else stencil.feed(sink, *args)) / step

    def _prepared(self, *layout: bool) -> tuple[Sink, Callable[..., float]]:
        in_place, into_v, from_out, narrow = layout
        out_at = _V if in_place else _OUT
        places = out_at, _V if into_v else _TARGET, out_at if from_out else _ANCHOR
        if self._groups is None:
            sink = _entry_sink(self._prox, *places, self._measures, fetch if narrow else load)
        else:
            sink = _group_sink(self._prox, *places, self._measures)
        self._sinks[layout] = sink, self._identity.prepared(sink)
        return self._sinks[layout]


@functools.cache
def _entry_sink(
    prox: Map, out_at: int, target_at: int, anchor_at: int, measures: bool, get: Callable[..., Any]
) -> Sink:
    def entry_sink(line: Array, tile: Tile, work: Array, args: Arguments) -> float:
        v, out, target, anchor = args[_V], args[out_at], args[target_at], args[anchor_at]
        addend, push, step, a, total, c, inverse, metric = args[_ADDEND:_PARAMS]
        at, gap, start, stride, rows, n = tile
        moved = 0.0
        for r in range(rows):
            for i in range(n):
                j = start + r * stride + i
                old, weight = get(v, j), get(inverse, j)
                direction = get(line, at + r * gap + i) + optional(addend, j)
                u = prox(old + push * weight * direction, step * weight, *get(args[_PARAMS:], j))
                store(target, j, total * old + a * (u - old) + c * (optional(anchor, j) - old))
                store(out, j, u)
                change = load(u - old, 0)
                moved += load(metric, j) * dot(change, change)
        return moved if measures else 0.0

    return loop(entry_sink)


@functools.cache
def _group_sink(prox: Map, out_at: int, target_at: int, anchor_at: int, measures: bool) -> Sink:
    def group_sink(line: Array, tile: Tile, work: Array, args: Arguments) -> float:
        v, out, target, anchor = args[_V], args[out_at], args[target_at], args[anchor_at]
        _, push, step, a, total, c, inverse, metric = args[_ADDEND:_PARAMS]
        at, gap, start, stride, rows, n = tile
        push, group = push * inverse, start // (rows * stride) * stride + start % stride
        for r in range(rows):
            for i in range(n):
                u = load(v, start + r * stride + i) + push * load(line, at + r * gap + i)
                store(work, i, dot(u, u) + (load(work, i) if r else 0.0))
        for i in range(n):
            norm = math.sqrt(load(work, i))
            shrunk = prox(norm, step * inverse, *load(args[_PARAMS:], group + i))
            store(work, i, shrunk / (norm if norm > 0 else 1.0))
        moved = 0.0
        for r in range(rows):
            for i in range(n):
                j = start + r * stride + i
                old = load(v, j)
                u = (old + push * load(line, at + r * gap + i)) * load(work, i)
                store(target, j, total * old + a * (u - old) + c * (optional(anchor, j) - old))
                store(out, j, u)
                moved += dot(u - old, u - old)
        return metric * moved if measures else 0.0

    return loop(group_sink)


@functools.cache
def value_kernel(value: Value, nearest: Map) -> Kernel:
    """Sum a formula over (x, slack, *params). An entry may miss the domain by `slack` of itself."""

    def total_value(lo: int, hi: int, args: Arguments) -> float:
        x, slack = args[:2]
        total = 0.0
        for j in range(lo, hi):
            entry, params = load(x, j), load(args[2:], j)
            inside = nearest(entry, *params)
            outside = dot(entry - inside, entry - inside) > slack * slack * dot(entry, entry)
            total += value(inside, *params) + (math.inf if outside else 0.0 * entry.real)
        return total

    return Kernel(total_value)


@functools.cache
def map_kernel(function: Map) -> Kernel:
    """Apply a scalar function, given (out, x, *further arguments)."""

    def map_entries(lo: int, hi: int, args: Arguments) -> float:
        for j in range(lo, hi):
            store(args[0], j, function(*load(args[1:], j)))
        return 0.0

    return Kernel(map_entries)


@functools.cache
def scale_kernel(nearest: Map) -> Kernel:
    """Find the largest s ≤ 1 that brings (x, *params) into a domain around 0. Serial only."""

    def largest_scale(lo: int, hi: int, args: Arguments) -> float:
        least = 1.0
        for j in range(lo, hi):
            entry = load(args[0], j)
            inside = nearest(entry, *load(args[1:], j))
            if dot(inside, entry) < least * dot(entry, entry):
                least = dot(inside, entry) / dot(entry, entry)
                if least <= 0:
                    return 0.0
        return least

    return Kernel(largest_scale)


def group_norms(x: Array, stencil: Stencil) -> Array:
    """Return the norms of the groups of a stencil's result, flat and in the precision of x."""
    norms = np.empty(stencil.work, x.real.dtype)
    stencil.feed(_norm_sink, x.ravel(), norms)
    return norms


@loop
def _norm_sink(line: Array, tile: Tile, work: Array, args: Arguments) -> float:
    at, gap, start, stride, rows, n = tile
    group = start // (rows * stride) * stride + start % stride
    for r in range(rows):
        for i in range(n):
            entry = load(line, at + r * gap + i)
            store(work, i, dot(entry, entry) + (load(work, i) if r else 0.0))
    for i in range(n):
        store(args[0], group + i, math.sqrt(load(work, i)))
    return 0.0
