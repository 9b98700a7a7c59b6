"""Lower bounds on the optimum: D(y) = −Σ hᵢ*(yᵢ), for slopes with Σ Bᵢ*yᵢ = 0."""

from __future__ import annotations

import math

from operators._runtime import Array, epsilon
from proxes import Zero
from splitting._stopping._place import Place

#: A dual point that must shrink by more gives a true gap, but one that need not tend to 0.
_LEAST_SCALE = 0.5


def lower_bound(places: list[Place], slopes: list[Array]) -> float:
    """Return D at these slopes, less an allowance for round-off."""
    duals = [p.term.conjugate_value(y) for p, y in zip(places, slopes, strict=True)]
    return -sum(duals) - _allowance(places, slopes, duals)


def scaled_bound(places: list[Place], slopes: list[Array], proxed: int) -> float:
    """Return D(s·y) for the largest s ≤ 1 that makes it finite, or −inf.

    The summands after the first `proxed` are smooth, and their slopes are their gradients.
    """
    terms = [place.term for place in places]
    known = [term.traits.has_conjugate for term in terms]
    if not all(known[:proxed]) or isinstance(terms[0].h, Zero):
        return -math.inf  # with f = 0, A*y would have to vanish exactly
    duals = [
        # A gradient attains the supremum in h*, which so needs no formula.
        p.term.conjugate_value(y) if has else p.term.space.inner(y, p.inside) - p.value
        for has, p, y in zip(known, places, slopes, strict=True)
    ]
    if math.isfinite(sum(duals)):
        return -sum(duals) - _allowance(places, slopes, duals)
    return scaled_into_domains(places, slopes, _LEAST_SCALE, duals) if all(known) else -math.inf


def scaled_into_domains(
    places: list[Place], slopes: list[Array], least: float, duals: list[float] | None = None
) -> float:
    """Return D(s·y) for the largest s ≤ 1 that the domains allow, or −inf if s is below `least`."""
    duals = duals or [p.term.conjugate_value(y) for p, y in zip(places, slopes, strict=True)]
    rows = zip(places, slopes, duals, strict=True)
    scales = [p.term.h._dual_scale(y) for p, y, dual in rows if math.isinf(dual)]
    if not scales:
        return -sum(duals) - _allowance(places, slopes, duals)
    scale = min(scales)
    return lower_bound(places, [scale * y for y in slopes]) if least < scale < 1 else -math.inf


def _allowance(places: list[Place], slopes: list[Array], duals: list[float]) -> float:
    """Return the round-off in P − D: that of each value, and of the products yⱼzⱼ inside them."""
    sizes = sum(abs(place.value) for place in places) + sum(map(abs, duals))
    for place, y in zip(places, slopes, strict=True):
        if place.is_formed and (length := place.term.space.norm(y)):
            sizes += 2 * length * place.term.space.norm(y / length * place.inside)  # no overflow
    return epsilon(places[0].inside.dtype) * sizes
