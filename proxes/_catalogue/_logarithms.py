"""Functions of non-negative entries that are built on the logarithm."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, epsilon
from proxes._base import Function, Step
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clip, omega, positive_root, xlogx
from proxes._numerics import at_kinks, least_positive
from proxes._parameters import parameter, target
from proxes._traits import Traits


class KullbackLeibler(Elementwise):
    """f(x) = Σ weight·(x − d + d·log(d/x)) on {x ≥ 0}, for `data` d ≥ 0: the Poisson likelihood.

    f*(p) = −Σ weight·d·log(1 − p/weight) on {p ≤ weight}. An entry that is negative only by the
    round-off of the largest entries, as a blur by FFT leaves it, counts as 0.

    Args:
        weight: a number or an array, at least 0. Where it is 0, the constraint x ≥ 0 remains.
        data: the counts d, at least 0. They must be given, but may be NaN where the weight is 0.

    Examples:
        >>> f = sp.KullbackLeibler(data=[2.0, 0.0])
        >>> f([2.0, 0.0]), f([2.0, 3.0])
        (0.0, 3.0)
    """

    _declared = Traits(curved=True)
    _data = ("data",)

    def __init__(self, weight: ArrayLike = 1.0, data: ArrayLike | None = None) -> None:
        if data is None:
            raise TypeError("KullbackLeibler needs data, as in KullbackLeibler(data=counts)")
        self._weight = parameter(weight, "weight", least=0)
        self._counts = target(data, "data", self._weight, least=0)
        self._adopt(weight=self._weight, data=self._counts)

    @staticmethod
    def scalar_value(x: float, weight: float, d: float) -> float:
        if weight * d == 0:
            return weight * x
        if abs(x - d) < 0.5 * d:
            return weight * (x - d - d * math.log1p((x - d) / d))
        return weight * (x - d + d * (math.log(d) - math.log(x)))

    @staticmethod
    def scalar_nearest(x: float, weight: float, d: float) -> float:
        return clip(x, 0.0, math.inf)

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float, d: float) -> float:
        return positive_root(v - step * weight, step * weight * d)

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float, d: float) -> float:
        return -weight * d * math.log1p(-p / weight) if weight * d > 0 else 0.0

    @staticmethod
    def scalar_conjugate_nearest(p: float, weight: float, d: float) -> float:
        return clip(p, -math.inf, weight)

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float, d: float) -> float:
        # The smaller root of p² − (v + weight)·p + weight·(v − step·d).
        b, root = v + weight, math.sqrt((v - weight) ** 2 + 4 * step * weight * d)
        p = 2 * weight * (v - step * d) / (b + root) if b > 0 else 0.5 * (b - root)
        return clip(p, -math.inf, weight)

    def _value(self, x: Array) -> float:
        if (least := x.min(initial=0)) < 0:
            size = max(x.max(), np.max(self._counts))
            x = np.maximum(x, 0) if -least <= 16 * epsilon(x.dtype) * size else x
        return super()._value(x)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        # Rounding must not carry p onto the pole of f*.
        edge = self._weight * (1 - epsilon(v.dtype) * (self._counts > 0))
        return np.minimum(super()._conjugate_prox(v, step), np.asarray(edge, v.dtype))

    def _scaled(self, factor: float) -> Function:
        return KullbackLeibler(factor * self._weight, self._counts)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        weight, d = parameters
        x = self._prox(v, step)
        return at_kinks(x == 0, weight * d / x / x)


class Logarithmic(Elementwise):
    """A function on {x ≥ 0} times a weight. Where that is 0, the constraint remains."""

    _data = ()

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self._adopt(weight=parameter(weight, "weight", least=0))

    @staticmethod
    def scalar_nearest(x: float, weight: float) -> float:
        return clip(x, 0.0, math.inf)


class LogBarrier(Logarithmic):
    """f(x) = −Σ weight·log x on {x > 0}, with f*(p) = Σ weight·(log(−weight/p) − 1) on {p < 0}.

    Args:
        weight: a number or an array, at least 0. Where it is 0, the constraint x ≥ 0 remains.

    Examples:
        >>> f = sp.LogBarrier(2.0)
        >>> round(f([np.e, 1.0]), 6), f([-1.0])
        (-2.0, inf)
    """

    @staticmethod
    def scalar_value(x: float, weight: float) -> float:
        return -weight * math.log(x) if weight > 0 else 0.0

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float) -> float:
        return positive_root(v, step * weight)

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float) -> float:
        return weight * (math.log(weight) - math.log(-p) - 1) if weight > 0 else 0.0

    @staticmethod
    def scalar_conjugate_nearest(p: float, weight: float) -> float:
        return clip(p, -math.inf, 0.0)

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float) -> float:
        return -positive_root(-v, step * weight)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        x = self._prox(v, step)
        return at_kinks(x == 0, parameters[0] / x / x)


class NegativeEntropy(Logarithmic):
    """f(x) = Σ weight·x·log x on {x ≥ 0}, with f*(p) = Σ weight·exp(p/weight − 1).

    Args:
        weight: a number or an array, at least 0. Where it is 0, the constraint x ≥ 0 remains.

    Examples:
        >>> f = sp.NegativeEntropy()
        >>> round(f([0.5, 0.5]), 3)  # −log 2
        -0.693
    """

    def _describe(self) -> Traits:
        weight = self._params[0][1]
        own = replace(super()._describe(), conjugate_tail=least_positive(weight))
        return replace(own, cofinite=bool(self._is_ours and np.all(weight)))

    @staticmethod
    def scalar_value(x: float, weight: float) -> float:
        return weight * xlogx(x)

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float) -> float:
        t = step * weight
        return t * omega(v / t - 1 - math.log(t)) if t > 0 else clip(v, 0.0, math.inf)

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float) -> float:
        return weight * math.exp(p / weight - 1) if weight > 0 else 0.0

    @staticmethod
    def scalar_conjugate_nearest(p: float, weight: float) -> float:
        return clip(p, -math.inf, math.inf if weight > 0 else 0.0)

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float) -> float:
        if weight == 0:
            return clip(v, -math.inf, 0.0)
        level = math.log(step / weight) - 1
        u = omega(v / weight + level)
        return weight * (math.log(u) - level) if u > 1 else v - weight * u

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        x = self._prox(v, step)
        return at_kinks(x == 0, parameters[0] / x)
