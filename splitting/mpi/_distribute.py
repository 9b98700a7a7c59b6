"""Rewriting a problem on one slab as the problem on the whole array."""

from __future__ import annotations

from dataclasses import dataclass

from operators import Convolution, Diagonal, Gradient, Identity, LinearOperator, Mask
from operators._algebra._combinations import Composition, Scaled
from operators._runtime import Shape
from proxes import TV, Function
from proxes._calculus._composite import Assembled
from proxes._calculus._separable_sum import stacked
from proxes._calculus._split import split
from proxes._calculus._terms import Term, terms_in
from proxes._catalogue._grouped import Grouped
from splitting._problem import Problem, blocks_of
from splitting.mpi._functions import Spread, SpreadTerms, not_separable
from splitting.mpi._halo import OnSlabs, WithinSlabs
from splitting.mpi._spaces import Partitioned


def as_problem(objective: Function, shape: Shape) -> Problem:
    """Split an objective into parts that are sums over entries, wherever it has such parts."""
    terms: list[Term] = []
    for term in terms_in(objective, shape):
        # The direct prox of a signal's TV would need the whole signal.
        h = term.h._as_norm(term.shape) if isinstance(term.h, TV) else None
        terms += Term(h, term.operator).opened() if h else [term]
    return Problem(*split(terms, shape, frames=False))


@dataclass(frozen=True)
class Distributor:
    """Follows the split axis through operators, and checks that functions are sums along it."""

    own: Shape
    whole: Shape
    space: Partitioned
    assume_separable: bool

    def problem(self, problem: Problem) -> Problem:
        """Return the distributed problem."""
        blocks = [self._term(g, A, 0) for g, A in blocks_of(problem)]
        return Problem(self._function(problem.f, self.own, 0), *stacked(blocks))

    def _term(self, h: Function, A: LinearOperator, axis: int) -> tuple[Function, LinearOperator]:
        B, axis = self._operator(A, axis)
        return self._function(h, tuple(B.out_shape), axis), B

    def _function(self, f: Function, shape: Shape, axis: int) -> Function:
        traits = f._traits
        if isinstance(f, TV) or (isinstance(f, Assembled) and traits.iterative):
            parts = as_problem(f, shape)
            terms = [self._term(g, A, axis) for g, A in blocks_of(parts)]
            plain = self._function(parts.f, shape, axis)
            return SpreadTerms([(plain, None), *terms], self.space, repr(f))
        within = isinstance(f, Grouped) and axis not in f._axes(shape)
        if not (
            traits.separable or within or (self.assume_separable and not isinstance(f, Grouped))
        ):
            raise not_separable(f, "the slabs")
        return Spread(f, self.space)

    def _operator(self, A: LinearOperator, axis: int) -> tuple[LinearOperator, int]:
        """Return the distributed operator, and the split axis of its output."""
        if type(A) is Scaled:
            B, axis = self._operator(A.A, axis)
            return A.factor * B, axis
        if type(A) is Composition:
            inner, axis = self._operator(A.inner, axis)
            outer, axis = self._operator(A.outer, axis)
            return outer @ inner, axis
        if type(A) in (Identity, Diagonal, Mask):
            return WithinSlabs(A, self.space), 0 if type(A) is Mask else axis
        fits = tuple(A.in_shape) == self.own and axis == 0
        if (type(A) is Gradient or (type(A) is Convolution and A.out_shape == self.own)) and fits:
            return OnSlabs(A._window(), self.own, self.whole, self.space), int(type(A) is Gradient)
        raise ValueError(
            f"{A!r} cannot be split into slabs. Gradient, Convolution, Identity, Diagonal and Mask "
            "can, as can their multiples, products and stacks"
        )
