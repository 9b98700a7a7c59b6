"""Noticing a denoiser whose `__call__` only fills the place of a value."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from operators._runtime import LOCAL, Array, DType
from proxes import Function
from proxes._base import Step
from proxes._calculus._terms import Term
from proxes._calculus._wrapper import rounding
from proxes._numerics import length


class _Denoiser(Function):
    """The prox of a term's function, whose values do not count."""

    def __init__(self, term: Term) -> None:
        self._f = term.h
        self._traits = replace(term.traits, has_value=False)

    def __call__(self, x: Array) -> float:
        return self._f(x)

    def prox(self, v: Array, step: Step) -> Array:
        return self._f.prox(v, step)

    def __repr__(self) -> str:
        return repr(self._f)


@np.errstate(all="ignore")
def recognised(term: Term, dtype: DType) -> Function:
    """Return the term's function, marked as a denoiser if its values cannot be those of its prox.

    A prox that moves a point must lower its value. An indicator written with the value 0 breaks
    that too, but does not move the point a second time.
    """
    h, traits = term.h, term.traits
    is_plain_users = not (traits.builtin or traits.separable or traits.has_conjugate)
    is_checkable = traits.has_value and traits.has_closed_prox and term.B.Y is LOCAL
    if not (is_plain_users and is_checkable):
        return h
    v = np.abs(LOCAL.random(term.shape, dtype)).astype(dtype)
    try:
        if (value := h(v.copy())) and not math.isnan(value):
            return h
        once = np.array(h.prox(v.copy(), 1.0))
        if (value := h(once.copy())) and not math.isnan(value):  # v was outside the domain
            return h
        slight = 1e-3 * length(v - once) + 100 * rounding(v)
        moves = length(once - h.prox(once.copy(), 1.0)) > slight
    except NotImplementedError:
        return _Denoiser(term)
    except (ArithmeticError, ValueError):  # it need not survive such an argument
        return h
    return _Denoiser(term) if moves else h
