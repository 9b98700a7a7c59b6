"""Coordinate descent on ⟨q, d⟩ + ⟨d, Hd⟩/2 + f(x + d), for a sum f over the entries.

It works on the Schur complement of the entries that f ignores, which it never forms.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from operators._runtime import Arguments, Array, Kernel, load, loop, read_only, store
from proxes._kernels._fused import Map
from splitting.algorithms._newton._hessian import Columns, Schur, Table
from splitting.algorithms._rules._acceleration import Anderson, Vectors

#: Entries at 0 are visited in one of so many sweeps.
_SELDOM = 4


class Coordinates:
    """Moves a copy of x. `damping` is added to the diagonal of H."""

    def __init__(
        self,
        H: Table | Columns,
        damping: Array,
        prox: Map,
        parameters: Arguments,
        schur: Schur,
        q: Array,
        x: Array,
    ) -> None:
        self._start, self._schur, free, own = x, schur, schur.free, schur.diagonal.copy()
        own[free] = 0  # these are passed over
        # All that changes with x. Hd is what the columns gather from `pushed`, less Q·shift.
        height = x.size if isinstance(H, Table) else H.weights.size
        self._state = state = np.concatenate([x, schur.shift, np.zeros(height)])
        self._x, self._shift = state[: x.size], state[x.size : x.size + free.size]
        Q, pushed = schur.Q, state[x.size + free.size :]
        #: The diagonal of the Schur complement, and the work of a sweep.
        self._diagonal, self.cost = own, H.cost + (10 + 2 * free.size) * x.size
        storage: Arguments
        if isinstance(H, Table):
            storage = pushed, H.table.ravel(), len(H.table), 0, 0
            self._kernel = _sweeps(prox, _own_entry, _add_row)
        else:
            M = H.B.by_columns
            arrays = M.indptr, M.indices, M.data, H.weights[M.indices] * M.data
            storage = pushed, *map(read_only, arrays)
            self._kernel = _sweeps(prox, _column_sum, _add_column)
        self._arguments = self._x, x, q, own, damping, Q.ravel(), self._shift, *storage, *parameters
        self._anderson: Anderson | None = None
        self._before = state

    def sweep(self, count: int, goal: float) -> float:
        """Sweep until Σ Lⱼ·Δxⱼ² is below the goal, or `count` times. Return that sum."""
        return self._kernel(count, 0, goal, *self._arguments)

    def accelerate(self, count: int, goal: float) -> float:
        """Do that from a point that Anderson's method finds among the ends of such calls."""
        state = self._state
        if self._anderson is None:
            self._anderson = Anderson(1.0, Vectors(), state, self._x)
            self._anderson.restart(state)
        else:
            scaled = np.sqrt(self._diagonal) * (d := state - self._before)[: self._x.size]
            state[:] = self._before
            self._anderson.advance(state, d, scaled, math.sqrt(scaled @ scaled))
        self._before = state.copy()
        return self.sweep(count, goal)

    @property
    def x(self) -> Array:
        """The present point."""
        return self._schur.completed(self._start, self._x, self._shift)


@loop
def _own_entry(storage: Arguments, j: int) -> float:
    return load(storage[0], j)


@loop
def _add_row(storage: Arguments, j: int, change: float) -> None:
    pushed, table, stride = storage[:3]
    for i in range(pushed.size):
        store(pushed, i, load(pushed, i) + change * load(table, j * stride + i))


@loop
def _column_sum(storage: Arguments, j: int) -> float:
    pushed, starts, rows, _, weighted = storage
    total = 0.0
    for k in range(load(starts, j), load(starts, j + 1)):
        total += load(weighted, k) * load(pushed, load(rows, k))
    return total


@loop
def _add_column(storage: Arguments, j: int, change: float) -> None:
    pushed, starts, rows, data, _ = storage
    for k in range(load(starts, j), load(starts, j + 1)):
        i = load(rows, k)
        store(pushed, i, load(pushed, i) + change * load(data, k))


@functools.cache
def _sweeps(prox: Map, gather: Callable[..., float], push: Callable[..., None]) -> Kernel:
    def sweeps(_: int, count: int, args: Arguments) -> float:
        goal, x, start, q, diagonal, damping, Q, shift = args[:8]
        storage, moved, is_whole = args[8:13], 0.0, True
        for done in range(1, count + 1):
            moved = 0.0
            for j in range(x.size):
                L, old = load(diagonal, j), load(x, j)
                if L == 0 or not (is_whole or old != 0):
                    continue
                slope = load(q, j) + gather(storage, j) + load(damping, j) * (old - load(start, j))
                for i in range(shift.size):
                    slope -= load(Q, j * shift.size + i) * load(shift, i)
                new = prox(old - slope / L, 1 / L, *load(args[13:], j))
                if new != old:
                    store(x, j, new)
                    moved += L * (new - old) ** 2
                    push(storage, j, new - old)
                    for i in range(shift.size):
                        store(shift, i, load(shift, i) + (new - old) * load(Q, j * shift.size + i))
            if is_whole and not moved > goal:
                break
            is_whole = done % _SELDOM == 0 or done == count - 1 or not moved > goal
        return moved

    return Kernel(sweeps)
