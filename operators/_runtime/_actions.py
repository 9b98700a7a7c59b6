"""Actions: one direction of an operator, prepared for a solve.

An action works on flat arrays of one dtype and owns its work arrays, so operators keep no state.

A `Stencil` makes its result a tile at a time and hands each tile, still in cache, to a *sink*.
The plain sink stores the tile; a prox's sink finishes a whole step with it. A sink is
`sink(line, tile, work, args) -> float`, with `tile = (at, gap, start, stride, rows, n)`: entry
`start + r·stride + i` of the result is `entry(row_of(line, r, at + r·gap), i)`, for r < rows and
i < n. `work` is scratch for n real numbers.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TypeAlias

import numpy as np

from operators._runtime._arrays import Array, DType, Shape, work_array
from operators._runtime._compiler._elements import dot, fetch, load, store
from operators._runtime._compiler._jit import Arguments, Kernel, loop
from operators._runtime._compiler._lines import Line, entry, row_of
from operators._runtime._space import TILE, combine, squared_distance

Tile: TypeAlias = tuple[int, int, int, int, int, int]
Sink: TypeAlias = Callable[..., float]
#: Builds, from a sink, the kernel that feeds it.
Source: TypeAlias = Callable[[Sink], Kernel]
#: (outer, rows, inner): a flat array seen with that shape has its groups along the middle axis.
Groups: TypeAlias = tuple[int, int, int]
#: A smaller result stays in cache anyway, and fusing would gain less than it costs to compile.
_FUSED_SIZE = 2**14
_SPARING = ContextVar("sparing", default=False)


@contextlib.contextmanager
def sparing_memory() -> Iterator[None]:
    """Keep no new large work array: for work that is seldom done, or costly anyway."""
    token = _SPARING.set(True)
    try:
        yield
    finally:
        _SPARING.reset(token)


class Action:
    """A linear map into flat arrays of `size` elements."""

    #: Whether applying it again costs less than writing its result to memory and reading it back.
    cheap = False
    #: Whether it is a stencil that is large enough to be worth a kernel for each sink.
    fuses = False
    #: Whether `defer` gives a stencil and no addend, when groups do not matter.
    streams = False
    #: For a map that can make any run of its result: wraps a sink so that it first adds that run.
    #: The wrapped sink takes (x, *args, *the sink's args).
    adder: Callable[[Sink], Sink] | None = None

    def __init__(self, size: int, dtype: DType) -> None:
        self.size, self.dtype = size, dtype

    def into(self, x: Array, out: Array) -> None:
        """Set out = Ax."""
        raise NotImplementedError

    def add(self, x: Array, out: Array) -> None:
        """Add Ax to out."""
        combine(out, 1.0, out, 1.0, self.value(x))

    def value(self, x: Array) -> Array:
        """Return Ax in a work array that the next call overwrites."""
        is_kept = self.size < _FUSED_SIZE or "_buffer" in vars(self) or not _SPARING.get()
        self.into(x, out := self._buffer if is_kept else work_array((self.size,), self.dtype))
        return out

    def compared(self, x: Array, out: Array, old: Array, weights: float | Array) -> float:
        """Set out = Ax, and return Σ weights·|out − old|² over this process's entries."""
        if self.streams:
            stencil, u, _ = self.defer(x, None)
            assert stencil
            return stencil.feed(_write_and_compare, u, out, old, weights)
        self.into(x, out)
        return squared_distance(out.size, out.size, out, old, weights)

    def defer(self, x: Array, groups: Groups | None) -> tuple[Stencil | None, Array, Array | None]:
        """Return (S, u, e) with Ax = Su + e, leaving to a stencil S what a sink can take over."""
        return None, self.value(x), None

    @functools.cached_property
    def _buffer(self) -> Array:
        return work_array((self.size,), self.dtype)


