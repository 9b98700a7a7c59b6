"""An added quadratic and the Moreau envelope, which conjugation swaps; and an added box."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from operators._runtime import Array, Kinds
from proxes._base import Function, Step
from proxes._calculus._wrapper import Wrapper, value_at_prox
from proxes._kernels import _curvatures, _formulas
from proxes._kernels._pointwise import Transformed, is_fusable
from proxes._numerics import double, double_copy, inner, length
from proxes._parameters import Parameter
from proxes._structure._derivative import Derivative


def curved(
    f: Function, square: Function, weight: float | Array, center: Parameter
) -> Function | None:
    """Return f + square, for square = Σ (weight/2)·|x − center|², if it has a closed-form prox."""
    positive, own = square.strong_convexity > 0, f._traits
    kinds = own.kinds | square._traits.kinds
    if is_fusable(f):
        rule = _formulas.quadratic if positive else _formulas.partial_quadratic
        parameters = {"weight": weight, "center": center}
        total = Transformed(f, rule, "({} + SquaredL2)", parameters, kinds=kinds)
        total.strong_convexity, total.lipschitz = _added(f, square)
        return total
    if own.has_closed_prox and positive and (own.separable or np.ndim(weight) == 0):
        return Curved(f, square, weight, center, kinds)
    return None


def restricted(f: Function, box: Function, lower: Parameter, upper: Parameter) -> Function | None:
    """Return f + box, if f is a scalar formula whose domain meets the box."""
    own = f._traits
    if not is_fusable(f) or "complex" in own.kinds:
        return None
    bounds = {"lower": lower, "upper": upper}
    facts = {"finite": False, "cofinite": own.cofinite or box._traits.cofinite}
    total = Transformed(f, _formulas.restriction, "({} + Box)", bounds, kinds=own.kinds, **facts)
    total.lipschitz = None
    if own.finite:
        return total
    nearest = box.prox(f.prox(np.zeros(total._traits.shape or 1), 1.0), 1.0)
    return None if math.isinf(f(nearest)) else total


def enveloped(f: Function, smoothing: float) -> Function:
    """Return the Moreau envelope of f."""
    if not f._traits.has_closed_prox:
        raise TypeError(f"the envelope needs a closed-form prox, and {f!r} has none")
    if not is_fusable(f):
        return Envelope(f, smoothing)
    parameters: dict[str, Parameter] = {"smoothing": smoothing, "center": 0.0}
    smooth = Transformed(f, _formulas.envelope, "{}.envelope(…)", parameters, finite=True)
    smooth.strong_convexity, smooth.lipschitz = _smoothed(f, smoothing)
    return smooth


def _added(f: Function, square: Function) -> tuple[float, float | None]:
    assert square.lipschitz is not None
    lipschitz = None if f.lipschitz is None else f.lipschitz + square.lipschitz
    return f.strong_convexity + square.strong_convexity, lipschitz


def _smoothed(f: Function, mu: float) -> tuple[float, float]:
    gamma, L = f.strong_convexity, f.lipschitz
    return gamma / (1 + mu * gamma), 1 / mu if L is None else L / (1 + mu * L)


class Curved(Wrapper):
    """f + Σ (w/2)·|x − c|² for w > 0. Its conjugate has a value even if that of f has none."""

    def __init__(
        self, f: Function, square: Function, w: float | Array, c: Parameter, kinds: Kinds
    ) -> None:
        super().__init__(f, weight=w, center=c)
        self._square, self._w, self._c = square, w, c
        self._declared = replace(
            self._declared, kinds=kinds, cofinite=True, has_conjugate=self._declared.has_value
        )

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return _added(self._f, self._square)[0]

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        return _added(self._f, self._square)[1]

    def _value(self, x: Array) -> float:
        return self._f(x) + self._square(x)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._f.prox(self._square.prox(v, step), self._steps(step / (1 + step * self._w), v))

    def _gradient(self, x: Array) -> Array:
        return self._f.gradient(x) + self._square.gradient(x)

    def _conjugate_value(self, p: Array) -> float:
        v = self._c + double(p) / self._w
        x = np.asarray(self._f.prox(v.copy(), self._steps(1 / self._w, v)))
        value = value_at_prox(self._f, x, v)
        # A value that refuses its own prox proves nothing, and inf is the only safe bound then.
        return inner(p, x) - value - self._square(x) if math.isfinite(value) else math.inf

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return Function._conjugate_prox(self, v, step)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return _curvatures.curved(self._f, v, step, self._w, self._c)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        if self._traits.separable:
            return super()._prox_derivative(v, step)
        share = 1 / (1 + step * self._w)
        inner = self._f._prox_derivative(self._square.prox(v, step), share * step)
        return inner and inner.scaled(share)

    def _dual_scale(self, p: Array) -> float:
        return 1.0

    @staticmethod
    def _steps(step: float | Array, v: Array) -> Step:
        return np.broadcast_to(step, v.shape).copy() if np.ndim(step) else step

    def __repr__(self) -> str:
        return f"({self._f!r} + SquaredL2)"


class Envelope(Wrapper):
    """x ↦ min f(z) + ‖x − z‖²/(2μ) over z, with the conjugate f* + (μ/2)‖·‖²."""

    def __init__(self, f: Function, mu: float) -> None:
        super().__init__(f)
        self._mu, self._declared = mu, replace(self._declared, finite=True)

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return _smoothed(self._f, self._mu)[0]

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return _smoothed(self._f, self._mu)[1]

    def _value(self, x: Array) -> float:
        if not np.isfinite(x).all():
            return math.nan
        z = np.asarray(self._f.prox(double_copy(x), self._mu))
        value = value_at_prox(self._f, z, x) + length(x - z) ** 2 / (2 * self._mu)
        return min(value, self._f(x))  # a prox rounds even a minimiser

    def _prox(self, v: Array, step: Step) -> Array:
        total = self._mu + step
        return (self._mu / total) * v + (step / total) * self._f.prox(v.copy(), total)

    def _gradient(self, x: Array) -> Array:
        return super()._conjugate_prox(x / self._mu, 1 / self._mu)

    def _conjugate_value(self, p: Array) -> float:
        return self._f.conjugate_value(p) + self._mu / 2 * length(p) ** 2

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        share = 1 / (1 + step * self._mu)
        return super()._conjugate_prox((share * v).astype(v.dtype), share * step)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return _curvatures.enveloped(self._f, v, step, self._mu)

    def __repr__(self) -> str:
        return f"{self._f!r}.envelope({self._mu:g})"
