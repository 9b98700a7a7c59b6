"""Lower bounds on the optimum: D(y) = −Σ hᵢ*(yᵢ), for slopes with Σ Bᵢ*yᵢ = 0."""

from __future__ import annotations

import math
from typing import NamedTuple

from operators._runtime import Array, epsilon
from splitting._stopping._point import TermAtPoint

#: A dual point that must shrink by more gives a true gap, but one that need not tend to 0.
_LEAST_SCALE = 0.5


class Bound(NamedTuple):
    """A proved lower bound: D less an `allowance` for the worst that round-off can do."""

    value: float = -math.inf
    allowance: float = 0.0

    def less(self, amount: float) -> Bound:
        """Return the bound for slopes that miss their equation by so much."""
        return Bound(self.value - amount, self.allowance)


def lower_bound(
    points: list[TermAtPoint], slopes: list[Array], duals: list[float] | None = None
) -> Bound:
    """Return the bound at these slopes. `duals` are the hᵢ*(yᵢ)."""
    pairs = list(zip(points, slopes, strict=True))
    duals = duals or [point.term.conjugate_value(y) for point, y in pairs]
    if not math.isfinite(sum(duals)):
        return Bound()
    bound, eps = -sum(duals), epsilon(points[0].inside.dtype)
    own, *others = (point.magnitude(y) for point, y in pairs)
    is_stencil = all(p.term.B.traits.even and p.excess is None for p in points[1:])
    if is_stencil and epsilon(slopes[0].dtype) > 1e-10 and own > 100 * sum(others):
        # An offset in x magnifies the rounding of A*y. It is all that Σ⟨yᵢ, Bᵢx⟩ consists of.
        bound += sum(point.term.space.inner(y, point.inside) for point, y in pairs)
        own = abs(points[0].value)
    allowance = 4 * eps * (own + sum(others) + sum(map(abs, duals)))
    return Bound(bound - allowance, allowance)


def direct_bound(points: list[TermAtPoint], slopes: list[Array], proxed: int) -> Bound:
    """Return D at the iterate's slopes, brought into the domains if need be; or −inf.

    The terms after the first `proxed` are smooth, and their slopes are their gradients.
    """
    terms = [point.term for point in points]
    if not math.isfinite(terms[0].space.norm(slopes[0])):
        return Bound(math.nan)
    known = [term.traits.has_conjugate for term in terms]
    if not all(known[:proxed]):
        return Bound()
    duals = [
        # A gradient attains the supremum in h*, which so needs no formula.
        p.term.conjugate_value(y) if has else p.term.space.inner(y, p.inside) - p.value
        for has, p, y in zip(known, points, slopes, strict=True)
    ]
    if math.isfinite(sum(duals)) or not all(known):
        return lower_bound(points, slopes, duals)
    return scaled_bound(points, slopes, _LEAST_SCALE, duals)


def scaled_bound(
    points: list[TermAtPoint], slopes: list[Array], least: float, duals: list[float] | None = None
) -> Bound:
    """Return D(s·y) for the largest s ≤ 1 that the domains allow, or −inf if s is below `least`."""
    duals = duals or [p.term.conjugate_value(y) for p, y in zip(points, slopes, strict=True)]
    rows = zip(points, slopes, duals, strict=True)
    scales = [p.term.h._dual_scale(y) for p, y, dual in rows if math.isinf(dual)]
    if not scales:
        return lower_bound(points, slopes, duals)
    scale = min(scales)
    return lower_bound(points, [scale * y for y in slopes]) if least < scale < 1 else Bound()
