"""Stopping when a term is a denoiser. There is no objective, so only a fixed point is sought."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array
from splitting._stopping._estimate import own_steps, ratio
from splitting._stopping._monitor import MESSAGES, SHORT_RUN, Monitor
from splitting._stopping._point import TermAtPoint
from splitting._stopping._rule import Report
from splitting.algorithms._strategy import Progress


class FixedPointMonitor(Monitor):
    """The error is ‖Bx − prox(Bx + t·y)‖/‖Bx‖, for all terms, in the metric of the steps t."""

    _saved = ("_x", "settling")
    #: x at the last check.
    _x: Array | None = None

    def measure(self, seconds: float, progress: Progress, thorough: bool) -> Report:
        s, work, report, rows = self._state, self._work, Report(math.nan), []
        if math.isfinite(work.X.norm(s.x) + work.Y.norm(s.y)):
            duals = self.check.duals(s.x, s.y)
            for term, y, t in zip(work.terms, duals, own_steps(s), strict=False):
                image, is_set = term.image(s.x), term.traits.has_value and not term.traits.finite
                z = term.prox(np.asarray(image + t * y, image.dtype), t)[0]
                distance = TermAtPoint(term, s.x).project(0.0).distance if is_set else 0.0
                norm, root = term.space.norm, np.sqrt(t)
                rows.append([norm((image - z) / root), norm(image / root), distance])
            move, size, violation = (math.hypot(*column) for column in zip(*rows, strict=True))
            report = Report(math.nan, ratio(move, size), violation=violation)
        self.history.add(s, seconds, report)
        return report

    def decide(self, report: Report, progress: Progress) -> str | None:
        s, X, error = self._state, self._work.X, report.error
        if math.isnan(error) or not self._tol:
            return "diverged" if math.isnan(error) else None
        moved, self._x = math.inf if self._x is None else X.distance(s.x, self._x), s.x.copy()
        before, since = self.history.least("error", 0.25)
        # A steady drift would cover about the residual in each iteration.
        drift = (s.iteration - self.history.at(0.999)["iteration"]) * error * X.norm(s.x)
        stalls = s.iteration >= 2 * SHORT_RUN and since >= 0.9 * before and moved < 0.1 * drift
        return "fixed_point" if error <= self._tol else "stalled" if stalls else None

    def _outcome(self, status: str, report: Report) -> tuple[str, list[str]]:
        if math.isnan(report.error):
            return "diverged", [MESSAGES["diverged"]]
        if status in ("max_iter", "max_time") and report.error <= self._tol > 0:
            status = "fixed_point"
        return status, [
            MESSAGES[status],
            f"the relative fixed-point residual is {report.error:.2g}",
        ]
