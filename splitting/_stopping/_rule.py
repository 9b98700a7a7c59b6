"""The stopping rule at one point: error ≤ tol·|optimum| + atol, or both are round-off."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from operators._runtime import Array
from proxes import Zero
from splitting._stopping._balance import balanced_bound
from splitting._stopping._bounds import Bound, scaled_bound
from splitting._stopping._estimate import Minorant, minorant, ratio, scaled_norm
from splitting._stopping._feasibility import Violation
from splitting._stopping._point import TermAtPoint
from splitting._stopping._round_off import gain, jittered, round_off
from splitting._stopping._safeguards import (
    hidden_descent,
    unbalanced_descent,
    unsettled_multipliers,
)

if TYPE_CHECKING:
    from splitting._stopping._check import OptimalityCheck
    from splitting.algorithms._strategy import Progress


class Report(NamedTuple):
    """One measurement. What was not measured is NaN."""

    objective: float
    #: The relative error that is compared with `tol`.
    error: float = math.nan
    gap: float = math.nan
    violation: float = 0.0
    primal_residual: float = math.nan
    dual_residual: float = math.nan
    bound: float = math.nan
    #: Whether only the dual residual has failed, which longer primal steps would cancel sooner.
    only_dual_fails: bool = False

    def bounded(self, bound: float) -> Report:
        """Return the report with this lower bound on the optimum, unless that is −inf."""
        gap = math.nan if self.violation else max(self.objective - bound, 0.0)
        is_finite = math.isfinite(self.objective - bound)
        return self._replace(gap=gap, bound=min(bound, self.objective)) if is_finite else self


class Error(NamedTuple):
    """A relative error by evidence that ends a solve at once, and by any."""

    strong: float
    weak: float

    def __or__(self, other: Error) -> Error:
        return Error(*map(max, self, other))


class Measurement:
    """What is known of x and y. If the bound `lags`, the estimate is asked too.

    If the `progress` says that y should give a bound, that is sought at any cost, and
    nothing else is.
    """

    def __init__(
        self,
        check: OptimalityCheck,
        x: Array,
        y: Array,
        lags: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self._proves = bool(progress and progress.proves)
        self._is_polished = bool(progress and progress.is_polished)
        self._check, self._x, self._y, self._lags, self._tol = check, x, y, lags, check.work.tol
        self.points = points = [TermAtPoint(term, x) for term in check.terms]
        # An iterative prox is found to a tenth of tol, or roughly if the report is only shown.
        share = 0.1 * (max(self._tol, 1e-9) if self._tol else 1e-3)
        self._eps = share * sum(abs(p.value) for p in points if math.isfinite(p.value))
        for point in points:
            point.term.follow(check.work.inexact)
            point.project(self._eps)
        self._only_dual_fails, self._dual, self._bound = False, math.nan, check.polished

    @property
    def objective(self) -> float:
        """The sum of the terms, each at the nearest point of its domain."""
        return sum(point.value for point in self.points)

    def reports(self, thorough: bool) -> tuple[Report, Report]:
        """Return the measurement by strong evidence, and by any."""
        distance, tol = math.hypot(*(point.distance for point in self.points)), self._tol
        if math.isnan(self.objective) or (math.isfinite(self.objective) and not thorough):
            return (plain := Report(self.objective, violation=distance)), plain
        violation = Violation(self.points, self._x, self._check.scaling)
        rows = Error(*[violation.over_the_sets(is_weak=True)] * 2)
        if math.isnan((error := self._optimality(rows.weak, bool(distance))).weak):
            return Report(math.nan), Report(math.nan)
        if (error | rows).weak <= tol and violation:
            free = self.offset_free(violation)
            rows |= Error(max(violation.over_the_sets(is_weak=False), free), free)
            error |= self._cost() if free <= tol else error
        if error.strong <= tol and any(point.is_barred for point in self.points):
            error |= Error(math.inf, 0.0)  # as is the objective at x itself
        report = Report(self.objective, violation=distance, dual_residual=self._dual)
        report = report.bounded(self._bound.value)._replace(only_dual_fails=self._only_dual_fails)
        pairs = zip(error | rows, rows, strict=True)
        strong, weak = (report._replace(error=e, primal_residual=r) for e, r in pairs)
        return strong, weak

    def relative(self, error: float) -> float:
        """Return an absolute error as a share of the optimum, or 0 if both are round-off."""
        if not math.isfinite(error + self.objective):
            return math.inf
        if not error or (self._is_zero(error) and error <= self.noise):
            return 0.0
        least = self._check.atol and self._check.atol / self._tol
        return ratio(error, max(abs(self.objective) - error, 0.0) + least)

    def _optimality(self, primal: float, is_outside: bool) -> Error:
        """Return the objective's error: by a bound, by a polished one, or by the estimate."""
        check, tol, points, direct = self._check, self._tol, self.points, Bound()
        if all(t.traits.has_conjugate for t in check.terms[: check.proxed]):
            direct = self._direct_bound() if math.isfinite(self.objective) else direct
        (strong, weak), has_bound = self._proved(direct), direct.value > -math.inf
        is_open = strong > tol and not self._proves
        if is_open and (not has_bound or self._lags or (is_outside and self._polishes)):
            below = minorant(check.state, points, self._block_duals, check.scaling, self._eps)
            if not math.isfinite(below.norm):
                return Error(math.nan, math.nan)
            self._dual, lowest = ratio(below.norm, below.scale), self.objective
            # The error of a smooth objective goes with the square of its gradient.
            if max(self.relative(below.slack), primal, self._dual**2) <= tol and self._polishes:
                duals = check.duals(self._x, self._y)
                found, lowest = check.polisher.bound(points, self._x, duals)
                check.polished, (strong, weak) = max(check.polished, found), self._proved(found)
            if weak > tol:
                seen = self.relative(max(self.objective - lowest, 0.0))
                weak = min(weak, max(self._estimate(below), seen))
                # Where a proof is to be had, an estimate is weak evidence.
                strong = strong if has_bound or (weak <= tol and self._polishes) else weak
        if has_bound and strong <= tol:
            return Error(strong, weak)
        if self._above_the_floor <= tol and all(term.traits.has_conjugate for term in check.terms):
            self._bound = max(self._bound, Bound(check.floor))  # which y = 0 proves
        return Error(min(strong, self._above_the_floor), min(weak, self._above_the_floor))

    def _direct_bound(self) -> Bound:
        """Return the bound at y, scaled into the domains and for a fit balanced too."""
        check, points = self._check, self.points
        if self._is_polished:
            return check.polisher.as_they_are(points, self._x, check.duals(self._x, self._y))
        is_fit = check.work.loss_index is not None
        # With f = 0, A*y would have to vanish exactly.
        if not (is_fit or type(points[0].term.h) is not Zero):
            return Bound()
        # A y that must shrink by half gives a true gap, but one that need not tend to 0.
        bound = scaled_bound(points, duals := check.duals(self._x, self._y), least=0.5)
        if bound > Bound() or not is_fit:
            return bound
        gap = math.inf if self._lags else self._tol * abs(self.objective) + check.atol
        budget = check.budget
        return balanced_bound(check.state, points, duals, gap, None if self._proves else budget)

    @functools.cached_property
    def _above_the_floor(self) -> float:
        return self.relative(abs(self.objective - self._check.floor))

    @property
    def _polishes(self) -> bool:
        is_wanted = not (self._is_polished or self._check.budget.is_late())
        return is_wanted and self._check.polisher.dual is not None

    @functools.cached_property
    def _block_duals(self) -> list[Array]:
        return self._check.block_duals(self._x, self._y)

    def _proved(self, bound: Bound) -> Error:
        """Take a bound, and return the error by the best one, with the cost of the violations."""
        self._bound = best = max(self._bound, bound)
        cost = sum(map(TermAtPoint.violation_cost, self.points[1:], self._block_duals))
        gap = self.objective - best.value
        # The allowance is for the worst case, and an eighth of it is twice the likely one.
        likely = min(abs(gap), abs(gap - best.allowance) + best.allowance / 8)
        return Error(self.relative(abs(gap) + cost), self.relative(likely + cost))

    def _estimate(self, below: Minorant) -> float:
        """Return the error from P(x) − ℓ(x) and ‖∇ℓ‖·‖x − x*‖, with a guess at that distance."""
        check, x, tol, norm = self._check, self._x, self._tol, below.norm
        X, columns, iteration = check.work.X, check.scaling.columns, check.state.iteration
        size = max(scaled_norm(X, x, 1 / columns), ratio(abs(self.objective), below.scale))
        remaining = check.distance.remaining(iteration, x, size, norm)
        if norm and self._is_zero(norm * remaining):  # round-off in a gradient is no residual
            change = check.duals(jittered(X, x, round_off(x)), self._y)[0]
            norm = max(norm - scaled_norm(X, change - check.duals(x, self._y)[0], columns), 0.0)
        error = self.relative(max(below.slack, norm and norm * remaining))
        self._only_dual_fails = 2 * self.relative(below.slack) <= tol < error
        if check.floor == -math.inf:  # the slightest residual may lead away for ever
            error = max(error, self._dual * max(tol / check.work.eps**0.6, 1.0))
            error = max(error, unbalanced_descent(X, below) if error <= tol else 0)
        if error <= tol and norm:
            hidden = hidden_descent(check.state, check.scaling, below, check.budget.is_late)
            error = max(error, hidden)
        return error

    def offset_free(self, violation: Violation) -> float:
        """Return the size of a violation by a measure that no offset in the data changes."""
        if self._is_constant:
            return violation.over_the_spread()
        return self.relative(violation.worst_cost(self._block_duals))

    @property
    def _is_constant(self) -> bool:
        """Whether there are only constraints, on which no objective puts a cost."""
        return self.objective == self._check.floor == self._check.elsewhere

    def _cost(self) -> Error:
        """Return by how much a feasible point nearby is worse, or else doubt the multipliers."""
        check, weak = self._check, 0.0
        if polishes := not check.budget.is_late() and check.polisher.primal:
            nearest = check.polisher.point(self._x)
            if nearest.objective < math.inf:
                cost = self.relative(max(nearest.objective - self.objective, 0.0))
                return Error(cost if nearest.is_feasible else math.inf, cost)
        if not self._is_constant:
            weak = unsettled_multipliers(check.state, self.points[1:], self._block_duals)
        return Error(math.inf if polishes else weak, weak)

    def _is_zero(self, error: float) -> bool:
        """Say whether the objective is round-off, if an error this large leaves that open."""
        size = abs(self.objective)
        return size <= 100 * error < math.inf and size <= self._check.small and self._is_explained

    @functools.cached_property
    def _is_explained(self) -> bool:
        """Whether round-off explains the whole objective. A cheap term often refutes that."""
        most = {point: point.value - point.term.least for point in self.points}
        order = sorted(most, key=lambda point: point.term.B.cost)
        for point in order if self._check.work.is_large else ():  # the gains take much memory
            if most[point] and point.is_steady():
                most[point] /= 10
            if self._explained(most.values()) < abs(self.objective):
                return False
        return abs(self.objective) <= self._explained(point.gain for point in self.points)

    def _explained(self, gains: Iterable[float]) -> float:
        """Return what such gains and the round-off in the values can explain together."""
        share, terms = round_off(self._x, places=8), self._check.terms
        sizes = (
            abs(p.value) + abs(t.traits.constant) + share * t.tail
            for t, p in zip(terms, self.points, strict=True)
        )
        return 1.05 * (share * sum(sizes) + sum(gains))

    @functools.cached_property
    def noise(self) -> float:
        """The part of the error that round-off can explain: that, and what it does through y."""
        share, total = round_off(self._x), 2 * self._explained(p.gain for p in self.points)
        for term, y in zip(self._check.terms, self._check.duals(self._x, self._y), strict=True):
            if term.traits.has_conjugate and term.traits.has_closed_prox and not term.hessian:
                total += 2 * gain(term.dual, term.conjugate_nearest(y), share * abs(y))
        return total
