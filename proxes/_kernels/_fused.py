"""Kernels built from scalar formulas: a whole prox step in one pass, and sums of values.

A formula acts on single entries, or on the norms of groups of entries.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from operators._runtime import (
    Arguments,
    Array,
    DType,
    Groups,
    Kernel,
    Line,
    Product,
    Scalar,
    Sink,
    Stencil,
    Tile,
    dot,
    entry,
    identity,
    load,
    loop,
    row_of,
    scalar,
    store,
)
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._kernels._sinks import Variant, entry_sink, group_sink, small_group_sink
from proxes._parameters import extent
from proxes._prox import Direction, Lengths, Mix, Out, Prox, Reflection, Steps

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


_NO_MIX = None, 0.0, 0.0, 0.0, None
#: The step and the parameters may together be this far from 1 in single precision.
_RANGE = 1e12
#: An array whose entries are this many times their spread has an offset.
_OFFSET = 4
#: The most entries of a group for which a kernel is unrolled.
_FEW = 6


class FusedProx(Prox):
    """Takes the step inside the kernel that computes its direction.

    If the formula `accepts_single` precision, large arrays that are stored in it compute in it.
    A formula of groups may have ⟨tilt, ·⟩ added to it.
    """

    _is_fused = True

    def __init__(
        self,
        prox: Map,
        params: Arguments,
        groups: Groups,
        dtype: DType,
        metric: Metric,
        accepts_single: bool = False,
        tilt: Array | None = None,
    ) -> None:
        self._tilt = tilt
        #: For each sign of a step, what that adds to its direction.
        self._addends: dict[float, Array] = {}
        self._prox, self._identity = prox, identity(groups, dtype)
        self._groups = groups if groups[1] > 1 else None
        self._constants = (metric.inverse.values, metric.values, *params)
        # Small arrays share one kernel for groups of any size, which computes in double.
        self._rows = groups[1] if self._identity.fuses and groups[1] <= _FEW else 0
        #: The constants in single precision, and how far from 1 the step may then be.
        self._singles: Arguments = ()
        self._reach = 1.0
        if accepts_single and dtype == np.float32 and self._rows and metric is EUCLIDEAN:
            self._singles = tuple(np.float32(value) for value in self._constants)
            self._reach = _RANGE / math.prod(map(_distance_from_1, params))
        self._lengths: Lengths = "exact"
        #: For each way in which arrays coincide: the sink, and the kernel that feeds it an array.
        self._sinks: dict[tuple[bool, ...], tuple[Sink, Callable[..., float]]] = {}

    def _measure(self, lengths: Lengths) -> None:
        self._lengths, self._sinks = lengths, {}

    def move(
        self, v: Array, w: Direction, step: Steps, sign: float, out: Out, mix: Mix | None
    ) -> float:
        assert not isinstance(step, list)
        stencil = addend = None
        if isinstance(w, Product):
            stencil, w, addend = w.action.defer(w.x, self._groups)
        if self._tilt is not None:
            if sign not in self._addends:
                self._addends[sign] = -sign * self._tilt
            addend = self._addends[sign]
        target, a, b, c, anchor = mix or _NO_MIX
        if reflects := isinstance(out, Reflection):
            out = out.target
        from_out = anchor is out is not None  # such a step cannot be done again
        narrow = step * self._reach > 1 and step < self._reach and not from_out
        layout = out is v, target is v, from_out, reflects, narrow
        sink, plain = self._sinks.get(layout) or self._prepared(*layout)
        args: Arguments = (
            w.ravel(),
            v.ravel(),
            0.0 if out is None or out is v else out.ravel(),
            0.0 if target is None or target is v else target.ravel(),
            0.0 if anchor is None or anchor is out else anchor.ravel(),
            0.0 if addend is None else addend,
            *(sign * step, step, a, a + b + c, c),
            *(self._singles if narrow else self._constants),
        )
        return (plain(args) if stencil is None else stencil.feed(sink, *args)) / step

    def _prepared(self, *layout: bool) -> tuple[Sink, Callable[..., float]]:
        variant = Variant._make((*layout, self._lengths))
        if self._groups is None:
            sink = entry_sink(self._prox, variant)
        elif self._rows:
            sink = small_group_sink(self._prox, variant, self._rows)
        else:
            sink = group_sink(self._prox, variant)
        self._sinks[layout] = sink, self._identity.prepared(sink)
        return self._sinks[layout]


def _distance_from_1(parameter: Array | float) -> float:
    """Return the factor between 1 and the largest finite modulus, or inf for data on an offset.

    Beside an offset, rounding v + push·w before the prox would cost a digit of the answer.
    """
    low, high = extent(parameter)
    if not math.isfinite(high - low):
        low, high = extent(np.where(np.isfinite(parameter), parameter, 0.0))
    largest = max(-low, high) or 1.0
    return math.inf if largest > _OFFSET * (high - low) > 0 else max(largest, 1 / largest)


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
def _norm_sink(line: Line, tile: Tile, work: Array, args: Arguments) -> float:
    at, gap, start, stride, rows, n = tile
    group = start // (rows * stride) * stride + start % stride
    for r in range(rows):
        row = row_of(line, r, at + r * gap)
        for i in range(n):
            u = load(entry(row, i), 0)
            store(work, i, dot(u, u) + (load(work, i) if r else 0.0))
    for i in range(n):
        store(args[0], group + i, math.sqrt(load(work, i)))
    return 0.0
