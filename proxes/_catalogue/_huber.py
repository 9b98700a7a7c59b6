"""Blends of the absolute value and the square."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, Scalar, dot
from proxes._base import Step
from proxes._catalogue._grouped import Grouped
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clamp, shrink
from proxes._numerics import at_kinks
from proxes._parameters import parameter, target
from proxes._traits import Traits


class Huber(Elementwise):
    """f(x) = Σ weight·h(|x − center|), with h(r) = r²/2 up to delta and delta·(r − delta/2) beyond.

    f*(p) = Σ |p|²/(2·weight) + ⟨p, center⟩ on {|p| ≤ weight·delta}.

    Args:
        weight: a number or an array, at least 0.
        delta: where the square gives way to a line: a number or an array, at least 0.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> f = sp.Huber(delta=2.0)
        >>> f([1.0]), f([5.0])
        (0.5, 8.0)
    """

    accepts_complex = accepts_single = True
    _declared = Traits(finite=True)
    _data = ("center",)

    def __init__(
        self, weight: ArrayLike = 1.0, delta: ArrayLike = 1.0, center: ArrayLike | None = None
    ) -> None:
        weight, delta = parameter(weight, "weight", least=0), parameter(delta, "delta", least=0)
        self._adopt(weight=weight, delta=delta, center=target(center, "center", weight))
        self.lipschitz = float(np.max(weight, initial=0))

    @staticmethod
    def scalar_value(x: Scalar, weight: float, delta: float, center: Scalar) -> float:
        r = abs(x - center)
        return weight * (0.5 * r * r if r <= delta else delta * (r - 0.5 * delta))

    @staticmethod
    def scalar_prox(v: Scalar, step: float, weight: float, delta: float, center: Scalar) -> Scalar:
        r, t = v - center, step * weight
        return center + (r * (1 / (1 + t)) if abs(r) <= delta * (1 + t) else shrink(r, t * delta))

    @staticmethod
    def scalar_gradient(x: Scalar, weight: float, delta: float, center: Scalar) -> Scalar:
        return weight * clamp(x - center, delta)

    @staticmethod
    def scalar_conjugate_value(p: Scalar, weight: float, delta: float, center: Scalar) -> float:
        return dot(p, p) * (0.5 / weight if weight > 0 else 0.0) + dot(p, center)

    @staticmethod
    def scalar_conjugate_nearest(p: Scalar, weight: float, delta: float, center: Scalar) -> Scalar:
        return clamp(p, weight * delta)

    @staticmethod
    def scalar_conjugate_prox(
        v: Scalar, step: float, weight: float, delta: float, center: Scalar
    ) -> Scalar:
        return clamp((v - step * center) * (weight / (weight + step)), weight * delta)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        weight, delta, center = parameters
        return weight * (abs(v - center) <= delta * (1 + step * weight))


class GroupHuber(Grouped):
    """f(x) = Σ weight·h(‖(x − center)_g‖₂), with h as in `Huber` and groups as in `L21`.

    `GroupHuber(weight, delta) @ Gradient(shape)` is a smooth total variation.

    Args:
        weight: a number, or an array with a value for each group; at least 0.
        delta: the norm at which the square gives way to a line; likewise.
        axis: the axis, or the axes, along which the entries of a group lie.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> f = sp.GroupHuber(delta=2.0)
        >>> f([3.0, 4.0])
        8.0
    """

    def __init__(
        self,
        weight: ArrayLike = 1.0,
        delta: ArrayLike = 1.0,
        axis: int | Iterable[int] = 0,
        center: ArrayLike | None = None,
    ) -> None:
        super().__init__(Huber(weight, delta), axis, center)


class ElasticNet(Elementwise):
    """f(x) = Σ l1·|x| + (l2/2)·|x|², with f*(p) = Σ max(|p| − l1, 0)²/(2·l2).

    Args:
        l1: a number or an array, at least 0. An infinite one holds its entry at 0.
        l2: a number or an array, at least 0.

    Examples:
        >>> f = sp.ElasticNet(l1=1.0, l2=1.0)
        >>> print(f.prox([5.0, -3.0], 1.0))  # shrunk by 1, and then halved
        [ 2. -1.]
    """

    accepts_complex = True
    _data = ()

    def __init__(self, l1: ArrayLike = 1.0, l2: ArrayLike = 1.0) -> None:
        l1, l2 = parameter(l1, "l1", least=0, finite=False), parameter(l2, "l2", least=0)
        self._declared = Traits(finite=bool(np.isfinite(l1).all()))
        self._adopt(l1=l1, l2=l2)
        self.strong_convexity = float(np.min(l2, initial=np.max(l2, initial=0)))

    @staticmethod
    def scalar_value(x: Scalar, l1: float, l2: float) -> float:
        return l1 * abs(x) + 0.5 * l2 * dot(x, x) if x != 0 else 0.0

    @staticmethod
    def scalar_nearest(x: Scalar, l1: float, l2: float) -> Scalar:
        return 0 * x if l1 == math.inf else x

    @staticmethod
    def scalar_prox(v: Scalar, step: float, l1: float, l2: float) -> Scalar:
        return shrink(v, step * l1) * (1 / (1 + step * l2))

    @staticmethod
    def scalar_conjugate_value(p: Scalar, l1: float, l2: float) -> float:
        excess = shrink(p, l1)
        return dot(excess, excess) * (0.5 / l2 if l2 > 0 else 0.0)

    @staticmethod
    def scalar_conjugate_nearest(p: Scalar, l1: float, l2: float) -> Scalar:
        return p if l2 > 0 else clamp(p, l1)

    @staticmethod
    def scalar_conjugate_prox(v: Scalar, step: float, l1: float, l2: float) -> Scalar:
        return clamp(v, l1) + shrink(v, l1) * (l2 / (l2 + step))

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        l1, l2 = parameters
        return at_kinks(abs(v) < step * l1, l2)
