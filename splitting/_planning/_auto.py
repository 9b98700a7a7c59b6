"""The first choice of "auto". It reads traits and sizes, never a clock. See docs/choosing.md."""

from __future__ import annotations

import math

import numpy as np

from operators._costs import BLAS_ENTRY, STEP
from operators._runtime import DType
from proxes._calculus._terms import Term
from proxes._kernels._pointwise import is_fusable
from splitting._planning._forms import Form
from splitting.algorithms import FISTA, IPGRPDAL, PD3O, PDA, PDAL, CondatVu, Halpern, Strategy
from splitting.algorithms._admm._embedded import EmbeddedADMM, filters_of
from splitting.algorithms._direct import for_denoising
from splitting.algorithms._nested import Nested, expensive_blocks
from splitting.algorithms._newton import SSNAL, ActiveSet, ProxNewton
from splitting.algorithms._newton._form import Fit, as_fit, is_bounded_below
from splitting.algorithms._rules._ramp import takes_ramp

#: For a loss with kinks, ADMM is quicker below this work of a product. So it is, with a sparse
#: factorisation, where the lines of the matrix have fewer entries than this, as differences do.
_COSTLY, _FULL = STEP, 10
#: Semismooth Newton needs many factorisations. Each may cost so many cheap iterations.
_SOLVE = 10
#: An operator with at most this many taps costs far less than an FFT.
_STENCIL = 9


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
    if dtype.kind == "f" and (direct := for_denoising(f, blocks)):
        return direct
    if not isinstance(fit := as_fit(f, blocks, dtype), str) and (newton := _for_a_fit(fit)):
        return newton
    if _is_a_blur(f, blocks, dtype):
        return EmbeddedADMM(), "all operators are convolutions, and one costs about an FFT"
    if outer := expensive_blocks(blocks):
        reason = "one operator costs far more than the others"
        if any(blocks[i].B.density is not None or takes_ramp(blocks[i]) for i in outer):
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


def _is_a_blur(f: Term, blocks: list[Term], dtype: DType) -> bool:
    """Say whether a real image is under convolutions alone, of which one is no mere stencil.

    A signal's matrix is banded, so that the usual ADMM can give each entry a penalty of its own.
    """
    is_image = dtype.kind == "f" and len(f.shape) > 1
    is_curved = all(block.traits.curved or block.traits.finite for block in blocks)
    if not (is_image and is_curved and (filters := filters_of(f, blocks))):
        return False
    taps = (sum(map(np.count_nonzero, own.kernels)) for own in filters)
    return any(n > _STENCIL and not b.B.forward.cheap for b, n in zip(blocks, taps, strict=False))


def _for_a_fit(fit: Fit[Term]) -> tuple[Strategy, str] | None:
    """Return one of Newton's methods, where it pays."""
    loss, f = fit.loss, fit.penalty[0]
    if not all(map(is_bounded_below, (loss, *fit.penalty))) or loss.traits.finite is False:
        return None
    M = fit.matrix
    largest = (_SOLVE * (2 * loss.B.cost + STEP) * 3 / BLAS_ENTRY) ** (1 / 3)
    if not fit.is_smooth:
        # Beside a ridge, conjugate gradients stand in for a factorisation that would fill in.
        is_cheap = M.shape[1] <= largest or (
            f.traits.hessian is not None and M.size < math.prod(M.shape)
        )
        is_large = M.size >= _FULL * min(M.shape) and loss.B.cost >= _COSTLY
        pays = f.traits.entrywise and is_cheap and is_large
        return (SSNAL(), "it is a large fit whose loss has kinks") if pays else None
    if not f.traits.entrywise:
        pays = min(M.shape) <= largest
        return (SSNAL(), "it is a fit whose penalty couples entries") if pays else None
    is_square = loss.traits.hessian is not None or loss.h.lipschitz == loss.h.strong_convexity
    if is_square and is_fusable(f.h) and f.h._holds_at_zero(f.shape).any():
        return ActiveSet(), "it is least squares, and f holds entries at 0"
    return ProxNewton(), "it is a fit with a smooth loss"
