"""The sum of absolute values."""

from __future__ import annotations

from numpy.typing import ArrayLike

from operators._runtime import Scalar, dot
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clamp, shrink
from proxes._parameters import parameter
from proxes._traits import Traits


class L1(Elementwise):
    """f(x) = Σ weight·|x − center|.

    The prox is soft-thresholding by step·weight, and f*(p) = ⟨p, center⟩ on {|p| ≤ weight}.
    """

    accepts_complex = True
    _declared = Traits(finite=True)
    _data = ("center",)  # its precision decides that of a solve, and the weight's does not

    def __init__(self, weight: ArrayLike = 1.0, center: ArrayLike | None = None) -> None:
        self._adopt(weight=parameter(weight, "weight", least=0), center=parameter(center, "center"))

    @staticmethod
    def scalar_value(x: Scalar, weight: float, center: Scalar) -> float:
        return weight * abs(x - center)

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
