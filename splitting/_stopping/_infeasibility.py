"""Noticing that a problem has no solution. The differences of the iterates then tend to a ray."""

from __future__ import annotations

import numpy as np

from operators._runtime import Array
from splitting._stopping import _rays
from splitting._stopping._check import OptimalityCheck
from splitting._stopping._feasibility import Violation
from splitting._stopping._history import History
from splitting._stopping._rule import Measurement

#: A violation that persists this long is worth the factorisations of a `Polisher`.
_FIRST_POLISH = 500


class InfeasibilityDetector:
    """Watches for a variable that keeps growing, and checks its direction as a ray."""

    _saved = ("ray", "_x", "_y", "_polish_due")

    def __init__(self, check: OptimalityCheck) -> None:
        self._check = check
        #: The ray that has ended the solve, with a largest entry of 1.
        self.ray: Array | None = None
        #: The variable that was growing at the last check.
        self._x: Array | None = None
        self._y: Array | None = None
        self._polish_due: float = _FIRST_POLISH

    def suspicion(self, history: History) -> str | None:
        """Say so, if one variable has doubled while the other's residual has stayed."""
        now, then = history.at(1.0), history.at(0.3)
        stays = now["violation"] > 0.5 * then["violation"] > 0 and now["primal_residual"] > 0
        if stays and now["y_norm"] > 2 * then["y_norm"]:
            grows = "y grows while a constraint stays violated"
            return f"the problem seems infeasible: {grows}. Try it with wider bounds"
        falls = now["objective"] < then["objective"] and self._check.floor == -np.inf
        if falls and now["x_norm"] > 2 * then["x_norm"]:
            grows = "x grows while the objective falls"
            return f"the problem seems unbounded: {grows}. Check the signs, or try it with bounds"
        return None

    def verdict(self, history: History) -> str | None:
        """Return "infeasible" or "unbounded" if a ray proves it."""
        check, s = self._check, self._check.state
        now, then = history.at(1.0), history.at(0.5)
        x, y, self._x, self._y = self._x, self._y, None, None
        if not all(term.traits.has_closed_prox for term in check.terms[: check.proxed]):
            return None
        blocks = check.work.blocks
        if now["violation"] and any(term.dead_ray is not None for term in blocks):
            self._keep([t.zero() if t.dead_ray is None else t.dead_ray for t in blocks])
            return "infeasible"
        if now["violation"] > 0.9 * then["violation"] > 0 and now["primal_residual"] > 0:
            split = check.work.layout.split
            if y is not None and self._infeasible(s.x, split(np.subtract(s.y, y, out=y).ravel())):
                return "infeasible"
            self._y = s.y.copy()
            if s.iteration >= self._polish_due and check.polisher.primal:
                nearest = check.polisher.point(s.x)
                self._polish_due = np.inf if nearest.is_feasible else 2 * s.iteration
                if nearest.gradient and self._infeasible(nearest.x, nearest.gradient[1:]):
                    return "infeasible"
        # With a lower bound there is no residual, and the comparison with NaN fails.
        stays = now["dual_residual"] > 0.5 * then["dual_residual"]
        is_known = all(term.traits.has_closed_prox for term in check.terms)
        if (stays or now["x_norm"] > 2 * then["x_norm"]) and is_known and check.floor == -np.inf:
            self._x = s.x.copy()
            return None if x is None else self._unbounded(s.x - x, now["primal_residual"])
        return None

    def _keep(self, parts: list[Array]) -> None:
        ray = np.concatenate(parts, axis=None).reshape(self._check.state.y.shape)
        self.ray = ray / self._check.work.Y.largest(float(np.abs(ray).max(initial=0)))

    def _infeasible(self, x: Array, direction: list[Array]) -> bool:
        """Check a ray of conflict. With one that is below tol at x, the solve goes on."""
        check, x = self._check, x.astype(self._check.state.x.dtype)
        terms, scaling = check.terms[: check.proxed], check.scaling
        if (found := _rays.infeasibility(terms, scaling, x, direction[: len(terms) - 1])) is None:
            return False
        normals, depth = found
        # The shortest excess that the ray leaves to any x.
        scaled = [d / scaling.rows(i) ** 2 for i, d in enumerate(normals, 1)]
        share = depth / sum(t.space.inner(normals[i], scaled[i]) for i, t in enumerate(terms[1:]))
        here = Measurement(check, x, check.state.y)
        least = Violation(here.points, x, scaling, [share * d for d in scaled])
        if max(least.over_the_sets(is_weak=True), here.offset_free(least)) <= check.work.tol:
            return False
        self._keep(normals)
        return True

    def _unbounded(self, direction: Array, primal_residual: float) -> str | None:
        """Check a ray of descent. It shows that there is no minimum, but not that x is feasible."""
        check, s = self._check, self._check.state
        ray = _rays.descent(check.terms, check.scaling, check.duals(s.x, s.y), direction)
        if ray is None:
            return None
        if check.polisher.primal:  # from 0, since a point that has blown up hides violations
            x, _, gradient, is_feasible = check.polisher.point(np.zeros_like(s.x))
            if not is_feasible:
                return "infeasible" if gradient and self._infeasible(x, gradient[1:]) else None
        elif not primal_residual <= check.work.tol:
            return None
        self.ray = ray / check.work.X.largest(float(np.abs(ray).max()))
        return "unbounded"
