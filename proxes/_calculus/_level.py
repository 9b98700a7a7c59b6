"""The set {x : f(x) ≤ t}, from the value and the prox of f."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from operators import Identity
from operators._runtime import Array, DType, Shape, working_dtype
from proxes._base import Function, Pair, Step
from proxes._builtin import Builtin
from proxes._calculus._composite import Assembled, Composite
from proxes._calculus._separable_sum import stacked
from proxes._calculus._split import merged
from proxes._calculus._wrapper import rounding, value_at_prox
from proxes._numerics import double, double_copy, indicator, inner, length, slack
from proxes._probes import SHORT_STEP
from proxes._traits import Traits

#: The steps between which a multiplier is sought. Squares of their products with data must fit.
_SHORTEST, _LONGEST = 1e-130, 1e130
#: A point this many times as far out as its projection has rounded away too many of its digits.
_FAR = 1e4


def at_most(f: Function, t: float) -> Function:
    """Return the indicator of {f ≤ t}. Operators stay outside it, where a solve can split them."""
    if not (f._traits.has_prox and f._traits.has_value):
        raise TypeError(f"f <= t needs the value and the prox of f, and {f!r} lacks one")
    if type(f) is Composite:
        return Composite(at_most(f.r, t), f.B)
    return LevelSet(f._reduced, t) if f._traits.has_closed_prox else _OfTerms(f, t)


def _traits_of(f: Function) -> Traits:
    own = f._traits
    return Traits(
        own.shape,
        own.kinds,
        cofinite=(f._traits.has_closed_prox and f.strong_convexity > 0) or None,
        curved=own.curved or own.hessian is not None,
        decomposes=own.decomposes,
        builtin=own.builtin,
        convex=own.convex,
        couples=True,
    )


class _OfTerms(Assembled):
    """{Σ hᵢ(Bᵢx) ≤ t}: a level set of the separable sum of the hᵢ, after the stack of the Bᵢ."""

    def __init__(self, f: Function, t: float) -> None:
        self._f, self._t, self._declared = f, t, _traits_of(f)
        self._known: dict[Shape, Pair] = {}

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._f._check(shape, dtype)
        super()._check(shape, dtype)

    def _terms(self, shape: Shape) -> list[Pair]:
        if shape not in self._known:
            terms = self._f._terms(shape)
            plain = merged([h for h, B in terms if B is None])
            pairs = [(h, Identity(shape)) for h in plain] + [(h, B) for h, B in terms if B]
            h, B = stacked(pairs)
            self._known[shape] = LevelSet(h, self._t), None if type(B) is Identity else B
        return [self._known[shape]]

    def _scaled(self, factor: float) -> Function:
        return self

    def __repr__(self) -> str:
        return f"({self._f!r} <= {self._t:g})"


class LevelSet(Builtin):
    """The projection is prox_{λf}(v), for the least λ ≥ 0 at which f is at most t there."""

    def __init__(self, f: Function, t: float) -> None:
        self._f, self._t, self._declared = f, t, _traits_of(f)
        #: A point of the set, for each shape that has been checked.
        self._members: dict[tuple[Shape, DType], Array] = {}

    def _describe(self) -> Traits:
        return replace(self._declared, has_conjugate=True)

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._f._check(shape, dtype)
        self._member(shape, dtype)

    def _member(self, shape: Shape, dtype: DType) -> Array:
        dtype = np.result_type(dtype, working_dtype(self._traits.kinds), float)
        if (key := (shape, dtype)) not in self._members:
            self._members[key] = self._once(np.zeros(*key), must_reach=True)
        return self._members[key]

    def _value(self, x: Array) -> float:
        if not np.isfinite(x).all():
            return math.inf
        return indicator(length(self._once(double(x)) - x) <= slack(x.dtype) * length(x))

    def _prox(self, v: Array, step: Step) -> Array:
        return np.array(self._projected(double(v)), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        """Push a point along p until it no longer gives way: then p is normal to the set there."""
        if not 0 < (size := length(p)) < math.inf:
            return size
        x, allowed = self._member(p.shape, p.dtype), slack(p.dtype)
        for _ in range(5):  # the first pushes may only find how large the set is
            reach = 4 * (length(x) or 1.0) / allowed
            before, x = x, self._projected(x + double(p) * (reach / size))
            gain, is_normal = abs(inner(p, x - before)), length(x - before) <= allowed * reach
            if is_normal and gain <= 8 * allowed * inner(abs(p), abs(x)):
                return inner(p, x) + gain
        return math.inf  # which is safe, too, where the supremum is finite but never attained

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        u = double(v) / step
        return np.asarray(step * (u - self._once(u)), v.dtype)

    def _onto_domain(self, x: Array) -> Array:
        return self._prox(x, 1.0)

    def _scaled(self, factor: float) -> Function:
        return self

    def _projected(self, v: Array) -> Array:
        """Project. From far out, do so again from nearer points on the same normal."""
        normal = v - (x := self._once(v))
        distance = whole = length(normal)
        while _FAR * length(x) < distance > 1e-60 * whole:
            distance = max(1e-8 * distance, 0.1 * _FAR * length(x))
            x = self._once(x + normal * (distance / whole))
        return x

    def _once(self, v: Array, must_reach: bool = False) -> Array:
        """Project, up to the round-off of v. Far out, that alone may keep f above t."""
        f = self._f
        with np.errstate(all="ignore"):
            if not np.isfinite(v).all():
                return v
            inside = self._in_the_domain(v)
            if (excess := value_at_prox(f, inside.copy(), v) - self._t) <= 0:
                return inside
            search, guess = _Search(f, self._t, v), length(v) ** 2 / excess
            x = search.projection(guess if _SHORTEST < guess < _LONGEST else 1.0)
            first = excess if excess < math.inf else 0.0
            return search.minimiser(first, must_reach) if x is None else x

    def _in_the_domain(self, v: Array) -> Array:
        f = self._f
        if f._traits.builtin or f._traits.finite:
            return np.asarray(f._onto_domain(v))
        # A user's value may be NaN outside the domain, or leave it out. The prox draws it.
        nearest = np.asarray(f.prox(v.copy(), SHORT_STEP), v.dtype)
        return nearest if length(nearest - v) > rounding(v) else v

    def __repr__(self) -> str:
        return f"({self._f!r} <= {self._t:g})"


class _Search:
    """Finds the root of λ ↦ f(prox_{λf}(v)) − t, which falls. It keeps the best on either side."""

    def __init__(self, f: Function, t: float, v: Array) -> None:
        self._f, self._t, self._v = f, t, v
        #: λ, the excess and the point: outside the set, and inside it.
        self._outside, self._inside = (0.0, math.inf, v), (math.inf, 0.0, v)
        self._lowest = self._outside

    def excess(self, step: float) -> float:
        """Return the function at this λ."""
        for known, excess, _ in (self._outside, self._inside):
            if step == known:
                return excess
        x = np.asarray(self._f._unchecked_prox(self._v, step), self._v.dtype)
        excess = value_at_prox(self._f, double_copy(x), self._v) - self._t
        if excess <= 0:
            self._inside = min(self._inside, (step, excess, x), key=lambda entry: entry[0])
            return excess
        excess = excess if excess < 1e300 else 1e300  # NaN too
        self._outside = max(self._outside, (step, excess, x), key=lambda entry: entry[0])
        self._lowest = min((step, excess, x), self._lowest, key=lambda entry: entry[1])
        return excess

    def projection(self, step: float) -> Array | None:
        """Bracket λ in growing strides from this guess, and end with Brent's method."""
        from scipy.optimize import brentq

        stride = 3.0
        while True:
            self.excess(step)
            low, high = self._outside[0], self._inside[0]
            if low >= _LONGEST:
                return None
            if high <= _SHORTEST:
                return self._inside[2]
            if high <= 16 * low:
                break
            step = (
                math.sqrt(low * high)
                if 0 < low * high < math.inf
                else low * stride or high / stride
            )
            step, stride = min(max(step, _SHORTEST), _LONGEST), min(stride * stride, 1e30)
        brentq(self.excess, low, high, xtol=1e-15 * low, rtol=1e-15, maxiter=200, disp=False)
        # Between the two, a convex f is at most t where its chord is.
        (_, above, outside), (_, below, inside) = self._outside, self._inside
        return inside + (outside - inside) * (below / (below - above))

    def minimiser(self, first: float, must_reach: bool) -> Array:
        """Return the point where f was lowest. `first` is the excess at v, if that is finite."""
        step, excess, x = self._lowest
        if must_reach:
            noise = 1e-14 * (abs(self._t) + abs(self._f._traits.constant)) + 1e-24 * first
            farther = self._f._unchecked_prox(self._v, 1e3 * step)
            if not (excess <= noise and length(x - farther) <= 1e-12 * length(x)):
                raise ValueError(
                    f"the set {self._f!r} <= {self._t:g} is empty: the function stays above that, "
                    f"and comes down to {self._t + excess:.6g}"
                )
        return np.where(np.abs(x) > 1e-60 * length(self._v), x, 0)  # as if λ had no end
