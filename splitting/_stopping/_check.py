"""How far a point is from optimal. It reads x and y alone, so one rule fits every algorithm."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from operators._runtime import Array
from proxes import Zero
from splitting._state import Iterates, Workspace
from splitting._state._summand import pulled
from splitting._stopping import _safeguards
from splitting._stopping._bounds import direct_bound
from splitting._stopping._budget import Budget
from splitting._stopping._estimate import (
    DistanceEstimate,
    Minorant,
    length,
    minorant,
    own_steps,
    ratio,
)
from splitting._stopping._feasibility import Violation
from splitting._stopping._point import TermAtPoint
from splitting._stopping._polisher import Polisher
from splitting._stopping._round_off import gain, jittered, round_off
from splitting._stopping._scaling import Scaling
from splitting._stopping._snapping import snapped


@dataclass(frozen=True)
class Report:
    """One measurement. What was not measured is NaN."""

    objective: float
    #: The relative error that is compared with `tol`.
    error: float = math.nan
    gap: float = math.nan
    violation: float = 0.0
    primal_residual: float = math.nan
    dual_residual: float = math.nan
    bound: float = math.nan

    def bounded(self, bound: float) -> Report:
        """Return the report with this lower bound on the optimum, if it is one and a better one."""
        if not bound > -math.inf or bound <= self.bound:
            return self
        gap = math.nan if self.violation else max(self.objective - bound, 0.0)
        return replace(self, gap=gap, bound=min(bound, self.objective))


class Candidate(NamedTuple):
    """A point that passes, if only by weak evidence."""

    x: Array
    y: Array
    report: Report


class OptimalityCheck:
    """Measures points of min Σ hᵢ(Bᵢx), whose terms are f, the blocks of g and smooth terms."""

    _saved = ("terms", "distance", "budget", "polished", "_has_proved", "last")

    def __init__(self, state: Iterates, work: Workspace, atol: float) -> None:
        self.state, self.work, self.terms, self.atol = state, work, work.terms, atol
        self.scaling, self.budget = Scaling(work), Budget()
        self.distance = DistanceEstimate(work.X, self.scaling)
        self.polisher = Polisher(work, self.scaling, self.budget)
        #: How many of the terms the algorithm takes by their prox.
        self.proxed = 1 + len(work.blocks)
        #: The best bound that the polisher has found.
        self.polished, self._has_proved = -math.inf, False
        #: The size of the objective at the last test.
        self.last = math.inf

    @functools.cached_property
    def may_fall(self) -> bool:
        """Whether a term falls without end, so that the objective may."""
        return any(term.least == -math.inf for term in self.terms)

    @functools.cached_property
    def small(self) -> float:
        """No larger objective counts as 0, since an x that blows up makes anything round-off."""
        sizes = [abs(term.at_zero) for term in self.terms if math.isfinite(term.at_zero)]
        if not any(sizes):
            other = jittered(self.work.X, self.state.x, 1.0)
            sizes = [abs(TermAtPoint(term, other).project(math.inf).value) for term in self.terms]
        return math.sqrt(round_off(self.state.x)) * sum(sizes) or math.inf

    def slopes(self, x: Array, y: Array, of_f: bool = True) -> list[Array]:
        """Return a slope for each term, with Σ Bᵢ*yᵢ = 0: f takes what the others leave."""
        slopes = self.work.layout.split(y.ravel())
        slopes += [term.gradient(term.image(x)) for term in self.terms[self.proxed :]]
        if not of_f:
            return slopes
        pull = pulled(self.terms[1:], slopes, x)
        return [np.negative(pull, out=pull), *slopes]

    def measure(self, thorough: bool, is_settled: bool) -> tuple[Report, Candidate | None]:
        """Measure the iterate: only its objective, unless `thorough`. Add any point that passes.

        `is_settled` says that the objective has come to rest, so that a poor bound may be lagging.
        """
        s, work, tol = self.state, self.work, self.work.tol
        if not math.isfinite(work.X.norm(s.x) + work.Y.norm(s.y)):
            return Report(math.nan), None
        test = Measurement(self, s.x, s.y, is_settled or work.rests)
        report, weak = test.reports(thorough)
        self._has_proved |= not math.isnan(report.gap)  # then the estimate is only a stopgap
        work.tilted = s.iteration * (test.is_tilted and not self._has_proved)
        if tol and (x := test.better_point(weak.error)) is not None:
            del test
            strong, second = Measurement(self, x, s.y, True).reports(thorough)
            if min(report.error, strong.error) <= tol:  # x may lack its zeros or its constraints
                report = replace(report, error=strong.error)
            if second.error <= tol:
                return report, Candidate(x, s.y, second)
        self.last = abs(report.objective)
        return report, Candidate(s.x, s.y, weak) if weak.error <= tol > 0 else None

    def is_round_off(self, report: Report, fall: float) -> bool:
        """Say whether round-off explains a `fall` of the objective, and is or doubles the error."""
        s, work = self.state, self.work
        if report.primal_residual > work.tol:  # which leaves round-off out
            return False
        if fall > (noise := Measurement(self, s.x, s.y).noise):
            return False
        if report.error * abs(report.objective) <= noise:
            return True
        x = self.terms[0].nearest(jittered(work.X, s.x, round_off(s.x)))
        y = jittered(work.Y, s.y, round_off(s.y))
        return 2 * report.error <= Measurement(self, x, y).reports(True)[0].error < math.inf


class Measurement:
    """The rule, at one point."""

    def __init__(self, check: OptimalityCheck, x: Array, y: Array, lags: bool = False) -> None:
        self._check, self._work, self._scaling = check, check.work, check.scaling
        self._x, self._y, self._iteration = x, y, check.state.iteration
        self._lags, self._tol = lags, check.work.tol
        self.points = points = [TermAtPoint(term, x) for term in check.terms]
        # An iterative prox is found to a tenth of tol, or roughly if the report is only shown.
        share = 0.1 * (max(self._tol, 1e-9) if self._tol else 1e-3)
        self._eps = share * sum(abs(p.value) for p in points if math.isfinite(p.value))
        for point in points:
            point.term.follow(self._work.inexact)
            point.project(self._eps)
        #: Whether only the dual residual has kept an estimate above tol.
        self.is_tilted, self._dual = False, math.nan

    @property
    def objective(self) -> float:
        """The sum of the terms, each at the nearest point of its domain."""
        return sum(point.value for point in self.points)

    def reports(self, thorough: bool) -> tuple[Report, Report]:
        """Return the measurement, and the same if weak evidence counts too."""
        distance = math.hypot(*(point.distance for point in self.points))
        if math.isnan(self.objective) or (math.isfinite(self.objective) and not thorough):
            return (plain := Report(self.objective, violation=distance)), plain
        violation = Violation(self.points, self._x, self._scaling)
        rows = weak_rows = violation.over_the_sets(is_weak=True)
        error, weak, bound = self._optimality(weak_rows, bool(distance))
        if math.isnan(error):
            return Report(math.nan), Report(math.nan)
        error, weak = max(error, rows), max(weak, rows)
        if weak <= self._tol and violation:
            error = max(error, rows := violation.over_the_sets(is_weak=False))
            weak_rows = max(weak_rows, self.offset_free(violation))
            cost, weak_cost = self._cost() if weak_rows <= self._tol else (0.0, 0.0)
            error, weak = (
                max(error, rows := max(rows, weak_rows), cost),
                max(weak, weak_rows, weak_cost),
            )
        if error <= self._tol and any(point.is_barred for point in self.points):
            error = math.inf  # the objective at x itself is
        report = Report(self.objective, error, math.nan, distance, rows, self._dual).bounded(bound)
        return report, replace(report, error=weak, primal_residual=weak_rows)

    def better_point(self, error: float) -> Array | None:
        """Return a point near x, which has this error, that should be the answer if it passes."""
        check, x, X = self._check, self._x, self._work.X
        if error <= self._tol:
            return snapped(check.terms, x, self._slopes, own_steps(check.state, self._work))
        # Entries that only tend to 0 have no round-off to stop at.
        above = abs(self.objective - sum(term.at_zero for term in check.terms))
        if above <= self._tol * abs(self.objective) + check.small < math.inf and X.norm(x):
            return np.zeros_like(x)
        if not abs(self.objective) <= check.small:
            return None
        small = np.abs(x) <= round_off(x) * X.largest(float(np.abs(x).max()))
        return x * ~small if X.largest(float(np.any(x, where=small))) else None

    def offset_free(self, violation: Violation) -> float:
        """Return the size of a violation by a measure that no offset in the data changes."""
        return (
            violation.over_the_spread()
            if self._is_flat
            else self.relative(violation.worth(self._slopes))
        )

    def relative(self, error: float) -> float:
        """Return an absolute error as a share of the optimum, or 0 if both are round-off."""
        if not math.isfinite(error + self.objective):
            return math.inf
        if not error or (self._is_zero(error) and error <= self.noise):
            return 0.0
        floor = self._check.atol and self._check.atol / self._tol
        return ratio(error, max(abs(self.objective) - error, 0.0) + floor)

    def _optimality(self, primal: float, is_outside: bool) -> tuple[float, float, float]:
        """Return the objective's relative error by strong and by weak evidence, and a bound."""
        check, tol, points = self._check, self._tol, self.points
        direct = -math.inf
        takes_all = type(points[0].term.h) is not Zero  # or A*y would have to vanish exactly
        if math.isfinite(self.objective) and takes_all:
            slopes = check.slopes(self._x, self._y)
            if not math.isfinite(self._work.X.norm(slopes[0])):
                return math.nan, math.nan, direct
            direct = direct_bound(points, slopes, check.proxed)
            del slopes
        bound = max(direct, check.polished)
        error = weak = self._proved(bound)
        if error > tol and (direct == -math.inf or self._lags or (is_outside and self._polishes)):
            if not math.isfinite((below := self._minorant()).norm):
                return math.nan, math.nan, bound
            # The error of a smooth objective goes with the square of its slope.
            hope = max(self.relative(below.slack), primal, self._dual**2)
            lowest = math.inf
            if hope <= tol and self._polishes:
                found, lowest = check.polisher.bound(
                    points, self._x, check.slopes(self._x, self._y)
                )
                check.polished = max(check.polished, found)
                error = weak = self._proved(bound := max(bound, found))
            if error > tol:
                weak = min(
                    error,
                    max(self._estimate(below), self.relative(max(self.objective - lowest, 0))),
                )
                is_weak = direct > -math.inf or (weak <= tol and self._polishes)
                error = error if is_weak else weak
        # No objective lies below the least values of its terms, which y = 0 proves.
        floor = sum(term.least for term in check.terms)
        if (above := self.relative(abs(self.objective - floor))) <= tol:
            is_exact = all(term.traits.has_conjugate for term in check.terms)
            bound = max(bound, floor) if is_exact else bound
        return min(error, above), min(weak, above), bound

    @property
    def _polishes(self) -> bool:
        check = self._check
        return not check.budget.is_late() and check.polisher.dual is not None

    @functools.cached_property
    def _slopes(self) -> list[Array]:
        return self._check.slopes(self._x, self._y, of_f=False)

    @functools.cached_property
    def _price(self) -> float:
        """What the violations of the terms after f are worth at the iterate's multipliers."""
        return sum(map(TermAtPoint.price, self.points[1:], self._slopes))

    def _proved(self, bound: float) -> float:
        return self.relative(abs(self.objective - bound) + self._price)

    def _minorant(self) -> Minorant:
        check, steps = self._check, own_steps(self._check.state, self._work)
        below = minorant(self.points, self._slopes, steps, self._scaling, self._eps, check.may_fall)
        self._dual = ratio(below.norm, below.scale)
        return below

    def _estimate(self, below: Minorant) -> float:
        """Return the error from P(x) − ℓ(x) and ‖∇ℓ‖·‖x − x*‖, with a guess at that distance."""
        check, work, x, tol = self._check, self._work, self._x, self._tol
        slack, norm, columns = below.slack, below.norm, self._scaling.columns
        size = max(length(work.X, x, 1 / columns), ratio(abs(self.objective), below.scale))
        remaining = check.distance.remaining(self._iteration, x, size, norm)
        if norm and self._is_zero(norm * remaining):  # round-off in a gradient is no slope
            there, here = (
                check.slopes(z, self._y)[0] for z in (jittered(work.X, x, round_off(x)), x)
            )
            norm = max(norm - length(work.X, there - here, columns), 0.0)
        error = self.relative(max(slack, norm and norm * remaining))
        self.is_tilted = 2 * self.relative(slack) <= tol < error
        if check.may_fall:  # the slightest slope may lead away for ever
            error = max(error, self._dual * max(tol / work.eps**0.6, 1.0))
            error = max(error, _safeguards.slight_slope(check.terms, below) if error <= tol else 0)
        if error <= tol and norm:
            limits = self._iteration, tol, check.budget.is_late
            error = max(error, _safeguards.hidden_slope(check.terms, self._scaling, below, *limits))
        return error

    def _cost(self) -> tuple[float, float]:
        """Return by how much a feasible point nearby is worse, and weaker evidence of the same."""
        check, steps = self._check, own_steps(self._check.state, self._work)
        if polishes := not check.budget.is_late() and check.polisher.primal:
            nearest = check.polisher.point(self._x)
            cost = self.relative(max(nearest.objective - self.objective, 0.0))
            if nearest.is_feasible or cost < math.inf:
                return cost if nearest.is_feasible else math.inf, cost
        elif self._is_flat:
            return 0.0, 0.0
        weak = _safeguards.unpriced(self.points[1:], self._slopes, steps[1:], self._iteration)
        weak = max(weak, self.relative(self._price))
        return math.inf if polishes else weak, weak

    @functools.cached_property
    def _is_flat(self) -> bool:
        """Whether no objective lies below this one, which so puts no price on any constraint."""
        return (
            self.relative(abs(self.objective - sum(t.least for t in self._check.terms)))
            <= self._tol
        )

    def _is_zero(self, error: float) -> bool:
        """Say whether the objective is round-off, if an error this large leaves that open."""
        size = abs(self.objective)
        return size <= 100 * error < math.inf and size <= self._check.small and size <= self._gain

    @functools.cached_property
    def _gain(self) -> float:
        """The part of the objective that round-off in x, and in the values, can explain."""
        # While the objective still falls, the errors of many iterations have not piled up.
        falls = 2 * abs(self.objective) < self._check.last
        share, total = 3 * self._work.eps if falls else round_off(self._x), 0.0
        for point in self.points:
            term, reach = point.term, share * abs(self._x)
            total += share * (abs(point.value) + abs(term.traits.constant) + share * term.tail)
            total += 2 * gain(term, point.inside, term.terms(reach)) if term.traits.has_value else 0
        return total

    @functools.cached_property
    def noise(self) -> float:
        """The part of the error that round-off can explain: that, and what it does through y."""
        share, total = round_off(self._x), self._gain
        for point, y in zip(self.points, self._check.slopes(self._x, self._y), strict=True):
            term, traits = point.term, point.term.traits
            total += share * term.space.inner(abs(y), term.terms(abs(self._x)))
            if traits.has_conjugate and traits.has_closed_prox and not term.hessian:
                total += 2 * gain(term.dual, term.conjugate_nearest(y), share * abs(y))
        return total
