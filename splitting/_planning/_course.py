"""When "auto" leaves its cheap start for ADMM: once the way that is left would cost more."""

from __future__ import annotations

import math

from operators._normal import memory_limit
from splitting._planning._auto import Choice
from splitting._state import Workspace
from splitting._state._normal import normal_equations
from splitting.algorithms import ADMM
from splitting.algorithms._alternating._variables import iteration_cost

#: The work of ADMM's set-up, and that of the calls in an iteration of either kind.
_SET_UP, _CALLS, _CHEAP_CALLS = 1.5e6, 5e4, 1.5e4
#: ADMM's usual iterations and factorisations: with a penalty for each entry, and without.
_BY_ENTRY, _BY_TERM = (100, 10), (1000, 15)
#: The arrays as large as x and y that it keeps.
_ARRAYS = 30
#: No forecast counts for more than this many times the iterations so far.
_HORIZON = 10


def at_the_start(work: Workspace) -> Choice | None:
    """Return ADMM if a quadratic term has a matrix, since its prox needs a factorisation too."""
    if not (_applies(work) and any(term.hessian and term.is_plain for term in work.terms)):
        return None
    method = normal_equations(work, curved=True)
    reason = f"a quadratic term needs a factorisation anyway: {method.name}"
    return Choice(ADMM(), reason) if method.is_direct else None


def after_a_test(work: Workspace, name: str, iteration: int, forecast: float) -> Choice | None:
    """Return ADMM if it should cost less than the `forecast` iterations that are left."""
    if not _applies(work):
        return None
    size = work.Y.largest(math.prod(work.A.in_shape) + math.prod(work.A.out_shape))
    products = 2 * sum(block.B.cost for block in work.blocks)
    left = min(forecast, _HORIZON * iteration) * (products + 2 * size + _CHEAP_CALLS)
    entrywise = not work.agree(not all(term.traits.entrywise for term in work.terms))
    stored = not work.agree(
        not (len(work.A.in_shape) == 1 or work.A.traits.trusted and work.factors)
    )
    least, _ = _BY_ENTRY if entrywise and stored else _BY_TERM
    # Finding the method takes some work, so first compare with one whose solves were free.
    if left < _SET_UP + least * (products + 20 * size + _CALLS):
        return None
    method = normal_equations(work, curved=True)
    iterations, factorisations = _BY_ENTRY if entrywise and method.takes_arrays else _BY_TERM
    cost = iterations * iteration_cost(method, size) + factorisations * method.cost.factor
    memory = method.cost.memory + _ARRAYS * size * work.dtype.itemsize
    if work.agree(not method.is_direct or left < _SET_UP + cost or memory > memory_limit()):
        return None
    return Choice(
        ADMM(), f"{name} was slow after {iteration:,} iterations, and {method.name} costs less"
    )


def _applies(work: Workspace) -> bool:
    return work.problem.smooth is None and not any(term.traits.iterative for term in work.terms)
