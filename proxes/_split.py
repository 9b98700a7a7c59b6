"""Writing a sum of terms as f(x) + g(Ax), with closed-form proxes for f and g."""

from __future__ import annotations

from operators import Identity, LinearOperator, Stack
from operators._arrays import Shape
from proxes._base import Function, Term
from proxes._basic import Zero
from proxes._separable_sum import SeparableSum


def merged(functions: list[Function]) -> list[Function]:
    """Replace pairs by their sum wherever that has a closed-form prox."""
    for i, f in enumerate(functions):
        for j, h in enumerate(functions):
            if i != j and (total := f._plus(h)):
                return merged(
                    [total, *(other for k, other in enumerate(functions) if k not in (i, j))]
                )
    return functions


def split(terms: list[Term], shape: Shape) -> tuple[Function, Function, LinearOperator]:
    """Return (f, g, A). The terms that do not go into f are stacked."""
    plain = merged([h for h, B in terms if B is None])
    # Iterates always lie in the domain of f, so a constraint has the first claim to it.
    plain.sort(key=lambda h: (h._finite, -h.strong_convexity, h.lipschitz is not None))
    f = plain.pop(0) if plain else Zero()
    rest = [(h, B) for h, B in terms if B is not None] + [(h, Identity(shape)) for h in plain]
    if len(rest) <= 1:
        return f, *(rest[0] if rest else (Zero(), Identity(shape)))
    functions, operators = zip(*rest, strict=True)
    return f, SeparableSum(functions, [B.out_shape for B in operators]), Stack(operators)
