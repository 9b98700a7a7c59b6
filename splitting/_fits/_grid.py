"""The alphas to try, from that at which the penalty leaves nothing."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import LOCAL, Array
from proxes import L1, Function
from splitting._fits._model import Model, Solver

#: The least alpha as a share of the largest, for a penalty with a kink and for a smooth one.
_SPANS = 1e-3, 1e-8
#: The first alpha of a smooth penalty gives it this many times the curvature of the loss.
_STIFF = 10.0
#: The longest step of a prox that is tried, and what counts as no distance, for entries up to 1.
_LONGEST, _NOTHING = 1e15, 1e-12


def grid(model: Model, count: int, span: float | None) -> Array:
    """Return falling alphas, evenly spaced in their logarithms, down to this share of the first."""
    whole = model.penalty.times(1.0)._reduced
    terms = [h for h in (whole, *model.penalty.terms) if h._traits.has_closed_prox]
    terms = terms[:1] if whole._traits.has_closed_prox else terms
    dual, value = _null_fit(model, terms)
    slope = -(model.matrix.T @ dual)
    largest, is_smooth = 1.0, False
    if size := float(np.abs(slope).max()):
        unit = np.ascontiguousarray(slope / size)
        if (step := min((_saturating_step(h, unit) for h in terms), default=math.inf)) < math.inf:
            largest = size * step
        elif value > 0 and 0 < (height := whole(unit) - whole(0 * unit)) < math.inf:
            if is_smooth := bool(terms) or whole.lipschitz is not None:
                curvature = np.sum(dual**2 / model.shares) / (2 * value)
                rise = curvature * np.sum(model.shares * (model.matrix @ unit) ** 2) / 2
                largest = _STIFF * rise / height
            else:  # a norm of an operator, whose dual norm is at least this without the factor
                largest = _STIFF * LOCAL.inner(slope, unit) / height
    return largest * np.geomspace(1, span or _SPANS[is_smooth], count)


def _null_fit(model: Model, terms: list[Function]) -> tuple[Array, float]:
    """Return the slope and the value of the loss, at the best x that the penalty ignores."""
    layout = model.penalty.layout
    is_free = np.ones(layout.shape, bool) if terms else layout.places < 0
    uneven = 2 + np.cos(np.arange(is_free.size)).reshape(layout.shape)
    for h in terms:
        for v in (uneven, -uneven):
            is_free &= h.prox(v.copy(), _LONGEST) == v
    if is_free.all():  # alpha does not matter
        is_free = layout.places < 0
    columns = np.flatnonzero(is_free.reshape(len(is_free), -1).any(1))
    columns = columns if columns.size else np.arange(1)
    fit = model.fit_of(model.matrix[:, columns])
    if not is_free[columns].all():
        fit += L1(np.where(is_free[columns], 0.0, math.inf))
    result = Solver("auto", 1e-9, 1000).solve(fit, None)  # a rough answer would do too
    return result.y.reshape(-1, *layout.shape[1:]), result.objective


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
