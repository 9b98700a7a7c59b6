"""A first guess at ω = ‖y*‖_T/‖x*‖_S, the square root of the best ratio of steps σ/τ.

The guess scales exactly as the solution does when the data, the operator or the objective is
rescaled, so the whole run does too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from operators._runtime._arrays import Array
from operators._runtime._space import Space
from proxes._inexact._metric import EUCLIDEAN, Metric
from splitting._state import State
from splitting._stopping._summand import Summand, summands


def initial_weights(s: State, norms: Sequence[float]) -> list[float]:
    """Return ωᵢ for each block gᵢ(Aᵢx) with ‖Aᵢ‖ ≈ `norms[i]`, or one ω for one norm of all A.

    The minimisers of f and of each gᵢ suggest a length R for x. If the objective changes by F over
    such a length, its slopes are about F/R, and so ‖yᵢ‖ ≈ F/(R‖Aᵢ‖).
    """
    X, dtype = s._X, np.result_type(s.x, np.float64)
    terms = summands(s.problem, dtype)
    S, T = (M if M.is_diagonal else Metric(M.mean) for M in (s._S, s._T))
    metrics = [S, *(T.block(at).inverse for at in s.problem._layout.slices)]
    metrics += [EUCLIDEAN] * (len(terms) - len(metrics))
    origin = np.zeros(s.x.shape, dtype)
    # Only numbers are kept of each term, since its arrays may be several times as large as x.
    guess, length, levels = origin, 0.0, []
    for term, M in zip(terms, metrics, strict=True):
        zero = term.zero()
        point, falls = term.minimiser()
        point = zero if point is None else point
        if falls:
            levels.append((term.value(zero), math.nan, _norm(term.space, M.inverse, point)))
            continue
        levels.append((term.value(zero), term.value(point), 0.0))
        if size := _norm(term.space, M, point):
            towards = np.zeros_like(origin)
            term.pull(M.apply(point.ravel()), towards)
            pulled = _norm(X, S.inverse, towards)
            if pulled and size**2 / pulled > length:  # the shortest x with ⟨Bx, q⟩ = ‖q‖²
                guess = S.inverse.apply(towards.ravel()).reshape(s.x.shape) * (size / pulled) ** 2
                length = size**2 / pulled
    if not length:
        guess = s.x.astype(dtype) if X.norm(s.x) else X.random(s.x.shape, dtype)
        length = _norm(X, S, guess)

    rises = [0.0]
    for term, M, (at_zero, least, slope) in zip(terms, metrics, levels, strict=True):
        image = term.image(guess)
        there = slope * _norm(term.space, M, image) if slope else _value_near(term, image) - least
        rises += filter(math.isfinite, (at_zero - least, there))
    return [(max(rises) / length**2 or max(norms)) / norm for norm in norms]


def _norm(space: Space, M: Metric, u: Array) -> float:
    return math.sqrt(space.inner(u, M.apply(u.ravel()))) if M is not EUCLIDEAN else space.norm(u)


def _value_near(term: Summand, point: Array) -> float:
    """Return h at the closest point of its domain."""
    value = term.value(point)
    if math.isinf(value) and term.h._traits.has_closed_prox:
        return term.value(term.prox(point.copy(), 1e-18, 0.0)[0])
    return value