class Stencil(Action):
    """A compiled map that makes its result by tiles. Its kernel takes (x, *args, *sink's args)."""

    cheap = True

    def __init__(
        self, source: Source, args: Arguments, items: int, groups: Groups, dtype: DType
    ) -> None:
        super().__init__(math.prod(groups), dtype)
        self.source, self.args, self.items, self.groups = source, args, items, groups
        self.work = self.size // groups[1]
        self.fuses = self.work >= _FUSED_SIZE
        self.streams = self.fuses and groups[1] == 1
        self._runs: dict[Sink, Callable[[Arguments], float]] = {}

    def feed(self, sink: Sink, x: Array, *args: object) -> float:
        """Hand Ax to a sink, and return the sum of what it returns."""
        if (run := self._runs.get(sink)) is None:
            run = self._runs[sink] = self.source(sink).prepared(self.items, self.work)
        return run((x, *self.args, *args))

    def prepared(self, sink: Sink) -> Callable[[Arguments], float]:
        """Return `feed` for this sink, as a function of the tuple (x, *the sink's args)."""
        run, own = self.source(sink).prepared(self.items, self.work), self.args
        return lambda args: run(args[:1] + own + args[1:])

    def into(self, x: Array, out: Array) -> None:
        self.feed(_write, x, out, 0)

    def add(self, x: Array, out: Array) -> None:
        self.feed(_write, x, out, 1)

    def defer(self, x: Array, groups: Groups | None) -> tuple[Stencil | None, Array, Array | None]:
        if self.fuses and (groups is None or groups == self.groups):
            return self, x, None
        return super().defer(x, groups)


@loop
def _write(line: Line, tile: Tile, work: Array, args: Arguments) -> float:
    out, add = args
    at, gap, start, stride, rows, n = tile
    for r in range(rows):
        row, j0 = row_of(line, r, at + r * gap), start + r * stride
        if add:
            for i in range(n):
                store(out, j0 + i, fetch(out, j0 + i) + entry(row, i))
        else:
            for i in range(n):
                store(out, j0 + i, entry(row, i))
    return 0.0


@loop
def _write_and_compare(line: Line, tile: Tile, work: Array, args: Arguments) -> float:
    out, old, weights = args
    at, _, start, _, _, n = tile
    row, total = row_of(line, 0, at), 0.0
    for i in range(n):
        new = entry(row, i)
        change = load(new - fetch(old, start + i), 0)
        store(out, start + i, new)
        total += load(weights, start + i) * dot(change, change)
    return total


