"""The penalties R of the copies, and how they adapt."""

from __future__ import annotations

import math

import numpy as np

from operators._normal import Method
from operators._runtime import Array
from proxes._probes import FAR
from splitting._state import Summand, Workspace
from splitting.algorithms._admm._copies import Copies
from splitting.algorithms._rules._epochs import halfway

#: The most that one update changes a penalty scale.
_STRIDE = 10.0  # fitted: tables, against 100.0
#: An entry whose prox is a shift for good has the extreme penalty scale to this power.
_FREE = -1.5  # fitted: LISWET2 and UBH1, in `python -m benchmarks.instances`
#: ρ is at least ‖y‖/‖z‖ over this.
_RANGE = 100.0  # fitted: etamacro, likewise
#: A cone's scale goes this share of the way to its curvature, since its edge also has flat lines.
_CONE_PULL = 0.25  # fitted: cones, against 0.0
#: While ρ changes by more than this factor, the cones keep their scales.
_LEAP = 3.0  # fitted: cones, against 1e9


def squared_factors(work: Workspace, method: Method) -> list[float | Array]:
    """Return for each term the squares of the factors that equilibrate it."""
    if (factors := work.cache.factors) and method.takes_arrays:
        return [factors.columns**-2, *(rows**2 for rows in factors.rows)]
    return [1.0, *((block.gain or 1.0) ** -2 for block in work.terms[1:])]


