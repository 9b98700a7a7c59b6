"""How far a point is from optimal. It reads x and y alone, so one rule fits every algorithm."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from operators._normal import memory_limit
from operators._runtime import Array
from splitting._state import Iterates, Workspace
from splitting._state._summand import pulled
from splitting._stopping import _doubts
from splitting._stopping._bounds import lower_bound, scaled_bound
from splitting._stopping._place import Place
from splitting._stopping._projection import projected_bound
from splitting._stopping._repair import Repair
from splitting._stopping._residuals import (
    Minorant,
    Travel,
    minorant,
    own_steps,
    primal_residual,
    ratio,
)
from splitting._stopping._units import Units

#: The peak of a solve that ends with a projection, in arrays as large as x and y.
_PROJECTING = 16


@dataclass(frozen=True)
class Reading:
    """One measurement. What was not measured is NaN."""

    objective: float
    #: The relative error that is compared with `tol`.
    error: float = math.nan
    gap: float = math.nan
    violation: float = 0.0
    primal_residual: float = math.nan
    dual_residual: float = math.nan


class Gauge:
    """Measures points of min Σ hᵢ(Bᵢx), whose summands are f, the blocks of g and smooth terms."""

    _saved = ("terms", "units", "travel", "repair", "_has_proved")

    def __init__(self, state: Iterates, work: Workspace) -> None:
        self.state, self.work, self.terms = state, work, work.terms
        self.units, self.travel = Units(work, state.x), Travel(work.X)
        self.repair = Repair(work, self.units)
        self._has_proved = False
        #: How many of the summands the algorithm takes by their prox.
        self.proxed = 1 + len(work.blocks)

    @functools.cached_property
    def may_fall(self) -> bool:
        """Whether a summand falls without end, so that the objective may."""
        return any(term.least == -math.inf for term in self.terms)

    @functools.cached_property
    def size(self) -> float:
        """The size of the summands at x = 0."""
        return sum(filter(math.isfinite, (abs(t.at_zero) for t in self.terms)))

    @functools.cached_property
    def small(self) -> float:
        """A size far above the objective's round-off. It only spares larger ones that test."""
        size = self.size or _Test(self, self.state.x, self.state.y).noise / self.units.round_off
        return self.units.round_off**0.5 * size or math.inf

    def slopes(self, x: Array, y: Array) -> list[Array]:
        """Return a slope for each summand, with Σ Bᵢ*yᵢ = 0: f takes what the others leave."""
        slopes = self.work.layout.split(y.ravel())
        for term in self.terms[self.proxed :]:
            slopes.append(term.gradient(term.image(x)))
        pull = pulled(self.terms[1:], slopes, x)
        return [np.negative(pull, out=pull), *slopes]

    def read(self, thorough: bool = True) -> Reading:
        """Measure the iterate: only its objective, unless `thorough`."""
        x, y = self.state.x, self.state.y
        finite = math.isfinite(self.work.X.norm(x) + self.work.Y.norm(y))
        if not finite:
            return Reading(math.nan)
        reading = (test := _Test(self, x, y)).reading(thorough)
        self._has_proved |= not math.isnan(reading.gap)  # then the estimate is only a stopgap
        self.work.tilted = self.state.iteration * (test.is_tilted and not self._has_proved)
        return reading

    def late_gap(self, reading: Reading) -> float:
        """Return a gap for the last iterate, whose reading has none, by a projection; or NaN."""
        s, traits = self.state, [term.traits for term in self.terms]
        if reading.violation or not all(t.has_conjugate and t.has_closed_prox for t in traits):
            return math.nan
        if self.work.agree(_PROJECTING * (s.x.nbytes + s.y.nbytes) > 2 * memory_limit()):
            return math.nan  # a gap is not worth the risk of losing the result
        places = [Place(term, s.x) for term in self.terms]
        bound = projected_bound(self.work, places, self.slopes(s.x, s.y), s.iteration)
        return max(reading.objective - bound, 0.0) if math.isfinite(bound) else math.nan

    def is_round_off(self, reading: Reading, fall: float) -> bool:
        """Say whether round-off explains a `fall` of the objective, and is or doubles the error."""
        s = self.state
        if reading.primal_residual > self.work.tol:  # which leaves round-off out
            return False
        test = _Test(self, s.x, s.y)
        if fall > test.noise:
            return False
        if reading.error * abs(reading.objective) <= test.noise:
            return True
        x = self.terms[0].nearest(test.jittered())
        y = s.y * (1 + self.units.round_off * self.work.Y.random(s.y.shape, s.y.real.dtype))
        return 2 * reading.error <= _Test(self, x, y).optimality()[0] < math.inf


