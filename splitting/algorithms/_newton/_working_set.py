"""Which columns a step works on: those in use, and those that most want to enter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from operators._runtime import Array
from splitting.algorithms._newton._penalty import Penalty

#: The fewest columns that may enter at a time.
FEWEST = 64  # fitted: lassos, against 10
#: A column is taken along if it would enter with its gradient this many times larger.
_MARGIN = 1.1  # fitted: lassos, against 1.0


class WorkingSet(NamedTuple):
    """The rising entries of x for the next step, and how many more should move than in the last."""

    entries: Array
    missed: int


def price(f: Penalty, x: Array, slope: Array, step: float, last: Array) -> WorkingSet:
    """Choose by how far a prox step along the loss's `slope` moves each entry or group from 0."""
    is_used = x != 0
    wanted = f.prox(v := x - (_MARGIN * step) * slope, step) - x
    if f.is_entrywise or (groups := f.derivative(v, step).labels) is None:
        is_used |= f.free
        wanted[is_used] = 0
        is_used[_largest(np.abs(wanted), max(FEWEST, int(is_used.sum())))] = True
    else:
        chosen, sums = np.bincount(groups, is_used) > 0, np.bincount(groups, wanted**2)
        sums[chosen] = 0
        count = max(FEWEST * chosen.size // x.size, int(chosen.sum()), FEWEST // 6)
        chosen[_largest(sums, count)] = True
        is_used = chosen[groups]
    entries = np.flatnonzero(is_used)
    moved = f.prox(x - step * slope, step) != x
    moved[last] = False
    return WorkingSet(entries if entries.size else np.arange(1), int(np.count_nonzero(moved)))


def _largest(values: Array, count: int) -> Array:
    """Return the places of the largest positive values."""
    places = np.flatnonzero(values > 0)
    if places.size > count:
        places = places[np.argpartition(values[places], -count)[-count:]]
    return places
