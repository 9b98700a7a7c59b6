"""Powers of the entries."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, Scalar, as_number, dot, scalar
from proxes._base import Step
from proxes._kernels import _methods
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._fused import Formula
from proxes._kernels._scalars import clamp, clip, shrink
from proxes._numerics import at_kinks, least_positive
from proxes._parameters import extent, parameter, target
from proxes._traits import Traits


@scalar
def _root(v: float, t: float, e: float) -> float:
    """Solve x + sign(e)·t·xᵉ = v for x ≥ 0, and t > 0.

    Each side is a sum of positive powers. Newton's method on their logarithms, as functions of
    log x, closes in from one side.
    """
    if e > 0:
        x = min(v, (v / t) ** (1 / e))
    elif v >= 0:
        x = max(v, t ** (1 / (1 - e)))
    else:
        x = min(t ** (1 / (1 - e)), (-v / t) ** (1 / e))
    for _ in range(100):
        if not x > 1e-300:
            break
        power = t * x**e
        left = x + (power if e > 0 else max(-v, 0.0))
        right = v if e > 0 else max(v, 0.0) + power
        change = math.log(left / right) / (x / left + abs(e) * power / (left if e > 0 else right))
        x *= math.exp(-change)
        if not abs(change) * max(abs(e), 1.0) > 1e-9:
            break
    return x


@scalar
def _conjugate(q: float, weight: float, p: float) -> float:
    """Return |f*| at a slope of size q: there x·f′ = p·f, and so f* = (1 − 1/p)·x·f′."""
    steepness = weight * abs(p)
    return abs(1 - 1 / p) * steepness * (q / steepness) ** (p / (p - 1))


class Power(Elementwise):
    """f(x) = Σ weight·|x − center|ᵖ for p ≥ 1, and the convex powers for other p.

    With r = x − center, those are Σ weight·rᵖ on {r > 0} for p < 0, and −Σ weight·rᵖ on {r ≥ 0} for
    0 < p < 1. The conjugate is the power p/(p − 1). The prox takes a few Newton steps.

    Args:
        weight: a number or an array, at least 0. Where it is 0 and p < 1, r ≥ 0 remains.
        p: a number other than 0. Only p ≥ 1 takes complex data.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> sp.Power(p=3)([-2.0]), sp.Power(p=-1)([2.0]), sp.Power(p=0.5)([4.0])
        (8.0, 0.5, -2.0)
    """

    _data = ("center",)

    def __init__(
        self, weight: ArrayLike = 1.0, p: float = 2.0, center: ArrayLike | None = None
    ) -> None:
        weight, self._p = parameter(weight, "weight", least=0), as_number(p, "p", -math.inf)
        if not self._p:
            raise ValueError("p must not be 0: for −log x, take LogBarrier")
        center = target(center, "center", weight, None if self._p >= 1 else -math.inf)
        tail = least_positive(weight)
        self._declared = Traits(
            finite=self._p >= 1,
            curved=self._p != 1,
            tail=tail * (self._p < 0),
            conjugate_tail=tail * (0 < self._p < 1),
        )
        self._adopt(weight=weight, p=self._p, center=center)
        if self._p == 2:
            self.strong_convexity, self.lipschitz = extent(2 * weight)

    @property
    def _complex(self) -> bool:  # type: ignore[override]
        return self._p >= 1

    @property
    def _formulas(self) -> tuple[Formula, Formula]:
        if self._p < 1 and self._is_ours:
            return _methods.formulas(_OnTheHalfLine, None)
        primal, dual = super()._formulas
        # Newton's methods take a formula's gradient for a sign that its curvature is finite.
        return primal if self._p >= 2 else primal._replace(gradient=None), dual

    def _describe(self) -> Traits:
        is_steep = self._p > 1 and bool(np.all(self._params[0][1]))
        return replace(super()._describe(), cofinite=is_steep and self._is_ours)

    def _gradient(self, x: Array) -> Array:
        gradient = super()._formulas[0].gradient if self._p > 1 else None
        return self._map(gradient, x) if gradient else super()._gradient(x)

    @staticmethod
    def scalar_value(x: Scalar, weight: float, p: float, center: Scalar) -> float:
        return weight * abs(x - center) ** p if weight > 0 else 0.0

    @staticmethod
    def scalar_prox(v: Scalar, step: float, weight: float, p: float, center: Scalar) -> Scalar:
        size, t = abs(v - center), step * weight * p
        if size == 0 or t == 0:
            return v
        if p == 1:
            return center + shrink(v - center, t)
        return center + (v - center) * (_root(size, t, p - 1) / size)

    @staticmethod
    def scalar_gradient(x: Scalar, weight: float, p: float, center: Scalar) -> Scalar:
        size = abs(x - center)
        return (x - center) / size * (weight * p * size ** (p - 1)) if weight * size > 0 else 0 * x

    @staticmethod
    def scalar_conjugate_value(q: Scalar, weight: float, p: float, center: Scalar) -> float:
        return dot(q, center) + (_conjugate(abs(q), weight, p) if p > 1 and weight > 0 else 0.0)

    @staticmethod
    def scalar_conjugate_nearest(q: Scalar, weight: float, p: float, center: Scalar) -> Scalar:
        return q if p > 1 and weight > 0 else clamp(q, weight)

    @staticmethod
    def scalar_conjugate_prox(
        v: Scalar, step: float, weight: float, p: float, center: Scalar
    ) -> Scalar:
        u, steepness = v - step * center, weight * p
        if p == 1 or weight == 0 or u == 0:
            return clamp(u, weight)
        return u * (steepness * _root(abs(u) / steepness, step / steepness, 1 / (p - 1)) / abs(u))

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        weight, p, center = parameters
        r = np.abs((self._prox(v, step) if np.any(step) else v) - center)
        if p == 1:
            return at_kinks((r == 0) & (weight > 0))
        curvature = np.where(weight > 0, weight * abs(p * (p - 1)) * r ** (p - 2), 0.0)
        return at_kinks((r == 0) & (p < 1), curvature)


class _OnTheHalfLine:
    """The formulas for p < 1. In both cases f′ = −weight·|p|·rᵖ⁻¹."""

    @staticmethod
    def scalar_value(x: float, weight: float, p: float, center: float) -> float:
        return (weight if p < 0 else -weight) * abs(x - center) ** p if weight > 0 else 0.0

    @staticmethod
    def scalar_nearest(x: float, weight: float, p: float, center: float) -> float:
        return clip(x, center, math.inf)

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float, p: float, center: float) -> float:
        t = step * weight * abs(p)
        return center + _root(v - center, t, p - 1) if t > 0 else clip(v, center, math.inf)

    @staticmethod
    def scalar_conjugate_value(q: float, weight: float, p: float, center: float) -> float:
        size = _conjugate(abs(q), weight, p) if weight > 0 else 0.0
        return q * center + (size if p > 0 else -size)

    @staticmethod
    def scalar_conjugate_nearest(q: float, weight: float, p: float, center: float) -> float:
        return clip(q, -math.inf, 0.0)

    @staticmethod
    def scalar_conjugate_prox(
        v: float, step: float, weight: float, p: float, center: float
    ) -> float:
        u, steepness = v - step * center, weight * abs(p)
        if weight == 0:
            return clip(u, -math.inf, 0.0)
        return -steepness * _root(-u / steepness, step / steepness, 1 / (p - 1))
