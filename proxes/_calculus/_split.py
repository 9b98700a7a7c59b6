"""Writing a sum of terms as f(x) + g(Ax), with closed-form proxes for f and g."""

from __future__ import annotations

from typing import TypeAlias

from operators import Diagonal, Identity, LinearOperator
from operators._algebra._columns import Block
from operators._runtime import Shape
from proxes._base import Function, Term
from proxes._calculus._framed import closed_composition
from proxes._calculus._separable_sum import SeparableSum, stacked
from proxes._catalogue._linear import Zero

#: f, and the terms that remain.
Choice: TypeAlias = tuple[Function, list[Term]]


def merged(functions: list[Function]) -> list[Function]:
    """Replace pairs by their sum wherever that has a closed-form prox."""
    functions = sorted(functions, key=lambda f: f._traits.finite)  # constraints choose first
    for i, f in enumerate(functions):
        for j, h in enumerate(functions):
            if i != j and (total := f._plus(h)):
                others = [other for k, other in enumerate(functions) if k not in (i, j)]
                return merged([total, *others])
    return functions


def split(
    terms: list[Term], shape: Shape, frames: bool = True
) -> tuple[Function, Function, LinearOperator]:
    """Return (f, g, A). The terms that do not go into f are stacked.

    With `frames`, f may be a term h(Bx) with BB* = νI, when no plainer term wants the place.
    """
    terms = [_without_diagonal(*term) for term in terms]
    f, rest = _of_whole(terms) or _of_blocks(terms) or (Zero(), terms)
    if frames and rest is terms:
        f, rest = _of_frame(terms) or (f, rest)
    pairs = [(h, B or Identity(shape)) for h, B in rest]
    return f, *stacked(pairs or [(Zero(), Identity(shape))])


def _claim(h: Function) -> tuple[bool, float, bool]:
    """Order the candidates for f. Iterates lie in its domain, so a constraint comes first."""
    return h._traits.finite, -h.strong_convexity, h.lipschitz is not None


def _without_diagonal(h: Function, B: LinearOperator | None) -> Term:
    closed = closed_composition(h, B) if type(B) is Diagonal and h._traits.separable else None
    return (closed, None) if closed else (h, B)


def _of_whole(terms: list[Term]) -> Choice | None:
    """Choose f among the terms that have no operator."""
    plain = sorted(merged([h for h, B in terms if B is None]), key=_claim)
    rest = [(h, B) for h, B in terms if B is not None]
    return (plain[0], [*rest, *((h, None) for h in plain[1:])]) if plain else None


def _of_blocks(terms: list[Term]) -> Choice | None:
    """Choose a part of f for each block of x, among the terms of that block alone."""
    picks = [B for _, B in terms if isinstance(B, Block)]
    if not picks:
        return None
    shapes = picks[0].shapes
    picks = [B for B in picks if B.shapes == shapes]
    parts, rest = [], [(h, B) for h, B in terms if B not in picks]
    for index in range(len(shapes)):
        own = [B for B in picks if B.index == index]
        part, others = _of_whole([(h, None) for h, B in terms if B in own]) or (Zero(), [])
        parts.append(part)
        rest += [(h, own[0]) for h, _ in others]
    return SeparableSum(parts, shapes), rest


def _of_frame(terms: list[Term]) -> Choice | None:
    """Choose a constraint, which then always holds, or a unitary B, which keeps gaps finite."""
    found = [
        (closed, i)
        for i, (h, B) in enumerate(terms)
        if B
        and (B._traits.frames[1] or not h._traits.finite)
        and (closed := closed_composition(h, B))
    ]
    if not found:
        return None
    f, i = min(found, key=lambda pair: _claim(pair[0]))
    return f, terms[:i] + terms[i + 1 :]
