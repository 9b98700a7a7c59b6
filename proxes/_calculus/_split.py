"""Writing a sum of terms as f(x) + g(Ax), with closed-form proxes for f and g."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from operators import Diagonal, Identity, LinearOperator
from operators._algebra._columns import Block
from operators._runtime import Shape
from proxes._base import Function
from proxes._calculus._framed import closed_composition
from proxes._calculus._separable_sum import SeparableSum, stacked
from proxes._calculus._terms import Term
from proxes._catalogue._linear import Zero
from proxes._traits import Traits

#: f, and the terms that remain.
Choice: TypeAlias = tuple[Function, list[Term]]
#: Sorts the candidates for f.
Claim: TypeAlias = Callable[[Term], Any]


class Split(NamedTuple):
    """f(x) + g(Ax)."""

    f: Function
    g: Function
    A: LinearOperator


def freedom(traits: Traits) -> int:
    """Order functions: a known constraint, one that may be, and one that is finite."""
    return (False, None, True).index(traits.finite)


def merged(functions: list[Function]) -> list[Function]:
    """Replace pairs by their sum wherever that has a closed-form prox."""
    functions = sorted(functions, key=lambda f: freedom(f._traits))  # constraints choose first
    for (i, f), (j, h) in itertools.permutations(enumerate(functions), 2):
        if total := f._plus(h):
            return merged([total, *(g for k, g in enumerate(functions) if k not in (i, j))])
    return functions


def split(terms: list[Term], shape: Shape, frames: bool = True, convex: bool = False) -> Split:
    """Choose f. The terms that do not go into it are stacked.

    With `frames`, f may be a term h(Bx) with BB* = νI, when no plainer term wants the place.
    With `convex`, strong convexity counts for more than kinks, or than a known constraint
    beside a possible one.
    """
    terms = [_without_diagonal(term) for term in terms]
    claim = functools.cmp_to_key(functools.partial(_claim, convex))
    choice = _of_whole(terms, claim) or _of_blocks(terms, claim)
    choice = choice or (_of_frame(terms, claim) if frames else None)
    f, rest = choice or (Zero(), terms)
    return Split(f, *stacked([(t.h, t.operator) for t in rest] or [(Zero(), Identity(shape))]))


def _plain(h: Function, shape: Shape) -> Term:
    return Term(h, Identity(shape))


def _claim(convex: bool, one: Term, other: Term) -> int:
    """Order the candidates for f. Iterates are results of its prox: in its domain, on its kinks."""
    if one.traits.is_denoiser != other.traits.is_denoiser:  # x should be its output
        return other.traits.is_denoiser - one.traits.is_denoiser
    a, b = (bool(t.traits.finite) if convex else freedom(t.traits) for t in (one, other))
    if a != b:  # which spares a modulus that may be expensive
        return a - b
    keys = [(t.h.lipschitz is not None, -t.h.strong_convexity) for t in (one, other)]
    first, second = (key[::-1] if convex else key for key in keys)
    return (first > second) - (first < second)


def _closed(term: Term) -> Term | None:
    """Return the term as a plain one, if that has a closed-form prox."""
    h = closed_composition(term.h, term.operator)
    return None if h is None else _plain(h, term.B.in_shape)


def _without_diagonal(term: Term) -> Term:
    is_diagonal = type(term.operator) is Diagonal and term.traits.separable
    return (_closed(term) if is_diagonal else None) or term


def _of_whole(terms: list[Term], claim: Claim) -> Choice | None:
    """Choose f among the terms that have no operator."""
    if not (plain := [term for term in terms if term.is_plain]):
        return None
    sums = (_plain(h, plain[0].shape) for h in merged([term.h for term in plain]))
    first, *others = sorted(sums, key=claim)
    return first.h, [term for term in terms if not term.is_plain] + others


def _of_blocks(terms: list[Term], claim: Claim) -> Choice | None:
    """Choose a part of f for each block of x, among the terms of that block alone."""
    picks = [(term, term.operator) for term in terms if isinstance(term.operator, Block)]
    if not picks:
        return None
    shapes, parts, rest = picks[0][1].shapes, [], terms
    for index, shape in enumerate(shapes):
        own = [term for term, B in picks if (B.shapes, B.index) == (shapes, index)]
        part, others = _of_whole([_plain(term.h, shape) for term in own], claim) or (Zero(), [])
        parts.append(part)
        rest = [t for t in rest if t not in own] + [Term(t.h, own[0].operator) for t in others]
    return SeparableSum(parts, shapes), rest


def _of_frame(terms: list[Term], claim: Claim) -> Choice | None:
    """Choose a constraint, which then always holds, or a unitary B, which keeps gaps finite."""
    found = {
        closed: term
        for term in terms
        if (term.B.traits.frames[1] or not term.traits.finite) and (closed := _closed(term))
    }
    if not found:
        return None
    f = min(found, key=claim)
    return f.h, [term for term in terms if term is not found[f]]
