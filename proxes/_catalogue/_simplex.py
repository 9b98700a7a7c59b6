"""The simplex, and its support function: the largest entry."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Shape, as_number
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._projections import onto_simplex
from proxes._numerics import double, indicator, require_real, slack
from proxes._parameters import parameter, require_fit
from proxes._traits import Traits


def in_simplex(p: Array, weight: Array) -> bool:
    """Say whether p lies in {p ≥ 0, Σ p/weight = 1}, but for round-off."""
    if not np.any(weight):
        return not p.any()
    shares, allowed = double(p) / weight, slack(p.dtype)
    return bool(shares.min() >= -allowed and abs(shares.sum() - 1) <= allowed)


class Max(Builtin):
    """f(x) = max weight·x, over all the entries. An array of weights must be positive.

    The prox lowers the largest entries to a common level. f* is the indicator of the simplex
    {p ≥ 0, Σ p/weight = 1}.
    """

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self._weight = double(parameter(weight, "weight", least=0))
        self._declared = Traits(self._weight.shape or None, finite=True)
        if self._weight.ndim and not self._weight.all():
            raise ValueError("weight must be positive when it is an array")

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)
        require_fit(self._weight, shape, "weight")

    def _value(self, x: Array) -> float:
        return np.max(self._weight * double(x))

    def _prox(self, v: Array, step: Step) -> Array:
        return np.asarray(v - onto_simplex(double(v), step * self._weight), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return indicator(in_simplex(p, self._weight))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.asarray(onto_simplex(double(v), self._weight), v.dtype)

    def _scaled(self, factor: float) -> Function:
        return Max(factor * self._weight)


class Simplex(Builtin):
    """The indicator of {x ≥ 0, Σ x = total}, over all the entries, with f*(p) = total·max p."""

    def __init__(self, total: float = 1.0) -> None:
        self._total = double(as_number(total, "total", ends="[)"))

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)

    def _value(self, x: Array) -> float:
        return indicator(in_simplex(x, self._total))

    def _prox(self, v: Array, step: Step) -> Array:
        return np.asarray(onto_simplex(double(v), self._total), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return np.max(self._total * double(p))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.asarray(v - onto_simplex(double(v), step * self._total), v.dtype)

    def _scaled(self, factor: float) -> Function:
        return self
