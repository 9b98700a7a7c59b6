"""How each rule of the calculus gives `_curvature_at_prox(v, t)` from that of f."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from operators._runtime import Array
from proxes._base import Function, Step
from proxes._kernels import _formulas
from proxes._numerics import at_kinks, ratio
from proxes._parameters import Parameter


def scaled(f: Function, v: Array, t: Step, c: float) -> float | Array:
    """Of c·f."""
    return c * f._curvature_at_prox(v, c * t)


def translated(f: Function, v: Array, t: Step, c: Parameter) -> float | Array:
    """Of f(x − c)."""
    return f._curvature_at_prox(v - c, t)


def tilted(f: Function, v: Array, t: Step, c: Parameter) -> float | Array:
    """Of f + ⟨c, ·⟩."""
    return f._curvature_at_prox(v - t * c, t)


def stretched(f: Function, v: Array, t: Step, d: Array, *_: Array) -> float | Array:
    """Of f(d·x)."""
    return np.abs(d) ** 2 * f._curvature_at_prox(d * v, t * np.abs(d) ** 2)


def curved(f: Function, v: Array, t: Step, w: float | Array, c: Parameter) -> float | Array:
    """Of f + (w/2)|x − c|²."""
    share = 1 / (1 + t * w)
    return w + f._curvature_at_prox((v + t * w * c) * share, t * share)


def enveloped(f: Function, v: Array, t: Step, mu: float, *_: float) -> float | Array:
    """Of the Moreau envelope."""
    return ratio(1.0, mu + ratio(1.0, f._curvature_at_prox(v, t + mu)))


def restricted(f: Function, v: Array, t: Step, lower: Array, upper: Array) -> float | Array:
    """Of f on an interval."""
    z = f.prox(v, np.broadcast_to(t, v.shape))
    return at_kinks((z <= lower) | (z >= upper), f._curvature_at_prox(v, t))


def conjugated(f: Function, v: Array, t: Step) -> float | Array:
    """Of f*."""
    return ratio(1.0, f._curvature_at_prox(v / t, 1 / t))


OF_RULES: dict[_formulas.Rule, Callable[..., float | Array]] = {
    _formulas.scaling: scaled,
    _formulas.translation: translated,
    _formulas.tilt: tilted,
    _formulas.stretch: stretched,
    _formulas.quadratic: curved,
    _formulas.partial_quadratic: curved,
    _formulas.envelope: enveloped,
    _formulas.restriction: restricted,
}
