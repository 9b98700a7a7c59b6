"""A dual point for any operator: y is projected onto Σ Bᵢ*yᵢ = 0, and scaled into the domains.

The bound is true but lags behind the iterates. So it is reported, but no stop waits for it.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from operators._costs import STEP
from operators._normal import conjugate_gradients, fits
from operators._runtime import Array
from splitting._state._normal import normal_equations, weights_of
from splitting._state._summand import adjoint_sum
from splitting._stopping._bounds import scaled_bound
from splitting._stopping._check import OptimalityCheck
from splitting._stopping._point import TermAtPoint

#: The most rough projections for each iteration of the run.
_CLIPS = 0.005  # fitted: images, against 0
#: The peak of a solve that ends with a projection, in arrays as large as x and y.
_ARRAYS = 16
#: The rounds that preparing the method costs.
_SET_UP = 5


def projected_bound(check: OptimalityCheck, x: Array, y: Array) -> float:
    """Return a lower bound on the optimum, or −inf. The dual of f stays as its domain allows."""
    work, budget = check.work, check.budget
    (f, *others), X = work.terms, work.X
    each_round = 2 * work.product_cost + 30 * work.Y.largest(x.size) + 5 * STEP
    if not all(term.traits.has_conjugate and term.traits.has_closed_prox for term in work.terms):
        return -math.inf
    size = _ARRAYS * (x.nbytes + y.nbytes)
    if not (budget.affords(2 * _SET_UP * each_round) and fits(size / 2, [work.Y])):
        return -math.inf  # a gap is not worth the risk of losing the result
    pairs, check.distance.mark = zip(others, check.block_duals(x, y), strict=True), None
    # Each block takes a share of the change in proportion to its size.
    R = [t.space.inner(p, p) / t.space.total(p.size) for t, p in pairs]
    method = normal_equations(work, most_work=budget.left / 2)
    if not method.is_direct and method.system.matrices:
        return -math.inf  # a diagonal does too little for conjugate gradients, and costs a copy
    weights = weights_of(work, [0.0, *R])
    apply, solve = functools.partial(method.system.apply, weights), method.factor(weights)
    duals = check.duals(x, y.copy())
    duals[0] = f.conjugate_nearest(duals[0])
    sizes = (t.gain * t.space.norm(p) for t, p in zip(work.terms, duals, strict=True))
    exact, rounds = 50 * work.eps * sum(sizes), int(budget.left / each_round) - _SET_UP

    def project(rounds: int) -> None:
        r, change = adjoint_sum(work.terms, duals, x).ravel(), np.zeros(x.size, x.dtype)
        conjugate_gradients(apply, change, r, X, exact / 4, rounds, solve, budget.is_late)
        for term, p, weight in zip(others, duals[1:], R, strict=True):
            term.add_image(change.reshape(x.shape), 1.0, -weight, p)

    try:
        for _ in range(clips := min(int(_CLIPS * check.state.iteration), 20, rounds // 4)):
            project(1)
            for term, p in zip(others, duals[1:], strict=True):
                p[...] = term.conjugate_nearest(p)
        project(min(rounds - 2 * clips, 40 + check.state.iteration // 10))
    except np.linalg.LinAlgError:  # the blocks cannot reach the residual
        return -math.inf
    if not (residual := X.norm(adjoint_sum(work.terms, duals, x))) <= exact:
        return -math.inf
    points = [TermAtPoint(term, x).project(0.0) for term in work.terms]
    return scaled_bound(points, duals, least=0.0).value - residual * X.norm(x)
