"""The sum of absolute values."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from operators._runtime import Array, Scalar, dot
from proxes._base import Step
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clamp, shrink
from proxes._numerics import at_kinks
from proxes._parameters import extent, parameter, target
from proxes._traits import Traits


class L1(Elementwise):
    """f(x) = Σ weight·|x − center|.

    The prox is soft-thresholding by step·weight, and f*(p) = ⟨p, center⟩ on {|p| ≤ weight}.

    Args:
        weight: a number or an array, at least 0. An infinite one holds its entry at the centre.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> f = sp.L1(2.0)
        >>> print(f([3.0, -1.0]), f.prox([3.0, -1.0], 1.0))
        8.0 [1. 0.]
    """

    accepts_complex = accepts_single = True
    _data = ("center",)  # its precision decides that of a solve, and the weight's does not

    def __init__(self, weight: ArrayLike = 1.0, center: ArrayLike | None = None) -> None:
        weight = parameter(weight, "weight", least=0, finite=False)
        self._declared = Traits(finite=extent(weight)[1] < math.inf)
        self._adopt(weight=weight, center=target(center, "center", weight))

    @staticmethod
    def scalar_value(x: Scalar, weight: float, center: Scalar) -> float:
        return weight * abs(x - center) if x != center else 0.0

    @staticmethod
    def scalar_nearest(x: Scalar, weight: float, center: Scalar) -> Scalar:
        return center if weight == math.inf else x

    @staticmethod
    def scalar_prox(v: Scalar, step: float, weight: float, center: Scalar) -> Scalar:
        return center + shrink(v - center, step * weight)

    @staticmethod
    def scalar_conjugate_value(p: Scalar, weight: float, center: Scalar) -> float:
        return dot(p, center)

    @staticmethod
    def scalar_conjugate_nearest(p: Scalar, weight: float, center: Scalar) -> Scalar:
        return clamp(p, weight)

    @staticmethod
    def scalar_conjugate_prox(v: Scalar, step: float, weight: float, center: Scalar) -> Scalar:
        return clamp(v - step * center, weight)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        weight, center = parameters
        return at_kinks(abs(v - center) < step * weight)
