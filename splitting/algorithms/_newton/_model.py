"""The subproblem of a step: min ⟨q, d⟩ + ⟨d, Hd⟩/2 + f(x + d), on the working set.

Coordinate descent solves it where H is well conditioned. Otherwise it finds a start for the
`ProximalPoint` method, which also takes every f that is no compiled sum over the entries.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from operators._costs import BLAS_ENTRY, STEP
from operators._runtime import Array
from splitting.algorithms._newton._coordinates import Coordinates
from splitting.algorithms._newton._hessian import Columns, Schur, Table
from splitting.algorithms._newton._penalty import Penalty
from splitting.algorithms._newton._proximal_point import ProximalPoint

#: Takes the size of the first move, and returns the share of it that may be left.
Share: TypeAlias = Callable[[float], float]

_EPS = 2.0**-52
#: The share of its diagonal that is added to a Hessian, which may be singular.
LEAST = 1e-13
#: The steps of Newton's, and the iterations of conjugate gradients, that the other method needs.
_STEPS, _ITERATIONS = 10, 100
#: Its reach after coordinate descent, which has done what shorter steps would.
_AFTER_SWEEPS = 1e3
#: The fewest sweeps between two extrapolations.
_BATCH = 2
#: y is scaled for its worst entry, whose residual is about this many times the usual one.
_WORST = 15


class Model:
    """The subproblem on some `entries` of the whole x.

    `least` is the share of its diagonal that H may be wrong by, and `noise` is the round-off of an
    entry of q over the length of its column.
    """

    def __init__(
        self,
        H: Table | Columns,
        f: Penalty,
        entries: Array,
        q: Array,
        x: Array,
        least: float,
        noise: float,
    ) -> None:
        self._H, self._f, self._entries, self._q, self._least = H, f, entries, q, least
        self._whole, self.start, self.x = x.size, x[entries], x[entries]
        own = H.diagonal
        #: The diagonal of H. An empty column may take any step.
        self.lengths = np.where(own > 0, own, 1e-12 * own.max() or 1.0)
        self._noise = entries.size * noise**2 + (2 * _EPS) ** 2 * float(
            self.lengths @ (self.x - q / self.lengths) ** 2
        )
        #: Σ Lⱼ·Δxⱼ² for a sweep, or what stands for it: at the start, and now.
        self.first = self._moved = math.inf
        self.work = 0.0

    @property
    def gap(self) -> float:
        """About the duality gap beyond round-off, which is Σ|xⱼ|·Lⱼ|Δxⱼ| for the next sweep."""
        return math.sqrt(self._moved * self._size) if self._moved > self._noise else 0.0

    @property
    def is_round_off(self) -> bool:
        """Whether there was nothing else to remove."""
        return not self.first > self._noise

    @property
    def _size(self) -> float:
        return _WORST**2 * float(self.lengths @ self.x**2)

    @property
    def _free(self) -> Array:
        """The entries to eliminate. Beside columns, so few that a sweep costs at most double."""
        H, free = self._H, np.flatnonzero(self._f.free[self._entries])
        if isinstance(H, Columns) and free.size > 1:
            count = max(int(H.cost / self._entries.size / 2), 1)
            return np.sort(free[np.argsort(-self.lengths[free])[:count]])
        return free

    def _goal(self, gap: float, share: float) -> float:
        size = self._size
        return max(share**2 * self.first, gap * gap / size if size else 0.0, self._noise)

    def sweep(self, gap: float, share: Share, free_work: float, most_work: float) -> bool:
        """Descend to about this gap, or to a share of the first move, and say if that sufficed."""
        H, f, entries = self._H, self._f, self._entries
        assert f.entries
        prox, parameters = f.entries.prox, f.entries.parameters(entries)
        damping, free = self._least * self.lengths, self._free
        sweeps = Coordinates(
            H, damping, prox, parameters, Schur(H, damping, free, self._q), self._q, self.x
        )
        self._moved = sweeps.sweep(1, 0.0)
        self.x = sweeps.x
        self.first = self._moved + float(self.lengths[free] @ (self.x - self.start)[free] ** 2)
        exact, goal = self._goal(gap, 0.0), self._goal(gap, share(self.first))
        if isinstance(H, Columns):  # sweeps are dear, and a column may yet have to enter
            goal = max(goal, 1e-4 * self.first) if exact < 1e-6 * self.first else goal
        if count := int(free_work / sweeps.cost):
            self._moved = sweeps.sweep(count, exact)
        # The other method takes over once it would end sooner, at the rate of the last sweeps.
        active = int(np.count_nonzero(self.x))
        step = min(BLAS_ENTRY * entries.size * active**2, _ITERATIONS * H.cost)
        other, count = _STEPS * (20 * STEP + step), max(_BATCH, int(15 * STEP / sweeps.cost))
        moves, is_quick = [self._moved], True
        while self._moved > goal and is_quick and self.work < most_work:
            self._moved, self.work = sweeps.accelerate(count, goal), self.work + count * sweeps.cost
            moves.append(min(self._moved, moves[-1]))
            if self._moved > goal and self.work > other / 4:
                rate = math.log(moves[len(moves) // 2 - 1] / moves[-1]) / (self.work / 2)
                is_quick = math.log(moves[-1] / goal) < rate * other
        self.x = sweeps.x
        return is_quick

    def finish(self, gap: float, share: Share, reach: float, most_work: float) -> float:
        """Go on by the proximal point method, from this reach. Return the reach at its end."""
        if (root := self._H.root()) is None:
            return reach
        f, q, has_swept = self._f, self._q, self.first < math.inf
        reach = min(reach, 30 * math.sqrt(reach))  # the last model may have been far from this one
        if has_swept:
            q, reach = q + self._H @ (self.x - self.start), max(reach, _AFTER_SWEEPS)
        is_whole = np.array_equal(self._entries, np.arange(self._whole))
        part = f if is_whole and f.is_entrywise else f.part(self._entries) or f
        free = self._free if root.is_dense and root.outputs == 1 else np.empty(0, int)
        schur, start = Schur(self._H, self._least * self.lengths, free, q), self.x
        # A penalty that couples entries moves those of empty columns too, so all need a length.
        lengths = schur.diagonal.copy()
        lengths[free] = 0
        is_empty = (lengths == 0) | (not f.is_entrywise) & (self._H.diagonal == 0)
        lengths[is_empty] = 0
        lengths = np.where(is_empty, part.largest(lengths), lengths)
        lengths[lengths == 0] = lengths.max() or 1.0
        B, q = schur.reduced(root, q)
        method = ProximalPoint(
            B, part, q, start, lengths, 1 / (self._least if f.is_entrywise else LEAST)
        )
        stalls = 0
        while stalls < 3 and method.work < most_work:
            moved, longer = method.step(reach)
            stalls = 0 if moved < self._moved / 2 else stalls + (longer <= reach)
            # A longer step would only magnify the round-off of one that gains this much.
            reach = min(longer, reach) if moved < 1e-6 * self._moved < math.inf else longer
            if moved == math.inf:
                continue
            self._moved, x = moved, part.nearest(method.x)
            self.x = schur.completed(start, x, schur.shift + (x - start) @ schur.Q)
            if self.first == math.inf:
                self.first = moved + float(np.sum(root.image(self.x - self.start) ** 2))
            if moved <= self._goal(gap, share(self.first)):
                break
        self.work += method.work
        return reach
