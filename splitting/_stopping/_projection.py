"""A dual point for any operator: y is projected onto Σ Bᵢ*yᵢ = 0, and scaled into the domains.

The bound is true but lags behind the iterates. So it is reported, but no stop waits for it.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from operators._normal import conjugate_gradients
from operators._runtime import Array
from splitting._state import Workspace
from splitting._state._normal import normal_equations, weights_of
from splitting._state._summand import pulled
from splitting._stopping._bounds import scaled_into_domains
from splitting._stopping._place import Place

#: A factorisation may cost this share of the run's products, and an iteration has this for calls.
_SHARE, _CALLS = 0.1, 2e4
#: The most rounds of conjugate gradients, and of rough projections, for each iteration of the run.
_ROUNDS, _CLIPS = 0.1, 0.005


def projected_bound(
    work: Workspace, places: list[Place], slopes: list[Array], iterations: int
) -> float:
    """Return a lower bound on the optimum, or −inf. The slope of f stays as its domain allows."""
    (f, *others), X, x = work.terms, work.X, places[0].inside
    slopes = [f.conjugate_nearest(slopes[0]), *(y.copy() for y in slopes[1:])]
    # Each block takes a share of the change in proportion to its size.
    R = [
        t.space.inner(y, y) / t.space.total(y.size) for t, y in zip(others, slopes[1:], strict=True)
    ]
    most_work = _SHARE * (iterations + 200) * (2 * work.product_cost + _CALLS)
    method, weights = normal_equations(work, most_work=most_work), weights_of(work, [0.0, *R])
    apply, solve = functools.partial(method.system.apply, weights), method.factor(weights)
    exact = (
        50
        * work.eps
        * sum(t.gain * t.space.norm(y) for t, y in zip(work.terms, slopes, strict=True))
    )

    def project(rounds: int) -> None:
        r, change = pulled(work.terms, slopes, x).ravel(), np.zeros(x.size, x.dtype)
        conjugate_gradients(apply, change, r, X, exact / 4, rounds, solve)
        for term, y, weight in zip(others, slopes[1:], R, strict=True):
            y -= weight * term.image(change.reshape(x.shape))

    try:
        for _ in range(min(int(_CLIPS * iterations), 20)):
            project(1)
            slopes[1:] = [t.conjugate_nearest(y) for t, y in zip(others, slopes[1:], strict=True)]
        project(40 + int(_ROUNDS * iterations))
    except np.linalg.LinAlgError:  # the blocks cannot reach the residual
        return -math.inf
    residual = pulled(work.terms, slopes, x)
    if not X.norm(residual) <= exact:
        return -math.inf
    return scaled_into_domains(places, slopes, least=0.0) - X.norm(residual) * X.norm(x)
