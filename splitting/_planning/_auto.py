"""The rules of "auto". They read traits alone; docs/choosing.md has the measurements."""

from __future__ import annotations

from splitting._problem import Problem, terms_of
from splitting.algorithms import FISTA, IPGRPDAL, PD3O, PDAL, Halpern, Strategy
from splitting.algorithms._working_set import WorkingSet


def choose(problem: Problem) -> Strategy:
    """Return the strategy for a problem whose terms with a prox are already stacked."""
    if problem.smooth is not None:
        return FISTA() if problem.g.lipschitz is not None else PD3O()
    f, blocks, _ = terms_of(problem)
    if any(term.traits.iterative for term in (f, *blocks)):
        return IPGRPDAL()
    if WorkingSet.suits(problem):
        return WorkingSet()
    # Curvature damps the rotation of the iterates, and a line search then finds longer steps.
    # Without it, as in a linear program, only restarted averaging stops the rotation.
    if all(block.traits.curved or block.h.lipschitz for block in blocks):
        return PDAL()
    return Halpern()
