"""Factors for the rows and columns that make the operators' lines alike."""

from __future__ import annotations

import functools
import math

import numpy as np

from operators._algebra._equilibration import Factors
from operators._runtime import Array
from splitting._state import Workspace
from splitting._state._cache import equilibration

#: For a fit with a costlier product, random products give the factors at a share of the cost.
_COSTLIEST_PRODUCT = 2e6


class Scaling:
    """x/columns and each rows·Bx are of one size. It depends on the operators alone."""

    def __init__(self, work: Workspace) -> None:
        self._work, self._terms = work, work.terms

    @functools.cached_property
    def stored(self) -> Factors | None:
        """The factors that come from the operators' entries, if those are at hand."""
        first, *others = self._terms
        if self._work.product_cost > _COSTLIEST_PRODUCT and all(t.traits.finite for t in others):
            return None
        if first.traits.entrywise and others == self._work.blocks:
            return self._work.cache.factors  # which the algorithm may have made already
        return equilibration(others, separate_columns=True)

    def rows(self, index: int) -> Array | float:
        """Return the inverse unit of each entry of a term's argument."""
        term = self._terms[index]
        if not index:
            return 1 / self.columns
        if self.stored is None:
            return 1 / (term.gain or 1.0)
        return self.stored.rows[index - 1].reshape(term.shape)

    @functools.cached_property
    def columns(self) -> Array | float:
        """The unit of each entry of x."""
        first, *others = self._terms
        if self.stored is not None:
            return self.stored.columns.reshape(first.shape)
        sums: Array | float = 0.0
        for i, term in enumerate(others, 1):
            if term.B.traits.even or term.B.traits.frames[1]:
                sums += math.sqrt(term.space.total(math.prod(term.shape)) / self._work.size)
            else:
                sums += term.column_sums(np.broadcast_to(self.rows(i), term.shape))
        return 1 / (sums + (sums == 0))

    def typical(self, x: Array) -> Array | float:
        """Return the size that each entry would have if all were alike."""
        total = self._work.X.total(float(np.sum(np.abs(x) / self.columns)))
        return total / self._work.size * self.columns
