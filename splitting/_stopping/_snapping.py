"""Putting x on the kinks and into the sets of the terms whose prox does not make the iterates."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from operators._runtime import Array
from splitting._state import Iterates, Summand
from splitting._stopping._estimate import own_steps


def snapped(s: Iterates, duals: Callable[[Array, Array], list[Array]]) -> Array | None:
    """Return such a point near x, or None if there are no such terms, or no need.

    They are those of x itself, or of some of its entries. An entry is on a kink if the prox puts
    it in the same place for two different steps.
    """
    terms, steps, moved = s._work.terms, own_steps(s), s.x
    is_kinked = [t.traits.has_closed_prox and t.h.lipschitz is None and t.selects for t in terms]
    if not (any(is_kinked[1 : len(steps)]) and (f := terms[0]).traits.has_closed_prox):
        return None
    # A dual that is not unique may lie on the edge of the kink's subgradients, so it is shrunk.
    share, pins = max(1 - 10 * s._work.tol, 0.99), list[tuple[Summand, Array, Array]]()
    for term, y, step, is_wanted in zip(terms, duals(s.x, s.y), steps, is_kinked, strict=False):
        if is_wanted:
            z, step = term.image(s.x), step if term.traits.entrywise else float(np.mean(step))
            one, two = (
                term.prox(np.asarray(z + share * t * y, z.dtype), t)[0] for t in (step, 2 * step)
            )
            pins.append((term, (one == two) & ((one != z) | (y != 0)), one))
    pins.append((f, s.x == 0, s.x))  # what the prox of f has removed stays so
    sets = [term for term, _, _ in pins if not term.traits.finite]
    for _ in range(30):  # projections in turn
        for term, is_pinned, at in pins:
            moved = term.placed(moved, np.where(is_pinned, at, term.image(moved)))
        if not (missed := [term for term in sets if math.isinf(term.value(term.image(moved)))]):
            break
        for term in missed:
            moved = term.placed(moved, term.nearest(term.image(moved)))
    moved = f.nearest(moved) if math.isinf(f.value(moved)) else moved
    return moved if f.space.distance(moved, s.x) else None
