"""A first guess at ω = ‖y*‖/‖x*‖, the square root of the best ratio of steps σ/τ.

The guess scales exactly as the solution does when the data, the operator or the objective is
rescaled, so the whole run does too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from operators._arrays import Array
from splitting._state import State
from splitting._terms import Summand


def initial_weights(s: State, norms: Sequence[float]) -> list[float]:
    """Return ωᵢ for each block gᵢ(Aᵢx) with ‖Aᵢ‖ ≈ `norms[i]`, or one ω for one norm of all A.

    The minimisers of f and of each gᵢ suggest a length R for x. If the objective changes by F over
    such a length, its slopes are about F/R, and so ‖yᵢ‖ ≈ F/(R‖Aᵢ‖).
    """
    X, problem, dtype = s._X, s.problem, np.result_type(s.x, np.float64)
    smooth = problem.smooth._terms(s.x.shape) if problem.smooth else []
    terms = [Summand(h, B, X, dtype) for h, B in [(problem.f, None), *problem._blocks, *smooth]]
    origin = np.zeros(s.x.shape, dtype)
    zeros = [term.image(origin) for term in terms]
    found = [_minimiser(term, zero) for term, zero in zip(terms, zeros, strict=True)]

    guess = origin
    for term, (lowest, _) in zip(terms, found, strict=True):
        towards = np.zeros_like(origin)
        term.pull(lowest, towards)
        if length := X.norm(towards):
            towards *= (term.space.norm(lowest) / length) ** 2  # so that ⟨Bx, q⟩ = ‖q‖²
            guess = max(guess, towards, key=X.norm)
    if not X.norm(guess):
        guess = s.x.astype(dtype) if X.norm(s.x) else X.random(s.x.shape, dtype)
    length = X.norm(guess)

    change = 0.0
    for term, zero, (lowest, slope) in zip(terms, zeros, found, strict=True):
        least = term.value(lowest)
        rises = [abs(term.value(point) - least) for point in (zero, term.image(guess))]
        change = max(change, slope and slope * term.gain * length, *filter(math.isfinite, rises))
    return [(change / length**2 or max(norms)) / norm for norm in norms]


def _minimiser(term: Summand, zero: Array) -> tuple[Array, float]:
    """Return (a minimiser of h, 0), or (0, the slope) if h falls without end."""
    if term.h._iterative or not term.h._has_prox:
        return zero, 0.0
    try:
        far = term.prox(zero.copy(), 1e18, 0.0)[0]
        reach = term.space.norm(far)
        before = reach and term.space.norm(term.prox(zero.copy(), 1e16, 0.0)[0])
    except (ArithmeticError, np.linalg.LinAlgError):  # a user's prox need not survive such a step
        return zero, 0.0
    if reach <= 2 * before < math.inf:
        return far, 0.0
    return zero, reach / 1e18 if 50 * before < reach < math.inf else 0.0
