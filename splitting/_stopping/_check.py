"""The check of a solve's iterates. It reads x and y alone, so one rule fits every algorithm."""

from __future__ import annotations

import functools
import math

import numpy as np

from operators._runtime import Array
from splitting._state import Iterates
from splitting._state._summand import adjoint_sum
from splitting._stopping._bounds import Bound
from splitting._stopping._estimate import DistanceEstimate
from splitting._stopping._point import TermAtPoint
from splitting._stopping._polisher import Budget, Polisher
from splitting._stopping._round_off import jittered, round_off
from splitting._stopping._rule import Measurement, Report
from splitting._stopping._scaling import Scaling
from splitting._stopping._snapping import snapped
from splitting.algorithms._strategy import Progress


class OptimalityCheck:
    """Measures points of min Σ hᵢ(Bᵢx), whose terms are f, the blocks of g and smooth terms."""

    _saved = ("terms", "distance", "budget", "polished")

    def __init__(self, state: Iterates, atol: float) -> None:
        work = state._work
        self.state, self.work, self.terms, self.atol = state, work, work.terms, atol
        self.scaling, self.budget = Scaling(work), Budget()
        self.distance = DistanceEstimate(work.X, self.scaling)
        self.polisher = Polisher(work, self.scaling, self.budget)
        #: How many of the terms the algorithm takes by their prox.
        self.proxed = 1 + len(work.blocks)
        #: The best bound that the polisher has found.
        self.polished = Bound()

    @functools.cached_property
    def floor(self) -> float:
        """The sum of the terms' least values. It is −inf if one falls without end, or else NaN."""
        values = [term.least for term in self.terms]
        return -math.inf if -math.inf in values else sum(values)

    @functools.cached_property
    def small(self) -> float:
        """No larger objective counts as 0, since an x that blows up makes anything round-off."""
        sizes = [abs(term.at_zero) for term in self.terms if math.isfinite(term.at_zero)]
        return math.sqrt(round_off(self.state.x)) * (sum(sizes) or abs(self.elsewhere)) or math.inf

    @functools.cached_property
    def elsewhere(self) -> float:
        """The objective at a random point as large as x."""
        other = jittered(self.work.X, self.state.x, 1.0)
        return sum(TermAtPoint(term, other).project(math.inf).value for term in self.terms)

    def block_duals(self, x: Array, y: Array) -> list[Array]:
        """Return the duals of the terms after f: the blocks of y, and gradients."""
        smooth = [term.gradient(term.image(x)) for term in self.terms[self.proxed :]]
        return self.work.layout.split(y.ravel()) + smooth

    def duals(self, x: Array, y: Array) -> list[Array]:
        """Return a dual for each term, with Σ Bᵢ*yᵢ = 0: f takes what the others leave."""
        product = adjoint_sum(self.terms[1:], block_duals := self.block_duals(x, y), x)
        return [np.negative(product, out=product), *block_duals]

    def measure(
        self, thorough: bool, lags: bool, progress: Progress
    ) -> tuple[Report, Array, Report]:
        """Measure the iterate, and return also the best answer with its report by weak evidence.

        Unless `thorough`, only the objective is measured. If the bound `lags` behind an
        objective that has settled, the estimate is asked too, unless the strategy proves it soon.
        """
        s, work, tol, x = self.state, self.work, self.work.tol, self.state.x
        if not math.isfinite(work.X.norm(x) + work.Y.norm(s.y)):
            return Report(math.nan), x, Report(math.nan)
        report, weak = Measurement(self, x, s.y, lags, progress).reports(thorough)
        if tol and (other := self._better_point(weak)) is not None:
            unproved = progress._replace(proves=False)
            strong, second = Measurement(self, other, s.y, True, unproved).reports(thorough)
            if min(report.error, strong.error) <= tol:  # x may lack its zeros or its constraints
                report = report._replace(error=strong.error)
            x, weak = (other, second) if second.error <= tol else (x, weak)
        return report, x, weak

    def _better_point(self, report: Report) -> Array | None:
        """Return a point near x that should be the answer, if it passes."""
        s, X, size = self.state, self.work.X, abs(report.objective)
        if report.error <= self.work.tol:
            return snapped(s, self.duals)
        # Entries that only tend to 0 have no round-off to stop at.
        above = abs(report.objective - sum(term.at_zero for term in self.terms))
        if above <= self.work.tol * size + self.small < math.inf and X.norm(s.x):
            return np.zeros_like(s.x)
        if not size <= self.small:
            return None
        small = np.abs(s.x) <= round_off(s.x) * X.largest(float(np.abs(s.x).max()))
        return s.x * ~small if X.largest(float(np.any(s.x, where=small))) else None

    def is_round_off(self, report: Report, fall: float) -> bool:
        """Say whether round-off explains a `fall` of the objective, and is or doubles the error."""
        s, work = self.state, self.work
        if report.primal_residual > work.tol or fall > (noise := Measurement(self, s.x, s.y).noise):
            return False
        if report.error * abs(report.objective) <= noise:
            return True
        x = self.terms[0].nearest(jittered(work.X, s.x, round_off(s.x)))
        y = jittered(work.Y, s.y, round_off(s.y))
        return 2 * report.error <= Measurement(self, x, y).reports(True)[0].error < math.inf
