"""The alphas to try, from that at which the penalty leaves nothing."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import LOCAL, Array, as_dense
from proxes import L1, Function
from splitting._fits._model import Model, Solver

#: The least alpha as a share of the largest, for a penalty with a kink and for a smooth one.
_SPANS = 1e-3, 1e-8
#: The first alpha of a smooth penalty gives it this many times the curvature of the loss.
_STIFF = 10.0
#: The longest step of a prox that is tried, and what counts as no distance, for entries up to 1.
_LONGEST, _NOTHING = 1e15, 1e-12


def grid(model: Model, count: int, span: float | None) -> Array:
    """Return falling alphas in equal ratios, down to this share of the first.

    If alpha changes nothing, as for a set, it is 1 alone.
    """
    whole = model.penalty.times(1.0)._reduced
    if all(h * 2 is h for h in model.penalty.terms):
        return np.ones(1)
    terms = [whole] if whole._traits.has_closed_prox else model.penalty.terms
    terms = [h for h in terms if h._traits.has_closed_prox]
    dual, value = _null_fit(model, terms)
    slope = -(model.matrix.T @ dual)
    largest, is_smooth = 1.0, False
    if size := float(np.abs(slope).max()):
        unit = np.ascontiguousarray(slope / size)
        if (step := min((_saturating_step(h, unit) for h in terms), default=math.inf)) < math.inf:
            largest = size * step
        elif value > 0 and 0 < (height := _height(whole, unit)) < math.inf:
            if is_smooth := bool(terms) or whole.lipschitz is not None:
                largest = _STIFF * _rise(model, dual, value, unit) / height or 1.0
            else:  # a norm of an operator, whose dual norm is at least this without the factor
                largest = _STIFF * LOCAL.inner(slope, unit) / height
    return largest * np.geomspace(1, span or _SPANS[is_smooth], count)


def _height(f: Function, v: Array) -> float:
    """Return by how much f rises over a step v from its minimiser, or else from 0."""
    if not f._traits.has_closed_prox:
        return f(v) - f(np.zeros_like(v))
    least = np.asarray(f.prox(np.zeros_like(v), _LONGEST))
    return f(f._onto_domain(least + v)) - f(least)


def _rise(model: Model, dual: Array, value: float, v: Array) -> float:
    """Return about ⟨v, Hv⟩/2 for the Hessian H of the loss, with the intercept eliminated."""
    image, shares = model.matrix @ v, model.shares
    if model.penalty.layout.spare:
        ones = as_dense(model.matrix[:, [-1]]).reshape(-1, *[1] * (v.ndim - 1))
        image -= ones * np.sum(shares * ones * image, axis=0)
    curvature = np.sum(dual**2 / shares) / (2 * value)  # that of a parabola with this slope
    return float(curvature * np.sum(shares * image**2) / 2)


def _null_fit(model: Model, terms: list[Function]) -> tuple[Array, float]:
    """Return the slope and the value of the loss, at the best x that the penalty ignores."""
    layout = model.penalty.layout
    is_free = np.ones(layout.shape, bool)
    uneven = 2 + np.cos(np.arange(is_free.size)).reshape(layout.shape)
    for h in terms:
        for v in (uneven, -uneven):
            is_free &= h.prox(v.copy(), _LONGEST) == v
    if is_free.all():  # no prox has told
        is_free = layout.places < 0
    columns = np.flatnonzero(is_free.reshape(len(is_free), -1).any(1))
    columns = columns if columns.size else np.arange(1)
    fit = model.fit_of(matrix := model.matrix[:, columns])
    if not is_free[columns].all():
        fit += L1(np.where(is_free[columns], 0.0, math.inf))
    result = Solver("auto", 1e-9, 1000).solve(fit, None)  # a rough answer would do too
    image = np.ascontiguousarray(matrix @ result.x)
    if model.loss.lipschitz is not None:
        return np.asarray(model.loss.gradient(image)), result.objective
    return result.y.reshape(-1, *image.shape).sum(0), result.objective  # a block for each term


def _saturating_step(f: Function, v: Array) -> float:
    """Return the least step whose prox is that of all longer ones, or inf if none stands out.

    For a norm it is the dual norm of v.
    """
    limit = f.prox(v.copy(), _LONGEST)

    def distance(step: float) -> float:
        return float(np.abs(f.prox(v.copy(), step) - limit).max())

    low, high = 1 / _LONGEST, _LONGEST
    if distance(low) <= _NOTHING:
        return math.inf
    while high > (1 + 1e-10) * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if distance(middle) <= _NOTHING else (middle, high)
    # A smooth function only tends to its limit.
    return (1 + 1e-9) * high if distance(high / 2) > 100 * _NOTHING else math.inf