class Penalty:
    """R = ρ·(equilibration)·(penalty scale), entry by entry.

    ρ moves towards ‖Δy‖/‖Δz‖, which minimises the distance in the bounds on convergence. An entry's
    scale moves towards its curvature. At a kink or a bound that is infinite, and elsewhere often 0,
    so the step in x comes close to a Newton step on the active set. A term that is not a sum over
    entries has one scale, which follows its own ‖Δy‖/‖Δz‖. Each cone of a product follows both.
    """

    _saved = ("rho", "scale", "_extreme", "_given", "_first", "largest", "_z", "_y")

    def __init__(self, work: Workspace, copies: Copies, method: Method, given: bool) -> None:
        self._copies, self._real, self._is_given = copies, np.finfo(work.dtype).dtype, given
        direct = method.is_direct and not copies.by_prox
        flags = (direct and method.takes_arrays and t.has_own_steps for t in copies.terms)
        #: Which copies have a scale for each entry, or for each cone.
        self.by_entry = [not (given or work.any_rank(not flag)) for flag in flags]
        #: The extreme scale. It costs y that many digits, and conjugate gradients their speed.
        self._extreme = work.eps**-0.25 if direct else 3.0
        self.rho, self._equilibration, self.scale = 1.0, np.ones(copies.size), np.ones(copies.size)
        #: A limit on ρ·scale, and the first ρ.
        self.largest, self._first = math.inf, 0.0
        self._may_run_away = any(term.least == -math.inf for term in work.terms)
        #: ρ over its start, at least. Far out, a Hessian's round-off would curve the ray.
        may_lose_ray = self._may_run_away and any(term.hessian for term in work.terms)
        self._lowest = 1 / _RANGE if may_lose_ray else work.eps**1.5
        self._fixed = np.zeros(copies.size, bool)
        self._given = np.ones(copies.size)
        self._z = self._y = np.zeros(copies.size, work.dtype)
        ones: list[float | Array] = [1.0] * len(work.terms)
        #: The squares of the factors that equilibrate each term, with a copy or not.
        self.factors = ones if given else squared_factors(work, method)
        factors = (self.factors[i] for i in copies.indices)
        for own, (term, at), by_entry in zip(factors, copies.parts, self.by_entry, strict=True):
            self._equilibration[at] = own if term.has_own_steps else np.mean(own)
            if by_entry and not term.cones:
                pinned, free = _extremes(term)
                self.scale[at] = self._given[at] = self._extreme ** (pinned + _FREE * free)
                self._fixed[at] = pinned | free

    @property
    def values(self) -> Array:
        """R."""
        return (self.rho * self._equilibration * self.scale).astype(self._real, copy=False)

    @property
    def proximal_weight(self) -> float | Array:
        """The weight of a slight proximal term in x, if nothing else bounds its steps."""
        is_loose = self._may_run_away and not any(term.is_plain for term in self._copies.terms)
        rho = min(self._first / _RANGE, self.rho)
        return rho * self._extreme**_FREE * self.factors[0] if is_loose else 0.0

    @property
    def round_off(self) -> float:
        """The share of w that round-off moves in a step. Extreme penalties magnify it."""
        return 4 * float(np.finfo(self._real).eps) * math.sqrt(self._extreme)

    def split(self, values: Array) -> list[float | Array]:
        """Return each copy's share of such an array: a number, if it is all alike."""
        parts = (values[at] for at in self._copies.slices)
        return [float(p[0]) if p.size and p.min() == p.max() else p for p in parts]

    @property
    def has_collapsed(self) -> bool:
        """Whether ρ has lost half the digits of double precision, as it does along a ray."""
        return bool(self.rho < 1e-8 * self._first)

    def begin(self, z: Array, y: Array, before: Penalty | None) -> None:
        """Measure the first changes from here, and take over from the solve `before` on a path."""
        if before and before.scale.shape == self.scale.shape:
            # Where y tended to 0, so did ρ.
            self.rho = min(max(before.rho, self.rho / _RANGE**2), self.rho * _RANGE**2)
            self.scale = np.where(self._fixed, self.scale, before.scale)
        if not self._is_given:  # a y from another method must not drown z
            self.rho = max(self.rho, self._limits(z, y)[0])
        self._first = self.rho
        # With no feasible point ρ and y would drive each other to overflow.
        self.largest = min(self.largest, self.rho * float(np.finfo(self._real).eps) ** -1.5)
        self._z, self._y = z.copy(), y.copy()

    def adapt(self, w: Array, z: Array, y: Array) -> None:
        """Update ρ and the scales at the end of an epoch, for z = prox^R(w)."""
        copies, R = self._copies, self.values
        dy, dz = (y - self._y) / np.sqrt(R), (z - self._z) * np.sqrt(R)
        change = _balancing(copies.norm(dy), copies.norm(dz))
        least, most = self._limits(z, y)
        # Along a ray each step lowers ρ and lengthens the next, until x overflows.
        least = max(least, self._first * self._lowest)
        self.rho = min(max(self.rho * change, least), most, self.largest / self._extreme)
        for (term, at), by_entry in zip(copies.parts, self.by_entry, strict=True):
            old = self.scale[at]
            # Along a ray ρ changes by leaps. New scales would turn the ray before it could be seen.
            if term.cones and not 1 / _LEAP < change < _LEAP:
                continue
            if by_entry:
                steps = 1 / R[at].reshape(term.shape)
                factor = (steps * term.curvature_at(w[at].reshape(term.shape), steps)).ravel()
                if term.cones:
                    bend = np.clip(factor, _STRIDE**-2, _STRIDE**2) ** _CONE_PULL
                    factor = bend * _balancing_each(term, dy[at], dz[at]) / change
                factor = np.clip(factor, 1 / _STRIDE, _STRIDE)
                # An entry that has changed sides starts from the middle.
                turned = ((factor <= 1 / _STRIDE) & (old > 1)) | ((factor >= _STRIDE) & (old < 1))
                new = np.where(turned, 1.0, old * factor)
            else:
                new = old * _balancing(term.space.norm(dy[at]), term.space.norm(dz[at])) / change
            new = np.where(self._fixed[at], self._given[at], np.maximum(new, 1 / self._extreme))
            new = np.minimum(new, min(self._extreme, most / self.rho))
            self.scale[at] = term.pooled(new) if term.cones else new
        self._z, self._y = z.copy(), y.copy()

    def soften(self, z: Array, y: Array) -> bool:
        """Win back digits at the level of round-off, and say whether any were left to win."""
        least, _ = self._limits(z, y)
        old = self.rho, self._extreme
        self._extreme = max(self._extreme / _STRIDE, 1.0)
        self.rho = max(self.rho / _STRIDE, min(self.rho, _RANGE * least or math.inf))
        self._given = np.clip(self._given, self._extreme**_FREE, self._extreme)
        self.scale = np.clip(self.scale, self._extreme**_FREE, self._extreme)
        for term, at in self._copies.parts:
            self.scale[at] = term.pooled(self.scale[at]) if term.cones else self.scale[at]
        self._z, self._y = z.copy(), y.copy()
        return old != (self.rho, self._extreme)

    def _limits(self, z: Array, y: Array) -> tuple[float, float]:
        """Bound ρ, and R, so that neither part of w = z + R⁻¹y drowns in the other.

        An offset inflates z, so R may lie far above ‖y‖/‖z‖.
        """
        root, norm = np.sqrt(self._equilibration).astype(self._real), self._copies.norm
        dual, size = norm(y / root), norm(z * root)
        if not 0 < dual * size < math.inf:
            return 0.0, math.inf
        return dual / size / _RANGE, dual / size * np.finfo(self._real).eps ** -0.8


def _balancing(dy: float, dz: float) -> float:
    """Return the factor on R that goes halfway to equal moves of y and z, in its metric."""
    if not math.isfinite(dy + dz) or not (dy or dz):
        return 1.0
    if not (dy and dz):
        return _STRIDE if dy else 1 / _STRIDE
    return halfway(dy / dz)


def _balancing_each(term: Summand, dy: Array, dz: Array) -> Array:
    """Do `_balancing` for each cone. One that has hardly moved keeps its R."""
    dual, primal = term.norms(dy), term.norms(dz)
    least = 1e-4 * math.sqrt(np.mean(dual**2 + primal**2)) or 1.0
    return np.sqrt((dual + least) / (primal + least))


def _extremes(term: Summand) -> tuple[Array, Array]:
    """Say for which entries the domain of h is one point, and for which that of h* is."""
    far = term.zero() + FAR
    free = term.conjugate_nearest(far) == term.conjugate_nearest(-far)
    return np.broadcast_to(term.width == 0, term.shape).ravel(), free.ravel()
