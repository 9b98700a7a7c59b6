"""The simplex, and its support function: the largest entry."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Shape, as_number
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._linewise import axes_of, count_lines, onto_lines
from proxes._catalogue._projections import onto_simplex
from proxes._numerics import double, indicator, require_real, slack
from proxes._parameters import Axis, kept, parameter, require_fit
from proxes._traits import Traits


class Simplices(Builtin):
    """What `Simplex` and `Max` share: {p ≥ 0, Σ p/weight = 1} on each line, and its support."""

    def __init__(self, weight: Array, axis: Axis) -> None:
        self._weight, self._axis = weight, kept(axis)

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)
        require_fit(self._weight, shape, "weight")
        axes_of(self._axis, shape)
        if 0 in shape:
            raise ValueError(f"{self!r} needs entries, but its argument has shape {shape}")

    def _indicator(self, p: Array) -> float:
        if not np.any(self._weight):
            return indicator(not p.any())
        shares, allowed = double(p) / self._weight, slack(p.dtype)
        sums = shares.sum(axes_of(self._axis, p.shape))
        return indicator(shares.min() >= -allowed and np.abs(sums - 1).max() <= allowed)

    def _support(self, x: Array) -> float:
        return np.max(self._weight * double(x), axes_of(self._axis, x.shape)).sum()

    def _projected(self, v: Array, scale: Step = 1.0) -> Array:
        axes, weight = axes_of(self._axis, v.shape), scale * self._weight
        return onto_simplex(double(v), weight) if axes is None else onto_lines(v, weight, axes)


class Max(Simplices):
    """f(x) = max weight·x, over all the entries.

    The prox lowers the largest entries to a common level. f* is the indicator of the simplex
    {p ≥ 0, Σ p/weight = 1}.

    Args:
        weight: a number that is at least 0, or an array of positive ones.
        axis: with it, f is the sum of the maxima of the lines along it.

    Examples:
        >>> f = sp.Max()
        >>> print(f([5.0, 4.0, 1.0]), f.prox([5.0, 4.0, 1.0], 3.0))
        5.0 [3. 3. 1.]
    """

    def __init__(self, weight: ArrayLike = 1.0, axis: Axis = None) -> None:
        super().__init__(double(parameter(weight, "weight", least=0)), axis)
        self._declared = Traits(self._weight.shape or None, finite=True)
        if self._weight.ndim and not self._weight.all():
            raise ValueError("weight must be positive when it is an array")

    def _value(self, x: Array) -> float:
        return self._support(x)

    def _prox(self, v: Array, step: Step) -> Array:
        return np.asarray(v - self._projected(v, step), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return self._indicator(p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.asarray(self._projected(v), v.dtype)

    def _scaled(self, factor: float) -> Function:
        return Max(factor * self._weight, self._axis)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._conjugate_prox(p, 1.0)


class Simplex(Simplices):
    """The indicator of {x ≥ 0, Σ x = total}, over all the entries, with f*(p) = total·max p.

    Args:
        total: a number, at least 0.
        axis: each line along it lies in such a simplex. None means one simplex for all the entries.

    Examples:
        >>> simplex = sp.Simplex()
        >>> print(simplex.prox([1.0, 0.5, -1.0], 1.0))
        [0.75 0.25 0.  ]
    """

    _declared = Traits(cofinite=True)

    def __init__(self, total: float = 1.0, axis: Axis = None) -> None:
        super().__init__(double(as_number(total, "total", ends="[)")), axis)

    def _shown(self) -> dict[str, object]:
        return {"total": self._weight, "axis": self._axis}

    def _value(self, x: Array) -> float:
        return self._indicator(x)

    def _prox(self, v: Array, step: Step) -> Array:
        return np.asarray(self._projected(v), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return self._support(p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.asarray(v - self._projected(v, step), v.dtype)

    def _scaled(self, factor: float) -> Function:
        return self

    def _onto_domain(self, x: Array) -> Array:
        return self._prox(x, 1.0)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return self._weight * math.sqrt(2 * count_lines(self._axis, shape))
