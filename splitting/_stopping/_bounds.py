"""Lower bounds on the optimum: D(y) = −Σ hᵢ*(yᵢ), for duals with Σ Bᵢ*yᵢ = 0."""

from __future__ import annotations

import math
from typing import NamedTuple

from operators._runtime import Array, epsilon
from splitting._stopping._point import TermAtPoint

#: What round-off leaves of a sum, as a share of its terms.
ROUND_OFF = 1e-12


class Bound(NamedTuple):
    """A proved lower bound: D less an `allowance` for the worst that round-off can do."""

    value: float = -math.inf
    allowance: float = 0.0


def lower_bound(points: list[TermAtPoint], duals: list[Array], conjugates: list[float]) -> Bound:
    """Return the bound at these duals, whose hᵢ*(yᵢ) are the `conjugates`."""
    if not math.isfinite(bound := -sum(conjugates)):
        return Bound()
    pairs, eps = list(zip(points, duals, strict=True)), epsilon(points[0].inside.dtype)
    own, *others = (point.magnitude(y) for point, y in pairs)
    is_stencil = all(p.term.B.traits.even and p.excess is None for p in points[1:])
    if is_stencil and epsilon(duals[0].dtype) > 1e-10 and own > 100 * sum(others):
        # An offset in x magnifies the rounding of A*y. It is all that Σ⟨yᵢ, Bᵢx⟩ consists of.
        bound += sum(point.term.space.inner(y, point.inside) for point, y in pairs)
        own = abs(points[0].value)
    allowance = 4 * eps * (own + sum(others) + sum(map(abs, conjugates)))
    return Bound(bound - allowance, allowance)


def scaled_bound(points: list[TermAtPoint], duals: list[Array], least: float) -> Bound:
    """Return the bound at s·y, for the largest s ≤ 1 that the domains allow, if s > `least`.

    A term that has no conjugate must be smooth, with its gradient as its dual.
    """
    scale, conjugates = 1.0, []
    for point, y in zip(points, duals, strict=True):
        if not (term := point.term).traits.has_conjugate:  # a gradient attains the supremum in h*
            conjugates.append(term.space.inner(y, point.inside) - point.value)
            least = 1.0
            continue
        conjugates.append(term.conjugate_value(y))
        if math.isinf(conjugates[-1]) and not (scale := min(scale, term.h._dual_scale(y))) > least:
            return Bound()
    if least < scale < 1:
        duals = [scale * y for y in duals]
        conjugates = [p.term.conjugate_value(y) for p, y in zip(points, duals, strict=True)]
    return lower_bound(points, duals, conjugates)
