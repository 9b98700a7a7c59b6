"""Noticing that a problem has no solution. The differences of the iterates then tend to a ray."""

from __future__ import annotations

import numpy as np

from operators._runtime import Array
from splitting._stopping import _rays
from splitting._stopping._gauge import Gauge
from splitting._stopping._history import History

#: A violation that persists this long is worth the factorisations of a `Repair`.
_FIRST_REPAIR = 2000


class Runaway:
    """Watches for a variable that keeps growing, and checks the way that it takes as a ray."""

    _saved = ("ray", "_x", "_y", "_repair_due")

    def __init__(self, gauge: Gauge) -> None:
        self._gauge = gauge
        #: The ray that has ended the solve, with a largest entry of 1.
        self.ray: Array | None = None
        #: The variable that was growing at the last test.
        self._x: Array | None = None
        self._y: Array | None = None
        self._repair_due: float = _FIRST_REPAIR

    def suspicion(self, history: History, growth: float = 2.0) -> str | None:
        """Say if one variable has grown by this factor while the other's residual has stayed."""
        now, then = history.at(1.0), history.at(0.3)
        if (
            now["violation"] > 0.5 * then["violation"] > 0
            and now["y_norm"] > growth * then["y_norm"]
        ):
            return "infeasible"
        falling = now["objective"] < then["objective"] and self._gauge.may_fall
        return "unbounded" if falling and now["x_norm"] > growth * then["x_norm"] else None

    def check(self, history: History) -> str | None:
        """Return "infeasible" or "unbounded" if a ray proves it."""
        gauge, s = self._gauge, self._gauge.state
        now, then = history.at(1.0), history.at(0.5)
        x, y, self._x, self._y = self._x, self._y, None, None
        if not all(term.traits.has_closed_prox for term in gauge.terms[: gauge.proxed]):
            return None
        if now["violation"] > 0.5 * then["violation"] > 0:
            self._y = s.y.copy()
            if y is not None and self._infeasible(s.x, gauge.work.layout.split((s.y - y).ravel())):
                return "infeasible"
            if s.iteration >= self._repair_due and gauge.repair.moves_points:
                nearest = gauge.repair.point(gauge.units.confined(s.x))
                self._repair_due = 2 * s.iteration if nearest.pull else np.inf
                if nearest.pull and self._infeasible(nearest.x, nearest.pull[1 : gauge.proxed]):
                    return "infeasible"
        # With a lower bound there is no residual, and the comparison with NaN fails.
        stays = now["dual_residual"] > 0.5 * then["dual_residual"]
        if (stays or now["x_norm"] > 2 * then["x_norm"]) and self._may_descend:
            self._x = s.x.copy()
            return None if x is None else self._unbounded(s.x - x, now["primal_residual"])
        return None

    @property
    def _may_descend(self) -> bool:
        return self._gauge.may_fall and all(
            term.traits.has_closed_prox for term in self._gauge.terms
        )

    def _infeasible(self, x: Array, way: list[Array]) -> bool:
        gauge, s = self._gauge, self._gauge.state
        ray = _rays.infeasibility(
            gauge.terms[: gauge.proxed], gauge.units, x.astype(s.x.dtype), way
        )
        if ray is not None:
            self.ray = ray.reshape(s.y.shape) / gauge.work.Y.largest(float(np.abs(ray).max()))
        return ray is not None

    def _unbounded(self, way: Array, primal_residual: float) -> str | None:
        """Check a ray of descent. It shows that there is no minimum, but not that x is feasible."""
        gauge, s = self._gauge, self._gauge.state
        ray = _rays.descent(gauge.terms, gauge.units, gauge.slopes(s.x, s.y), way)
        if ray is None:
            return None
        if gauge.repair.moves_points:
            if not gauge.repair.is_due(s.iteration):
                return None
            x, _, pull = gauge.repair.point(gauge.units.confined(s.x))
            if pull:
                return "infeasible" if self._infeasible(x, pull[1 : gauge.proxed]) else None
        elif not primal_residual <= gauge.work.tol:
            return None
        self.ray = ray / gauge.work.X.largest(float(np.abs(ray).max()))
        return "unbounded"