class _Test:
    """The measurement of one point."""

    def __init__(self, gauge: Gauge, x: Array, y: Array) -> None:
        self._gauge, self._work, self._units = gauge, gauge.work, gauge.units
        self._x, self._y, self._iteration = x, y, gauge.state.iteration
        self._places = places = [Place(term, x) for term in gauge.terms]
        # An iterative prox is found to a tenth of tol, or roughly if the reading is only reported.
        share = 0.1 * (max(self._work.tol, 1e-9) if self._work.tol else 1e-3)
        self._eps = share * sum(abs(p.value) for p in places if math.isfinite(p.value))
        for place in places:
            place.term.follow(self._work.inexact)
            if math.isinf(place.value):
                place.project(self._eps)
        distances = (p.term.space.norm(p.excess) for p in places if p.excess is not None)
        self._violation = math.hypot(*distances)
        #: Whether only the dual residual has kept an estimate above tol.
        self.is_tilted = False

    @property
    def objective(self) -> float:
        """The sum of the summands, each at the nearest point of its domain."""
        return sum(place.value for place in self._places)

    def reading(self, thorough: bool) -> Reading:
        """Return the measurement."""
        if math.isnan(self.objective) or (math.isfinite(self.objective) and not thorough):
            return Reading(self.objective, violation=self._violation)
        if not math.isfinite(self._work.X.norm(self._slopes[0])):
            return Reading(math.nan)
        primal = primal_residual(self._places, self._units, self._x)
        error, bound, dual = self.optimality(primal)
        if max(error, primal) <= self._work.tol and self._violation:
            error = max(error, self._cost_of_violation(primal))
        proved = math.isfinite(bound) and not self._violation
        gap = max(self.objective - bound, 0.0) if proved else math.nan
        return Reading(self.objective, max(error, primal), gap, self._violation, primal, dual)

    def optimality(self, primal: float = 0.0) -> tuple[float, float, float]:
        """Return the objective's relative error, a lower bound or −inf, and the dual residual."""
        bound = -math.inf
        if math.isfinite(self.objective):
            bound = scaled_bound(self._places, self._slopes, self._gauge.proxed)
        error, dual = self._relative(self._distance(bound)), math.nan
        is_poor = (self._violation or self._work.rests) and error > self._work.tol
        if is_poor or not math.isfinite(bound):
            dual = ratio(self._minorant.tilt, self._minorant.force)
            if self._gauge.repair.moves_slopes:
                error, bound = self._by_repair(primal, dual, bound)
            elif not math.isfinite(bound):
                error = self._estimate(dual)
        # No objective lies below the least values of its summands, which y = 0 proves.
        floor = sum(term.least for term in self._gauge.terms)
        return min(error, self._relative(abs(self.objective - floor))), bound, dual

    @functools.cached_property
    def _slopes(self) -> list[Array]:
        return self._gauge.slopes(self._x, self._y)

    @functools.cached_property
    def _minorant(self) -> Minorant:
        steps = own_steps(self._gauge.state, self._work)
        return minorant(self._places, self._slopes, steps, self._units, self._eps)

    def _distance(self, bound: float) -> float:
        """Return the objective's distance from a lower bound, plus the price of its violations."""
        prices = (place.price(y) for place, y in zip(self._places, self._slopes, strict=True))
        return abs(self.objective - bound) + sum(prices)

    def _cost_of_violation(self, primal: float) -> float:
        """Return by how much a feasible point nearby is worse, or else a doubt about the prices."""
        if not primal:  # it is only round-off
            return 0.0
        repair = self._gauge.repair
        if repair.moves_points:
            above = repair.point(self._x).objective if repair.is_due(self._iteration) else math.inf
            return self._relative(max(above - self.objective, 0.0))
        # An objective of 0 puts no price on the violation. If it is 0 all around, none is needed.
        is_zero = self._is_zero(abs(self.objective))
        spread = _doubts.beside_the_spread(self._places) if is_zero else 0.0
        if is_zero and not self.noise:
            return spread
        steps = own_steps(self._gauge.state, self._work)
        unpriced = _doubts.unpriced(self._places, self._slopes, steps, self._iteration)
        return max(spread, unpriced, self._relative(self._distance(self.objective)))

    def _by_repair(self, primal: float, dual: float, bound: float) -> tuple[float, float]:
        """Return the error and the bound from a repaired dual point, once that may reach tol."""
        # The error of a smooth objective goes with the square of its slope.
        hope = max(self._relative(self._minorant.slack), primal, dual**2)
        if hope > self._work.tol:
            return hope, bound
        repair = self._gauge.repair
        if repair.is_due(self._iteration) and (found := repair.slopes(self._x, self._slopes)):
            slopes, residual = found
            left = self._work.X.total(float(np.sum(np.abs(residual * self._x))))
            bound = max(bound, lower_bound(self._places, slopes) - left)
        return self._relative(self._distance(bound)), bound

    def _estimate(self, dual: float) -> float:
        """Return the error from P(x) − ℓ(x) and ‖∇ℓ‖·‖x − x*‖, with a guess at that distance."""
        work, columns = self._work, self._units.columns
        below, terms = self._minorant, self._gauge.terms
        slack, tilt, force = below.slack, below.tilt, below.force
        x = self._x / columns
        size = max(work.X.norm(self._units.typical(self._x) / columns), work.X.norm(x))
        size = max(size, ratio(abs(self.objective), force))
        remaining = self._gauge.travel.remaining(self._iteration, x, size, tilt)
        if tilt and self._is_zero(tilt * remaining):  # round-off in a gradient is no slope
            change = self._gauge.slopes(self.jittered(), self._y)[0] - self._slopes[0]
            tilt = max(tilt - work.X.norm(change * columns), 0.0)
        error = self._relative(max(slack, tilt and tilt * remaining))
        self.is_tilted = 2 * self._relative(slack) <= work.tol < error
        if self._gauge.may_fall:  # the slightest slope may lead away for ever
            error = max(error, dual * max(work.tol / work.eps**0.6, 1.0))
            error = max(error, _doubts.slight_slope(terms, below) if error <= work.tol else 0.0)
        if 0 < error <= work.tol:
            hidden = _doubts.hidden_slope(
                terms, self._units, work.Y, below, self._iteration, work.tol
            )
            error = max(error, hidden)
        return error

    def _relative(self, doubt: float) -> float:
        """Return an absolute error as a share of the optimum, or 0 if both are round-off."""
        if math.isnan(doubt):
            return math.inf
        if self._is_zero(doubt) and doubt <= self.noise:
            return 0.0
        return ratio(doubt, max(abs(self.objective) - doubt, 0.0))

    def _is_zero(self, doubt: float) -> bool:
        """Say whether the objective is round-off, if an error this large leaves that open."""
        size = abs(self.objective)
        return size <= 100 * doubt < math.inf and size <= self._gauge.small and size <= self.noise

    @functools.cached_property
    def noise(self) -> float:
        """By how much the summands change when round-off moves their arguments."""
        blur, places = self._units.jitter(self._x), self._places
        values = sum(abs(place.value) + abs(place.term.traits.constant) for place in places)
        round_off = self._units.round_off
        # A loss such as the logistic only tends to 0, with no round-off to stop it.
        values += round_off * self._gauge.size
        return round_off * values + sum(p.noise(blur, self._iteration) for p in places)

    def jittered(self) -> Array:
        """Return x with each entry moved at random, as far as round-off may."""
        x = self._x
        noise = self._work.X.random(x.shape, x.dtype, self._iteration)
        return np.asarray(x + self._units.jitter(x) * noise, x.dtype)
