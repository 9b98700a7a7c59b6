"""Linear functions, and zero."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, Scalar, Shape, dot, working_dtype
from proxes._base import Function, Step
from proxes._calculus._shifts import tilted
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._fused import Formula, Map
from proxes._parameters import parameter
from proxes._structure._conic import Conic, flat
from proxes._traits import Traits


class Linear(Elementwise):
    """f(x) = ⟨c, x⟩. The prox is v − step·c, and f* is the indicator of {c}.

    Args:
        c: an array, or one number for all entries.

    Examples:
        >>> f = sp.Linear([1.0, 2.0])
        >>> f([3.0, 4.0])
        11.0
    """

    accepts_complex = accepts_single = True
    lipschitz = 0.0
    _declared = Traits(finite=True)

    def __init__(self, c: ArrayLike) -> None:
        self._adopt(c=parameter(c, "c"))

    @staticmethod
    def scalar_value(x: Scalar, c: Scalar) -> float:
        return dot(c, x)

    @staticmethod
    def scalar_prox(v: Scalar, step: float, c: Scalar) -> Scalar:
        return v - step * c

    @staticmethod
    def scalar_gradient(x: Scalar, c: Scalar) -> Scalar:
        return c

    @staticmethod
    def scalar_conjugate_value(p: Scalar, c: Scalar) -> float:
        return 0.0

    @staticmethod
    def scalar_conjugate_nearest(p: Scalar, c: Scalar) -> Scalar:
        return c

    @staticmethod
    def scalar_conjugate_prox(v: Scalar, step: float, c: Scalar) -> Scalar:
        return c

    def _plus(self, other: Function) -> Function | None:
        return self if type(other) is Zero else tilted(other, **dict(self._params))

    def _conic(self, shape: Shape) -> Conic:
        ((_, c),) = self._params
        return Conic([], flat(c, shape))

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        return 0.0


class Zero(Linear):
    """f(x) = 0. The prox is the identity, and f* is the indicator of {0}.

    Examples:
        >>> f = sp.Zero()
        >>> f([3.0, 4.0])
        0.0
    """

    accepts_single = True

    def __init__(self) -> None:
        super().__init__(0.0)

    # It is the f of most imaging problems, which so have four kernels less to compile.

    def _sum(self, formula: Formula, x: Array) -> float:
        if type(self) is not Zero or not np.isfinite(x).all():
            return super()._sum(formula, x)
        return math.inf if formula is self._formulas[1] and x.any() else 0.0

    def _map(self, function: Map, x: Array, *step: Step) -> Array:
        if type(self) is not Zero:
            return super()._map(function, x, *step)
        return x.copy() if function is self._formulas[0].prox else np.zeros_like(x)

    def _scaled(self, factor: float) -> Function:
        return self

    def _plus(self, other: Function) -> Function:
        return other


def negated(f: Function) -> Function:
    """Return −f, which is convex only if f is affine."""
    traits = f._traits
    if f.lipschitz != 0 or not (traits.builtin or traits.shape):
        raise TypeError(f"only an affine function can be subtracted: −({f!r}) is not convex")
    zero = np.zeros(traits.shape or (1,), working_dtype(traits.kinds))
    slope = -f.gradient(zero.copy())
    return Linear(slope if traits.shape else slope.item()) - f(zero)
