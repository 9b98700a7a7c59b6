"""Piecewise linear losses of a prediction x against a target."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, Scalar, dot
from proxes._base import Step
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clamp, clip, shrink
from proxes._numerics import at_kinks
from proxes._parameters import parameter, target
from proxes._traits import Traits


class Pinball(Elementwise):
    """f(x) = Σ weight·max(q·(center − x), (1 − q)·(x − center)): the loss for the `quantile` q.

    f*(p) = ⟨p, center⟩ on {−q·weight ≤ p ≤ (1 − q)·weight}.

    Args:
        weight: a number or an array, at least 0.
        quantile: q, a number or an array in [0, 1].
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> f = sp.Pinball(quantile=0.75)
        >>> f([-4.0]), f([4.0])
        (3.0, 1.0)
    """

    _declared = Traits(finite=True)
    _data = ("center",)

    def __init__(
        self, weight: ArrayLike = 1.0, quantile: ArrayLike = 0.5, center: ArrayLike | None = None
    ) -> None:
        weight, q = parameter(weight, "weight", least=0), parameter(quantile, "quantile", least=0)
        if np.any(q > 1):
            raise ValueError(f"quantile must be at most 1, not {np.max(q):g}")
        self._adopt(weight=weight, quantile=q, center=target(center, "center", weight, -math.inf))

    @staticmethod
    def scalar_value(x: float, weight: float, q: float, center: float) -> float:
        return weight * (x - center) * (1 - q if x > center else -q)

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float, q: float, center: float) -> float:
        r, t = v - center, step * weight
        return center + (r - clip(r, -q * t, (1 - q) * t))

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float, q: float, center: float) -> float:
        return p * center

    @staticmethod
    def scalar_conjugate_nearest(p: float, weight: float, q: float, center: float) -> float:
        return clip(p, -q * weight, (1 - q) * weight)

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float, q: float, c: float) -> float:
        return clip(v - step * c, -q * weight, (1 - q) * weight)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        weight, q, center = parameters
        r, t = v - center, step * weight
        return at_kinks((-q * t < r) & (r < (1 - q) * t))


class EpsilonInsensitive(Elementwise):
    """f(x) = Σ weight·max(|x − center| − epsilon, 0), the loss of support vector regression.

    f*(p) = Σ epsilon·|p| + ⟨p, center⟩ on {|p| ≤ weight}.

    Args:
        weight: a number or an array, at least 0.
        epsilon: the deviation that costs nothing: a number or an array, at least 0.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> f = sp.EpsilonInsensitive(epsilon=1.0)
        >>> f([0.5, -3.0])
        2.0
    """

    accepts_complex = True
    _declared = Traits(finite=True)
    _data = ("center",)

    def __init__(
        self, weight: ArrayLike = 1.0, epsilon: ArrayLike = 0.1, center: ArrayLike | None = None
    ) -> None:
        weight = parameter(weight, "weight", least=0)
        self._adopt(
            weight=weight,
            epsilon=parameter(epsilon, "epsilon", least=0),
            center=target(center, "center", weight),
        )

    @staticmethod
    def scalar_value(x: Scalar, weight: float, eps: float, center: Scalar) -> float:
        return weight * clip(abs(x - center) - eps, 0.0, math.inf)

    @staticmethod
    def scalar_prox(v: Scalar, step: float, weight: float, eps: float, center: Scalar) -> Scalar:
        return center + clamp(v - center, eps) + shrink(v - center, eps + step * weight)

    @staticmethod
    def scalar_conjugate_value(p: Scalar, weight: float, eps: float, center: Scalar) -> float:
        return eps * abs(p) + dot(p, center)

    @staticmethod
    def scalar_conjugate_nearest(p: Scalar, weight: float, eps: float, center: Scalar) -> Scalar:
        return clamp(p, weight)

    @staticmethod
    def scalar_conjugate_prox(
        v: Scalar, step: float, weight: float, eps: float, center: Scalar
    ) -> Scalar:
        return clamp(shrink(v - step * center, step * eps), weight)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        weight, eps, center = parameters
        r = abs(v - center) - eps
        return at_kinks((r >= 0) & (r < step * weight))
