"""A problem as a sum of terms h(Bx)."""

from __future__ import annotations

import functools
from typing import NamedTuple

from operators import Identity, LinearOperator
from operators._runtime import Matrix, Shape
from proxes import Function
from splitting._problem import Problem, blocks_of


class Term:
    """h(Bx), with what is known about h and B."""

    def __init__(self, h: Function, B: LinearOperator) -> None:
        self.h, self.operator, self.shape = h, B, tuple(B.out_shape)
        self.traits, self.operator_traits = h._traits, B._traits

    @functools.cached_property
    def matrix(self) -> Matrix | None:
        """The entries of B, or None if they are not stored."""
        return self.operator._matrix()


class Terms(NamedTuple):
    """f, the blocks gᵢ(Aᵢx) of g(Ax), and the terms of the smooth function."""

    f: Term
    blocks: list[Term]
    smooth: list[Term]


def terms_in(h: Function, shape: Shape) -> list[Term]:
    """Return the terms that a function of arrays of this shape is the sum of."""
    return [Term(part, B or Identity(shape)) for part, B in h._terms(shape)]


def terms_of(problem: Problem) -> Terms:
    """Return the terms of a problem."""
    f = Term(problem.f, Identity(problem.A.in_shape))
    smooth = terms_in(problem.smooth, f.shape) if problem.smooth else []
    return Terms(f, [Term(g, A) for g, A in blocks_of(problem)], smooth)
