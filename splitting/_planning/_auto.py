"""The first choice of "auto". It reads traits and sizes, never a clock. See docs/choosing.md."""

from __future__ import annotations

from operators._runtime import DType
from splitting._planning._forms import Form
from splitting.algorithms import FISTA, IPGRPDAL, PD3O, PDA, PDAL, CondatVu, Halpern, Strategy
from splitting.algorithms._active_set import ActiveSet
from splitting.algorithms._direct import DirectProx
from splitting.algorithms._nested import Nested, expensive_blocks
from splitting.algorithms._working_set import WorkingSet


def choose(form: Form, dtype: DType) -> tuple[Strategy, str]:
    """Return a strategy and the reason for it, for a form whose terms with a prox are stacked."""
    problem, (f, blocks, _) = form.problem, form.terms
    if any(term.traits.is_denoiser for term in (f, *blocks)):
        fixed = PDA() if problem.smooth is None else CondatVu()
        return fixed, "a term is a denoiser, whose strength must not change with the steps"
    if problem.smooth is not None:
        return FISTA() if problem.g.lipschitz is not None else PD3O(), "a term has only a gradient"
    if any(term.traits.iterative for term in (f, *blocks)):
        return IPGRPDAL(), "a prox is iterative"
    if direct := DirectProx.of(f, blocks):
        return direct, "the problem is a prox of the total variation of a signal"
    if ActiveSet.suits(f, blocks, dtype):
        return ActiveSet(), "it is least squares, and f holds entries at 0"
    if WorkingSet.suits(problem):
        return WorkingSet(), "f holds most entries at 0, and the matrix is large"
    if outer := expensive_blocks(blocks):
        reason = "one operator costs far more than the others"
        if any(blocks[i].B.density is not None for i in outer):
            return Nested(outer, smooth=False), f"{reason}, and has a metric for its samples"
        # FISTA's step is bound by the largest curvature, so that must be the usual one.
        smooth = all(blocks[i].h.strong_convexity == blocks[i].h.lipschitz for i in outer)
        return Nested(outer, smooth), reason
    if any(block.hessian for block in blocks):
        return Halpern(), "its steps stay the same, and each new one needs a factorisation"
    # Curvature damps the rotation of the iterates, and a line search then finds longer steps.
    # Without it, as in a linear program, only restarted averaging stops the rotation.
    if all(block.traits.curved or block.h.lipschitz for block in blocks):
        return PDAL(), "every term under the operator is curved"
    return Halpern(), "a term under the operator is not known to be curved"
