"""The equilibration of the operators of several summands."""

from __future__ import annotations

import numpy as np

from operators._algebra._equilibration import Factors, Rows, equilibrated
from splitting._state._summand import Summand


def equilibration(terms: list[Summand], separate_columns: bool) -> Factors | None:
    """Return the factors for the operators of these summands, or None unless all are stored."""
    # A quadratic of x itself says nothing of the units, and so takes those of the others.
    telling = [term for term in terms if not (term.hessian and term.is_plain)] or terms
    blocks = []
    for term in telling:
        if term.B.matrix is None:
            return None
        blocks.append(Rows(term.B.matrix, term.traits.entrywise, unitless=not term.traits.finite))
    columns, found = equilibrated(blocks, separate_columns)
    rows, alike = dict(zip(telling, found, strict=True)), np.full(columns.size, 1 / columns.max())
    return Factors(columns, [rows.get(term, alike) for term in terms])
