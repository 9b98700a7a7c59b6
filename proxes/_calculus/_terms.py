"""A function as a sum of terms h(Bx)."""

from __future__ import annotations

import functools

from operators import Identity, LinearOperator
from operators._algebra._prepared import Prepared
from operators._runtime import DType, Shape
from proxes._base import Function, Pair
from proxes._hessian import Hessian
from proxes._structure._conic import Conic, Partitioned


class Term:
    """h(Bx), with what is known about h and B."""

    def __init__(self, h: Function, B: LinearOperator, dtype: DType | None = None) -> None:
        self.h, self.traits, self.operator, self.shape = h, h._traits, B, tuple(B.out_shape)
        self.B = Prepared(B, dtype)
        #: The matrix of a quadratic h. Its gradient then stands in for its expensive prox.
        self.hessian = H if isinstance(H := self.traits.hessian, Hessian) else None
        #: h, if it is a product of cones, which are scaled and judged one by one.
        self.cones = h if isinstance(h, Partitioned) else None
        #: Whether B is the identity, which needs no arithmetic.
        self.is_plain = type(B) is Identity

    @functools.cached_property
    def conic(self) -> Conic | None:
        """The conic form of h, if it has one."""
        return self.h._conic(self.shape) if self.traits.builtin else None

    @property
    def has_own_steps(self) -> bool:
        """Whether the prox takes a step for each entry, or else one for each cone."""
        return self.traits.entrywise or self.cones is not None

    def opened(self) -> list[Term]:
        """Return the terms of h itself, as terms of x."""
        inner = terms_in(self.h, self.shape)
        return inner if self.is_plain else [Term(t.h, t.after(self.operator)) for t in inner]

    def after(self, A: LinearOperator) -> LinearOperator:
        """Return B∘A."""
        return A if self.is_plain else self.operator @ A


def as_terms(pairs: list[Pair], shape: Shape) -> list[Term]:
    """Return the terms that a function of arrays of this shape has declared."""
    return [Term(h, B or Identity(shape)) for h, B in pairs]


def terms_in(h: Function, shape: Shape) -> list[Term]:
    """Return the terms that a function of arrays of this shape is the sum of."""
    return as_terms(h._terms(shape), shape)
