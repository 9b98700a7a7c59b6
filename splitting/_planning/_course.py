"""When "auto" leaves its cheap start for ADMM: once the way that is left would cost more."""

from __future__ import annotations

import math

from operators._normal import memory_limit
from splitting._planning._auto import Choice
from splitting._state import Workspace
from splitting._state._normal import normal_equations
from splitting.algorithms import ADMM, Halpern, Strategy
from splitting.algorithms._alternating._variables import iteration_cost

#: The work of ADMM's set-up, and that of the calls in a cheap iteration.
_SET_UP, _CHEAP_CALLS = 1.5e6, 1.5e4
#: ADMM's usual iterations and factorisations: with a penalty for each entry, and without.
_BY_ENTRY, _BY_TERM = (100, 10), (1000, 15)
#: The arrays as large as x and y that it keeps.
_ARRAYS = 30
#: No forecast counts for more than this many times the iterations so far.
_HORIZON = 3
#: The iterations that are expected of a cheap method with no curvature to help it.
_UNDAMPED = 1000
#: The effort of a method that has stalled: any other is worth a factorisation.
STALLED = 1e9


def at_the_start(work: Workspace, cheap: Strategy) -> Choice | None:
    """Return ADMM if the cheap method needs a factorisation too, or is bound to be slow."""
    if not _applies(work):
        return None
    if any(term.hessian and term.is_plain for term in work.terms):
        method = normal_equations(work, curved=True)
        reason = f"a quadratic term needs a factorisation anyway, here by {method.name}"
        return Choice(ADMM(), reason) if method.is_direct else None
    if isinstance(cheap, Halpern) and _is_by_entry(work) and (name := _cheaper(work, _UNDAMPED)):
        return Choice(ADMM(), f"a term has kinks or bounds, and {name} costs little")
    return None


def after_a_test(
    work: Workspace, cheap: Strategy, iteration: int, left: float, effort: float
) -> Choice | None:
    """Return ADMM if it should cost less than the iterations that seem to be `left`.

    If those have cost an `effort` beyond their products, as much again is expected.
    """
    if _applies(work) and (name := _cheaper(work, min(left, _HORIZON * iteration), effort)):
        slow = f"{cheap.name} was slow after {iteration:,} iterations"
        return Choice(ADMM(), f"{slow}, and {name} costs less")
    return None


def cheap_iteration_cost(work: Workspace) -> float:
    """Return the work of an iteration that applies A and A* once."""
    return 2 * work.product_cost + 2 * _size(work) + _CHEAP_CALLS


def _size(work: Workspace) -> float:
    return work.Y.largest(math.prod(work.A.in_shape) + math.prod(work.A.out_shape))


def _cheaper(work: Workspace, iterations: float, effort: float = 0.0) -> str | None:
    """Name a direct method with which ADMM fits, and costs less than these cheap iterations."""
    size, products = _size(work), 2 * work.product_cost
    budget = iterations * cheap_iteration_cost(work) + effort - _SET_UP
    steps, factorisations = _BY_ENTRY if _is_by_entry(work) else _BY_TERM
    # Finding the method takes some work, so first try one whose solves were free.
    if budget < steps * iteration_cost(products, size):
        return None
    method = normal_equations(work, curved=True, most_work=budget / factorisations)
    cost = steps * iteration_cost(products + method.cost.solve, size)
    cost += factorisations * method.cost.factor
    fits = method.cost.memory + _ARRAYS * size * method.system.double.itemsize <= memory_limit()
    return None if work.agree(not (method.is_direct and fits and cost <= budget)) else method.name


def _is_by_entry(work: Workspace) -> bool:
    """Say whether each entry can have a penalty of its own, which a spectral solve would forbid."""
    entrywise = not work.agree(not all(term.traits.entrywise for term in work.terms))
    return entrywise and (len(work.A.in_shape) == 1 or work.factors is not None)


def _applies(work: Workspace) -> bool:
    is_iterative = any(term.traits.iterative for term in work.terms)
    return work.problem.smooth is None and not (is_iterative or work.has_denoiser)
