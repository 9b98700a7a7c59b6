"""Whether a solve is over, and what its message says."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import numpy as np

from operators._runtime import Array
from splitting._state import Iterates
from splitting._stopping._check import OptimalityCheck
from splitting._stopping._consistency import inconsistency
from splitting._stopping._history import History
from splitting._stopping._infeasibility import InfeasibilityDetector
from splitting._stopping._projection import projected_bound
from splitting._stopping._rule import Report
from splitting._stopping._settling import Settling
from splitting.algorithms._strategy import Progress

#: Before this iteration, the history is too short to show a stall or a rate.
SHORT_RUN = 100
MESSAGES = {
    "max_iter": "max_iter was reached",
    "max_time": "max_time was reached",
    "callback": "the callback asked to stop",
    "interrupted": "the solve was interrupted",
    "out_of_memory": "the memory ran out, and x is the last iterate",
    "diverged": "NaN or inf arose: check the steps, the proxes and the adjoint, "
    "for instance with splitting.testing",
    "precision": "round-off stops further progress: raise tol",
    "infeasible": "the problem is infeasible: result.ray proves that no x meets the constraints. "
    "Its largest entries show those that conflict",
    "unbounded": "the problem is unbounded: the objective falls without end along result.ray. "
    "Its largest entries show those that need a bound",
    "fixed_point": "x is a fixed point, which need not minimise anything",
    "settled": "x has settled",
    "stalled": "the iterates do not settle, as with many denoisers: raise tol",
    "inconsistent": "x need not be a minimum",
}
#: These statuses say only why the run has ended. The others make a claim about the problem.
_CUT_SHORT = "max_iter", "max_time", "callback", "interrupted", "out_of_memory"


class Monitor:
    """Keeps the history of the checks, and decides from it."""

    _saved: tuple[str, ...] = ("check", "detector", "settling")
    _saved += ("_kept", "_passed", "_earliest_stall")

    def __init__(self, state: Iterates, atol: float, settling: Settling) -> None:
        self.settling = settling
        self._state, self._work, self._tol = state, state._work, state._work.tol
        self.check, self.history = OptimalityCheck(state, atol), History()
        self.detector, self._earliest_stall = InfeasibilityDetector(self.check), SHORT_RUN
        #: x, y and the report of the last point that has passed, and the iteration of the first.
        self._kept: list[Array] = []
        self._passed = math.inf
        #: x and y, if the answer is that point and not the iterate.
        self.answer: list[Array] = []
        #: What is wrong with a term that is not ours, and when a stalled run may next ask that.
        self.fault, self._next_test = "", 0

    @property
    def is_current(self) -> bool:
        """Whether the last check was of the present iterate."""
        return any(row["iteration"] == self._state.iteration for row in self.history.rows[-1:])

    def measure(self, seconds: float, progress: Progress, thorough: bool) -> Report:
        """Check the iterate, record that, and keep a point that passes even by weak evidence."""
        s, history = self._state, self.history
        self.check.budget.solving = s.iteration * self._work.iteration_cost + progress.cost

        def is_near(one: float, other: float) -> bool:
            return abs(one - other) <= self._tol * abs(other) + self.check.atol

        objectives = (history.at(share)["objective"] for share in (2 / 3, 1))
        is_settled = len(history.rows) > 1 and is_near(*objectives)
        lags = is_settled or progress.is_stationary
        report, x, weak = self.check.measure(thorough, lags, progress)
        history.add(s, seconds, report)
        if weak.error <= self._tol > 0:
            # The run goes on from weak evidence, and may well spoil y.
            self._kept = [a if report.error <= self._tol else a.copy() for a in (x, s.y)]
            self._kept.append(np.array(weak))
            self._passed = min(self._passed, s.iteration or 1)
        elif self._kept and not is_near(Report._make(self._kept[2]).objective, weak.objective):
            self.forget()
        return report

    def decide(self, report: Report, progress: Progress) -> str | None:
        """Return a status if the solve should end."""
        if math.isnan(report.objective) or not self._tol:
            return "diverged" if math.isnan(report.objective) else None
        patience = 1 if progress.is_exhausted else 2  # no better evidence can come then
        if report.error <= self._tol or self._state.iteration >= patience * self._passed:
            return "converged"
        is_flat = self._is_flat()
        # Without a finite objective, nothing shows whether x is still improving.
        if is_flat and report.objective < math.inf and self._state.iteration >= self._next_test:
            self._next_test = 2 * self._state.iteration
            self.fault = inconsistency(self.check, self._state.x, self._state.y, self.history)
        if self.fault:
            return "inconsistent"
        stalls = progress.is_exhausted or (is_flat and self._is_round_off(report))
        return self.detector.verdict(self.history) or ("precision" if stalls else None)

    def _is_flat(self) -> bool:
        """Say whether the second half of the run has gained nothing."""
        before, since = self.history.least("error")
        return self._state.iteration >= self._earliest_stall and since >= 0.9 * before

    def _is_round_off(self, report: Report) -> bool:
        high, low = self.history.least("objective")
        return report.error < 1 and self.check.is_round_off(report, fall=high - low)

    def has_settled(self, report: Report) -> bool:
        """Say whether x is within `xtol` of its limit, and meets its constraints as closely."""
        xtol = self.settling.xtol
        return self.settling.distance <= xtol > 0 and not report.primal_residual > xtol

    def forecast(self) -> float:
        """Return the iterations that are left."""
        return self.expected_end() - self._state.iteration

    def expected_end(self) -> float:
        """Return the iteration at which x settles, or the least error passes at its recent rate."""
        before, since = self.history.least("error") if self.history.rows else (0, 0)
        if not 0 < self._tol < since < before < math.inf:
            return self.settling.end
        halves = math.log(since / self._tol) / math.log(before / since)
        return min((1 + halves / 2) * self.history.rows[-1]["iteration"], self.settling.end)

    def allow_a_fresh_start(self) -> None:
        """Give a new strategy as many iterations as have been done, before it counts as stalled."""
        self._earliest_stall = 2 * self._state.iteration

    def cut_short_when(self, is_late: Callable[[], bool]) -> None:
        """Let a limit end the iterative parts of a check."""
        self.check.budget.is_late = is_late

    def forget(self) -> None:
        """Drop the point that has passed, and the ray."""
        self._kept, self._passed, self.detector.ray = [], math.inf, None

    def close(self, status: str, seconds: float, advice: str) -> tuple[str, str]:
        """Measure the last iterate in full, and return the final status with its message."""
        if self.is_current and not self._tol:  # only its objective was measured
            self.history.rows.pop()
        thorough = status != "interrupted" or not self._work.inexact  # which may take too long
        if not self.is_current:
            with self._optional():
                self.measure(seconds, Progress(), thorough)
            if not self.is_current:
                self.history.add(self._state, seconds, Report(math.nan, violation=math.nan))
                return status, f"{MESSAGES[status]}; no memory was left to measure x"
        status, notes = self._outcome(status, self.history.report)
        if thorough and status != "diverged" and self._finds_fault():
            status = status if status in _CUT_SHORT else "inconsistent"
            return status, f"{MESSAGES[status]}; {self.fault}"
        if status in ("settled", "max_iter", "max_time") and self.settling.distance < math.inf:
            distance = f"{self.settling.distance:.2g}"
            notes.insert(1, f"the relative distance of x from its limit is about {distance}")
        if status in ("max_iter", "max_time"):
            notes.append(self.detector.suspicion(self.history) or self._outlook(status, advice))
        return status, "; ".join(notes).removesuffix("; ")

    def _optional(self) -> contextlib.suppress:
        """Let work on a finished run fail for lack of memory, unless other processes wait."""
        return contextlib.suppress(*[MemoryError] * (not self._work.Y.label))

    def _finds_fault(self) -> bool:
        """Test the terms that are not ours at the answer, and withdraw bounds that rest on them."""
        if not (self.fault or self._work.has_denoiser):
            x, y = self.answer or (self._state.x, self._state.y)
            with self._optional():
                self.fault = inconsistency(self.check, x, y, self.history)
        if self.fault or not all(term.traits.convex for term in self._work.terms):
            for row in self.history.rows:
                row |= {"gap": math.nan, "bound": math.nan}
            self.detector.ray = None if self.fault else self.detector.ray
        return bool(self.fault)

    def _outcome(self, status: str, report: Report) -> tuple[str, list[str]]:
        if math.isnan(report.objective):
            return "diverged", [MESSAGES["diverged"]]
        if self._kept and status in ("converged", "precision", "max_iter", "max_time"):
            return self._success()
        is_unknown = math.isnan(report.error) or (status == "settled" and report.error == math.inf)
        if self.detector.ray is not None or is_unknown:
            return status, [MESSAGES[status]]
        measure = "residual" if math.isnan(report.gap) else "duality gap"
        reached = f"the relative {measure} is {report.error:.2g}"
        if report.error == math.inf:
            reached = "the error may still be as large as the objective"
        is_single = status == "precision" and self._work.eps > 1e-10
        return status, [MESSAGES[status] + ", or work in float64" * is_single, reached]

    def _success(self) -> tuple[str, list[str]]:
        """Seek a bound if there is none, and say whether the answer is proved or estimated."""
        self.answer, report = self._kept[:2], Report._make(self._kept[2].tolist())
        if math.isnan(report.bound):
            with self._optional():
                report = report.bounded(projected_bound(self.check, *self.answer))
        self.history.rows[-1] |= report._asdict()
        above, error = report.objective - report.bound, f"{report.error:.2g}"
        if not report.error and above:
            reached = "estimated" if math.isnan(above) else "proved"
            reached += ": what is left of the error is round-off"
        elif not above <= self._tol * max(abs(report.objective) - above, 0) + self.check.atol:
            reached = f"estimated: the relative residual is {error}"
        else:
            measure = "error against result.bound" if report.violation else "duality gap"
            reached = f"proved: the relative {measure} is {error}"
        if not all(term.traits.convex for term in self._work.terms):
            return "fixed_point", ["a term is not convex, so x need not be a minimum"]
        return "converged", [reached]

    def _outlook(self, limit: str, advice: str) -> str:
        """Say what to try next. Going on is best if that takes at most 20 times the run so far."""
        if not self._tol:
            return ""
        done, left = self._state.iteration, self.forecast()
        is_gaining = self.history.report.error < min(1.0, 2 * min(self.history.least("error")))
        if (is_gaining or self.settling.xtol) and left <= 20 * done:
            more = format(float(f"{max(left, 2):.1g}"), ",.0f")
            return f"try a larger {limit}: at this rate about {more} more iterations are needed"
        return f"try a larger {limit}" if done < SHORT_RUN else f"progress is slow: {advice}"
