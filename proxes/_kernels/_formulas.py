"""The calculus on scalar formulas. A rule maps (φ, φ*) to a new pair, with its parameters first.

Conjugation swaps the rules in pairs, so each transformation is written once and serves both sides.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

from operators._runtime import Scalar, dot, scalar
from proxes._kernels._fused import Formula, Map, Value, anywhere
from proxes._kernels._scalars import clip, towards

Rule: TypeAlias = Callable[[Formula, Formula], tuple[Formula, Formula]]


@functools.cache
def scaling(primal: Formula, dual: Formula) -> tuple[Formula, Formula]:
    """c·φ, with the conjugate c·φ*(p/c)."""
    value, prox, nearest, gradient = primal
    dual_value, dual_prox, dual_nearest, _ = dual
    assert value
    return (
        Formula(
            scalar(lambda x, c, *rest: c * value(x, *rest)),
            scalar(lambda v, step, c, *rest: prox(v, c * step, *rest)),
            _domain(nearest, lambda x, c, *rest: nearest(x, *rest)),
            gradient and scalar(lambda x, c, *rest: c * gradient(x, *rest)),
        ),
        Formula(
            dual_value
            and scalar(lambda p, c, *rest: c * dual_value(dual_nearest(p / c, *rest), *rest)),
            scalar(lambda v, step, c, *rest: c * dual_prox(v / c, step / c, *rest)),
            _domain(dual_nearest, lambda p, c, *rest: c * dual_nearest(p / c, *rest)),
        ),
    )


@functools.cache
def translation(primal: Formula, dual: Formula) -> tuple[Formula, Formula]:
    """φ(x − c), with the conjugate φ*(p) + ⟨c, p⟩."""
    return _shifted(*primal), _tilted(*dual)


@functools.cache
def tilt(primal: Formula, dual: Formula) -> tuple[Formula, Formula]:
    """φ(x) + ⟨c, x⟩, with the conjugate φ*(p − c)."""
    return _tilted(*primal), _shifted(*dual)


@functools.cache
def stretch(primal: Formula, dual: Formula) -> tuple[Formula, Formula]:
    """φ(d·x), with the conjugate φ*(p/d̄). The parameters are d and 1/d."""
    return _stretched(_first, _second, *primal), _stretched(_second_bar, _first_bar, *dual)


@functools.cache
def quadratic(primal: Formula, dual: Formula) -> tuple[Formula, Formula]:
    """φ(x) + (w/2)|x − c|² for w > 0. The supremum in its conjugate is at a prox of φ."""
    value, prox, _, _ = primal
    assert value

    def conjugate(p: Scalar, w: float, c: Scalar, *rest: Scalar) -> float:
        x = prox(c + p / w, 1 / w, *rest)
        return dot(p, x) - value(x, *rest) - 0.5 * w * dot(x - c, x - c)

    return _curved(*primal), Formula(scalar(conjugate), _smoothed_prox(prox), anywhere)


@functools.cache
def partial_quadratic(primal: Formula, dual: Formula) -> tuple[Formula, Formula]:
    """The same for w ≥ 0."""
    curved, (smooth_value, smooth_prox, _, _) = quadratic(primal, dual)
    value, prox, nearest, _ = dual
    assert smooth_value
    conjugate = value and scalar(
        lambda p, w, c, *rest: smooth_value(p, w, c, *rest) if w > 0 else value(p, *rest)
    )

    def conjugate_prox(v: Scalar, step: float, w: float, c: Scalar, *rest: Scalar) -> Scalar:
        return smooth_prox(v, step, w, c, *rest) if w > 0 else prox(v, step, *rest)

    domain = _domain(nearest, lambda p, w, c, *rest: p if w > 0 else nearest(p, *rest))
    return curved, Formula(conjugate, scalar(conjugate_prox), domain)


@functools.cache
def envelope(primal: Formula, dual: Formula) -> tuple[Formula, Formula]:
    """min φ(z) + |x − z|²/(2w) over z, with the conjugate φ*(p) + (w/2)|p − c|² for c = 0."""
    value, prox, dual_prox = primal.value, primal.prox, dual.prox
    assert value

    def least(x: Scalar, w: float, c: Scalar, *rest: Scalar) -> float:
        z = prox(x, w, *rest)
        return value(z, *rest) + dot(x - z, x - z) * (0.5 / w)

    gradient = scalar(lambda x, w, c, *rest: dual_prox(x / w, 1 / w, *rest))
    return Formula(scalar(least), _smoothed_prox(dual_prox), anywhere, gradient), _curved(*dual)


@functools.cache
def restriction(primal: Any, dual: Any) -> tuple[Formula, Formula]:
    """φ on an interval that meets its domain. Its prox is that of φ, clipped."""
    value, prox, nearest, _ = primal
    dual_value, dual_prox, dual_nearest, _ = dual

    def conjugate(p: float, low: float, high: float, *rest: Scalar) -> float:
        for end, side in ((low, -1.0), (high, 1.0)):
            # The supremum is at an end if a prox step along p does not lead inwards from there.
            step = (abs(end) if end != 0 else 1.0) / max(abs(p), 1e-30)
            if abs(end) < math.inf and side * (prox(end + step * p, step, *rest) - end) >= 0:
                return p * end - value(end, *rest)
        return dual_value(dual_nearest(p, *rest), *rest)

    def conjugate_nearest(p: float, low: float, high: float, *rest: Scalar) -> float:
        q = dual_nearest(p, *rest)
        return p if (p > q and high < math.inf) or (p < q and low > -math.inf) else q

    def conjugate_prox(v: float, step: float, low: float, high: float, *rest: Scalar) -> float:
        return clip(dual_prox(v, step, *rest), v - step * high, v - step * low)

    return (
        Formula(
            scalar(lambda x, low, high, *rest: value(x, *rest)),
            scalar(lambda v, step, low, high, *rest: clip(prox(v, step, *rest), low, high)),
            scalar(lambda x, low, high, *rest: clip(nearest(x, *rest), low, high)),
        ),
        Formula(
            dual_value and scalar(conjugate),
            scalar(conjugate_prox),
            _domain(dual_nearest, conjugate_nearest),
        ),
    )


def _domain(inner: Map, nearest: Map) -> Map:
    """Return `nearest`, unless the domain that it derives from is everything."""
    return anywhere if inner is anywhere else scalar(nearest)


def _shifted(value: Value | None, prox: Map, nearest: Map, gradient: Map | None) -> Formula:
    def shifted_nearest(x: Scalar, c: Scalar, *rest: Scalar) -> Scalar:
        inside = nearest(x - c, *rest)
        # x − c is rounded on the scale of c, which may be far larger than x.
        return x if abs(x - c - inside) <= 1e-15 * abs(c) else c + inside

    return Formula(
        value and scalar(lambda x, c, *rest: value(nearest(x - c, *rest), *rest)),
        scalar(lambda v, step, c, *rest: c + prox(v - c, step, *rest)),
        _domain(nearest, shifted_nearest),
        gradient and scalar(lambda x, c, *rest: gradient(x - c, *rest)),
    )


def _tilted(value: Value | None, prox: Map, nearest: Map, gradient: Map | None) -> Formula:
    return Formula(
        value and scalar(lambda x, c, *rest: value(x, *rest) + dot(c, x)),
        scalar(lambda v, step, c, *rest: prox(v - step * c, step, *rest)),
        _domain(nearest, lambda x, c, *rest: nearest(x, *rest)),
        gradient and scalar(lambda x, c, *rest: gradient(x, *rest) + c),
    )


_first, _second = scalar(lambda a, b: a), scalar(lambda a, b: b)
_first_bar, _second_bar = scalar(lambda a, b: a.conjugate()), scalar(lambda a, b: b.conjugate())


def _stretched(
    by: Map, back: Map, value: Value | None, prox: Map, nearest: Map, gradient: Map | None
) -> Formula:
    def stretched_prox(v: Scalar, step: float, a: Scalar, b: Scalar, *rest: Scalar) -> Scalar:
        d = by(a, b)
        return back(a, b) * prox(d * v, step * dot(d, d), *rest)

    return Formula(
        value and scalar(lambda x, a, b, *rest: value(nearest(by(a, b) * x, *rest), *rest)),
        scalar(stretched_prox),
        _domain(nearest, lambda x, a, b, *rest: back(a, b) * nearest(by(a, b) * x, *rest)),
        gradient
        and scalar(lambda x, a, b, *rest: by(a, b).conjugate() * gradient(by(a, b) * x, *rest)),
    )


def _curved(value: Value | None, prox: Map, nearest: Map, gradient: Map | None) -> Formula:
    def curved_prox(v: Scalar, step: float, w: float, c: Scalar, *rest: Scalar) -> Scalar:
        return prox(towards(v, c, step * w), step / (1 + step * w), *rest)

    return Formula(
        value and scalar(lambda x, w, c, *rest: value(x, *rest) + 0.5 * w * dot(x - c, x - c)),
        scalar(curved_prox),
        _domain(nearest, lambda x, w, c, *rest: nearest(x, *rest)),
        gradient and scalar(lambda x, w, c, *rest: gradient(x, *rest) + w * (x - c)),
    )


def _smoothed_prox(prox: Map) -> Map:
    """Return the prox of the conjugate of φ + (w/2)|· − c|², by Moreau's identity."""

    def smoothed_prox(v: Scalar, step: float, w: float, c: Scalar, *rest: Scalar) -> Scalar:
        share = 1 / (step + w)
        return v - step * prox((v + w * c) * share, share, *rest)

    return scalar(smoothed_prox)
