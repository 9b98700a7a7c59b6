"""Putting x on the kinks and into the sets of the terms whose prox does not make the iterates."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array
from proxes._base import Step
from splitting._state import Summand

_ROUNDS = 30


def snapped(terms: list[Summand], x: Array, duals: list[Array], steps: list[Step]) -> Array | None:
    """Return such a point near x, or None if there are no such terms, or no need.

    They are those of x itself, or of some of its entries. An entry is on a kink if the prox puts
    it in the same place for two different steps.
    """
    pins: list[tuple[Summand, Array, Array]] = []
    for term, y, step in zip(terms[1:], duals, steps[1:], strict=False):
        if term.traits.has_closed_prox and term.h.lipschitz is None and term.selects:
            z, step = term.image(x), step if term.traits.entrywise else float(np.mean(step))
            one, two = (term.prox(np.asarray(z + t * y, z.dtype), t)[0] for t in (step, 2 * step))
            pins.append((term, (one == two) & ((one != z) | (y != 0)), one))
    first, X, moved = terms[0], terms[0].space, x
    if not pins or not first.traits.has_closed_prox:
        return None
    # What the prox of f has removed stays so.
    pins.append((first, x == 0, x))
    sets = [term for term, _, _ in pins if not term.traits.finite]
    for _ in range(_ROUNDS):  # projections in turn
        for term, is_pinned, at in pins:
            moved = term.placed(moved, np.where(is_pinned, at, term.image(moved)))
        if not (missed := [term for term in sets if math.isinf(term.value(term.image(moved)))]):
            break
        for term in missed:
            moved = term.placed(moved, term.nearest(term.image(moved)))
    moved = first.nearest(moved) if math.isinf(first.value(moved)) else moved
    return moved if X.distance(moved, x) else None
