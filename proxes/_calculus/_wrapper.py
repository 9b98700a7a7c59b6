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
from proxes._probes import is_barrier_at
from proxes._prox import Prox
from proxes._structure._derivative import Derivative
from proxes._traits import Traits


class Wrapper(Builtin):
    """A function made from f and some parameters, by default with its traits and its dual side."""

    #: Whether it differs from f only by a shift and an affine function.
    _keeps_hessian = False

    def __init__(self, f: Function, **parameters: Parameter) -> None:
        self._f, self._parameters, own = f, parameters, f._traits
        shapes = {name: np.shape(value) for name, value in parameters.items()}
        try:
            shape = np.broadcast_shapes(own.shape or (), *shapes.values()) or None
        except ValueError:
            raise ValueError(f"{shapes} does not fit {f!r} of shape {own.shape}") from None
        kinds = own.kinds.union(*map(kinds_of, parameters.values()))
        hessian = own.hessian if self._keeps_hessian else None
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

    def _onto_domain(self, x: Array) -> Array:
        return x if self._traits.finite else self._f._onto_domain(x)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return p if self._traits.cofinite else self._f._onto_conjugate_domain(p)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return math.inf if self._traits.finite else self._f._domain_width(shape, dtype)

    def _dual_scale(self, p: Array) -> float:
        return self._f._dual_scale(p)


class Revalued(Wrapper):
    """A function with the prox of f, and other values."""

    def _prox(self, v: Array, step: Step) -> Array:
        return self._f.prox(v.copy(), step)

    def _gradient(self, x: Array) -> Array:
        return self._f.gradient(x)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return self._f._curvature_at_prox(v, step)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        return self._f._prox_derivative(v, step)

    def _hessian_at(self, x: Array) -> Derivative | None:
        return self._f._hessian_at(x)

    def _restricted(self, shape: Shape, entries: Array) -> Function | None:
        return self._f._restricted(shape, entries)

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        return self._f._bind(shape, dtype, metric, conjugate)


def diameter(f: Function, width: float | Array, shape: Shape) -> float:
    """Return the diameter of the whole domain, from the `_domain_width` of f."""
    return float(np.linalg.norm(np.broadcast_to(width, shape)) if f._traits.separable else width)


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
    nearest = f._onto_domain(double_copy(x))
    if length(nearest - x) > error:
        return math.inf
    if f._traits.finite is not None:
        return float(f(nearest))
    value = value_at_prox(f, nearest, x)
    return math.inf if is_barrier_at(f, x, value) else value
