"""When a check is due. Each costs several iterations, so they thin out."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from splitting._state import State, Workspace
from splitting._stopping._history import History
from splitting.algorithms import Strategy

if TYPE_CHECKING:
    from splitting._engine._loop import Settings

#: Bounds on the iterations between two checks.
_SHORTEST, _LONGEST = 10, 2000


class Schedule:
    """The iteration of the next check. The start `is_guess` if a path has made it."""

    _saved = ("due", "demanded", "_last")

    def __init__(self, settings: Settings, work: Workspace, is_guess: bool) -> None:
        self._settings, is_warm = settings, settings.is_warm or is_guess
        self.due, self._last = 0 if is_warm else settings.check_every or _SHORTEST, -1
        #: An iteration with a check whatever the strategy wants, since x seems to have settled.
        self.demanded = -1
        #: The longest pause, as a share of the run. A start near the solution may end soon.
        self._patience = 0.15 if is_warm and settings.tol else 1.0
        #: On large arrays a check costs ten iterations, so early pauses double until they are 50.
        self._affordable = 50 if work.is_large else 0

    def is_due(self, s: State, strategy: Strategy) -> bool:
        """Say whether to check now. The strategy may move a check that was not asked for."""
        settings, is_due = self._settings, s.iteration >= self.due
        if s.iteration == self.demanded != self._last:
            return True
        is_given = settings.is_warm and not s.iteration
        if settings.check_every or (is_due and (settings.atol or is_given)):
            return is_due
        is_new = s.iteration != self._last and bool(settings.tol)
        return (is_due or is_new) and strategy._wants_check(s, is_due)

    def advance(self, history: History, cost: int) -> None:
        """Plan the next check, after one has been recorded. It will `cost` so many iterations."""
        every, k = self._settings.check_every, int(history.at(1.0)["iteration"])
        pause = min(self._pause(history), self._patience * k)
        if cost and history.report.error < 10 * self._settings.tol:  # it may end at any time
            pause = min(pause, math.sqrt(2 * cost * k))
        # Stopping short of the end costs a further check, and running past it only iterations.
        pause = min(max(_SHORTEST, int(pause + cost * self._patience)), _LONGEST)
        self.due, self._last = (k // every + 1) * every if every else k + pause, k

    def _pause(self, history: History) -> float:
        now, then, tol = history.at(1.0), history.at(0.7), self._settings.tol
        k, error = now["iteration"], now["error"]
        if 0 < tol < error < then["error"] < math.inf:
            # Most of the iterations that are left, if the error goes on falling at its recent rate.
            rate = math.log(then["error"] / error) / (k - then["iteration"])
            left = math.log(error / tol) / rate
            return min(max(0.8 * left, 0.04 * k), max(0.6 * k, self._affordable))
        return 0.08 * k if error < 10 * tol else max(0.3 * k, self._affordable) if tol else k
