"""Bounds on each entry."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, Shape
from proxes._base import Function, Step
from proxes._calculus._curvature import restricted
from proxes._catalogue._linear import Linear
from proxes._catalogue._squared_l2 import SquaredL2
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clip
from proxes._numerics import at_kinks
from proxes._parameters import as_bound, extent
from proxes._structure._conic import Conic, bounds
from proxes._traits import Traits


class Box(Elementwise):
    """The indicator of {lower ≤ x ≤ upper}.

    The prox clips, and f*(p) = Σ max(lower·p, upper·p).

    Args:
        lower: a number or an array. It may be −inf, and None means that.
        upper: the same, at least `lower`. It may be inf, and None means that.

    Examples:
        >>> box = sp.Box(0.0, 1.0)
        >>> print(box([2.0]), box.prox([-1.0, 0.5, 2.0], 1.0))
        inf [0.  0.5 1. ]
    """

    _data, accepts_single = (), True

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        low, high = as_bound(lower, "lower", -math.inf), as_bound(upper, "upper", math.inf)
        is_bounded = -math.inf < extent(low)[0] and extent(high)[1] < math.inf
        self._declared = Traits(cofinite=is_bounded)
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

    def _shown(self) -> dict[str, object]:
        return {name: bound for name, bound in self._params if np.isfinite(bound).any()}

    def _scaled(self, factor: float) -> Function:
        return self

    def _plus(self, other: Function) -> Function | None:
        # These are better added to the box, whose conjugate then needs no test of the ends.
        if isinstance(other, Linear | SquaredL2):
            return None
        return restricted(other, self, **dict(self._params))

    def _conic(self, shape: Shape) -> Conic:
        return bounds(**dict(self._params), shape=shape)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        lower, upper = parameters
        return at_kinks((v <= lower) | (v >= upper))


class NonNegative(Box):
    """The indicator of {x ≥ 0}. The prox is max(v, 0), and f* is the indicator of {p ≤ 0}.

    Examples:
        >>> f = sp.NonNegative()
        >>> print(f.prox([-1.0, 2.0], 1.0))
        [0. 2.]
    """

    accepts_single = True

    def __init__(self) -> None:
        super().__init__(0.0, None)
