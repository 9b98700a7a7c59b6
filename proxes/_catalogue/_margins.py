"""Losses of a classifier's margin x = label·prediction."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, scalar
from proxes._base import Step
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clip, xlogx
from proxes._numerics import at_kinks, least_positive
from proxes._parameters import parameter
from proxes._traits import Traits


class Margin(Elementwise):
    """A loss that falls as the margin grows, times a weight."""

    _declared = Traits(finite=True)
    _data = ()
    #: The largest second derivative of the loss, if it is smooth.
    _curvature: float | None = None

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        weight = parameter(weight, "weight", least=0)
        self._adopt(weight=weight)
        self.lipschitz = self._curvature and self._curvature * float(np.max(weight, initial=0))

    @staticmethod
    def scalar_conjugate_nearest(p: float, weight: float) -> float:
        return clip(p, -weight, 0.0)


class Hinge(Margin):
    """f(x) = Σ weight·max(0, 1 − x), with f*(p) = Σ p on {−weight ≤ p ≤ 0}.

    Args:
        weight: a number or an array, at least 0.

    Examples:
        >>> f = sp.Hinge()
        >>> f([2.0, 0.5, -1.0])
        2.5
    """

    @staticmethod
    def scalar_value(x: float, weight: float) -> float:
        return weight * clip(1 - x, 0.0, math.inf)

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float) -> float:
        return min(v + step * weight, 1.0) if v < 1 else v

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float) -> float:
        return p

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float) -> float:
        return clip(v - step, -weight, 0.0)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        return at_kinks((v <= 1) & (v > 1 - step * parameters[0]))


class SquaredHinge(Margin):
    """f(x) = Σ weight·max(0, 1 − x)², with f*(p) = Σ p + p²/(4·weight) on {p ≤ 0}.

    Args:
        weight: a number or an array, at least 0.

    Examples:
        >>> f = sp.SquaredHinge()
        >>> f([2.0, 0.5, -1.0])
        4.25
    """

    _curvature = 2.0

    @staticmethod
    def scalar_value(x: float, weight: float) -> float:
        return weight * clip(1 - x, 0.0, math.inf) ** 2

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float) -> float:
        return (v + 2 * step * weight) / (1 + 2 * step * weight) if v < 1 else v

    @staticmethod
    def scalar_gradient(x: float, weight: float) -> float:
        return 2 * weight * clip(x - 1, -math.inf, 0.0)

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float) -> float:
        return p + p * p * (0.25 / weight if weight > 0 else 0.0)

    @staticmethod
    def scalar_conjugate_nearest(p: float, weight: float) -> float:
        return clip(p, -math.inf if weight > 0 else 0.0, 0.0)

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float) -> float:
        return clip(v - step, -math.inf, 0.0) * (2 * weight / (2 * weight + step))

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        return 2 * parameters[0] * (v < 1)


@scalar
def _logistic_root(v: float, a: float) -> float:
    """Solve x − v = a/(1 + eˣ)."""
    # The mirror image of a negative root solves the same equation for −v − a.
    sign = 1.0 if v + 0.5 * a >= 0 else -1.0
    u = v if sign > 0 else -v - a
    # For x ≥ 0 the residual is concave, so Newton's method rises to the root from a lower bound.
    # This one is within about 1 of it: it bounds the root of x − u = (a/2)·e⁻ˣ.
    x = clip(u, 0.0, math.inf)
    if a > 2:
        level = math.log(0.5 * a)
        x = clip(x, level - math.log(max(level - u, 1.0)), math.inf)
    for _ in range(20):
        s = 1 / (1 + math.exp(x))
        change = (u - x + a * s) / (1 + a * s * (1 - s))
        x += change
        if not change > 1e-8:
            break
    return sign * x


class Logistic(Margin):
    """f(x) = Σ weight·log(1 + e⁻ˣ). The prox takes a few Newton steps for each entry.

    f*(p) = Σ weight·(s·log s + (1 − s)·log(1 − s)) with s = −p/weight, on {0 ≤ s ≤ 1}.

    Args:
        weight: a number or an array, at least 0.

    Examples:
        >>> f = sp.Logistic()
        >>> round(f([0.0]), 3)  # log 2
        0.693
    """

    _curvature = 0.25

    def _describe(self) -> Traits:
        return replace(super()._describe(), tail=least_positive(self._params[0][1]))

    @staticmethod
    def scalar_value(x: float, weight: float) -> float:
        return weight * (math.log1p(math.exp(-abs(x))) + clip(-x, 0.0, math.inf))

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float) -> float:
        return _logistic_root(v, step * weight)

    @staticmethod
    def scalar_gradient(x: float, weight: float) -> float:
        return -weight / (1 + math.exp(x))

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float) -> float:
        s = -p / weight if weight > 0 else 0.0
        return weight * (xlogx(s) + ((1 - s) * math.log1p(-s) if s < 1 else 0.0))

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float) -> float:
        return -weight / (1 + math.exp(_logistic_root(v / step, weight / step)))

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        return parameters[0] / (2 + 2 * np.cosh(self._prox(v, step) if np.any(step) else v))
