"""The rules of "auto". They read traits and sizes, never a clock. See docs/choosing.md."""

from __future__ import annotations

from typing import NamedTuple

from operators._runtime import DType
from splitting._problem import Problem, terms_of
from splitting.algorithms import FISTA, IPGRPDAL, PD3O, PDA, PDAL, CondatVu, Halpern, Strategy
from splitting.algorithms._active_set import ActiveSet
from splitting.algorithms._direct import DirectProx
from splitting.algorithms._nested import Nested, dear_blocks
from splitting.algorithms._working_set import WorkingSet


class Choice(NamedTuple):
    """A strategy, and why it runs."""

    strategy: Strategy
    reason: str


def choose(problem: Problem, dtype: DType) -> Choice:
    """Choose the start, for a problem whose terms with a prox are already stacked."""
    f, blocks, _ = terms_of(problem)
    if any(term.traits.is_denoiser for term in (f, *blocks)):
        fixed = PDA() if problem.smooth is None else CondatVu()
        return Choice(fixed, "a term is a denoiser, whose strength must not change with the steps")
    if problem.smooth is not None:
        strategy = FISTA() if problem.g.lipschitz is not None else PD3O()
        return Choice(strategy, "a term has only a gradient")
    if any(term.traits.iterative for term in (f, *blocks)):
        return Choice(IPGRPDAL(), "a prox is iterative")
    if direct := DirectProx.of(f, blocks):
        return Choice(direct, "the problem is a prox of the total variation of a signal")
    if ActiveSet.suits(f, blocks, dtype):
        return Choice(ActiveSet(), "it is least squares, and f holds entries at 0")
    if WorkingSet.suits(problem):
        return Choice(WorkingSet(), "f holds most entries at 0, and the matrix is large")
    if dear := dear_blocks(blocks):
        if any(blocks[i].B.density is not None for i in dear):
            reason = "one operator costs far more than the others, and has a metric for its samples"
            return Choice(Nested(tuple(dear), smooth=False), reason)
        # FISTA's step is bound by the largest curvature, so that must be the usual one.
        bounds = [(blocks[i].h.strong_convexity, blocks[i].h.lipschitz) for i in dear]
        smooth = all(least == most for least, most in bounds)
        return Choice(Nested(tuple(dear), smooth), "one operator costs far more than the others")
    # Curvature damps the rotation of the iterates, and a line search then finds longer steps.
    # Without it, as in a linear program, only restarted averaging stops the rotation.
    if any(block.hessian for block in blocks):
        return Choice(Halpern(), "its steps stay the same, and each new one needs a factorisation")
    if all(block.traits.curved or block.h.lipschitz for block in blocks):
        return Choice(PDAL(), "every term under the operator is curved")
    return Choice(Halpern(), "a term under the operator is not known to be curved")
