"""When to test, what to record, and why to stop."""

from __future__ import annotations

import bisect
import math

import numpy as np

from operators._arrays import Array
from splitting._accuracy import Gauge, Reading
from splitting._state import State

_PUBLIC = (
    "iteration",
    "seconds",
    *Reading._fields,
    "tau",
    "sigma",
    "backtracks",
    "inner_iterations",
    "precision_asked",
    "precision_proved",
)
COLUMNS = (*_PUBLIC, "x_norm", "y_norm")
_COUNTS = ("iteration", "backtracks", "inner_iterations")
#: The fewest iterations that confirm an optimum of 0.
_FEWEST_AT_ZERO = 40

#: Bounds on the iterations between two tests.
SHORTEST_PAUSE, _LONGEST_PAUSE = 10, 2000
#: Before this iteration, the history is too short to show a stall or a runaway.
_EARLIEST_DIAGNOSIS = 100
_MESSAGES = {
    "max_iter": "max_iter was reached",
    "max_time": "max_time was reached",
    "callback": "the callback asked to stop",
    "interrupted": "the solve was interrupted",
    "diverged": "NaN or inf arose: check the steps, the proxes and the adjoint",
    "precision": "round-off stops further progress: raise tol, or work in float64",
    "infeasible": "the problem seems infeasible: y grows while a constraint stays violated",
    "unbounded": "the problem seems unbounded: x grows while the objective falls",
}


class Monitor:
    """Keeps the history, and reads from it whether a solve is over."""

    _saved = ("gauge", "due", "table")

    def __init__(self, state: State, every: int | None, first: int) -> None:
        self._state, self._every, self.gauge = state, every, Gauge(state)
        #: The iteration of the next test.
        self.due = first
        self._rows: list[list[float]] = []
        self.reading = Reading(math.nan)

    @property
    def table(self) -> Array:
        """The history, a row for each test."""
        return np.array(self._rows).reshape(-1, len(COLUMNS))

    @table.setter
    def table(self, table: Array) -> None:
        self._rows = table.tolist()
        if self._rows:
            self.reading = Reading(*(self._row(1.0)[name] for name in Reading._fields))

    def history(self) -> dict[str, Array]:
        """Return the history by column."""
        columns = zip(_PUBLIC, self.table.T, strict=False)
        return {name: c.astype(int if name in _COUNTS else float) for name, c in columns}

    def test(self, seconds: float) -> str | None:
        """Measure the iterate, and return a status if the solve should end."""
        s, tol = self._state, self._state._tol
        self._record(seconds, thorough=tol > 0)
        error = self.reading.error
        every = self._every
        self.due = (s.iteration // every + 1) * every if every else s.iteration + self._pause()
        if math.isnan(self.reading.objective):
            return "diverged"
        if not tol:
            return None
        if error <= tol:
            return "converged" if self._confirmed() else None
        if s.iteration < _EARLIEST_DIAGNOSIS:
            return None
        return "precision" if self._stalled() else self._suspicion(growth=1e8)

    def close(self, status: str, seconds: float) -> tuple[str, str]:
        """Measure the last iterate in full, and return the final status with its message."""
        s, tol = self._state, self._state._tol
        measured = bool(self._rows) and self._rows[-1][0] == s.iteration
        if not (measured and tol):
            if measured:  # with tol = 0, only its objective was
                self._rows.pop()
            # Measuring with an inner solver could take too long after Ctrl-C.
            self._record(seconds, thorough=status != "interrupted" or not s._inexact)
        reading = self.reading
        if math.isnan(reading.objective):
            return "diverged", _MESSAGES["diverged"]
        if status == "interrupted" and math.isnan(reading.error):
            return status, _MESSAGES[status]
        measure = "residual" if math.isnan(reading.gap) else "duality gap"
        reached = f"the relative {measure} is {reading.error:.2g}"
        limited, passes = status in ("max_iter", "max_time"), tol and reading.error <= tol
        if passes and (status == "converged" or (limited and self._confirmed())):
            return "converged", reached
        if passes and limited:
            reached += " if the optimum is 0, which is not yet confirmed"
        suspicion = self._suspicion(growth=1.0) if limited else None
        message = f"{_MESSAGES[status]}; {reached}"
        return status, f"{message}; {_MESSAGES[suspicion]}" if suspicion else message

    def _confirmed(self) -> bool:
        """Say whether a reading within `tol` stands.

        With data far from the origin, a positive optimum looks like 0 for a while. So an error that
        takes it to be 0 must hold again after twice the iterations, except at a warm start.
        """
        k = self._state.iteration
        if self.gauge.is_relative or not k:
            return True
        return k >= _FEWEST_AT_ZERO and self._row(0.5)["error"] <= self._state._tol

    def _pause(self) -> int:
        """Return the iterations until the next test. Each costs several, so they thin out."""
        k, tol = self._state.iteration, self._state._tol
        now, then = self._row(1.0), self._row(0.7)
        pause = 0.3 * k if tol else k
        if 0 < tol < now["error"] < then["error"] < math.inf:
            # Most of the way that is left, if the error goes on falling at its recent rate.
            rate = math.log(then["error"] / now["error"]) / (k - then["iteration"])
            pause = min(max(0.8 * math.log(now["error"] / tol) / rate, 0.04 * k), 0.6 * k)
        elif now["error"] < 10 * tol:
            pause = 0.08 * k
        return min(max(SHORTEST_PAUSE, int(pause)), _LONGEST_PAUSE)

    def _record(self, seconds: float, thorough: bool) -> None:
        s = self._state
        norms = s._X.norm(s.x), s._Y.norm(s.y)
        self.reading = self.gauge.read(thorough) if math.isfinite(sum(norms)) else Reading(math.nan)
        inexact = s._inexact
        self._rows.append(
            [
                s.iteration,
                seconds,
                *self.reading,
                s.tau,
                max(s.sigma) if isinstance(s.sigma, list) else s.sigma,
                s.backtracks,
                s._inner_iterations,
                sum(prox.asked for prox in inexact),
                sum(prox.proved for prox in inexact),
                *norms,
            ]
        )

    def _row(self, share: float) -> dict[str, float]:
        """Return the last row from no later than this share of the iterations."""
        index = bisect.bisect(self._rows, share * self._state.iteration, key=lambda row: row[0])
        return dict(zip(COLUMNS, self._rows[max(index - 1, 0)], strict=True))

    def _stalled(self) -> bool:
        """Say whether the second half of the run gained nothing, at the level of round-off."""
        eps = self._state._eps
        now, then = self._row(1.0), self._row(0.5)
        still = all(
            abs(now[name] - then[name]) <= 100 * eps * abs(now[name])
            for name in ("objective", "x_norm", "y_norm")
        )
        if not (still or now["error"] <= 1e3 * eps):
            return False
        table = self.table
        errors, early = table[:, COLUMNS.index("error")], table[:, 0] <= then["iteration"]
        # In the last digits, noise alone sets new records.
        gain = 0.3 if errors.min() <= 10 * eps else 0.9
        return not early.all() and errors[~early].min() >= gain * errors[early].min()

    def _suspicion(self, growth: float) -> str | None:
        """Say if one variable runs away while the other's residual stays: there is no solution."""
        now, then, first = self._row(1.0), self._row(0.3), self._row(0.0)

        def runs(name: str) -> bool:
            return now[name] > max(2 * then[name], growth * (first[name] or then[name]))

        if now["violation"] > 0.7 * then["violation"] > 0 and runs("y_norm"):
            return "infeasible"
        if runs("x_norm") and now["objective"] < min(2 * then["objective"], 0.0):
            return "unbounded"
        return None
