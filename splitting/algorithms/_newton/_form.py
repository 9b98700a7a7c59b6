"""Recognising a fit: one loss of a stored matrix's predictions, and a penalty on x itself."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from operators._runtime import LOCAL, DType, Matrix
from proxes import TV, Zero, _probes
from proxes._calculus._terms import Term
from proxes._kernels._pointwise import is_fusable
from splitting._state._design import stored

T = TypeVar("T", bound=Term)


class Fit(NamedTuple, Generic[T]):
    """The loss, and the terms of the penalty in the order in which their proxes compose."""

    loss: T
    penalty: list[T]
    matrix: Matrix
    #: Whether the loss has a Hessian.
    is_smooth: bool


def as_fit(f: T, blocks: Sequence[T], dtype: DType) -> Fit[T] | str:
    """Return the terms as a fit, or the reason why they are none."""
    if any(term.B.X is not LOCAL or term.B.Y is not LOCAL for term in blocks):
        return "a whole matrix in one process, and this one is spread over several"
    if dtype.kind == "c":
        return "real data, and these are complex"
    used = [term for term in blocks if type(term.h) is not Zero]
    if len(losses := [term for term in used if not term.is_plain]) != 1:
        return f"exactly one term with an operator, and there are {len(losses)}"
    (loss,), penalty = losses, [f, *(term for term in used if term.is_plain)]
    for term in (loss, *penalty):
        if not (term.traits.has_closed_prox and term.traits.has_value and term.traits.convex):
            return f"convex terms with values and closed-form proxes, and {term.h!r} is none"
    penalty.sort(key=lambda term: term.traits.entrywise)
    if len(penalty) > 1 and not _is_fused(*penalty):
        written = " + ".join(repr(term.h) for term in penalty)
        return f"a penalty with a closed-form prox, and {written} has none"
    first = penalty[0]
    if not (first.traits.entrywise or first.h._prox_derivative(np.zeros(first.shape), 1.0)):
        return f"the derivative of the penalty's prox, and {first.h!r} declares none"
    if (design := stored(loss)) is None:
        return f"a stored matrix, and {loss.operator!r} is none"
    is_square = loss.traits.hessian is not None and not loss.hessian
    is_ours = loss.traits.builtin and loss.traits.finite and loss.traits.entrywise
    is_known = is_square or bool(is_ours and loss.h.lipschitz)
    is_smooth = is_known or loss.h._hessian_at(np.zeros(loss.shape)) is not None
    if not (is_smooth or loss.traits.entrywise):
        return f"a loss that is a sum over its entries or has a Hessian, and {loss.h!r} is neither"
    return Fit(loss, penalty, design[0], is_smooth)


def _is_fused(first: Term, *others: Term) -> bool:
    """Say whether the prox of the sum is that of a vector's TV, followed by that of the other term.

    So it is if that term treats alike all neighbours whose difference counts (Yu, 2013).
    """
    if len(others) > 1 or type(first.h) is not TV or len(first.shape) > 1:
        return False
    if not (is_fusable(h := others[0].h) and (lines := first.h._lines(first.shape))):
        return False
    is_linked = np.diff(lines.runs(np.zeros(first.shape))) == 0
    arrays = (a for a in h._of_entries(first.shape).arguments if isinstance(a, np.ndarray))
    return all(np.array_equal(a[1:][is_linked], a[:-1][is_linked]) for a in arrays)


def is_bounded_below(term: Term) -> bool:
    """Say whether a term has an infimum: by its conjugate, or else by where long steps end."""
    if term.h.strong_convexity:
        return True
    if term.traits.has_conjugate:
        return term.h.conjugate_value(np.zeros(term.shape)) < math.inf
    return not _probes.minimiser(term.h, np.zeros(term.shape))[1]
