"""An added quadratic and the Moreau envelope, which conjugation swaps; and an added box."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from operators._runtime import Array
from proxes._base import Function, Step
from proxes._calculus._wrapper import Wrapper, value_at_prox
from proxes._kernels import _formulas
from proxes._kernels._pointwise import Transformed, is_fusable
from proxes._numerics import double, double_copy, inner, length


def curved(f: Function, square: Function, weight: Any, center: Any) -> Function | None:
    """Return f + square, for square = Σ (weight/2)·|x − center|², if it has a closed-form prox."""
    positive = square.strong_convexity > 0
    if is_fusable(f):
        rule = _formulas.quadratic if positive else _formulas.partial_quadratic
        total = Transformed(f, rule, "({} + SquaredL2)", weight=weight, center=center)
        total._kinds = f._kinds | square._kinds
        total.strong_convexity, total.lipschitz = _added(f, square)
        return total
    if f._has_closed_prox and positive and (f._separable or np.ndim(weight) == 0):
        return Curved(f, square, weight, center)
    return None


def restricted(f: Function, box: Function, lower: Any, upper: Any) -> Function | None:
    """Return f + box, if f is a scalar formula whose domain meets the box."""
    if not is_fusable(f) or "complex" in f._kinds:
        return None
    total = Transformed(f, _formulas.restriction, "({} + Box)", lower=lower, upper=upper)
    total._kinds, total.lipschitz = f._kinds, None
    total._finite = total._complex = False
    if not f._finite and math.isinf(f(box.prox(f.prox(np.zeros(total._shape or 1), 1.0), 1.0))):
        return None
    return total


def enveloped(f: Function, smoothing: float) -> Function:
    """Return the Moreau envelope of f."""
    if not f._has_closed_prox:
        raise TypeError(f"the envelope needs a closed-form prox, and {f!r} has none")
    if not is_fusable(f):
        return Envelope(f, smoothing)
    smooth = Transformed(f, _formulas.envelope, "{}.envelope(…)", smoothing=smoothing, center=0.0)
    smooth.strong_convexity, smooth.lipschitz = _smoothed(f, smoothing)
    smooth._finite = True
    return smooth


def _added(f: Function, square: Any) -> tuple[float, float | None]:
    lipschitz = None if f.lipschitz is None else f.lipschitz + square.lipschitz
    return f.strong_convexity + square.strong_convexity, lipschitz


def _smoothed(f: Function, mu: float) -> tuple[float, float]:
    gamma, L = f.strong_convexity, f.lipschitz
    return gamma / (1 + mu * gamma), 1 / mu if L is None else L / (1 + mu * L)


class Curved(Wrapper):
    """f + Σ (w/2)·|x − c|² for w > 0. Its conjugate has a value even if that of f has none."""

    def __init__(self, f: Function, square: Function, w: Any, c: Any) -> None:
        super().__init__(f, weight=w, center=c)
        self._square, self._w, self._c = square, w, c
        self._kinds = f._kinds | square._kinds

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return _added(self._f, self._square)[0]

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        return _added(self._f, self._square)[1]

    @property
    def _has_conjugate(self) -> bool:
        return self._f._has_value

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

    @staticmethod
    def _steps(step: Any, v: Array) -> Step:
        return np.broadcast_to(step, v.shape).copy() if np.ndim(step) else step

    def __repr__(self) -> str:
        return f"({self._f!r} + SquaredL2)"


class Envelope(Wrapper):
    """x ↦ min f(z) + ‖x − z‖²/(2μ) over z, with the conjugate f* + (μ/2)‖·‖²."""

    def __init__(self, f: Function, mu: float) -> None:
        super().__init__(f)
        self._mu, self._finite = mu, True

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
        return value_at_prox(self._f, z, x) + length(x - z) ** 2 / (2 * self._mu)

    def _prox(self, v: Array, step: Step) -> Array:
        total = self._mu + step
        return (self._mu / total) * v + (step / total) * self._f.prox(v.copy(), total)

    def _gradient(self, x: Array) -> Array:
        return self._f._conjugate_prox(x / self._mu, 1 / self._mu)

    def _conjugate_value(self, p: Array) -> float:
        return self._f.conjugate_value(p) + self._mu / 2 * length(p) ** 2

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        share = 1 / (1 + step * self._mu)
        return self._f._conjugate_prox((share * v).astype(v.dtype), share * step)

    def _dual_scale(self, p: Array) -> float:
        return self._f._dual_scale(p)

    def __repr__(self) -> str:
        return f"{self._f!r}.envelope({self._mu:g})"
