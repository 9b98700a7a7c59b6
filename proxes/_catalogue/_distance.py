"""Distances to a convex set, from its projection."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from operators._runtime import Array, DType, Shape, as_number
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._norms import L2
from proxes._catalogue._squared_l2 import SquaredL2
from proxes._numerics import double, double_copy
from proxes._traits import Traits


class OfDistance(Builtin):
    """f(x) = h(x − π(x)), for the projection π onto a set C and a radial function h.

    This is the infimal convolution of h and the indicator of C, so f* = h* + σ_C.
    """

    _radial: type[L2 | SquaredL2]

    def __init__(self, weight: float = 1.0, to: Function | None = None) -> None:
        if not isinstance(to, Function):
            raise TypeError(f"to must be a set, as in {type(self).__name__}(to=Box(0, 1))")
        own = to._traits
        if own.finite or to.strong_convexity or own.iterative:
            raise ValueError(f"to must be a set with a closed-form projection, and {to!r} is not")
        self._weight, self._set = as_number(weight, "weight", ends="[)"), to
        self._h = self._radial(self._weight)
        self._declared = replace(
            own,
            hessian=None,
            separable=False,
            finite=True,
            cofinite=self._h._traits.cofinite and own.cofinite,
            curved=False,
            has_prox=True,
            has_value=True,
        )
        self.lipschitz = self._h.lipschitz

    def _describe(self) -> Traits:
        return self._declared

    def _shown(self) -> dict[str, object]:
        return {"weight": self._weight, "to": self._set}

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._set._check(shape, dtype)

    def _nearest(self, x: Array) -> Array:
        return np.asarray(self._set.prox(double_copy(x), 1.0))

    def _value(self, x: Array) -> float:
        if np.isfinite(x).all():
            nearest = self._nearest(x)
            if 0 < abs(value := self._set(nearest)) < np.inf:
                raise ValueError(f"to must be a set, but {self._set!r} takes the value {value:g}")
            x = 0 * x if self._set(x) == 0 else x - nearest  # a projection rounds even inside
        return self._h(x)

    def _prox(self, v: Array, step: Step) -> Array:
        nearest = self._nearest(v)
        return np.asarray(nearest + self._h.prox(v - nearest, step), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return self._h.conjugate_value(p) + self._set.conjugate_value(p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        normal = np.asarray(self._set._conjugate_prox(double(v), step))
        return np.asarray(self._h._conjugate_prox(normal, step), v.dtype)

    def _dual_scale(self, p: Array) -> float:
        return min(self._h._dual_scale(p), self._set._dual_scale(p))

    def _scaled(self, factor: float) -> Function:
        return type(self)(factor * self._weight, self._set)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._h._onto_conjugate_domain(self._set._onto_conjugate_domain(p))


class Distance(OfDistance):
    """f(x) = weight·dist(x, C), the Euclidean distance to the set C given as `to`.

    f* is the support function of C on {‖p‖₂ ≤ weight}.

    Args:
        weight: a number, at least 0.
        to: the set C, which needs a closed-form projection. It must be given.

    Examples:
        >>> f = sp.Distance(to=sp.Box(0.0, 1.0))
        >>> round(f([4.0, 5.0]), 6)
        5.0
    """

    _radial = L2


class SquaredDistance(OfDistance):
    """f(x) = (weight/2)·dist(x, C)², for the set C given as `to`.

    ∇f(x) = weight·(x − π(x)), and f*(p) = ‖p‖²/(2·weight) plus the support function of C.

    Args:
        weight: a number, at least 0.
        to: the set C, which needs a closed-form projection. It must be given.

    Examples:
        >>> f = sp.SquaredDistance(to=sp.Box(0.0, 1.0))
        >>> print(f([4.0, 5.0]), f.gradient([4.0, 5.0]))
        12.5 [3. 4.]
    """

    _radial = SquaredL2

    def _gradient(self, x: Array) -> Array:
        return self._weight * (x - self._nearest(x)) if np.isfinite(x).all() else x * np.nan
