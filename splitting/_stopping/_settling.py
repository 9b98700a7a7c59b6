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

    def passes(self) -> bool:
        """Count a step, and say whether it has brought a new estimate that is within `xtol`."""
        s, marks = self._state, self._marks
        if not self.xtol:
            return False
        self._age, self._time = self._age + 1, self._time + float(s.tau)
        if marks and self._age <= 1.05 * marks[-1][0]:
            return False
        marks.append((self._age, self._time, sketch(self._shown(s.x)), sketch(s.y)))
        del marks[: sum(age < self._age / 5 for age, *_ in marks)]
        if self._age >= _FEWEST:
            self._estimate()
        return not self._work.any_rank(not self.distance <= self.xtol)

    def _estimate(self) -> None:
        X, Y = self._work.X, self._work.Y
        windows = [[self._mark(share**n) for n in range(3)] for share in _STRETCHES]
        self.distance = max(ratio(self._left(*own), _length(X, own[0].x)) for own in windows)
        # x may wait while y builds up, and waits for ever if the constraints conflict.
        move, q = _moves(Y, windows[0], [mark.y for mark in windows[0]])
        if q > _DRIFT and move > self.xtol * _length(Y, windows[0][0].y):
            self.distance = math.inf
        stretch = math.sqrt(max(self.distance / self.xtol, 1.0))  # at the usual rate, 1/k²
        self.end = self._state.iteration + self._age * (stretch - 1)

    def _mark(self, share: float) -> _Mark:
        return _Mark(*min(self._marks, key=lambda mark: abs(mark[0] - share * self._age)))

    def _left(self, *marks: _Mark) -> float:
        now, then, first = marks
        move, q = _moves(self._work.X, marks, [mark.x for mark in marks])
        # A move that is shorter because the steps are is no sign of the end.
        recent = (now.time - then.time) / (now.age - then.age)
        q *= max(ratio((then.time - first.time) / (then.age - first.age), recent), 1.0)
        return move and (move * max(q / (1 - q), _LEAST) if q < 1 else math.inf)


def _moves(space: Space, marks: Sequence[_Mark], points: list[Array]) -> tuple[float, float]:
    """Return the length of the last move, and its ratio to the one before, along that one."""
    (now, then, first), last, before = marks, points[0] - points[1], points[1] - points[2]
    before *= math.log(now.age / then.age) / math.log(then.age / first.age)
    along, square = (space.total(float(move @ before)) for move in (last, before))
    return _length(space, last), along / square if square else math.inf


def _length(space: Space, u: Array) -> float:
    return math.sqrt(space.total(float(u @ u)))
