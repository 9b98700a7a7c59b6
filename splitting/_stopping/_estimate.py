"""The parts of the estimate P(x) − P* ≤ P(x) − ℓ(x) + ‖∇ℓ‖·‖x − x*‖, for an affine ℓ below P."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._runtime import Array, Space, epsilon
from proxes._base import Step
from splitting._state import Iterates
from splitting._stopping._point import TermAtPoint
from splitting._stopping._scaling import Scaling

#: The distance that is left counts this many times, since it is a guess.
_CAUTION = 10
#: A direction along which x has not moved in k iterations may hold this share of its size, or 2/k.
_UNSEEN = 0.002


def ratio(a: float, b: float) -> float:
    """Return a/b for non-negative numbers, with 0/0 = 0."""
    return a / b if b else a and math.inf


def scaled_norm(space: Space, u: Array, factors: Array | float) -> float:
    """Return ‖factors·u‖."""
    return space.norm(u * factors) if np.ndim(factors) else float(factors) * space.norm(u)


class Minorant(NamedTuple):
    """ℓ, a sum of planes that touch the terms from below."""

    #: P(x) − ℓ(x), with its round-off and what the violated constraints are worth.
    slack: float
    #: The dual residual ∇ℓ, its norm, and the largest among the duals that should cancel in it.
    residual: Array
    norm: float
    scale: float
    #: For each entry of x, the sum of the moduli of the duals of what falls without end.
    falling: Array | float


def minorant(
    s: Iterates, points: list[TermAtPoint], duals: list[Array], scaling: Scaling, eps: float
) -> Minorant:
    """Find ℓ from one prox of each term that has a step. It fills in unknown values.

    `duals` are those of the terms after f, which starts from what their tangents leave.
    """
    residual, slack, scale, steps = np.zeros_like(s.x), 0.0, 0.0, own_steps(s)
    falling: Array | float = 0.0
    for i in (*range(1, len(points)), 0):
        point, term, rows = points[i], points[i].term, scaling.rows(i)
        p = duals[i - 1] if i else -residual
        if i < len(steps):
            p, height = point.tangent(p, steps[i], eps)
            point.value = point.value if term.traits.has_value else height
            slack += abs(point.value - height) + point.violation_cost(p)
        else:  # a gradient may be a sum of parts that cancel, which at this height can be so large
            steepest = math.sqrt(2 * (term.h.lipschitz or 0.0) * abs(point.value))
            scale = max(scale, steepest / float(np.max(rows)))
        # The likely round-off of Bx, or else of sums in double precision.
        slack += (2.0**-52 if term.is_plain else epsilon(p.dtype)) / 16 * point.magnitude(p)
        term.add_adjoint(p, residual)
        scale = max(scale, scaled_norm(term.space, p, 1 / rows))
        if term.least == -math.inf:
            falling = falling + term.column_sums(abs(p) * term.falls)
        del p
    norm = scaled_norm(points[0].term.space, residual, scaling.columns)
    return Minorant(slack, residual, norm, scale, falling)


def own_steps(s: Iterates) -> list[Step]:
    """Return the algorithm's own step for f and for each block of g."""
    work, blocks = s._work, s._work.layout.slices
    sigmas = np.broadcast_to(s.sigma, len(blocks)).tolist()
    pairs = [(s.tau, work.S.inverse)]
    pairs += [
        (1 / sigma, work.T.block(at) if work.T.has_blocks else work.T)
        for sigma, at in zip(sigmas, blocks, strict=True)
    ]
    return [
        step * M.values.reshape(term.shape)
        if M.is_diagonal and not M.is_scalar and term.has_own_steps
        else step * M.mean
        for term, (step, M) in zip(work.terms, pairs, strict=False)
    ]


class DistanceEstimate:
    """Estimates ‖x − x*‖ as the size of x or, once the residual falls, from how far x moved."""

    _saved = ("_due", "mark", "_moved", "_residuals")

    def __init__(self, space: Space, scaling: Scaling) -> None:
        self._space, self._scaling = space, scaling
        #: The iteration of the next copy of x, and the dual residuals at the last two copies.
        self._due, self._residuals = 0, [0.0, 0.0]
        #: The last copy, and its distance from the one before.
        self.mark: Array | None = None
        self._moved = math.inf

    def remaining(self, iteration: int, x: Array, size: float, residual: float) -> float:
        """Return the distance to a residual of 0, if that falls on as it has, or else `size`."""
        moved = math.inf
        if self.mark is not None:
            moved = scaled_norm(self._space, x - self.mark, 1 / self._scaling.columns)
        if iteration >= self._due:
            self.mark, self._moved, moved = x.copy(), moved, 0.0
            self._due, self._residuals = 3 * iteration // 2 + 1, [self._residuals[1], residual]
        if not (fall := self._residuals[0] - residual) > 0:
            return size
        ahead = _CAUTION * (self._moved + moved) * max(residual / fall, 1.0)
        return min(max(ahead, min(2 / max(iteration, 1), _UNSEEN) * size), size)
