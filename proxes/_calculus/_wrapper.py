"""What the rules share: a function made from one other, and values that forgive round-off."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from operators._runtime import Array, DType, Shape, epsilon, kinds_of
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._numerics import double_copy, length
from proxes._parameters import Parameter, require_fit
from proxes._prox import Prox
from proxes._traits import Traits


class Wrapper(Builtin):
    """A function made from f and some parameters, by default with its traits and its dual side."""

    #: Whether it differs from f only by a shift and an affine function.
    _bends_alike = False

    def __init__(self, f: Function, **parameters: Parameter) -> None:
        self._f, self._parameters, own = f, parameters, f._traits
        shapes = {name: np.shape(value) for name, value in parameters.items()}
        try:
            shape = np.broadcast_shapes(own.shape or (), *shapes.values()) or None
        except ValueError:
            raise ValueError(f"{shapes} does not fit {f!r} of shape {own.shape}") from None
        kinds = own.kinds.union(*map(kinds_of, parameters.values()))
        hessian = own.hessian if self._bends_alike else None
        self._declared = replace(own, shape=shape, kinds=kinds, hessian=hessian)

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return self._f.strong_convexity

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        return self._f.lipschitz

    def _describe(self) -> Traits:
        return self._declared

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._f._check(shape, dtype)
        for name, value in self._parameters.items():
            require_fit(value, shape, name)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._f._conjugate_prox(v, step)

    def _dual_scale(self, p: Array) -> float:
        return self._f._dual_scale(p)


class Revalued(Wrapper):
    """A function with the prox of f, and other values."""

    def _prox(self, v: Array, step: Step) -> Array:
        return self._f.prox(v.copy(), step)

    def _gradient(self, x: Array) -> Array:
        return self._f.gradient(x)

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        return self._f._bind(shape, dtype, metric, conjugate)


def rounding(x: Array, *others: Parameter) -> float:
    """Bound the round-off of a few operations on x and on parameters that broadcast to it."""
    sizes = (length(a) * math.sqrt(x.size / np.size(a)) for a in (x, *others))
    return 8 * epsilon(x.dtype) * sum(sizes)


def value_at_prox(f: Function, x: Array, v: Array) -> float:
    """Return f at x, a prox of v. An exact membership test may need x nudged into the domain."""
    value = float(f(x))
    if math.isinf(value) and (distance := length(x - v)):
        return float(f(x + rounding(x, v) / distance * (x - v)))
    return value


def value_near(f: Function, x: Array, error: float) -> float:
    """Return f(x), or else f at the nearest point of its domain if that lies within `error`."""
    value = float(f(x))
    if not math.isinf(value) or not f._traits.has_closed_prox or not math.isfinite(error):
        return value
    # A very short prox step projects onto the domain.
    nearest = np.asarray(f.prox(double_copy(x), 1e-30))
    if length(nearest - x) > error:
        return math.inf
    value, closer = (value_at_prox(f, z, x) for z in (nearest, f.prox(double_copy(x), 1e-40)))
    # A barrier has no value at its edge: there it keeps rising as the step shrinks.
    return value if math.isclose(value, closer, rel_tol=1e-6, abs_tol=1e-20) else math.inf
