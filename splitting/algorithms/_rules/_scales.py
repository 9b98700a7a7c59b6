"""A first guess at ω = ‖y*‖_T/‖x*‖_S, the square root of the best ratio of steps σ/τ.

The guess scales exactly as the solution does when the data, the operator or the objective is
rescaled, so the whole run does too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from operators._runtime import Array, DType, Space, epsilon
from proxes._inexact._metric import EUCLIDEAN, Metric
from splitting._state import Workspace
from splitting._state._summand import Summand, summands


def initial_weights(work: Workspace, start: Array, norms: Sequence[float]) -> list[float]:
    """Return ωᵢ for each block gᵢ(Aᵢx) with ‖Aᵢ‖ ≈ `norms[i]`, or one ω for one norm of all A.

    The minimisers of f and of each gᵢ suggest a length R for x. If the objective changes by F over
    such a length, its gradients are about F/R, and so ‖yᵢ‖ ≈ F/(R‖Aᵢ‖).
    """
    if weight := _in_a_far_set(work):
        return [weight / norm for norm in norms]
    weights, is_moderate = _weights(work, start, norms, work.dtype)
    # Our own operators can spare single precision its overflows. A user's may take no other dtype.
    double = np.result_type(start, np.float64)
    if not is_moderate and double != work.dtype and all(t.B.traits.trusted for t in work.terms):
        return _weights(work, start, norms, double)[0]
    return weights


def _in_a_far_set(work: Workspace) -> float:
    """Return F/R² if the domain of f is far smaller than its distance from 0, and else 0."""
    f, X = work.terms[0], work.X
    if f.traits.finite is not False or not f.traits.has_closed_prox or not work.S.is_diagonal:
        return 0.0
    if not (size := X.norm(near := f.nearest(f.zero()))):
        return 0.0
    width = X.norm(near * 0 + f.width) if f.traits.separable else f.width
    if not 0 < 100 * width < size:
        return 0.0
    direction = X.random(near.shape, near.dtype)
    other = f.nearest(np.asarray(near + direction * (width / X.norm(direction)), near.dtype))
    terms = (term for term in work.terms if not _is_exponential(term))
    values = ([_value_near(t, t.image(x)) for x in (near, other)] for t in terms)
    change = max(filter(math.isfinite, (0.0, *(abs(a - b) for a, b in values))))
    return change / (metric_norm(X, work.S, other - near) or math.inf) ** 2


def _weights(
    work: Workspace, start: Array, norms: Sequence[float], dtype: DType
) -> tuple[list[float], bool]:
    """Return the weights, and whether all sizes on the way were well inside single precision."""
    X, sizes = work.X, [*norms]
    terms = work.terms if dtype == work.dtype else summands(work.problem, X, dtype)
    S, T = (M if M.is_diagonal else Metric(M.mean) for M in (work.S, work.T))
    metrics = [S, *(T.block(at).inverse for at in work.layout.slices)]
    metrics += [EUCLIDEAN] * (len(terms) - len(metrics))
    # Only numbers are kept of each term, since its arrays may be several times as large as x.
    guess, reach, levels = start, 0.0, []
    for term, M in zip(terms, metrics, strict=True):
        point, falls = term.minimiser()
        size = 0.0 if point is None else metric_norm(term.space, M.inverse if falls else M, point)
        if falls:
            levels.append((term.at_zero, math.nan, size))
            continue
        at_zero = term.at_zero if math.isfinite(term.at_zero) else _value_near(term, term.zero())
        least = term.at_zero if point is None or not size else term.value(point)
        levels.append((at_zero, least, 0.0))
        if point is not None and size:
            towards = np.zeros(start.shape, dtype)
            term.add_adjoint(pull := np.asarray(M.apply(point.ravel()), dtype), towards)
            # Data that no x can approach, as centred ones beside an intercept, suggest no length.
            towards *= X.norm(towards) > epsilon(dtype) ** 0.75 * term.gain * term.space.norm(pull)
            sizes += [size, gain := metric_norm(X, S.inverse, towards)]
            if gain and size**2 / gain > reach:  # the shortest x with ⟨Bx, q⟩ = ‖q‖²
                guess = S.inverse.apply(towards.ravel()).reshape(start.shape) * (size / gain) ** 2
                reach = size**2 / gain
            del towards, pull
    del point
    if not reach:
        guess = start.astype(dtype) if X.norm(start) else X.random(start.shape, dtype)
        reach = metric_norm(X, S, guess)

    rises = [0.0]
    for term, M, (at_zero, least, slope) in zip(terms, metrics, levels, strict=True):
        image = term.image(np.asarray(guess, dtype))
        there = (
            slope * metric_norm(term.space, M, image) if slope else _value_near(term, image) - least
        )
        if _is_exponential(term):
            at_zero = there = least + term.traits.tail
        rise = max(filter(math.isfinite, (0.0, at_zero - least, there)))
        # If both points are its minimiser but for round-off, only its value shows a term's size.
        rises.append(abs(least) if rise < 1e-9 * abs(least) < math.inf else rise)
    change = max(rises)
    # Up to the optimum, no term rises by more than all of them can fall from x = 0.
    at_origin = sum(term.at_zero for term in terms)
    if (room := at_origin - sum(least for _, least, _ in levels)) > 1e-9 * abs(at_origin):
        change = min(change, room)
    is_moderate = all(1e-12 < size < 1e12 for size in (*sizes, reach))
    return [(change / reach**2 or max(norms)) / norm for norm in norms], is_moderate


def _is_exponential(term: Summand) -> bool:
    """Say whether h rises so fast that its value far from a solution says nothing."""
    return bool(term.traits.tail) and term.h.lipschitz is None


def aim(term: Summand) -> Array:
    """Return a minimiser of h, such as the data of a misfit, or 0 if there is none."""
    point, falls = term.minimiser()
    return term.zero() if point is None or falls else point.astype(term.B.dtype, copy=False)


def secant(term: Summand, z: Array) -> float:
    """Return the curvature of the parabola that rises as h does from its `aim` to z, or else 0."""
    point = aim(term)
    rise, distance = _value_near(term, z) - term.value(point), term.space.distance(z, point)
    return 2 * rise / distance**2 if distance and 0 < rise < math.inf else 0.0


def metric_norm(space: Space, M: Metric, u: Array) -> float:
    """Return ‖u‖_M."""
    return math.sqrt(space.inner(u, M.apply(u.ravel()))) if M is not EUCLIDEAN else space.norm(u)


def _value_near(term: Summand, point: Array) -> float:
    """Return h at the closest point of its domain or, at a barrier, just inside."""
    return term.within(point)[1] if term.traits.has_closed_prox else term.value(point)
