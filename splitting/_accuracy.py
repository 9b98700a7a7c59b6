"""How far an iterate is from optimal: by a duality gap where one is finite, else by residuals."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from operators._arrays import Array
from proxes import Zero
from splitting._state import State
from splitting._terms import Summand, Support, summands

#: A looser tol would take the optimum of data with an ordinary offset for 0.
_LOOSEST_ZERO = 1e-5
#: A dual point that must shrink by more gives a true gap, but one that need not tend to 0.
_LEAST_REPAIR = 0.5
#: How far a single column may raise the dual residual: beyond, round-off would set it.
_MOST_BY_COLUMN = 1e6


class Reading(NamedTuple):
    """One measurement. What was not measured is NaN."""

    objective: float
    #: The relative error that is compared with `tol`.
    error: float = math.nan
    gap: float = math.nan
    violation: float = 0.0
    primal_residual: float = math.nan
    dual_residual: float = math.nan


def ratio(a: float, b: float) -> float:
    """Return a/b for non-negative numbers, with 0/0 = 0."""
    return a / b if b else a and math.inf


class Travel:
    """Estimates ‖x − x*‖/‖x‖, by which the dual residual counts in the objective's error.

    It is taken as 1, except in a long run whose residual has halved over its second half. There it
    is three times the way that x went in that half, and at least 0.01.
    """

    _saved = ("_due", "_older", "_newer", "_tilts")

    def __init__(self) -> None:
        #: The iteration of the next copy of x, and the dual residuals at the last two copies.
        self._due, self._tilts = 1000, [0.0, 0.0]
        self._older: Array | None = None
        self._newer: Array | None = None

    def remaining(self, s: State, size: float, tilt: float) -> float:
        """Return the estimate, given ‖x‖ and the norm of the dual residual."""
        if s.iteration >= self._due:
            self._older, self._newer = self._newer, s.x.copy()
            self._due, self._tilts = 2 * s.iteration, [self._tilts[1], tilt]
        if self._older is None or tilt > 0.5 * self._tilts[0]:
            return 1.0
        return min(max(3 * ratio(s._X.distance(s.x, self._older), size), 0.01), 1.0)


class Gauge:
    """Measures iterates from x and y alone, so that one rule holds for every algorithm.

    The objective is f(x) + Σ hᵢ(Bᵢx). The dual variable gives the slopes yᵢ of the terms of g, and
    gradients give those of the smooth terms.
    """

    _saved = ("_peak_dual", "_peak_pairing", "_peak_image", "_f", "_terms", "_travel")

    def __init__(self, state: State) -> None:
        self._state, problem = state, state.problem
        self._f, *self._terms = summands(problem, state.x.dtype)
        self._duals = len(problem._blocks)
        self._peak_dual = self._peak_pairing = 0.0
        self._travel = Travel()
        self._peak_image = np.zeros(1 + self._duals)
        #: Whether the last reading met `tol` without taking the optimum to be 0.
        self.is_relative = False

    def read(self, thorough: bool = True) -> Reading:
        """Measure the current iterate: only its objective, unless `thorough`."""
        s, terms = self._state, [self._f, *self._terms]
        # Each Bx is formed only if it is needed: it may be several times as large as x.
        point = functools.cache(lambda i: terms[i].image(s.x))
        fused = [term.fused_value(s.x) for term in terms]
        values = [terms[i].value(point(i)) if v is None else v for i, v in enumerate(fused)]
        finite = math.isfinite(objective := sum(values))
        if finite and not thorough:
            return Reading(objective)
        sizes = (term.space.norm(point(i)) for i, term in enumerate(terms))
        if not finite and (math.isnan(objective) or not math.isfinite(sum(sizes))):
            return Reading(math.nan)
        slopes = s.problem._layout.split(s.y.ravel())
        for i in range(1 + self._duals, len(terms)):
            slopes.append(np.asarray(terms[i].h.gradient(point(i)), s.x.dtype, order="C"))

        def conjugate(i: int, slope: Array) -> float:
            if terms[i].h._has_conjugate:
                return terms[i].h.conjugate_value(slope)
            # Only a smooth term comes here. Its own gradient attains the supremum in h*.
            own = slope is slopes[i - len(terms)]
            return terms[i].space.inner(slope, point(i)) - values[i] if own else math.inf

        provable = finite and self._provable
        duals = [conjugate(i, y) for i, y in enumerate(slopes, 1)] if provable else []
        slopes.insert(0, self._pulled(slopes))
        if not math.isfinite(s._X.norm(slopes[0])):
            return Reading(math.nan)
        np.negative(slopes[0], out=slopes[0])
        if provable:
            duals.insert(0, conjugate(0, slopes[0]))
            if _LEAST_REPAIR <= (scale := self._repair(slopes, duals)) < 1:
                duals = [conjugate(i, scale * y) for i, y in enumerate(slopes)]
            if math.isfinite(sum(duals)):
                return self._by_gap(slopes, values, duals)
        return self._residuals([point(i) for i in range(len(terms))], slopes, values)

    @functools.cached_property
    def _provable(self) -> bool:
        """Whether a gap can be finite. With f = 0, A*y would have to vanish exactly."""
        functions = [term.h for term in [self._f, *self._terms[: self._duals]]]
        return all(h._has_conjugate for h in functions) and not isinstance(functions[0], Zero)

    def _pulled(self, slopes: list[Array]) -> Array:
        total = np.zeros_like(self._state.x)
        for term, slope in zip(self._terms, slopes, strict=True):
            term.pull(slope, total)
        return total

    def _repair(self, slopes: list[Array], duals: list[float]) -> float:
        """Return the s ≤ 1 that scales the dual point into the domains that it has left."""
        rows = zip([self._f, *self._terms], slopes, duals, strict=True)
        return min((t.h._dual_scale(y) for t, y, dual in rows if math.isinf(dual)), default=1.0)

    def _by_gap(self, slopes: list[Array], values: list[float], duals: list[float]) -> Reading:
        """Measure by P(x) − D(y), the sum of all values and conjugate values."""
        objective, parts = sum(values), [*values, *duals]
        gap = max(sum(parts), 0.0) + self._state._eps * sum(map(abs, parts))
        error = ratio(gap, max(abs(objective) - (gap if objective > 0 else 0.0), 0.0))
        self.is_relative = error <= self._state._tol
        if abs(objective) <= 2 * gap:
            error = min(error, self._as_zero(2 * gap, 0.0, slopes[1:], values))
        return Reading(objective, error, gap)

    def _residuals(self, points: list[Array], slopes: list[Array], values: list[float]) -> Reading:
        """Measure by an affine function ℓ below the objective.

        P(x) − P* ≤ P(x) − ℓ(x) + ⟨∇ℓ, x − x*⟩, where ∇ℓ is the dual residual.
        """
        s, X, terms = self._state, self._state._X, [self._f, *self._terms]
        total = sum(abs(value) for value in values if math.isfinite(value))
        # An iterative prox is found to a tenth of tol, or roughly if the reading is only reported.
        eps = 0.1 * max(s._tol, 1e-9 if s._tol else 1e-3) * total
        steps = [s.tau, *(1 / sigma for sigma in np.broadcast_to(s.sigma, self._duals).tolist())]
        for term in terms:
            term.follow(s._inexact)
        rows = list(zip(terms, points, slopes, values, strict=True))
        supports = [
            t.support(p, y, v, step, eps) for (t, p, y, v), step in zip(rows, steps, strict=False)
        ]
        supports += [Support(v, y, v, None, 0.0) for _, _, y, v in rows[len(steps) :]]
        slopes, values = [u.slope for u in supports], [u.value for u in supports]
        objective, residual = sum(values), self._pulled(slopes[1:]) + slopes[0]
        size, tilt = X.norm(s.x) + supports[0].reach, X.norm(residual)

        slack = abs(objective - sum(u.height for u in supports)) + abs(X.inner(residual, s.x))
        violation = primal = 0.0
        for i, (term, point, support) in enumerate(zip(terms, points, supports, strict=True)):
            if support.excess is not None:
                distance = term.space.norm(support.excess)
                violation = math.hypot(violation, distance)
                primal = max(primal, ratio(distance, self._room(i, term, point, size)))
                slack += term.space.inner(np.abs(support.slope), np.abs(support.excess))

        forces = [t.gain * t.space.norm(y) for t, y in zip(terms, slopes, strict=True)]
        self._peak_dual = max(self._peak_dual, *forces)
        # Where every slope vanishes at the solution, the objective sets the scale.
        force = max(*forces, min(self._peak_dual, ratio(abs(objective), size)))
        dual = ratio(tilt, force)
        remaining = self._travel.remaining(s, size, tilt)
        if 0 < remaining * dual <= s._tol:
            dual = max(dual, min(self._by_column(residual, slopes, force), _MOST_BY_COLUMN * dual))
        error = max(ratio(slack, abs(objective)), remaining * dual)
        self.is_relative = error <= s._tol
        if abs(objective) <= 2 * (slack + tilt * size):
            zero = self._as_zero(max(abs(objective), slack), tilt * size, slopes[1:], values)
            proved = self._as_zero(objective - sum(self._minima), 0.0, slopes[1:], values)
            error = min(error, zero, proved)
        return Reading(objective, max(error, primal), math.nan, violation, primal, dual)

    def _room(self, index: int, term: Summand, point: Array, size: float) -> float:
        """Return the length against which a violated constraint is measured."""
        length = term.space.norm(point)
        peak = self._peak_image[index] = max(self._peak_image[index], length)
        # Bx itself tends to 0 under Bx = 0, and so does x if the solution is 0.
        return max(length, 0.01 * term.gain * size, self._state._tol * float(peak))

    def _by_column(self, residual: Array, slopes: list[Array], force: float) -> float:
        """Return the dual residual with each entry in its own units, so that none hides."""
        X, squares = self._state._X, np.zeros(residual.shape)
        sizes = [term.space.norm(y) for term, y in zip(self._terms, slopes[1:], strict=True)]
        strongest = max(term.gain * size for term, size in zip(self._terms, sizes, strict=True))
        for term, size in zip(self._terms, sizes, strict=True):
            # Each block at its share of the force, though no less than a hundredth.
            size = force * max(ratio(size, strongest), ratio(0.01, term.gain)) if term.gain else 0.0
            for seed in range(4):
                sample = np.zeros_like(residual)
                term.noise(seed, sample)
                squares += (size * np.abs(sample)) ** 2 / 2
        squares += np.where(squares > 0, np.abs(slopes[0]) ** 2, 0.0)
        scaled = np.abs(residual) / np.sqrt(np.where(squares > 0, squares, np.inf))
        return X.norm(scaled) / math.sqrt(X.total(scaled.size))

    def _as_zero(
        self, bound: float, tilt: float, slopes: list[Array], values: list[float]
    ) -> float:
        """Return the error of an objective that cannot be told from 0, where none is relative.

        Both it and its error bound must fall to tol² of the problem's own scale. For least squares
        that is a residual of tol·‖b‖.
        """
        s = self._state
        pairs = zip(self._terms, slopes, strict=True)
        pairing = s._X.norm(s.x) * sum(t.gain * t.space.norm(y) for t, y in pairs)
        self._peak_pairing = max(self._peak_pairing, pairing)
        scale = max(self._at_origin or self._peak_pairing, pairing, sum(map(abs, values)))
        # If x never leaves 0, only the dual problem has a scale.
        scale = scale or sum(filter(math.isfinite, map(abs, self._minima)))
        floor = s._eps**0.85  # a little above round-off
        root = math.sqrt(max(ratio(bound, scale) - floor, 0.0))
        return max(root * max(s._tol / _LOOSEST_ZERO, 1.0), ratio(tilt, scale), floor)

    @functools.cached_property
    def _at_origin(self) -> float:
        """The size of the finite terms at x = 0."""
        values = [term.value(term.zero(self._state.x)) for term in [self._f, *self._terms]]
        return sum(abs(value) for value in values if math.isfinite(value))

    @functools.cached_property
    def _minima(self) -> list[float]:
        """Each term's own minimum, which the dual point 0 proves; −inf if unknown."""
        return [
            -term.h.conjugate_value(term.zero(self._state.x))
            if term.h._has_conjugate
            else -math.inf
            for term in [self._f, *self._terms]
        ]
