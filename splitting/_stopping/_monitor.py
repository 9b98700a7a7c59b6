"""When to test, and why to stop."""

from __future__ import annotations

import math
from dataclasses import replace

from operators._runtime import Array
from splitting._state import Iterates, Workspace
from splitting._stopping._gauge import Gauge, Reading
from splitting._stopping._history import History
from splitting._stopping._runaway import Runaway

#: Bounds on the iterations between two tests.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 10, 2000
#: Before this iteration, the history is too short to show a stall.
EARLIEST_STALL = 100
MESSAGES = {
    "max_iter": "max_iter was reached",
    "max_time": "max_time was reached",
    "callback": "the callback asked to stop",
    "interrupted": "the solve was interrupted",
    "diverged": "NaN or inf arose: check the steps, the proxes and the adjoint, "
    "for instance with splitting.testing",
    "precision": "round-off stops further progress: raise tol",
    "infeasible": "the problem is infeasible: result.ray proves that no x meets the constraints. "
    "Its largest entries show those that conflict",
    "unbounded": "the problem is unbounded: the objective falls without end along result.ray. "
    "Its largest entries show those that need a bound",
}
_SUSPICIONS = {
    "infeasible": "the problem seems infeasible: y grows while a constraint stays violated. "
    "Try it with wider bounds",
    "unbounded": "the problem seems unbounded: x grows while the objective falls. "
    "Check the signs, or try it with bounds",
}


class Monitor:
    """Tests the iterates now and then, and says when a solve is over."""

    _saved: tuple[str, ...] = ("gauge", "runaway", "due", "table")

    def __init__(self, state: Iterates, work: Workspace, every: int | None, warm: bool) -> None:
        self._state, self._work, self._every, self.gauge = state, work, every, Gauge(state, work)
        self.runaway, self.history = Runaway(self.gauge), History()
        #: The iteration of the next test.
        self.due = 0 if warm else every or _SHORTEST_PAUSE
        #: The longest pause, as a share of the run. A start near the solution may end soon.
        self._patience = 0.15 if warm and work.tol else 1.0
        self.reading = Reading(math.nan)

    @property
    def table(self) -> Array:
        """The history, a row for each test."""
        return self.history.table()

    @table.setter
    def table(self, table: Array) -> None:
        self.history = History(table)
        if len(table):
            self.reading = self.history.last_reading()

    @property
    def is_current(self) -> bool:
        """Whether the last test was of the present iterate."""
        rows = self.history.rows
        return bool(rows) and rows[-1][0] == self._state.iteration

    @property
    def has_suspicion(self) -> bool:
        """Whether the problem seems to have no solution."""
        return self.runaway.suspicion(self.history) is not None

    def test(self, seconds: float) -> str | None:
        """Measure the iterate, and return a status if the solve should end."""
        k, tol = self._state.iteration, self._work.tol
        self._measure(seconds)
        if math.isnan(self.reading.objective):
            return "diverged"
        if not tol:
            return None
        if self.reading.error <= tol:
            return "converged"
        if status := self.runaway.check(self.history):
            return status
        return "precision" if k >= EARLIEST_STALL and self._is_stalled() else None

    def forecast(self) -> float:
        """Return the iterations to `tol`, if the least error goes on falling as it has of late."""
        before, since = self.history.least("error")
        if not 0 < self._work.tol < since < before < math.inf:
            return math.inf
        return (
            self._state.iteration / 2 * math.log(since / self._work.tol) / math.log(before / since)
        )

    @property
    def is_gaining(self) -> bool:
        """Whether the last error is small and near the least, as a forecast assumes."""
        return self.reading.error < min(1.0, 2 * min(self.history.least("error")))

    def _is_stalled(self) -> bool:
        """Say whether the second half of the run has gained nothing, because of round-off."""
        (before, since), (high, low) = map(self.history.least, ("error", "objective"))
        stalled = self.reading.error < 1 and since >= 0.9 * before
        return stalled and self.gauge.is_round_off(self.reading, fall=high - low)

    def close(self, status: str, seconds: float) -> tuple[str, str]:
        """Measure the last iterate in full, and return the final status with its message."""
        tol, rows, measured = self._work.tol, self.history.rows, self.is_current
        if not (measured and tol):
            if measured:  # with tol = 0, only its objective was
                rows.pop()
            # Measuring with an inner solver could take too long after Ctrl-C.
            self._record(seconds, thorough=status != "interrupted" or not self._work.inexact)
        reading = self.reading
        if math.isnan(reading.objective):
            return "diverged", MESSAGES["diverged"]
        if status in _SUSPICIONS or (status == "interrupted" and math.isnan(reading.error)):
            return status, MESSAGES[status]
        measure = "residual" if math.isnan(reading.gap) else "duality gap"
        reached = f"the relative {measure} is {reading.error:.2g}"
        if reading.error == math.inf:
            reached = "the error may still be as large as the objective"
        if reading.error == 0 and reading.gap != 0:
            reached = "what is left of the error is round-off"
        limited = status in ("max_iter", "max_time")
        if tol and reading.error <= tol and (limited or status == "converged"):
            if math.isnan(reading.gap):
                self.reading = replace(reading, gap=self.gauge.late_gap(reading))
                self.history.amend("gap", self.reading.gap)
            if not all(term.traits.convex for term in self._work.terms):
                return "fixed_point", f"a term is not convex, so x need not be a minimum; {reached}"
            return "converged", reached
        message = MESSAGES[status]
        if status == "precision" and self._work.eps > 1e-10:
            message += ", or work in float64"
        suspicion = self.runaway.suspicion(self.history) if limited else None
        return status, "; ".join(
            [message, reached, *([_SUSPICIONS[suspicion]] if suspicion else [])]
        )

    def _pause(self) -> int:
        """Return the iterations until the next test. Each costs several, so they thin out."""
        k, tol = self._state.iteration, self._work.tol
        now, then = self.history.at(1.0), self.history.at(0.7)
        pause = 0.3 * k if tol else k
        if 0 < tol < now["error"] < then["error"] < math.inf:
            # Most of the way that is left, if the error goes on falling at its recent rate.
            rate = math.log(then["error"] / now["error"]) / (k - then["iteration"])
            pause = min(max(0.8 * math.log(now["error"] / tol) / rate, 0.04 * k), 0.6 * k)
        elif now["error"] < 10 * tol:
            pause = 0.08 * k
        return min(max(_SHORTEST_PAUSE, int(min(pause, self._patience * k))), _LONGEST_PAUSE)

    def _measure(self, seconds: float) -> None:
        k, every = self._state.iteration, self._every
        self._record(seconds, thorough=self._work.tol > 0)
        self.due = (k // every + 1) * every if every else k + self._pause()

    def _record(self, seconds: float, thorough: bool) -> None:
        self.reading = self.gauge.read(thorough)
        self.history.add(self._state, self._work, seconds, self.reading)
