"""Rewriting a problem on one slab as the problem on the whole array."""

from __future__ import annotations

import functools
import zlib
from dataclasses import dataclass

import numpy as np

from operators import Convolution, Diagonal, Gradient, Identity, LinearOperator, Mask
from operators._algebra._combinations import Composition, Scaled
from operators._runtime import Shape
from proxes import TV, Function
from proxes._calculus._composite import Assembled
from proxes._calculus._separable_sum import stacked
from proxes._calculus._split import freedom, split
from proxes._calculus._terms import Term, terms_in
from proxes._catalogue._grouped import Grouped
from splitting._problem import Problem, blocks_of
from splitting.mpi._functions import Spread, SpreadTerms, require_separable
from splitting.mpi._halo import OnSlabs, WithinSlabs
from splitting.mpi._spaces import Partitioned


def as_problem(objective: Function, shape: Shape, space: Partitioned) -> Problem:
    """Split an objective into parts that are sums over entries, wherever it has such parts."""
    terms: list[Term] = []
    for term in terms_in(objective, shape):
        # The direct prox of a signal's TV would need the whole signal.
        h = term.h._as_norm(term.shape) if isinstance(term.h, TV) else None
        terms += Term(h, term.operator).opened() if h else [term]
    problem = Problem(*split(terms, shape, frames=False))
    if len(set(space.everyone(_outline(problem)))) == 1:
        return problem
    # The data have decided, as a zero in a diagonal does. So nothing is merged.
    space.require_alike(lambda: {"the objective's operators": [_form(t.operator) for t in terms]})
    plain = [i for i, term in enumerate(terms) if term.is_plain]
    chosen = space.everyone(min(plain, key=lambda i: freedom(terms[i].traits), default=None))[0]
    rest = [(term.h, term.operator) for i, term in enumerate(terms) if i != chosen]
    return Problem(None if chosen is None else terms[chosen].h, *stacked(rest))


def _outline(problem: Problem) -> str:
    return ", ".join(_form(A) for _, A in blocks_of(problem))


def _form(A: LinearOperator) -> str:
    """Describe what must be alike in an operator on all ranks: all but each slab's own entries."""
    if type(A) is Scaled:
        return f"{A.factor}·{_form(A.A)}"
    if type(A) is Composition:
        return f"{_form(A.outer)} @ {_form(A.inner)}"
    if type(A) is Gradient or type(A) is Convolution:
        build = A._window().build
        assert isinstance(build, functools.partial)
        arguments = [np.asarray(a).tolist() for a in (*build.args, *build.keywords.values())]
        return f"{type(A).__name__} #{zlib.crc32(repr(arguments).encode()):08x}"
    return type(A).__name__


@dataclass(frozen=True)
class Distributor:
    """Follows the split axis through operators, and checks that functions are sums along it."""

    own: Shape
    whole: Shape
    space: Partitioned
    assume_separable: bool

    def problem(self, problem: Problem) -> Problem:
        """Return the distributed problem."""
        self.space.require_alike(lambda: {"the operator": _outline(problem)})
        blocks = [self._term(g, A, 0) for g, A in blocks_of(problem)]
        return Problem(self._function(problem.f, self.own, 0), *stacked(blocks))

    def _term(self, h: Function, A: LinearOperator, axis: int) -> tuple[Function, LinearOperator]:
        B, axis = self._operator(A, axis)
        return self._function(h, tuple(B.out_shape), axis), B

    def _function(self, f: Function, shape: Shape, axis: int) -> Function:
        traits = f._traits
        has_terms = isinstance(f, TV) or (isinstance(f, Assembled) and traits.iterative)
        if any(self.space.everyone(has_terms)):
            parts = as_problem(f, shape, self.space)
            terms = [self._term(g, A, axis) for g, A in blocks_of(parts)]
            plain = self._function(parts.f, shape, axis)
            return SpreadTerms([(plain, None), *terms], self.space, repr(f))
        within = isinstance(f, Grouped) and axis not in f._axes(shape)
        vouched = self.assume_separable and not isinstance(f, Grouped)
        require_separable(f, traits.separable or within or vouched, self.space, "the slabs")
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
            split = min(axis, len(A._leading)) if type(A) is Mask else axis
            return WithinSlabs(A, self.space), split
        fits = tuple(A.in_shape) == self.own and axis == 0
        if (type(A) is Gradient or (type(A) is Convolution and A.out_shape == self.own)) and fits:
            return OnSlabs(A._window(), self.own, self.whole, self.space), int(type(A) is Gradient)
        raise ValueError(
            f"{A!r} cannot be split into slabs. Gradient, Convolution, Identity, Diagonal and Mask "
            "can, as can their multiples, products and stacks"
        )
