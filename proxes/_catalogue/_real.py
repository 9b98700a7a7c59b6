"""The real arrays among the complex ones."""

from __future__ import annotations

from typing import Any

from operators._runtime import Array, Scalar
from proxes._base import Function, Step
from proxes._catalogue._linear import Zero
from proxes._kernels._elementwise import Elementwise


class Real(Elementwise):
    """The indicator of {Im x = 0}. The prox is Re v, and f* is the indicator of {Re p = 0}.

    As a term of an objective, it makes x a real array while Ax may be complex. So does any other
    term of x itself that takes only real arrays, such as `NonNegative`.

    Examples:
        >>> f = sp.Real()
        >>> print(f.prox([1 + 2j], 1.0))
        [1.+0.j]
    """

    accepts_complex = True

    def __init__(self) -> None:
        self._adopt()

    @staticmethod
    def scalar_value(x: Scalar) -> float:
        return 0.0

    @staticmethod
    def scalar_nearest(x: Scalar) -> Scalar:
        return x.real

    @staticmethod
    def scalar_prox(v: Scalar, step: float) -> Scalar:
        return v.real

    @staticmethod
    def scalar_conjugate_value(p: Scalar) -> float:
        return 0.0

    @staticmethod
    def scalar_conjugate_nearest(p: Scalar) -> Scalar:
        return p - p.real

    @staticmethod
    def scalar_conjugate_prox(v: Scalar, step: float) -> Scalar:
        return v - v.real

    def _on_reals(self, shape: tuple[int, ...]) -> Function:
        return Zero()

    def _scaled(self, factor: float) -> Function:
        return self

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        return 0.0
