"""Stopping when a term is a denoiser. There is no objective, so only a fixed point is sought."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array
from splitting._stopping._estimate import own_steps, ratio
from splitting._stopping._monitor import EARLIEST_STALL, MESSAGES, Monitor
from splitting._stopping._point import TermAtPoint
from splitting._stopping._rule import Report

_MESSAGES = MESSAGES | {
    "fixed_point": "x is a fixed point, which need not minimise anything",
    "stalled": "the iterates do not settle, as with many denoisers: raise tol",
}


class FixedPoint(Monitor):
    """Measures how far each prox moves its Bx, given the slope that the other terms leave it."""

    _saved = ("due", "table", "_x")
    #: x at the last test.
    _x: Array | None = None

    def test(self, seconds: float) -> str | None:
        self._measure(seconds)
        if math.isnan(error := self.report.error):
            return "diverged"
        if not self._work.tol:
            return None
        if error <= self._work.tol:
            return "fixed_point"
        return "stalled" if self._is_restless() else None

    def _is_restless(self) -> bool:
        """Say whether the residual has long stopped falling, and x is on its way to nowhere."""
        s, then, X = self._state, self.history.at(0.999), self._work.X
        way = math.inf if self._x is None else X.distance(s.x, self._x)
        self._x = s.x.copy()
        before, since = self.history.least("error", 0.25)
        # A steady drift would cover about the residual in each iteration.
        drift = (s.iteration - then["iteration"]) * self.report.error * X.norm(s.x)
        return s.iteration >= 2 * EARLIEST_STALL and since >= 0.9 * before and way < 0.1 * drift

    def close(self, status: str, seconds: float) -> tuple[str, str]:
        rows = self.history.rows
        if not rows or rows[-1][0] != self._state.iteration:
            self._record(seconds, thorough=True)
        if math.isnan(error := self.report.error):
            return "diverged", _MESSAGES["diverged"]
        if status in ("max_iter", "max_time") and self._work.tol and error <= self._work.tol:
            status = "fixed_point"
        return status, f"{_MESSAGES[status]}; the relative fixed-point residual is {error:.2g}"

    def _record(self, seconds: float, thorough: bool) -> None:
        x, error, distances = self._state.x, self._residual(), []
        for term in self._work.terms if math.isfinite(error) else ():
            if term.traits.has_value and not term.traits.finite:
                distances.append(TermAtPoint(term, x).project(0.0).distance)
        self.report = Report(math.nan, error, violation=math.hypot(*distances))
        self.history.add(self._state, self._work, seconds, self.report)

    def _residual(self) -> float:
        """Return ‖Bx − prox(Bx + t·y)‖ over ‖Bx‖, for all terms, in the metric of the steps t."""
        s, work, moves, sizes = self._state, self._work, [], []
        if not math.isfinite(work.X.norm(s.x) + work.Y.norm(s.y)):
            return math.nan
        slopes = self.check.slopes(s.x, s.y)
        for term, y, step in zip(work.terms, slopes, own_steps(s, work), strict=False):
            image, root = term.image(s.x), np.sqrt(step)
            z = term.prox(np.asarray(image + step * y, image.dtype), step)[0]
            moves.append(term.space.norm((image - z) / root))
            sizes.append(term.space.norm(image / root))
        return ratio(math.hypot(*moves), math.hypot(*sizes))
