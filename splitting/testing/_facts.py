"""Tests of what a function declares, against its value and its prox."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from operators._runtime import Array, epsilon
from proxes import Function
from splitting.testing._graph import Pair
from splitting.testing._search import Broken, inner, mapped, norm


def check_domain(f: Function, name: str, v: Array, here: Pair, there: Pair) -> None:
    """Check whether f is finite, the projection of v onto its domain, and the domain's width.

    The points of both pairs are results of the prox, and so lie in the domain.
    """
    traits, x, error = f._traits, here.point, here.point_error + there.point_error
    if traits.finite is None or not traits.has_closed_prox:
        return
    modest = v / max(norm(v), 1.0)  # so that nothing overflows
    if traits.finite and traits.has_value and math.isinf(f(modest.copy())):
        raise Broken(f"{name} is declared finite, but is inf at a point", point=modest)
    project = f._onto_domain
    z = mapped(f"the projection onto the domain of {name}", project, v.shape, v).astype(v.dtype)
    if norm(project(x.copy()) - x) > error or inner(v - z, x - z) > error * (
        norm(v - z) + norm(x - z)
    ):
        identity = f"the declared domain of {name} is too small: it lacks x, a result of the prox"
        raise Broken(identity, x=x, v=v, nearest_to_v=z)
    # Beside a point of the domain, a short step of the prox moves little.
    steps = (10.0**-digits for digits in range(0, 300 if epsilon(v.dtype) < 1e-10 else 30, 5))
    moves = [norm(f.prox(z.copy(), step) - z) for step in steps]
    if min(moves) > error and moves[-1] >= moves[-2]:  # an exponential gives way only slowly
        identity = f"the declared domain of {name} is too large: no prox comes close to its point z"
        raise Broken(identity, v=v, z=z)
    apart, width = np.abs(x - there.point), f._domain_width(v.shape, v.dtype)
    # The width of a set that couples its entries may be that of a chord. It is only a scale.
    if np.any((apart if traits.separable else norm(apart) / 10) > width + error):
        identity = f"the domain of {name} is wider than declared"
        raise Broken(identity, x=x, y=there.point, width=width)


def check_curvature(f: Function, v: Array, t: float) -> None:
    """Check that the prox of each entry has the slope 1/(1 + t·f″), wherever it is straight."""
    if not f._traits.entrywise or v.dtype.kind == "c":
        return
    v = v.astype(float)
    slope, here = 1 / (1 + t * f._curvature_at_prox(v, t)), np.array(f.prox(v.copy(), t))
    measured, agrees = np.full(v.shape, math.nan), np.zeros(v.shape, bool)
    for least in (1e12, 1e8, 1e4, 1.0, 1e-95):  # a center rounds the shorter differences away
        h = 1e-5 * (np.abs(v) + norm(v) / v.size + least)
        right = (f.prox(v + h, t) - here) / h
        is_straight = np.abs((here - f.prox(v - h, t)) / h - right) < 1e-4
        measured = np.where(is_straight & (least <= 1), right, measured)
        agrees |= np.abs(slope - right) < 1e-3 + 1e-13 * (np.abs(here) + np.abs(v - here)) / h
    if np.any(~np.isnan(measured) & ~agrees):
        identity = "the declared curvature disagrees with the prox, whose slope is 1/(1 + step·f″)"
        raise Broken(identity, v=v, step=t, declared=slope, measured=measured)


def check_derivatives(f: Function, v: Array, t: float, d: Array) -> None:
    """Check the declared derivatives of a coupling prox, and of the gradient, along d."""
    if v.dtype.kind == "c" or not (f._traits.builtin and f._traits.has_closed_prox):
        return
    v, d = v.astype(float), d.astype(float) / (norm(d) or 1.0)
    if not f._traits.entrywise and (declared := f._prox_derivative(v, t)):
        _check_slope("derivative of the prox", lambda z: f.prox(z, t), declared @ d, v, d)
    if declared := f._hessian_at(v):
        _check_slope("Hessian", f.gradient, declared @ d, v, d)


def _check_slope(
    name: str, function: Callable[[Array], Array], declared: Array, v: Array, d: Array
) -> None:
    """Compare with differences on both sides and of two lengths, if all of those agree."""
    here, h = function(v), 1e-6 * norm(v)
    if not (1e-90 < h < 1e90 and norm(here) < 1e90):
        return
    first, *others = [(function(v + side * h * d) - here) / (side * h) for side in (1, -1, 0.1)]
    allowed = 1e-4 * norm(first) + 1e-13 * (norm(here) + norm(declared) * norm(v)) / h
    is_straight = norm(first) > allowed and all(norm(o - first) <= allowed for o in others)
    if is_straight and norm(declared - first) > 100 * allowed:
        identity = f"the declared {name} disagrees with differences along d"
        raise Broken(identity, v=v, d=d, declared=declared, measured=first)
