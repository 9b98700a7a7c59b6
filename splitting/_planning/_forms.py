"""Bringing what a user wrote into the form that an algorithm takes."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from operators import Identity, Stack
from operators._runtime import Array, DType, Shape
from proxes import Function, SeparableSum, Zero
from proxes._calculus._composite import Composite
from proxes._calculus._flat import AS_IMAGE
from proxes._calculus._separable_sum import stacked, unstacked
from proxes._calculus._split import split
from proxes._calculus._sum import Sum
from proxes._calculus._terms import Term, terms_in
from splitting._planning._denoisers import recognised
from splitting._planning._empty import constant_of, is_empty
from splitting._problem import Problem, Terms, shape_of, terms_of
from splitting.algorithms import Strategy
from splitting.algorithms._rules._convexity import StronglyConvex


@dataclass(frozen=True)
class Form:
    """A problem equivalent to the user's, with the maps between their dual variables."""

    problem: Problem
    #: (x, the user's y) ↦ this problem's y.
    extend: Callable[[Array, Array], Array] = lambda x, y: y
    #: This problem's y ↦ the user's.
    restore: Callable[[Array], Array] = lambda y: y

    @functools.cached_property
    def terms(self) -> Terms:
        """f, the blocks of g, and the smooth terms."""
        return terms_of(self.problem)

    def then(self, other: Form) -> Form:
        """Return another form, which was made from this one, with the maps of both."""
        if other is self:
            return self
        return Form(
            other.problem,
            lambda x, y: other.extend(x, self.extend(x, y)),
            lambda y: self.restore(other.restore(y)),
        )


def from_objective(
    objective: Function, shape: Shape | None, dtype: DType, strategy: Strategy | None
) -> Problem:
    """Split a sum of terms as the strategy takes it. None stands for "auto"."""
    gradients = strategy is not None and strategy._takes_smooth_by == "gradient"
    parts = objective.parts if isinstance(objective, Sum) else [objective]
    has_operator = any(isinstance(f, Composite) for f in parts)
    shape = shape_of(objective) if shape is None or has_operator else shape
    try:
        objective._check(shape, np.dtype(np.float64))
    except ValueError as error:
        raise ValueError(f"{error}{AS_IMAGE * (has_operator and len(shape) == 1)}") from None
    terms, smooth, written = [], [], terms_in(objective, shape)
    for term in itertools.filterfalse(is_empty, written):
        h, has_prox = term.h, term.traits.has_prox
        if not has_prox and h.lipschitz is None:
            raise TypeError(f"{h!r} needs a prox(v, step) method, or gradient and lipschitz")
        if not has_prox or (gradients and not term.is_plain and h.lipschitz is not None):
            smooth.append(h if term.is_plain else Composite(h, term.operator))
        else:
            terms.append(Term(recognised(term, dtype), term.operator))
    f, g, A = split(terms, shape, convex=isinstance(strategy, StronglyConvex))
    return Problem(f + constant_of(written), g, A, _sum_of(smooth))


def _sum_of(functions: Sequence[Function]) -> Function | None:
    return functools.reduce(operator.add, functions) if functions else None


def without_empty_terms(given: Form) -> Form:
    """Return the problem with a constant in their place."""
    problem, (f, blocks, smooth) = given.problem, given.terms
    if not any(map(is_empty, terms := [*blocks, *smooth])):
        return given
    pairs = [(term.h, term.operator) for term in blocks if not is_empty(term)]
    g, A = stacked(pairs or [(Zero(), Identity(f.shape))])
    kept = [Composite(term.h, term.operator) for term in smooth if not is_empty(term)]
    return Form(
        Problem(f.h + constant_of(terms), g, A, _sum_of(kept)),
        extend=lambda x, y: y.reshape(A.out_shape) if pairs else np.zeros_like(x),
        restore=lambda y: (y if pairs else y.ravel()[:0]).reshape(problem.A.out_shape),
    )


def with_denoisers(form: Form, dtype: DType) -> Form:
    """Return the problem with its denoisers marked."""
    f, blocks, _ = form.terms
    first, *others = marked = [recognised(term, dtype) for term in (f, *blocks)]
    if all(h is term.h for h, term in zip(marked, (f, *blocks), strict=True)):
        return form
    pairs = [(g, block.operator) for g, block in zip(others, blocks, strict=True)]
    return Form(Problem(first, *stacked(pairs), form.problem.smooth))


def restacked(given: Form, *, smooth: bool, iterative: bool) -> Form:
    """Move the `smooth` term, and the terms of `iterative` proxes, into the stacked operator."""

    def is_parted(term: Term) -> bool:
        return iterative and term.traits.iterative

    problem, (first, blocks, rest) = given.problem, given.terms
    f, moved = problem.f, [(term.h, term.operator) for term in rest if smooth]
    if not (moved or any(map(is_parted, (first, *blocks)))):
        return given
    # For each block of the user's y, the terms of Aᵢx that stand for it.
    groups = [
        terms_in(g.h, g.shape) if is_parted(g) else [Term(g.h, Identity(g.shape))] for g in blocks
    ]
    pairs = [
        (term.h, term.after(g.operator))
        for group, g in zip(groups, blocks, strict=True)
        for term in group
    ]
    if is_parted(first):
        f, g, A = split(first.opened(), first.shape)
        pairs += [] if isinstance(g, Zero) else unstacked(g, A)
    functions, operators = zip(*pairs, *moved, strict=True)
    stack = Stack(operators)

    def extend(x: Array, y: Array) -> Array:
        return np.concatenate([y, *(h.gradient(B @ x) for h, B in moved)], axis=None)

    def restore(y: Array) -> Array:
        duals = iter(stack.split(y))
        parts = [
            np.sum([next(duals) if t.is_plain else t.operator.H @ next(duals) for t in group], 0)
            for group in groups
        ]
        return np.concatenate(parts, axis=None).reshape(problem.A.out_shape)

    kept = None if smooth else problem.smooth
    return Form(Problem(f, SeparableSum(functions), stack, kept), extend, restore)
