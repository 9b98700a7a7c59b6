"""Stencils on slabs.

A rank applies the serial operator to its own slab, which is right except within `reach` planes of
a cut. It finds those planes by the serial operator again, on a thin window that includes planes
from the neighbour. They replace the wrong ones inside the kernel, so a prox still fuses with it.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from operators import LinearOperator
from operators._algebra._combinations import Derived
from operators._base import Traits, Window
from operators._runtime import (
    Action,
    Arguments,
    Array,
    DType,
    Line,
    Shape,
    Sink,
    Stencil,
    Tile,
    entry,
    load,
    loop,
    row_of,
    settled,
    store,
)
from splitting.mpi._ranks import MPI
from splitting.mpi._spaces import Partitioned


class OnSlabs(Derived):
    """The window's operator on arrays of `shape`, for the rank whose slab has the shape `own`."""

    def __init__(self, window: Window, own: Shape, shape: Shape, space: Partitioned) -> None:
        build, reach, periodic = window
        self.build, whole = build, build(shape)
        super().__init__(build(own))
        self._declared = replace(whole._traits, domain=space, range=space)
        self.ranks = space.ranks
        rank, size = space.ranks.rank, space.ranks.size
        self.reach = reach if size > 1 else 0
        if shape[0] // size < self.reach:
            raise ValueError(
                f"{whole!r} reaches {reach} planes, but {size} ranks leave a slab of only "
                f"{shape[0] // size}: use fewer ranks"
            )
        self.neighbours = [
            other % size if periodic or 0 <= other < size else MPI.PROC_NULL
            for other in (rank - 1, rank + 1)
        ]

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        (own,) = self._actions(dtype, adjoint, scale)
        if not self.reach:
            return own
        edges = _Edges(self, dtype, adjoint, scale)
        return _PatchedStencil(own, edges) if isinstance(own, Stencil) else _Patched(own, edges)


class _Edges:
    """The true outputs on the planes next to each cut."""

    def __init__(self, A: OnSlabs, dtype: DType, adjoint: bool, scale: complex) -> None:
        self._A, h = A, A.reach
        n, *rest = A.in_shape
        components, plane = math.prod(A.out_shape) // math.prod(A.in_shape), math.prod(rest)
        #: Input and output as (components, planes, entries of a plane).
        self._in, self.out = (1, n, plane), (components, n, plane)
        if adjoint:
            self._in, self.out = self.out, self._in
        self._ghosts = [
            np.empty((self._in[0], h * (r != MPI.PROC_NULL), plane), dtype) for r in A.neighbours
        ]
        self.values = [
            np.empty((self.out[0], ghost.shape[1], plane), dtype) for ghost in self._ghosts
        ]
        lengths = [h + min(2 * h, n + far.shape[1]) for far in self._ghosts[::-1]]
        self._windows = [A.build((m, *rest))._action(dtype, adjoint, scale) for m in lengths]

    def update(self, x: Array) -> None:
        """Exchange planes with the neighbours, and compute `values`."""
        A, h = self._A, self._A.reach
        x = x.reshape(self._in)
        before, after = self._ghosts
        previous, following = A.neighbours
        A.ranks.shift(x[:, -h:], following, before, previous)
        A.ranks.shift(x[:, :h], previous, after, following)
        missing = max(2 * h - x.shape[1], 0)  # a thin slab's window reaches the far neighbour
        if before.size:
            window = self._apply(0, before, x[:, : 2 * h], after[:, :missing])
            self.values[0][...] = window[:, h : 2 * h]
        if after.size:
            window = self._apply(1, before[:, h - missing :], x[:, -2 * h :], after)
            self.values[1][...] = window[:, -2 * h : -h]

    def _apply(self, side: int, *pieces: Array) -> Array:
        image = self._windows[side].value(np.concatenate(pieces, axis=1).ravel())
        return image.reshape(self.out[0], -1, self.out[2])


class _Patched(Action):
    """Writes the slab's own result, and then the true planes over its ends."""

    def __init__(self, own: Action, edges: _Edges) -> None:
        super().__init__(own.size, own.dtype)
        self._own, self._edges = own, edges

    def into(self, x: Array, out: Array) -> None:
        self._edges.update(x)
        self._own.into(x, out)
        head, tail = self._edges.values
        planes = out.reshape(self._edges.out)
        planes[:, : head.shape[1]] = head
        planes[:, planes.shape[1] - tail.shape[1] :] = tail


class _PatchedStencil(Stencil):
    """Puts the true planes into each tile before a sink sees it."""

    def __init__(self, own: Stencil, edges: _Edges) -> None:
        super().__init__(own.source, own.args, own.items, own.groups, own.dtype)
        self._edges = edges

    def feed(self, sink: Sink, x: Array, *args: object) -> float:
        self._edges.update(x)
        head, tail = (values.ravel() for values in self._edges.values)
        return super().feed(_patching(sink), x, head, tail, self.groups[2], *args)


@functools.cache
def _patching(sink: Sink) -> Sink:
    def patching(line: Line, tile: Tile, work: Array, args: Arguments) -> float:
        head, tail, size = args[:3]
        at, gap, start, stride, rows, n = tile
        first, last = head.size // rows, tail.size // rows
        if first <= start and start + n <= size - last:
            return sink(line, tile, work, args[3:])
        patched = np.empty(rows * n, type(entry(row_of(line, 0, at), 0)))
        for r in range(rows):
            row = row_of(line, r, at + r * gap)
            for j in range(start, start + n):
                value = entry(row, j - start) if j >= first else load(head, r * first + j)
                value = value if j < size - last else load(tail, r * last + j - size + last)
                store(patched, r * n + j - start, value)
        return sink(patched, (0, n, start, stride, rows, n), work, args[3:])

    return loop(patching)


class WithinSlabs(Derived):
    """An operator that acts on each slab alone. Its norm is the largest of theirs."""

    def __init__(self, A: LinearOperator, space: Partitioned) -> None:
        super().__init__(A)
        kinds = frozenset().union(*space.everyone(settled(self._declared.kinds)))
        self._declared = Traits(kinds, space, space, between=(space.largest(A.norm()),) * 2)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return self._actions(dtype, adjoint, scale)[0]
