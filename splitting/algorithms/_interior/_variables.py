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
    """The state shows the point, and in the end the best one: round-off spoils the last."""

    _saved = ("point", "error", "is_balanced", "_best", "_least", "_failures")

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        self.point = PrimalDual(Program(self.work))
        #: The point's relative error, and whether its y is feasible.
        self.error, self.is_balanced = math.inf, False
        #: The best x and y, their absolute error, and the steps since a clear gain.
        self._best, self._least, self._failures = [s.x.copy(), s.y.copy()], math.inf, 0

    @property
    def is_exhausted(self) -> bool:
        """Whether steps have stopped helping: from round-off, or since there is no solution."""
        return self._failures >= _PATIENCE

    def give_up(self, s: Iterates) -> None:
        """Show the best point, and take no more steps."""
        self._failures, s.x[...], s.y[...] = _PATIENCE, *self._best

    def report(self, s: Iterates) -> None:
        """Show the point. Its error is its gap, and what its residuals are worth."""
        point, p = self.point, self.point.program
        y, residual, self.is_balanced = p.duals(point.Y)
        s.x.ravel()[:], s.y.ravel()[:] = point.x, y[point.x.size :]
        s.x[...] = self.work.terms[0].nearest(s.x)
        error = point.gap + abs(point.primal) @ point.diagonal + abs(residual) @ abs(point.x)
        self.error = error / (abs(p.c @ point.x + p.constant) or math.ulp(0))
        self._failures = 0 if error < 0.9 * self._least else self._failures + 1
        if error < self._least:
            self._best, self._least = [s.x.copy(), s.y.copy()], error
            # With so long a step, the prox by which a check finds a subgradient leaves y as it is.
            size = np.linalg.norm(p.F @ point.x - p.b) or 1.0
            s.tau = float(size / np.linalg.norm(point.Y)) / self.work.eps
            s.sigma = 1 / s.tau
        if self.is_exhausted:
            self.give_up(s)
