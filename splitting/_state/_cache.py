"""What the solves of a path share, as long as their operators stay the same."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from operators._algebra._equilibration import Factors, Rows, equilibrated
from operators._normal import Method
from operators._runtime import DType
from splitting._state._design import Design, stored
from splitting._state._summand import Summand

if TYPE_CHECKING:  # it only keeps these for the strategies
    from splitting.algorithms._admm._penalty import Penalty
    from splitting.algorithms._newton._hessian import Gram
    from splitting.algorithms._newton._linear import Equations


class Cache:
    """What is made once from f and the blocks of g, and what the last solve has arrived at."""

    def __init__(self, f: Summand, blocks: list[Summand]) -> None:
        self._f, self._blocks = f, blocks
        #: The method for the normal equations in each dtype, with the work that it was allowed.
        self.methods: dict[DType, tuple[Method, float]] = {}
        #: Bounds on the norms of the equilibrated blocks.
        self.norms: list[float] = []
        #: Σ age·log ωᵢ and Σ age, over the epochs of a `PrimalWeight`.
        self.log_weights = np.zeros(1)
        self.penalty: Penalty | None = None
        #: For a fit: its matrix, the table of a quadratic loss, and the equations of a quadratic
        #: penalty with the work that they were allowed.
        self._design: Design | None = None
        self.gram: Gram | None = None
        self.equations: tuple[Equations, float] | None = None

    @functools.cached_property
    def factors(self) -> Factors | None:
        """What equilibrates the blocks as far as f and g allow, if all are stored matrices."""
        return equilibration(self._blocks, self._f.traits.entrywise)

    def design(self, loss: Summand) -> Design:
        """Return the matrix of the one term that has an operator."""
        if self._design is None:
            matrix = stored(loss)
            assert matrix
            self._design = Design(*matrix)
        return self._design


def equilibration(terms: list[Summand], separate_columns: bool) -> Factors | None:
    """Return the factors for the operators of these summands, or None unless all are stored."""
    # A quadratic of x itself says nothing of the units, and so takes those of the others.
    telling = [term for term in terms if not (term.hessian and term.is_plain)] or terms
    blocks = []
    for term in telling:
        if term.B.matrix is None:
            return None
        blocks.append(Rows(term.B.matrix, term.pooled, unitless=not term.traits.finite))
    columns, found = equilibrated(blocks, separate_columns)
    rows, alike = dict(zip(telling, found, strict=True)), np.full(columns.size, 1 / columns.max())
    return Factors(columns, [rows.get(term, alike) for term in terms])
