"""A bound for a fit whose dual point no scaling can mend, as beside an intercept.

Where f ignores an entry, or holds it in a cone, A*y must vanish on that column. Newton's method on
just those columns moves y until it does, to round-off.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._runtime import Array
from proxes import TV
from proxes._structure._derivative import Derivative
from splitting._state import Iterates, Summand
from splitting._state._design import Design
from splitting._stopping._bounds import ROUND_OFF, Bound, scaled_bound
from splitting._stopping._estimate import own_steps
from splitting._stopping._point import TermAtPoint
from splitting._stopping._polisher import Budget
from splitting.algorithms._newton._linear import Equations, weighted_rows
from splitting.algorithms._newton._loss import Envelope

_MOST_STEPS = 8
#: The share of the largest entry of y that the round-off of its long sums may leave in another.
_NOISE = 1e-10


class Tight(NamedTuple):
    """Directions along which the dual of f must vanish: each is 1 on a run of these entries."""

    entries: Array
    runs: Array
    #: The operator on the entries.
    part: Design

    @property
    def columns(self) -> Design:
        """The operator on the directions."""
        if self.runs[-1] + 1 == self.runs.size:
            return self.part
        return Design(weighted_rows(self.part.matrix.T, self._sums)[0].T)

    @property
    def _sums(self) -> Derivative:
        return Derivative(np.zeros(self.runs.size), np.ones(self.runs.size), self.runs)

    def along(self, p: Array) -> Array:
        """Return the inner product of p with each."""
        return np.bincount(self.runs, p.ravel()[self.entries])


def _tight(A: Design, f: Summand, x: Array, p: Array) -> Tight | None:
    """Choose the directions. Any choice is safe, since the bound is then taken as it stands."""
    if type(f.h) is TV and A.outputs == 1 and (J := f.h._prox_derivative(np.zeros(p.shape), 1.0)):
        return None if J.labels is None else Tight(np.arange(p.size), J.labels, A)
    is_tight = f.conjugate_nearest(p) == 0
    is_tight &= (p != 0) | (x != 0)
    if not f.traits.finite:  # of an entry that moves freely in a cone, round-off shows one side
        is_inside = f.nearest(x + np.sign(p) * (np.abs(x) * 1e-6 + 1e-30)) != x
        is_tight |= (f.conjugate_nearest(-p) == 0) & is_inside
    if not (entries := np.flatnonzero(is_tight)).size:
        return None
    return Tight(entries, np.arange(entries.size), A.part(entries))


def balanced_bound(
    s: Iterates, points: list[TermAtPoint], duals: list[Array], gap: float, budget: Budget | None
) -> Bound:
    """Return a bound at duals near these. With a budget, they must also promise this gap."""
    work, f, x = s._work, points[0].term, points[0].inside
    if (index := work.loss_index) is None:
        return Bound()
    loss, A = points[index], work.cache.design(points[index].term)
    duals = [np.asarray(y, float) for y in duals]
    if work.dtype != float:
        duals[index] = loss.term.conjugate_nearest(duals[index])
        duals[0] = _left_for_f(A, duals, index)
    if (tight := _tight(A, f, x, duals[0])) is None:
        return Bound()
    B, objective = tight.columns, sum(point.value for point in points)
    if _is_balanced(tight, duals, index):
        return _bound(points, duals, tight)
    if budget and not (
        budget.affords(_work(B)) and abs(objective - _bound(points, duals, tight).value) <= gap
    ):
        return Bound()
    equations, y = Equations(B), duals[index].ravel()
    W = _room(s, index, loss, y)
    for _ in range(_MOST_STEPS):
        moved = y + W @ B.image(equations.solve(W, 0.0, tight.along(duals[0]), 1e-7)[0])
        # A dual that should be 0 is round-off, which no sum of its own can balance.
        kept = moved * (np.abs(moved) > _NOISE * np.abs(moved).max())
        duals[index] = loss.term.conjugate_nearest(kept.reshape(loss.term.shape))
        y, duals[0] = duals[index].ravel(), _left_for_f(A, duals, index)
        if _is_balanced(tight, duals, index):
            return _bound(points, duals, tight)
        if budget:
            budget.spent += equations.work + 3 * A.cost
            if not budget.affords(equations.work):
                break
        if W.labels is None:  # an entry that has reached the edge of the domain stays there
            W = Derivative(W.diagonal * (y == moved))
    return Bound()


def _work(B: Design) -> float:
    return 3 * B.cost * min(10 + B.size / 10, 100)


def _left_for_f(A: Design, duals: list[Array], index: int) -> Array:
    product = A.adjoint(duals[index].ravel()).reshape(duals[0].shape)
    return -product - sum(y for i, y in enumerate(duals) if i not in (0, index))


def _is_balanced(tight: Tight, duals: list[Array], index: int) -> bool:
    """Say whether the dual of f has only the round-off of its terms in these directions."""
    sums = tight.part.column_sums(np.abs(duals[index]).ravel())
    sums += sum(
        np.abs(y).ravel()[tight.entries] for i, y in enumerate(duals) if i not in (0, index)
    )
    return bool(np.all(np.abs(tight.along(duals[0])) <= ROUND_OFF * np.bincount(tight.runs, sums)))


def _bound(points: list[TermAtPoint], duals: list[Array], tight: Tight) -> Bound:
    """Return the bound with the dual of f taken for 0 in these directions, less its worth."""
    p, x = duals[0].copy(), points[0].inside.ravel()
    excess = (tight.along(p) / np.bincount(tight.runs))[tight.runs]
    p.ravel()[tight.entries] -= excess
    value, allowance = scaled_bound(points, [p, *duals[1:]], least=0.5)
    worth = float(np.abs(excess) @ np.abs(x[tight.entries]))
    return Bound(value - worth, allowance) if math.isfinite(value) else Bound()


def _room(s: Iterates, index: int, loss: TermAtPoint, y: Array) -> Derivative:
    """Return how freely each entry of y moves: the Hessian of the loss, or of its envelope."""
    term: Summand = loss.term
    z = np.asarray(loss.inside, float)
    if W := term.h._hessian_at(z):
        return W
    return Envelope(term, y, 1 / float(np.mean(own_steps(s)[index]))).hessian(z.ravel())