def identity(groups: Groups, dtype: DType) -> Stencil:
    """Return the stencil that hands an array to a sink as it is, in whole groups."""
    outer, rows, inner = groups
    return Stencil(_tiles, (rows, inner), outer * -(-inner // TILE), groups, dtype)


@functools.cache
def _tiles(sink: Sink) -> Kernel:
    def tiles(lo: int, hi: int, args: Arguments) -> float:
        x, rows, inner = args[:3]
        across = (inner + TILE - 1) // TILE
        work, total = np.empty(TILE), 0.0
        for item in range(lo, hi):
            offset = item % across * TILE
            start = item // across * rows * inner + offset
            n = TILE if offset + TILE < inner else inner - offset
            total += sink(x, (start, inner, start, inner, rows, n), work, args[3:])
        return total

    return Kernel(tiles)


class Plain(Action):
    """Calls a function of shaped arrays, such as a user's `forward`, and checks what it returns."""

    def __init__(
        self,
        function: Callable[[Array], Array],
        shapes: tuple[Shape, Shape],
        dtype: DType,
        scale: complex,
    ) -> None:
        super().__init__(math.prod(shapes[1]), dtype)
        self._function, self._shapes, self._scale = function, shapes, scale

    def into(self, x: Array, out: Array) -> None:
        # A copy, since a user's function may well work in place.
        result = np.asarray(self._function(x.reshape(self._shapes[0]).astype(self.dtype)))
        if result.shape != self._shapes[1]:
            name = getattr(self._function, "__qualname__", "the operator")
            raise ValueError(f"{name} returned shape {result.shape}, not {self._shapes[1]}")
        np.multiply(result, self._scale, out=out.reshape(result.shape))


class Chain(Action):
    """x ↦ outer(inner(x))."""

    def __init__(self, outer: Action, inner: Action) -> None:
        super().__init__(outer.size, outer.dtype)
        self._outer, self._inner, self.streams = outer, inner, outer.streams

    def into(self, x: Array, out: Array) -> None:
        self._outer.into(self._inner.value(x), out)

    def add(self, x: Array, out: Array) -> None:
        self._outer.add(self._inner.value(x), out)

    def defer(self, x: Array, groups: Groups | None) -> tuple[Stencil | None, Array, Array | None]:
        return self._outer.defer(self._inner.value(x), groups)


class Blocks(Action):
    """x ↦ (A₁x, A₂x, …), each written to its slice."""

    def __init__(self, parts: Sequence[Action], slices: Sequence[slice]) -> None:
        super().__init__(slices[-1].stop, parts[0].dtype)
        self.parts, self.slices = parts, slices
        self.cheap = all(part.cheap for part in parts)

    def into(self, x: Array, out: Array) -> None:
        for part, block in zip(self.parts, self.slices, strict=True):
            part.into(x, out[block])

    def add(self, x: Array, out: Array) -> None:
        for part, block in zip(self.parts, self.slices, strict=True):
            part.add(x, out[block])


class Total(Action):
    """x ↦ Σ Aᵢ x[sliceᵢ]."""

    def __init__(self, parts: Sequence[Action], slices: Sequence[slice]) -> None:
        super().__init__(parts[0].size, parts[0].dtype)
        self._terms = sorted(zip(parts, slices, strict=True), key=lambda term: bool(term[0].adder))
        self.cheap = all(part.cheap for part in parts)
        #: Whether the second of two terms adds itself inside the kernel of the first.
        self.streams = (
            len(parts) == 2 and self._terms[0][0].streams and bool(self._terms[1][0].adder)
        )

    def into(self, x: Array, out: Array) -> None:
        if self.streams:
            stencil, u = self._joined(x)
            stencil.into(u, out)
        else:
            self._sum(self._terms, x, out)

    def add(self, x: Array, out: Array) -> None:
        for part, block in self._terms:
            part.add(x[block], out)

    def defer(self, x: Array, groups: Groups | None) -> tuple[Stencil | None, Array, Array | None]:
        last, block = self._terms[-1]
        if len(self._terms) == 1:
            return last.defer(x[block], groups)
        if groups is not None or not last.fuses:
            return super().defer(x, groups)
        if self.streams:
            return *self._joined(x), None
        self._sum(self._terms[:-1], x, self._buffer)
        return last.defer(x[block], None)[0], x[block], self._buffer

    def _joined(self, x: Array) -> tuple[Stencil, Array]:
        (first, head), (second, tail) = self._terms
        stencil, u, _ = first.defer(x[head], None)
        assert stencil and isinstance(second, Stencil)
        return _Joined(stencil, second, x[tail]), u

    @staticmethod
    def _sum(terms: list[tuple[Action, slice]], x: Array, out: Array) -> None:
        terms[0][0].into(x[terms[0][1]], out)
        for part, block in terms[1:]:
            part.add(x[block], out)


class _Joined(Stencil):
    """u ↦ first(u) + second(v), for one use. It needs nothing of a stencil but `feed`."""

    def __init__(self, first: Stencil, second: Stencil, v: Array) -> None:
        self._first, self._second, self._v = first, second, v

    def feed(self, sink: Sink, x: Array, *args: object) -> float:
        assert self._second.adder
        return self._first.feed(self._second.adder(sink), x, self._v, *self._second.args, *args)
