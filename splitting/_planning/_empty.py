"""Terms with no entries, such as constraints with no rows. They are constants, and go."""

from __future__ import annotations

import numpy as np

from operators._runtime import LOCAL
from proxes._calculus._terms import Term


def is_empty(term: Term) -> bool:
    """Say whether h has no entries. A process with none of its own still takes part in sums."""
    return 0 in term.shape and term.B.Y is LOCAL


def constant_of(terms: list[Term]) -> float:
    """Return the sum of those terms that are empty."""
    total = 0.0
    for term in filter(is_empty, terms):
        value = float(term.h(np.zeros(term.shape))) if term.traits.has_value else 0.0
        if not np.isfinite(value):
            raise ValueError(f"{term.h!r} is {value} for an argument with no entries")
        total += value
    return total
