"""The sum of squares."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Scalar, Shape, dot
from proxes._base import Function, Step
from proxes._calculus._curvature import curved
from proxes._calculus._reals import as_pairs
from proxes._catalogue._linear import Zero
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._structured import Filter
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._pointwise import require_agreement
from proxes._kernels._scalars import towards
from proxes._parameters import extent, parameter, target
from proxes._prox import Prox, UnfusedProx
from proxes._traits import Traits


class SquaredL2(Elementwise):
    """f(x) = Σ (weight/2)·|x − center|², with f*(p) = Σ |p|²/(2·weight) + ⟨p, center⟩.

    Args:
        weight: a number or an array, at least 0.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> f = sp.SquaredL2(center=[1.0, 1.0])
        >>> print(f([3.0, 5.0]), f.prox([3.0, 5.0], 1.0))
        10.0 [2. 3.]
    """

    accepts_complex = accepts_single = True
    _data = ("center",)

    def __init__(self, weight: ArrayLike = 1.0, center: ArrayLike | None = None) -> None:
        weight = parameter(weight, "weight", least=0)
        self._declared = Traits(finite=True, hessian=weight)
        self._adopt(weight=weight, center=target(center, "center", weight))
        self.strong_convexity, self.lipschitz = extent(weight)

    @staticmethod
    def scalar_value(x: Scalar, weight: float, center: Scalar) -> float:
        return 0.5 * weight * dot(x - center, x - center)

    @staticmethod
    def scalar_prox(v: Scalar, step: float, weight: float, center: Scalar) -> Scalar:
        return towards(v, center, step * weight)

    @staticmethod
    def scalar_gradient(x: Scalar, weight: float, center: Scalar) -> Scalar:
        return weight * (x - center)

    @staticmethod
    def scalar_conjugate_value(p: Scalar, weight: float, center: Scalar) -> float:
        return dot(p, p) * (0.5 / weight if weight > 0 else 0.0) + dot(p, center)

    @staticmethod
    def scalar_conjugate_nearest(p: Scalar, weight: float, center: Scalar) -> Scalar:
        return p if weight > 0 else 0.0

    @staticmethod
    def scalar_conjugate_prox(v: Scalar, step: float, weight: float, center: Scalar) -> Scalar:
        return (v - step * center) * (weight / (weight + step))

    def translate(self, center: ArrayLike) -> Function:
        if type(self) is not SquaredL2:
            return super().translate(center)
        (_, weight), (_, own) = self._params
        # It stays a square, for which solves have direct methods.
        require_agreement((*self._params, ("the new center", c := parameter(center, "center"))))
        return SquaredL2(weight, own + c)

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        (_, weight), (_, center) = self._params
        if conjugate and isinstance(metric, Filter) and not np.ndim(weight):
            return _FilteredDual(metric, float(weight), np.broadcast_to(center, shape).ravel())
        return super()._bind(shape, dtype, metric, conjugate)

    def _on_pairs(self, shape: Shape) -> Function:
        (_, weight), (_, center) = self._params
        weight = weight[..., None] if np.ndim(weight) else weight
        return SquaredL2(weight, as_pairs(np.asarray(center)))

    def _plus(self, other: Function) -> Function | None:
        return self if type(other) is Zero else curved(other, self, **dict(self._params))

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        return parameters[0]


class _FilteredDual(UnfusedProx):
    """The prox of f* in a filter's metric: u − t(t + weight·M)⁻¹(u + weight·center)."""

    def __init__(self, metric: Filter, weight: float, center: Array) -> None:
        super().__init__(metric)
        self._weight, self._center = weight, center

    def solve(self, u: Array, step: float) -> Array:
        gain = Filter(step / (step + self._weight * self.metric.values))
        u -= gain.apply(u + self._weight * self._center)
        return u
