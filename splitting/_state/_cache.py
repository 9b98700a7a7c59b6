"""What the solves of a path share, as long as their operators stay the same."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from operators._algebra._equilibration import Factors, Rows, equilibrated
from operators._normal import Method, squared
from operators._runtime import Array, DType, Matrix
from splitting._state._summand import Summand

if TYPE_CHECKING:  # it only keeps these for the strategies
    from splitting.algorithms._active_set._gram import Gram
    from splitting.algorithms._admm._penalty import Penalty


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
        self.gram: Gram | None = None

    @functools.cached_property
    def factors(self) -> Factors | None:
        """What equilibrates the blocks as far as f and g allow, if all are stored matrices."""
        return equilibration(self._blocks, self._f.traits.entrywise)

    @functools.cached_property
    def by_columns(self) -> Matrix:
        """The stored matrix of the first block, in a format whose columns are quick to take."""
        M = self._blocks[0].B.matrix
        assert M is not None
        return M if isinstance(M, np.ndarray) else M.tocsc()

    @functools.cached_property
    def squared_lengths(self) -> Array:
        """Those of its columns. An empty one counts as the longest."""
        sums = np.ravel(squared(self.by_columns).sum(0))
        return np.where(sums > 0, sums, sums.max() or 1.0)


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
