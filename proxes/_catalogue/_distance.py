"""Distances to a convex set, from its projection."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from operators._runtime import Array, DType, Shape, as_number
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._basic import SquaredL2
from proxes._catalogue._norms import L2
from proxes._numerics import double, double_copy


class OfDistance(Builtin):
    """f(x) = h(x − π(x)), for the projection π onto a set C and a radial function h.

    This is the infimal convolution of h and the indicator of C, so f* = h* + σ_C.
    """

    _finite = True
    _radial: type[L2 | SquaredL2]

    def __init__(self, weight: float = 1.0, to: Function | None = None) -> None:
        if not isinstance(to, Function):
            raise TypeError(f"to must be a set, as in {self!r}(to=Box(0, 1))")
        if to._finite or to.strong_convexity or to._iterative:
            raise ValueError(f"to must be a set with a closed-form projection, and {to!r} is not")
        self._weight, self._set = as_number(weight, "weight", ends="[)"), to
        self._h, self._shape, self._kinds = self._radial(self._weight), to._shape, to._kinds
        self.lipschitz = self._h.lipschitz

    @property
    def _has_conjugate(self) -> bool:
        return self._set._has_conjugate

    @property
    def _members(self) -> Sequence[Function]:
        return (self._set,)

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._set._check(shape, dtype)

    def _nearest(self, x: Array) -> Array:
        return np.asarray(self._set.prox(double_copy(x), 1.0))

    def _value(self, x: Array) -> float:
        if not np.isfinite(x).all():
            return self._h._value(x)
        nearest = self._nearest(x)
        if 0 < abs(value := self._set(nearest)) < np.inf:
            raise ValueError(f"to must be a set, but {self._set!r} takes the value {value:g}")
        return self._h._value(x - nearest)

    def _prox(self, v: Array, step: Step) -> Array:
        nearest = self._nearest(v)
        return np.asarray(nearest + self._h._prox(v - nearest, step), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return self._h._conjugate_value(p) + self._set.conjugate_value(p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        normal = np.asarray(self._set._conjugate_prox(double(v), step))
        return np.asarray(self._h._conjugate_prox(normal, step), v.dtype)

    def _dual_scale(self, p: Array) -> float:
        return min(self._h._dual_scale(p), self._set._dual_scale(p))

    def _scaled(self, factor: float) -> Function:
        return type(self)(factor * self._weight, self._set)


class Distance(OfDistance):
    """f(x) = weight·dist(x, C), the Euclidean distance to the set C given as `to`.

    f* is the support function of C on {‖p‖₂ ≤ weight}.
    """

    _radial = L2


class SquaredDistance(OfDistance):
    """f(x) = (weight/2)·dist(x, C)², for the set C given as `to`.

    ∇f(x) = weight·(x − π(x)), and f*(p) = ‖p‖²/(2·weight) plus the support function of C.
    """

    _radial = SquaredL2

    def _gradient(self, x: Array) -> Array:
        return self._weight * (x - self._nearest(x)) if np.isfinite(x).all() else x * np.nan
