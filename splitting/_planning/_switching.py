"""When "auto" leaves its cheap start for ADMM: once the iterations that are left cost more."""

from __future__ import annotations

import math

from operators._costs import STEP
from operators._normal import fits
from splitting._state import Workspace
from splitting._state._normal import normal_equations
from splitting.algorithms import Halpern, Strategy
from splitting.algorithms._admm._variables import admm_cost
from splitting.algorithms._interior._program import is_semidefinite, step_cost

#: ADMM's usual iterations and factorisations: with a penalty for each entry or in a small problem,
#: and otherwise.
_BY_ENTRY = 100, 10  # fitted: tables, against 1000, 15
_BY_TERM = 1000, 15  # fitted: images, against 100, 10
#: The usual steps of the interior-point method.
_INTERIOR = 20
#: The arrays as large as x and y that it keeps.
_ARRAYS = 30
#: No forecast counts for more than this many times the iterations so far.
_HORIZON = 3  # fitted: images, against 1000
#: The iterations that are expected of a cheap method with no curvature to help it.
_UNDAMPED = 1000  # fitted: tables, against 0


def applies(work: Workspace) -> bool:
    """Say whether every term has the closed-form prox that ADMM needs."""
    is_iterative = any(term.traits.iterative for term in work.terms)
    return work.problem.smooth is None and not (is_iterative or work.has_denoiser)


def at_the_start(work: Workspace, cheap: Strategy) -> str | None:
    """Return a reason for ADMM, if the cheap method needs a factorisation too or must be slow."""
    if not applies(work):
        return None
    if any(term.hessian and term.is_plain for term in work.terms):
        method = normal_equations(work, curved=True)
        reason = f"a quadratic term needs a factorisation anyway, here by {method.name}"
        return reason if method.is_direct else None
    is_plain = all(term.is_plain for term in work.terms)
    if is_plain and any(term.traits.decomposes for term in work.terms) and _cheaper(work, math.inf):
        return "a prox decomposes a matrix, and ADMM needs the fewest of them"
    if isinstance(cheap, Halpern) and _is_by_entry(work) and (name := _cheaper(work, _UNDAMPED)):
        return f"a term has kinks or bounds, and {name} costs little"
    return None


def for_a_semidefinite_program(work: Workspace) -> str | None:
    """Return a reason for the interior-point method, if it should cost less than ADMM."""
    if not is_semidefinite(work):
        return None
    cost, entries = step_cost(work)
    iteration = admm_cost(2 * work.product_cost + work.projection_cost, work.entries)
    pays = _INTERIOR * cost <= _UNDAMPED * iteration and fits(8 * entries)
    return "it is a semidefinite program whose Newton steps cost little" if pays else None


def for_a_small_problem(work: Workspace) -> str | None:
    """Return a reason for ADMM, if its steps cost little more than cheap ones."""
    if applies(work) and _is_small(work) and (name := _cheaper(work, _UNDAMPED)):
        return f"it is so small that a step with {name} costs little more than its calls"
    return None


def _is_small(work: Workspace) -> bool:
    """Say whether an iteration is mostly calls. On an image ADMM would save too few of them."""
    is_image = len(work.A.in_shape) > 1 and any(block.B.traits.even for block in work.blocks)
    return work.iteration_cost < 4 * STEP and not (is_image or work.Y.label)


def after_a_check(work: Workspace, iteration: int, left: float, spent: float) -> str | None:
    """Name a direct method with which ADMM costs less than the iterations that are `left`.

    If those so far have `spent` work beyond their products, as much again is expected.
    """
    return _cheaper(work, min(left, _HORIZON * iteration), spent) if applies(work) else None


def _cheaper(work: Workspace, iterations: float, extra: float = 0.0) -> str | None:
    size, products = work.entries, 2 * work.product_cost + work.projection_cost
    cheap = work.iteration_cost + work.projection_cost
    budget = iterations * cheap + extra - 75 * STEP  # less ADMM's set-up
    steps, factorisations = _BY_ENTRY if _is_by_entry(work) or _is_small(work) else _BY_TERM
    # Finding the method takes some work, so first try one whose solves were free.
    if budget < steps * admm_cost(products, size):
        return None
    method = normal_equations(work, curved=True, most_work=budget / factorisations)
    cost = steps * admm_cost(products + method.cost.solve, size)
    cost += factorisations * method.cost.factor
    memory = method.cost.memory + _ARRAYS * size * method.system.double.itemsize
    pays = fits(memory, [work.Y]) and method.is_direct and cost <= budget
    return None if work.any_rank(not pays) else method.name


def _is_by_entry(work: Workspace) -> bool:
    """Say whether each entry can have a penalty of its own, which a spectral solve would forbid."""
    entrywise = not work.any_rank(not all(term.has_own_steps for term in work.terms))
    return entrywise and (len(work.A.in_shape) == 1 or work.cache.factors is not None)
