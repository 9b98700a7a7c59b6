"""Sets that constrain each entry, or each group of entries, on its own."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from operators._runtime import Array, Scalar, Shape, dot
from proxes._base import Function, Step
from proxes._catalogue._grouped import Grouped
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clamp, shrink
from proxes._numerics import at_kinks
from proxes._parameters import parameter
from proxes._structure._conic import Conic, bounds


class Point(Elementwise):
    """The indicator of {b}, with f*(p) = ⟨p, b⟩. `Point(b) @ A` is the constraint Ax = b.

    Args:
        b: an array, or one number for all entries.

    Examples:
        >>> point = sp.Point([1.0, 2.0])
        >>> print(point.prox([5.0, 5.0], 1.0))
        [1. 2.]
    """

    accepts_complex = accepts_single = True

    def __init__(self, b: ArrayLike) -> None:
        self._adopt(b=parameter(b, "b"))

    @staticmethod
    def scalar_value(x: Scalar, b: Scalar) -> float:
        return 0.0

    @staticmethod
    def scalar_nearest(x: Scalar, b: Scalar) -> Scalar:
        return b

    @staticmethod
    def scalar_prox(v: Scalar, step: float, b: Scalar) -> Scalar:
        return b

    @staticmethod
    def scalar_conjugate_value(p: Scalar, b: Scalar) -> float:
        return dot(p, b)

    @staticmethod
    def scalar_conjugate_prox(v: Scalar, step: float, b: Scalar) -> Scalar:
        return v - step * b

    def _scaled(self, factor: float) -> Function:
        return self

    def _conic(self, shape: Shape) -> Conic:
        ((_, b),) = self._params
        return bounds(b, b, shape)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        return math.inf


class LInfBall(Elementwise):
    """The indicator of {|x − center| ≤ radius}, with f*(p) = Σ radius·|p| + ⟨p, center⟩.

    Args:
        radius: a number or an array, at least 0.
        center: a number or an array; None means 0.

    Examples:
        >>> ball = sp.LInfBall(2.0)
        >>> print(ball.prox([-3.0, 1.0], 1.0))
        [-2.  1.]
    """

    accepts_complex = accepts_single = True
    _data = ("center",)

    def __init__(self, radius: ArrayLike = 1.0, center: ArrayLike | None = None) -> None:
        self._adopt(radius=parameter(radius, "radius", least=0), center=parameter(center, "center"))

    @staticmethod
    def scalar_value(x: Scalar, radius: float, center: Scalar) -> float:
        return 0.0

    @staticmethod
    def scalar_nearest(x: Scalar, radius: float, center: Scalar) -> Scalar:
        # x − center is rounded on the scale of the centre, which may be far larger than x.
        inside = abs(x - center) <= radius + 1e-15 * (radius + abs(center))
        return x if inside else center + clamp(x - center, radius)

    @staticmethod
    def scalar_prox(v: Scalar, step: float, radius: float, center: Scalar) -> Scalar:
        return center + clamp(v - center, radius)

    @staticmethod
    def scalar_conjugate_value(p: Scalar, radius: float, center: Scalar) -> float:
        return radius * abs(p) + dot(p, center)

    @staticmethod
    def scalar_conjugate_prox(v: Scalar, step: float, radius: float, center: Scalar) -> Scalar:
        return shrink(v - step * center, step * radius)

    def _scaled(self, factor: float) -> Function:
        return self

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        radius, center = parameters
        return at_kinks(abs(v - center) >= radius)


class L2InfBall(Grouped):
    """The indicator of {‖x_g‖₂ ≤ radius for each group}, with groups along `axis`, as in `L21`.

    Its conjugate is `L21(radius, axis)`.

    Args:
        radius: a number, or an array with a value for each group; at least 0.
        axis: the axis, or the axes, along which the entries of a group lie.

    Examples:
        >>> rows = sp.L2InfBall(5.0, axis=1)
        >>> rows.prox([[6.0, 8.0], [1.0, 2.0]], 1.0).round(6).tolist()
        [[3.0, 4.0], [1.0, 2.0]]
    """

    def __init__(self, radius: ArrayLike = 1.0, axis: int | Iterable[int] = 0) -> None:
        super().__init__(LInfBall(radius), axis)

    def _scaled(self, factor: float) -> Function:
        return self
