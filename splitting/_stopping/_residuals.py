"""How far a point is from the conditions of optimality, where no bound says how good it is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._runtime import Array, Space
from proxes._base import Step
from splitting._state import Iterates, Workspace
from splitting._state._summand import pulled
from splitting._stopping._place import Place
from splitting._stopping._units import Units

#: The way that is left counts this many times, since it is a guess.
_CAUTION = 10
#: A direction along which x has not moved in k iterations may hold this share of its size, or 2/k.
_UNSEEN = 0.002


def ratio(a: float, b: float) -> float:
    """Return a/b for non-negative numbers, with 0/0 = 0."""
    return a / b if b else a and math.inf


def primal_residual(places: list[Place], units: Units, x: Array) -> float:
    """Return the largest violation of a constraint over |its bound| + Σ|its terms|.

    Round-off does not count, and no term counts for more than the data can explain.
    """
    violated = [(place, place.excess) for place in places if place.excess is not None]
    if not violated:
        return 0.0
    sizes, blur, worst = units.capped(x), units.blur(x), 0.0
    for place, excess in violated:
        term = place.term
        room, noise = term.terms(sizes), term.terms(blur)
        if term.traits.separable:
            beyond = np.maximum(np.abs(excess) - noise, 0)
            shares = beyond / np.where(beyond > 0, room + np.abs(place.inside), 1)
            worst = max(worst, term.space.largest(float(shares.max())))
        else:
            norm = term.space.norm
            worst = max(worst, ratio(max(norm(excess) - norm(noise), 0.0), norm(room)))
    return worst


class Minorant(NamedTuple):
    """An affine function ℓ below the objective, so that P(x) − P* ≤ P(x) − ℓ(x) + ⟨∇ℓ, x − x*⟩."""

    #: P(x) − ℓ(x), with what the violated constraints are worth.
    slack: float
    #: The slope of each summand, and the dual residual ∇ℓ that is left of them.
    slopes: list[Array]
    residual: Array
    #: The norm of that residual, and the largest among the slopes that should cancel in it.
    tilt: float
    force: float


def minorant(
    places: list[Place], slopes: list[Array], steps: list[Step], units: Units, eps: float
) -> Minorant:
    """Find ℓ from one prox of each summand that has a step. It fills in unknown values."""
    slopes, slack = list(slopes), 0.0
    for i, (place, step) in enumerate(zip(places, steps, strict=False)):
        slopes[i], height = place.tangent(slopes[i], step, eps)
        place.value = height if math.isinf(place.value) else place.value
        slack += abs(place.value - height) + place.price(slopes[i])
    terms = [place.term for place in places]
    residual = pulled(terms, slopes, slopes[0])
    forces = [t.space.norm(y / r) for t, y, r in zip(terms, slopes, units.rows, strict=True)]
    # A gradient may be a sum of slopes that cancel, which at this height can be as large as this.
    for place, rows in zip(places[len(steps) :], units.rows[len(steps) :], strict=True):
        steepest = math.sqrt(2 * (place.term.h.lipschitz or 0.0) * abs(place.value))
        forces.append(steepest / float(np.max(rows)))
    tilt = terms[0].space.norm(residual * units.columns)
    return Minorant(slack, slopes, residual, tilt, max(forces))


def own_steps(s: Iterates, work: Workspace) -> list[Step]:
    """Return the algorithm's own step for f and for each block of g."""
    blocks = work.layout.slices
    sigmas = np.broadcast_to(s.sigma, len(blocks)).tolist()
    pairs = [(s.tau, work.S.inverse)]
    pairs += [
        (1 / sigma, work.T.block(at) if work.T.is_diagonal else work.T)
        for sigma, at in zip(sigmas, blocks, strict=True)
    ]
    return [
        step * M.values.reshape(term.shape)
        if M.is_diagonal and not M.is_scalar and term.traits.entrywise
        else step * M.mean
        for term, (step, M) in zip(work.terms, pairs, strict=False)
    ]


class Travel:
    """Estimates ‖x − x*‖ as the size of x or, once the residual falls, from the way that x went."""

    _saved = ("_due", "_older", "_newer", "_tilts")

    def __init__(self, space: Space) -> None:
        self._space = space
        #: The iteration of the next copy of x, and the dual residuals at the last two copies.
        self._due, self._tilts = 0, [0.0, 0.0]
        self._older: Array | None = None
        self._newer: Array | None = None

    def remaining(self, iteration: int, x: Array, size: float, tilt: float) -> float:
        """Return the way to where the residual is 0, if it falls on as it has, or else `size`."""
        if iteration >= self._due:
            self._older, self._newer = self._newer, x
            self._due, self._tilts = 3 * iteration // 2 + 1, [self._tilts[1], tilt]
        fall = self._tilts[0] - tilt
        if self._older is None or not fall > 0:
            return size
        ahead = _CAUTION * self._space.distance(x, self._older) * max(tilt / fall, 1.0)
        return min(max(ahead, min(2 / iteration, _UNSEEN) * size), size)
