"""The plainest elementwise functions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import dot
from proxes._base import Function
from proxes._calculus._curvature import curved, restricted
from proxes._calculus._shifts import tilted
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clamp, clip, shrink
from proxes._parameters import as_bound, parameter


class Linear(Elementwise):
    """f(x) = ⟨c, x⟩. The prox is v − step·c, and f* is the indicator of {c}."""

    accepts_complex = True
    lipschitz = 0.0
    _finite = True

    def __init__(self, c: ArrayLike) -> None:
        self._adopt(c=parameter(c, "c"))

    @staticmethod
    def scalar_value(x: Any, c: Any) -> float:
        return dot(c, x)

    @staticmethod
    def scalar_prox(v: Any, step: float, c: Any) -> Any:
        return v - step * c

    @staticmethod
    def scalar_gradient(x: Any, c: Any) -> Any:
        return c

    @staticmethod
    def scalar_conjugate_value(p: Any, c: Any) -> float:
        return 0.0

    @staticmethod
    def scalar_conjugate_nearest(p: Any, c: Any) -> Any:
        return c

    @staticmethod
    def scalar_conjugate_prox(v: Any, step: float, c: Any) -> Any:
        return c

    def _plus(self, other: Function) -> Function | None:
        return self if type(other) is Zero else tilted(other, **dict(self._params))


class Zero(Linear):
    """f(x) = 0. The prox is the identity, and f* is the indicator of {0}."""

    def __init__(self) -> None:
        super().__init__(0.0)

    def _scaled(self, factor: float) -> Function:
        return self

    def _plus(self, other: Function) -> Function:
        return other


class L1(Elementwise):
    """f(x) = Σ weight·|x − center|.

    The prox is soft-thresholding by step·weight, and f*(p) = ⟨p, center⟩ on {|p| ≤ weight}.
    """

    accepts_complex = True
    _finite = True
    _data = ("center",)

    def __init__(self, weight: ArrayLike = 1.0, center: ArrayLike | None = None) -> None:
        self._adopt(weight=parameter(weight, "weight", least=0), center=parameter(center, "center"))

    @staticmethod
    def scalar_value(x: Any, weight: float, center: Any) -> float:
        return weight * abs(x - center)

    @staticmethod
    def scalar_prox(v: Any, step: float, weight: float, center: Any) -> Any:
        return center + shrink(v - center, step * weight)

    @staticmethod
    def scalar_conjugate_value(p: Any, weight: float, center: Any) -> float:
        return dot(p, center)

    @staticmethod
    def scalar_conjugate_nearest(p: Any, weight: float, center: Any) -> Any:
        return clamp(p, weight)

    @staticmethod
    def scalar_conjugate_prox(v: Any, step: float, weight: float, center: Any) -> Any:
        return clamp(v - step * center, weight)


class SquaredL2(Elementwise):
    """f(x) = Σ (weight/2)·|x − center|², with f*(p) = Σ |p|²/(2·weight) + ⟨p, center⟩."""

    accepts_complex = True
    _finite = True
    _data = ("center",)

    def __init__(self, weight: ArrayLike = 1.0, center: ArrayLike | None = None) -> None:
        weight = parameter(weight, "weight", least=0)
        self._adopt(weight=weight, center=parameter(center, "center"))
        self.strong_convexity, self.lipschitz = (
            float(np.asarray(weight).min()),
            float(np.asarray(weight).max()),
        )

    @staticmethod
    def scalar_value(x: Any, weight: float, center: Any) -> float:
        return 0.5 * weight * dot(x - center, x - center)

    @staticmethod
    def scalar_prox(v: Any, step: float, weight: float, center: Any) -> Any:
        return (v + step * weight * center) * (1 / (1 + step * weight))

    @staticmethod
    def scalar_gradient(x: Any, weight: float, center: Any) -> Any:
        return weight * (x - center)

    @staticmethod
    def scalar_conjugate_value(p: Any, weight: float, center: Any) -> float:
        return dot(p, p) * (0.5 / weight if weight > 0 else 0.0) + dot(p, center)

    @staticmethod
    def scalar_conjugate_nearest(p: Any, weight: float, center: Any) -> Any:
        return p if weight > 0 else 0.0

    @staticmethod
    def scalar_conjugate_prox(v: Any, step: float, weight: float, center: Any) -> Any:
        return (v - step * center) * (weight / (weight + step))

    def _plus(self, other: Function) -> Function | None:
        return self if type(other) is Zero else curved(other, self, **dict(self._params))


class Box(Elementwise):
    """The indicator of {lower ≤ x ≤ upper}. A bound may be infinite, and None means that.

    The prox clips, and f*(p) = Σ max(lower·p, upper·p).
    """

    _data = ()

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        low, high = as_bound(lower, "lower", -math.inf), as_bound(upper, "upper", math.inf)
        self._adopt(lower=low, upper=high)
        if np.any((low > high) | (low == math.inf) | (high == -math.inf)):
            raise ValueError("the box is empty: lower must not exceed upper")

    @staticmethod
    def scalar_value(x: float, lower: float, upper: float) -> float:
        return 0.0

    @staticmethod
    def scalar_nearest(x: float, lower: float, upper: float) -> float:
        return clip(x, lower, upper)

    @staticmethod
    def scalar_prox(v: float, step: float, lower: float, upper: float) -> float:
        return clip(v, lower, upper)

    @staticmethod
    def scalar_conjugate_value(p: float, lower: float, upper: float) -> float:
        return p * (upper if p > 0 else lower if p < 0 else 0.0)

    @staticmethod
    def scalar_conjugate_nearest(p: float, lower: float, upper: float) -> float:
        return 0.0 if (p > 0 and upper == math.inf) or (p < 0 and lower == -math.inf) else p

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, lower: float, upper: float) -> float:
        return v - clip(v, step * lower, step * upper)

    def _scaled(self, factor: float) -> Function:
        return self

    def _plus(self, other: Function) -> Function | None:
        # These are better added to the box, whose conjugate then needs no test of the ends.
        if isinstance(other, Linear | SquaredL2):
            return None
        return restricted(other, self, **dict(self._params))


class NonNegative(Box):
    """The indicator of {x ≥ 0}. The prox is max(v, 0), and f* is the indicator of {p ≤ 0}."""

    def __init__(self) -> None:
        super().__init__(0.0, None)
