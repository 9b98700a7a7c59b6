"""What the interior-point method keeps between its steps: its point, and the best so far."""

from __future__ import annotations

import math

import numpy as np

from splitting._state import Iterates, Variables
from splitting.algorithms._interior._point import PrimalDual
from splitting.algorithms._interior._program import Program

#: The method has failed after so many steps that gain little.
_PATIENCE = 5


class InteriorVariables(Variables):
    """The state shows the best point, since round-off may spoil the later ones."""

    _saved = ("point", "_least", "error", "is_balanced", "_failures", "shown_at")

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        self.point = PrimalDual(Program(self.work))
        #: The error of the best point, absolute and relative, and whether its y is feasible.
        self._least, self.error, self.is_balanced = math.inf, math.inf, False
        #: The steps since a clear gain, and the iteration of that point.
        self._failures, self.shown_at = 0, -1

    @property
    def is_exhausted(self) -> bool:
        """Whether steps have stopped helping: from round-off, or since there is no solution."""
        return self._failures >= _PATIENCE

    def give_up(self) -> None:
        """Take no more steps."""
        self._failures = _PATIENCE

    def report(self, s: Iterates) -> None:
        """Show the point if its gap, with what its residuals are worth, is the least so far."""
        point, p = self.point, self.point.program
        y, residual, is_balanced = p.duals(point.Y)
        error = point.gap + abs(point.primal) @ point.diagonal + abs(residual) @ abs(point.x)
        self._failures = 0 if error < 0.9 * self._least else self._failures + 1
        relative = error / (abs(p.c @ point.x + p.constant) or math.ulp(0))
        if not (error < self._least or (is_balanced and relative <= self.work.tol)):
            return
        self._least, self.error, self.is_balanced = min(error, self._least), relative, is_balanced
        s.x.ravel()[:], s.y.ravel()[:], self.shown_at = point.x, y[point.x.size :], s.iteration + 1
        s.x[...] = self.work.terms[0].nearest(s.x)
        # With so long a step, the prox by which a check finds a subgradient leaves y as it is.
        s.tau = np.linalg.norm(p.F @ point.x - p.b) / np.linalg.norm(point.Y) / self.work.eps or 1.0
        s.sigma = 1 / s.tau
