"""When to test, and why to stop."""

from __future__ import annotations

import math
from dataclasses import astuple

import numpy as np

from operators._runtime import Array
from splitting._stopping._check import OptimalityCheck
from splitting._stopping._history import History
from splitting._stopping._infeasibility import InfeasibilityDetector
from splitting._stopping._projection import projected_bound
from splitting._stopping._rule import Report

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

    _saved: tuple[str, ...] = (
        "check",
        "detector",
        "due",
        "table",
        "_kept",
        "_passed",
        "earliest_stall",
    )

    def __init__(self, check: OptimalityCheck, every: int | None, warm: bool) -> None:
        self._state, self._work, self._every, self.check = check.state, check.work, every, check
        self.detector, self.history = InfeasibilityDetector(self.check), History()
        #: The iteration of the next test.
        self.due = 0 if warm else every or _SHORTEST_PAUSE
        #: The longest pause, as a share of the run. A start near the solution may end soon.
        self._patience = 0.15 if warm and check.work.tol else 1.0
        self.report, self.earliest_stall = Report(math.nan), 0
        #: x, y and the report of the last point that has passed, and the iteration of the first.
        self._kept: list[Array] = []
        self._passed = math.inf
        #: x and y, if the answer is that point and not the iterate.
        self.answer: list[Array] = []

    @property
    def table(self) -> Array:
        """The history, a row for each test."""
        return self.history.table()

    @table.setter
    def table(self, table: Array) -> None:
        self.history = History(table)
        if len(table):
            self.report = self.history.last_report()

    @property
    def is_current(self) -> bool:
        """Whether the last test was of the present iterate."""
        rows = self.history.rows
        return bool(rows) and rows[-1][0] == self._state.iteration

    @property
    def has_suspicion(self) -> bool:
        """Whether the problem seems to have no solution."""
        return self.detector.suspicion(self.history) is not None

    def test(self, seconds: float) -> str | None:
        """Measure the iterate, and return a status if the solve should end."""
        k, tol = self._state.iteration, self._work.tol
        self._measure(seconds)
        if math.isnan(self.report.objective):
            return "diverged"
        if not tol:
            return None
        if self.report.error <= tol or k >= 2 * self._passed:
            return "converged"
        if status := self.detector.verdict(self.history):
            return status
        is_long = k >= max(EARLIEST_STALL, self.earliest_stall)
        return "precision" if is_long and self._is_stalled() else None

    def forecast(self) -> float:
        """Return the iterations to `tol`, if the least error goes on falling as it has of late."""
        before, since = self.history.least("error")
        if not 0 < self._work.tol < since < before < math.inf:
            return math.inf
        halves = math.log(since / self._work.tol) / math.log(before / since)
        return halves * self._state.iteration / 2

    @property
    def is_gaining(self) -> bool:
        """Whether the last error is small and near the least, as a forecast assumes."""
        return self.report.error < min(1.0, 2 * min(self.history.least("error")))

    def _is_stalled(self) -> bool:
        """Say whether the second half of the run has gained nothing, because of round-off."""
        (before, since), (high, low) = map(self.history.least, ("error", "objective"))
        stalled = self.report.error < 1 and since >= 0.9 * before
        return stalled and self.check.is_round_off(self.report, fall=high - low)

    def close(self, status: str, seconds: float) -> tuple[str, str]:
        """Measure the last iterate in full, and return the final status with its message."""
        limited = status in ("max_iter", "max_time")
        if not (self.is_current and self._work.tol):
            if self.is_current:  # with tol = 0, only its objective was measured
                self.history.rows.pop()
            # Measuring with an inner solver could take too long after Ctrl-C.
            self._record(seconds, thorough=status != "interrupted" or not self._work.inexact)
        if math.isnan(self.report.objective):
            return "diverged", MESSAGES["diverged"]
        if status in _SUSPICIONS or (status == "interrupted" and math.isnan(self.report.error)):
            return status, MESSAGES[status]
        if self._kept and (limited or status in ("converged", "precision")):
            return self._success()
        measure = "residual" if math.isnan(self.report.gap) else "duality gap"
        reached = f"the relative {measure} is {self.report.error:.2g}"
        if self.report.error == math.inf:
            reached = "the error may still be as large as the objective"
        message = MESSAGES[status]
        if status == "precision" and self._work.eps > 1e-10:
            message += ", or work in float64"
        suspicion = self.detector.suspicion(self.history) if limited else None
        notes = [message, reached, *([_SUSPICIONS[suspicion]] if suspicion else [])]
        return status, "; ".join(notes)

    def _success(self) -> tuple[str, str]:
        """Seek a bound if there is none, and say whether the answer is proved or estimated."""
        *self.answer, values = self._kept
        report, tol = Report(*values.tolist()), self._work.tol
        if math.isnan(report.bound):
            report = report.bounded(projected_bound(self.check, *self.answer))
        self.report, above = report, report.objective - report.bound
        self.history.amend(report)
        if not report.error and above:
            reached = "estimated" if math.isnan(above) else "proved"
            reached += ": what is left of the error is round-off"
        elif not above <= tol * max(abs(report.objective) - above, 0) + self.check.atol:
            reached = f"estimated: the relative residual is {report.error:.2g}"
        elif report.violation:
            reached = f"proved: the relative error against result.bound is {report.error:.2g}"
        else:
            reached = f"proved: the relative duality gap is {report.error:.2g}"
        if not all(term.traits.convex for term in self._work.terms):
            return "fixed_point", f"a term is not convex, so x need not be a minimum; {reached}"
        return "converged", reached

    def forget(self) -> None:
        """Drop the point that has passed, and the ray."""
        self._kept, self._passed, self.detector.ray = [], math.inf, None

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
        tol, atol = self._work.tol, self.check.atol
        self.report, x, weak = self.check.measure(thorough, self.history.has_settled(tol, atol))
        self.history.add(self._state, self._work, seconds, self.report)
        if weak.error <= tol > 0:
            # The run goes on from weak evidence, and may well spoil y.
            x, y = (a if self.report.error <= tol else a.copy() for a in (x, self._state.y))
            self._kept = [x, y, np.array(astuple(weak))]
            self._passed = min(self._passed, self._state.iteration or 1)
        elif (
            self._kept and abs(self._kept[2][0] - weak.objective) > tol * abs(weak.objective) + atol
        ):
            self.forget()
