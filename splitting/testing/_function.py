"""`check_function`: a function's value, prox, conjugate and traits, tested against each other."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from operators._runtime import (
    COMPLEX,
    LOCAL,
    Array,
    DType,
    Shape,
    as_number,
    as_shape,
    epsilon,
    kinds_of,
    settled,
    working_dtype,
)
from proxes import Function
from proxes._calculus._separable_sum import as_function
from splitting.testing._facts import check_curvature, check_derivatives, check_domain
from splitting.testing._graph import Pair, Value
from splitting.testing._search import Broken, call, inner, mapped, norm, search
from splitting.testing._strategies import arrays, as_dtype, steps


def check_function(
    f: Function,
    shape: int | Iterable[int],
    dtype: DTypeLike = np.float64,
    *,
    scale: float = 1.0,
    separable: bool | None = None,
    rtol: float | None = None,
    examples: int = 50,
    seed: int = 0,
) -> None:
    """Raise an AssertionError that names a broken identity of f and gives a counter-example.

    For x = prox(v, t) and p = (v − x)/t, it checks that f(z) ≥ f(x) + ⟨p, z − x⟩, that the prox is
    firmly non-expansive and follows its step, and that no method writes into its input. Where f
    claims them, it checks the conjugate (Fenchel–Young and Moreau), `strong_convexity`, `gradient`
    and `lipschitz`, and what it declares of its domains and its curvature. An iterative prox is
    held to the precision that `inexact_prox` proves.

    Args:
        f: the function.
        shape: the shape of its argument.
        dtype: that of its argument: float32, float64, complex64 or complex128.
        scale: the typical size of an entry; a hundred times less and more are tried too.
        separable: whether to try arrays of steps. By default, only where f is known to take them.
        rtol: the relative error to forgive; 1e-9 by default, and 2e-5 in single precision.
        examples: how many cases to draw.
        seed: which cases to draw.

    Examples:
        >>> from splitting.testing import check_function
        >>> check_function(sp.L1(2.0), shape=3, examples=10)  # it is silent if all is well
    """
    f, shape = as_function(f, "f"), as_shape(shape)
    traits = f._traits
    kind = working_dtype(kinds_of(as_dtype(dtype)) | (settled(traits.kinds) & COMPLEX))
    f._check(shape, kind)
    if not traits.has_prox and f.lipschitz is None:
        raise AssertionError(f"{f!r} needs a prox(v, step) method, or gradient and lipschitz")
    rtol = (2e-5 if epsilon(kind) > 1e-10 else 1e-9) if rtol is None else as_number(rtol, "rtol")
    points = arrays(shape, kind, scale)
    checks = _Checks(
        f, shape, kind, scale, rtol, traits.separable if separable is None else separable
    )
    search(f, checks.run, [points, steps(), points, steps()], examples, seed)


class _Checks:
    def __init__(
        self, f: Function, shape: Shape, dtype: DType, scale: float, rtol: float, separable: bool
    ) -> None:
        self._f, self._traits, self._shape, self._dtype = f, f._traits, shape, dtype
        self._scale, self._rtol, self._separable = scale, rtol, separable

    def run(self, v: Array, t: float, u: Array, s: float) -> None:
        f = self._f
        here, there = self._pair(v, t), self._pair(u, s)
        if self._traits.has_closed_prox:
            self._check_prox(v, t, u, s, here)
        value = self._check_value(v, t, here, [there.point, v]) if self._traits.has_value else None
        if self._traits.has_prox:
            self._check_conjugate(v, t, here, there, value)
        if f.lipschitz is not None:
            self._check_gradient(here, u, f.lipschitz)
        if self._traits.has_closed_prox:
            check_domain(f, "f", u, here, there)
            check_domain(f.conjugate(), "f*", u / t, here.mirrored, there.mirrored)
            check_curvature(f, v, t)
            check_derivatives(f, v, t, u)

    def _prox(self, v: Array, step: float | Array) -> Array:
        return mapped("prox", self._f.prox, self._shape, v, step).astype(v.dtype)

    def _gradient(self, x: Array) -> Array:
        try:
            return mapped("gradient", self._f.gradient, self._shape, x)
        except NotImplementedError:
            raise Broken("lipschitz is set, but there is no gradient") from None

    def _pair(self, v: Array, t: float) -> Pair:
        f, gap = self._f, 0.0
        if not self._traits.has_prox:
            p = self._gradient(v)
            return Pair(v, p, self._rtol * norm(v), self._rtol * norm(p))
        if self._traits.iterative:
            result = call("inexact_prox", f.inexact_prox, v, t, 1e-5 * norm(v) ** 2 / max(t, 1))
            x, gap = np.asarray(result.x, v.dtype), result.gap
        else:
            x = self._prox(v, t)
        # A prox also rounds on the scale of the function's own data, which `scale` stands for.
        error = self._rtol * (norm(v) + norm(x) + 0.1 * self._scale * (1 + t))
        return Pair(x, (v - x) / t, error, error / t, gap)

    @functools.cached_property
    def _samples(self) -> list[Pair]:
        draws = (self._scale * LOCAL.random(self._shape, self._dtype, seed) for seed in range(8))
        return [self._pair(v, 1.0) for v in (np.zeros(self._shape, self._dtype), *draws)]

    @functools.cached_property
    def _value(self) -> Value:
        return Value("f", self._f, [pair.point for pair in self._samples], self._rtol)

    @functools.cached_property
    def _conjugates(self) -> list[Value]:
        """Each way to the value of f*: a user may have written both."""
        f, star = self._f, self._f.conjugate()
        formulas: list[Callable[[Array], float]] = [f.conjugate_value] * self._traits.has_conjugate
        if type(f).conjugate is not Function.conjugate and star._traits.has_value:
            formulas.append(star)
        return [
            Value("f*", formula, [pair.slope for pair in self._samples], self._rtol)
            for formula in formulas
        ]

    def _check_prox(self, v: Array, t: float, u: Array, s: float, here: Pair) -> None:
        x, other = here.point, self._pair(u, t)
        y, error = other.point, here.point_error + other.point_error
        if norm(self._prox(v, t) - x) > error:
            raise Broken("prox keeps state: a second call gives another result", v=v, step=t)
        if inner(x - y, (x - y) - (v - u)) > error * (norm(v - u) + error):
            identity = "firm non-expansiveness fails: ‖x − y‖² > ⟨x − y, v − u⟩ for their proxes"
            raise Broken(identity, v=v, u=u, step=t, x=x, y=y)
        halfway = self._prox((v + x) / 2, t / 2)
        if norm(halfway - x) > error:
            identity = "prox does not follow its step: x = prox(v, t) ≠ prox((v + x)/2, t/2) = y"
            raise Broken(identity, v=v, t=t, x=x, y=halfway)
        if self._separable:
            mixed, slower = np.where(u.real > 0, s, t), self._pair(v, s)
            got, wanted = self._prox(v, mixed), np.where(u.real > 0, slower.point, x)
            if norm(got - wanted) > error + slower.point_error:
                identity = "an array of steps does not act entry by entry"
                raise Broken(identity, v=v, step=mixed, prox=got, expected=wanted)

    def _again(self, v: Array, t: float, here: Pair) -> Iterator[Pair]:
        """Yield the same pair as other round-off would have it."""
        if self._traits.has_closed_prox:
            yield self._pair(v.astype(np.result_type(v, np.float64)), t)
            for k in range(1, 48):
                yield self._pair(here.point + t * 0.8**k * here.slope, t * 0.8**k)

    def _check_value(self, v: Array, t: float, here: Pair, points: list[Array]) -> float:
        f = self._f
        found = self._value.near(here, (pair.point for pair in self._again(v, t, here)))
        if found is None:
            identity = (
                "the value disagrees with the prox: f is inf at x = prox(v, step) and near it"
            )
            raise Broken(identity, v=v, step=t, x=here.point)
        identity = (
            f"prox optimality fails, so the value disagrees with the prox: x = prox(v, {t:g}) and "
            "p = (v − x)/step need f(z) ≥ f(x) + ⟨p, z − x⟩"
            if self._traits.has_prox
            else "the gradient disagrees with the value: f(z) ≥ f(x) + ⟨∇f(x), z − x⟩ fails"
        )
        here = replace(here, point=found[0])
        self._value.lies_above(identity, here, found[1], points, v=v)
        self._value.is_convex(here, found[1], points, f.strong_convexity)
        return found[1]

    def _check_conjugate(
        self, v: Array, t: float, here: Pair, there: Pair, value: float | None
    ) -> None:
        f, x, p, dual = self._f, here.point, here.slope, here.mirrored
        if not self._traits.iterative:
            # This holds by construction unless f* has a prox of its own. The values decide below.
            q = mapped("the prox of f*", f.conjugate().prox, self._shape, v / t, 1 / t)
            if norm(q - p) > 2 * here.slope_error:
                identity = "Moreau's identity fails: prox_f(v, t) + t·prox_f*(v/t, 1/t) ≠ v"
                raise Broken(identity, v=v, t=t, prox_f=x, prox_conjugate=q)
            dual = replace(dual, point=q.astype(p.dtype))
        for star in self._conjugates:
            found = star.near(dual, (pair.slope for pair in self._again(v, t, here)))
            p, conjugate = found or (p, math.inf)
            excess = 0.0 if value is None else value + conjugate - inner(p, x)
            allowed = star.noise(conjugate) + (0.0 if value is None else self._value.noise(value))
            allowed += 2 * (here.slope_error * norm(x) + here.point_error * norm(p))
            if found is None or not -allowed <= excess <= here.gap + allowed:
                identity = (
                    "the conjugate is wrong: Fenchel–Young needs f(x) + f*(p) = ⟨p, x⟩ at "
                    "x = prox(v, step), p = (v − x)/step"
                )
                raise Broken(identity, v=v, step=t, x=x, p=p, f=value, conjugate=conjugate)
            identity = "the conjugate is too small: Fenchel–Young needs f*(z) ≥ ⟨z, x⟩ − f(x)"
            star.lies_above(identity, replace(dual, point=p), conjugate, [there.slope, v / t], v=v)

    def _check_gradient(self, here: Pair, u: Array, lipschitz: float) -> None:
        x, slope = here.point, self._gradient(here.point)
        error = here.slope_error + lipschitz * here.point_error + self._rtol * norm(slope)
        direction = u - x
        for _ in range(6):  # the power method, towards the sharpest curvature
            if not (length := norm(direction)):
                break
            z = (x + direction * (norm(u - x) / length)).astype(x.dtype)
            direction = self._gradient(z) - slope
            if norm(direction) > (1 + 4 * self._rtol) * lipschitz * norm(z - x) + 2 * error:
                identity = f"lipschitz = {lipschitz:g} is understated: ‖∇f(z) − ∇f(x)‖ > L‖z − x‖"
                raise Broken(identity, x=x, z=z, ratio=norm(direction) / norm(z - x))
        if norm(slope - here.slope) > error + math.sqrt(2 * lipschitz * here.gap):
            identity = "the gradient disagrees with the prox: ∇f(x) ≠ (v − x)/step at x = prox"
            raise Broken(identity, x=x, gradient=slope, expected=here.slope)
