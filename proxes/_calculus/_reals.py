"""Complex terms of a real x. A complex array becomes a real one with a last axis (Re, Im)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from operators._algebra._pairs import AsPairs
from operators._runtime import Array, DType, Kinds, Shape, precision_of, working_dtype
from proxes._base import Function, Pair, Step
from proxes._calculus._terms import Term
from proxes._calculus._wrapper import Wrapper, diameter


def as_pairs(z: Array) -> Array:
    """Return the real and imaginary parts along a new last axis."""
    return np.stack([z.real, z.imag], axis=-1)


def as_complex(pairs: Array) -> Array:
    """Undo `as_pairs`, into a new array."""
    return pairs[..., 0] + 1j * pairs[..., 1]


def over_reals(terms: list[Term], kinds: Kinds) -> list[Pair] | None:
    """Return the terms for a real x, if one asks for that while these kinds make others complex."""
    if working_dtype(kinds).kind != "c":
        return None
    on_reals = [term.h._on_reals(term.shape) if term.is_plain else None for term in terms]
    if not any(on_reals):
        return None
    real: list[Pair] = []
    for term, h in zip(terms, on_reals, strict=True):
        own = term.traits.kinds | term.B.traits.kinds | precision_of(kinds)
        if working_dtype(own).kind == "c":
            real.append((term.h._on_pairs(term.shape), AsPairs(term.operator)))
        else:
            real.append((h or term.h, None if term.is_plain else term.operator))
    return real


class Paired(Wrapper):
    """(u, v) ↦ f(u + iv). Inner products are the same, and so are the prox and the conjugate."""

    def __init__(self, f: Function, shape: Shape) -> None:
        super().__init__(f)
        own = self._declared
        self._declared = replace(
            own, shape=(*shape, 2), kinds=precision_of(own.kinds), separable=False, iterative=False
        )

    def _check(self, shape: Shape, dtype: DType) -> None:
        super()._check(shape[:-1], np.dtype(complex))

    def _value(self, x: Array) -> float:
        return self._f(as_complex(x))

    def _prox(self, v: Array, step: Step) -> Array:
        return as_pairs(self._f.prox(as_complex(v), step))

    def _gradient(self, x: Array) -> Array:
        return as_pairs(self._f.gradient(as_complex(x)))

    def _conjugate_value(self, p: Array) -> float:
        return self._f.conjugate_value(as_complex(p))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return as_pairs(super()._conjugate_prox(as_complex(v), step))

    def _onto_domain(self, x: Array) -> Array:
        return as_pairs(super()._onto_domain(as_complex(x)))

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return as_pairs(super()._onto_conjugate_domain(as_complex(p)))

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        width = super()._domain_width(shape[:-1], np.result_type(dtype, np.complex64))
        return diameter(self._f, width, shape[:-1])

    def _dual_scale(self, p: Array) -> float:
        return super()._dual_scale(as_complex(p))

    def __repr__(self) -> str:
        return repr(self._f)
