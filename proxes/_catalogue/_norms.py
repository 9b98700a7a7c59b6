"""The Euclidean and maximum norms of a whole array, and the balls that are dual to them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, as_number
from proxes._catalogue._gauge import Ball, Norm
from proxes._catalogue._linewise import LineL2, LineLInf
from proxes._catalogue._projections import onto_ellipsoid, onto_l1_ball
from proxes._numerics import length, ratio
from proxes._parameters import Axis
from proxes._traits import Traits


class L2(Norm):
    """f(x) = ‖weight·(x − center)‖₂, over all the entries.

    For a number as weight, the prox shortens v − center by step·weight.
    f*(p) = ⟨p, center⟩ on {‖p/weight‖₂ ≤ 1}.

    Args:
        weight: a number or an array, at least 0.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> f = sp.L2()
        >>> print(f([3.0, 4.0]), f.prox([3.0, 4.0], 1.0))
        5.0 [2.4 3.2]
    """

    _declared = Traits(finite=True, curved=True)

    def _norm(self, x: Array) -> float:
        return length(self._weight * x)

    def _dual_norm(self, p: Array) -> float:
        return length(ratio(np.abs(p), self._weight))

    def _project(self, v: Array, scale: float) -> Array:
        return onto_ellipsoid(v, scale * self._weight)


class LInf(Norm):
    """f(x) = max weight·|x − center|, with f*(p) = ⟨p, center⟩ on {Σ |p|/weight ≤ 1}.

    Args:
        weight: a number or an array, at least 0.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> f = sp.LInf()
        >>> print(f([-3.0, 1.0]), f.prox([-3.0, 1.0], 1.0))
        3.0 [-2.  1.]
    """

    def _norm(self, x: Array) -> float:
        return np.max(self._weight * np.abs(x), initial=0.0)

    def _dual_norm(self, p: Array) -> float:
        return float(ratio(np.abs(p), self._weight).sum())

    def _project(self, v: Array, scale: float) -> Array:
        return onto_l1_ball(v, scale * self._weight)


class L1Ball(Ball):
    """The indicator of {‖x − center‖₁ ≤ radius}, with f*(p) = radius·‖p‖∞ + ⟨p, center⟩.

    Args:
        radius: a number, at least 0.
        center: a number or an array; None means 0.
        axis: each line along it lies in such a ball. None means one ball for all the entries.

    Examples:
        >>> ball = sp.L1Ball(3.0)
        >>> print(ball.prox([3.0, -2.0], 1.0))
        [ 2. -1.]
    """

    def __init__(
        self, radius: float = 1.0, center: ArrayLike | None = None, axis: Axis = None
    ) -> None:
        radius = as_number(radius, "radius", ends="[)")
        super().__init__(LInf(radius) if axis is None else LineLInf(radius, axis), center)


class L2Ball(Ball):
    """The indicator of {‖x − center‖₂ ≤ radius}, with f*(p) = radius·‖p‖₂ + ⟨p, center⟩.

    Args:
        radius: a number, at least 0.
        center: a number or an array; None means 0.
        axis: each line along it lies in such a ball. None means one ball for all the entries.

    Examples:
        >>> ball = sp.L2Ball()
        >>> print(ball.prox([3.0, 4.0], 1.0))
        [0.6 0.8]
    """

    _declared = Traits(curved=True)

    def __init__(
        self, radius: float = 1.0, center: ArrayLike | None = None, axis: Axis = None
    ) -> None:
        radius = as_number(radius, "radius", ends="[)")
        super().__init__(L2(radius) if axis is None else LineL2(radius, axis), center)
