"""Four ways in which small residuals can mislead. Each is asked only of a point that would pass.

Each returns a relative error, or 0 if it sees nothing.
"""

from __future__ import annotations

import math

import numpy as np

from operators._normal import conjugate_gradients
from operators._runtime import Array, Layout, Space, combine, epsilon
from proxes._base import Step
from splitting._state._summand import Summand, pulled
from splitting._stopping._place import Place
from splitting._stopping._residuals import Minorant, ratio
from splitting._stopping._units import Units

#: A force that is this share of those that should balance it has not been answered yet.
_UNBALANCED = 0.25
_MOST_STEPS = 60


def hidden_slope(
    terms: list[Summand], units: Units, Y: Space, below: Minorant, iteration: int, tol: float
) -> float:
    """Return (‖δ‖/‖y‖)², for the least change δ of the slopes y that cancels the dual residual.

    Where columns are nearly parallel, a small residual needs a large δ, and the optimum is far off.
    For least squares this is the relative error itself. Conjugate gradients approach it from below.
    """
    others, columns, r = terms[1:], units.columns, below.residual
    layout, rows = Layout(term.shape for term in others), units.rows[1:]
    damping = epsilon(r.dtype) ** 0.9
    if below.tilt**2 <= 4 * damping * tol * below.force**2:  # no direction could show more
        return 0.0

    squares, scaled, result = columns**2, *np.empty((2, *layout.shape), r.dtype)

    def image(slope: Array) -> Array:
        x = np.asarray(slope * squares, r.dtype).ravel()
        for w, term, part in zip(rows, others, layout.split(result), strict=True):
            term.B.forward.into(x, part.ravel())
            part *= w
        return result

    def apply(delta: Array) -> Array:
        slopes = layout.split(scaled)
        for w, d, slope in zip(rows, layout.split(delta), slopes, strict=True):
            np.multiply(w, d, out=slope)
        return combine(result, 1.0, image(pulled(others, slopes, r)), damping, delta)

    # A few steps find a few outlying singular values. In a large x they must be paid for.
    n = terms[0].space.total(r.size)
    steps = int(min(3 * n, _MOST_STEPS, iteration / 20 + 2e5 / n))
    delta, left = np.zeros(layout.shape, r.dtype), image(r).copy()
    conjugate_gradients(apply, delta, left, Y, damping * Y.norm(left), steps)
    return ratio(Y.norm(delta), below.force) ** 2


def slight_slope(terms: list[Summand], below: Minorant) -> float:
    """Return the share by which the slope of a falling term, however slight, is unbalanced."""
    sizes = sum(term.forces(np.abs(y)) for term, y in zip(terms, below.slopes, strict=True))
    falling = sum(term.forces(np.abs(term.least_slope)) for term in terms)
    shares = np.abs(below.residual) / np.where(falling > 0, sizes, math.inf)
    worst = terms[0].space.largest(float(np.nan_to_num(shares).max()))
    return worst if worst > _UNBALANCED else 0.0


def unpriced(places: list[Place], slopes: list[Array], steps: list[Step], iteration: int) -> float:
    """Return the share of a constraint's prices that its present violation has built up.

    Until they settle nothing says what the violation costs, and an offset can make it look small.
    """
    worst = 0.0
    for place, y, step in zip(places, slopes, steps, strict=False):
        if place.excess is not None:
            norm = place.term.space.norm
            worst = max(worst, min(ratio(iteration * norm(place.excess / step), norm(y)), 1.0))
    return worst if worst > _UNBALANCED else 0.0


def beside_the_spread(places: list[Place]) -> float:
    """Return the largest violation over the spread of its term's entries, which has no offset."""
    worst = 0.0
    for place in places:
        if place.excess is not None:
            space, z = place.term.space, place.inside
            mean = space.inner(z, np.ones_like(z)) / space.total(z.size)
            worst = max(worst, min(ratio(space.norm(place.excess), space.norm(z - mean)), 1.0))
    return worst
