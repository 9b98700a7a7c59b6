"""Diagonal metrics that even out the rows and columns of a matrix, or samples of k-space."""

from __future__ import annotations

import math

import numpy as np

from operators import Diagonal
from operators._algebra._equilibration import Factors
from operators._algebra._prepared import Prepared
from operators._runtime import Array
from proxes._inexact._metric import Metric
from splitting._state import Workspace


def equilibrate(work: Workspace) -> list[Prepared]:
    """Set the metrics, and return the blocks Tᵢ^(−½)·Aᵢ·S^(−½) whose norms bound the steps.

    Only a separable function can take such a metric exactly.
    """
    f, operators = work.terms[0], [block.operator for block in work.blocks]
    scalable = any(term.traits.entrywise for term in (f, *work.blocks))
    if not scalable or (factors := work.cache.factors or _by_density(work)) is None:
        return [block.B for block in work.blocks]
    columns, *rows = map(_relative, (factors.columns, *factors.rows))
    work.S, work.T = Metric(columns**-2), Metric(np.concatenate(rows) ** -2)
    if not work.S.is_scalar:
        operators = [A @ Diagonal(columns.reshape(f.shape)) for A in operators]
    return [
        Prepared(A if r.min() == r.max() else Diagonal(r.reshape(A.out_shape)) @ A, work.dtype)
        for A, r in zip(operators, rows, strict=True)
    ]


def _by_density(work: Workspace) -> Factors | None:
    """Return factors for the rows of operators that know how crowded their samples are."""
    found = [block.B.density if block.traits.entrywise else None for block in work.blocks]
    if all(density is None for density in found):
        return None
    sizes = (at.stop - at.start for at in work.layout.slices)
    rows = [np.ones(m) if d is None else d**-0.5 for m, d in zip(sizes, found, strict=True)]
    return Factors(np.ones(math.prod(work.A.in_shape)), rows)


def _relative(factors: Array) -> Array:
    """Divide by the geometric mean: the steps take care of the overall size."""
    return factors / np.exp(np.log(factors).mean())
