"""How far x is from its limit, as far as its path shows. See `xtol` in docs/stopping.md."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from operators._runtime import Array, Space, sketch
from splitting._state import Iterates
from splitting._stopping._estimate import ratio

#: Where the last stretch begins, as a share of the run. The shorter one sees a new drift sooner.
_STRETCHES = 0.5, 0.75
#: Moves that turn, or that shrink fast, still leave this share of the last one.
_LEAST = 0.7
#: A steady drift covers twice as much in the last half of a run as in the quarter before it.
_DRIFT = 1.5
#: An x that moves by less than this share of what y does, each for its size, only waits.
_WAITS = 0.003
_FEWEST = 6


class _Mark(NamedTuple):
    age: int
    #: The sum of the primal steps so far.
    time: float
    x: Array
    y: Array


class Settling:
    """Aitken's extrapolation, over stretches of the run that grow by a constant factor.

    If x has moved by d over the last stretch, and that is q times its move over the one before,
    then ‖d‖·q/(1 − q) is left. That is exact for a power law, and too large for a linear rate.
    Only `shown(x)` counts, and only sketches of it are kept.
    """

    _saved = ("_age", "_time", "_marks", "distance", "end")

    def __init__(self, state: Iterates, xtol: float, shown: Callable[[Array], Array]) -> None:
        self._state, self._work, self.xtol, self._shown = state, state._work, xtol, shown
        self._age, self._time = 0, 0.0
        self._marks: list[tuple[int, float, Array, Array]] = []
        #: The relative distance, and the iteration at which it should pass `xtol`.
        self.distance = self.end = math.inf

    def restore(self) -> None:
        """Forget a path that this run will not follow up."""
        if not self.xtol:
            self._age, self._marks, self.distance, self.end = 0, [], math.inf, math.inf

    def passes(self, update: Callable[[], None]) -> bool:
        """Count a step, and say whether it has brought a new estimate that is within `xtol`.

        `update` brings x and y up to date.
        """
        s, marks = self._state, self._marks
        if not self.xtol:
            return False
        self._age, self._time = self._age + 1, self._time + float(s.tau)
        if marks and self._age <= 1.05 * marks[-1][0]:
            return False
        update()
        marks.append((self._age, self._time, sketch(self._shown(s.x)), sketch(s.y)))
        del marks[: sum(age < self._age / 5 for age, *_ in marks)]
        if self._age >= _FEWEST:
            self._estimate()
        return not self._work.any_rank(not self.distance <= self.xtol)

    def _estimate(self) -> None:
        self.distance = max(
            self._left([self._mark(share**n) for n in range(3)]) for share in _STRETCHES
        )
        stretch = math.sqrt(max(self.distance / self.xtol, 1.0))  # at the usual rate, 1/k²
        self.end = self._state.iteration + self._age * (stretch - 1)

    def _mark(self, share: float) -> _Mark:
        return _Mark(*min(self._marks, key=lambda mark: abs(mark[0] - share * self._age)))

    def _left(self, marks: list[_Mark]) -> float:
        now, then, first = marks
        move, q = _moves(self._work.X, marks, [mark.x for mark in marks])
        dual, dual_q = _moves(self._work.Y, marks, [mark.y for mark in marks])
        # x may wait while y travels, as at a vertex, and for ever if the constraints conflict.
        if move < _WAITS * dual or (dual > self.xtol and dual_q > _DRIFT):
            return math.inf
        # A move that is shorter because the steps are is no sign of the end.
        recent = (now.time - then.time) / (now.age - then.age)
        q *= max(ratio((then.time - first.time) / (then.age - first.age), recent), 1.0)
        return move and (move * max(q / (1 - q), _LEAST) if q < 1 else math.inf)


def _moves(space: Space, marks: Sequence[_Mark], points: list[Array]) -> tuple[float, float]:
    """Return the last move over the last point, and over the move before, along that one."""
    (now, then, first), last, before = marks, points[0] - points[1], points[1] - points[2]
    before *= math.log(now.age / then.age) / math.log(then.age / first.age)
    along, square = (space.total(float(u @ before)) for u in (last, before))
    move = ratio(_length(space, last), _length(space, points[0]))
    return move, along / square if square else math.inf


def _length(space: Space, u: Array) -> float:
    return math.sqrt(space.total(float(u @ u)))
