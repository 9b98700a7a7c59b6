"""Diagonal metrics that even out the rows and columns of a matrix, or samples of k-space."""

from __future__ import annotations

import math

import numpy as np

from operators import Diagonal, LinearOperator
from operators._algebra._equilibration import Factors
from operators._algebra._prepared import Prepared
from operators._runtime import Array
from proxes._inexact._metric import Metric
from splitting._state import Workspace

#: Scalings that vary less than this gain nothing, and would cost a pass and a new norm.
_SPREAD = 2.0  # fitted: the set-up of halpern, in `python -m benchmarks lasso`


def equilibrate(work: Workspace) -> list[Prepared]:
    """Set the metrics, and return the blocks Tᵢ^(−½)·Aᵢ·S^(−½) whose norms bound the steps.

    Only a separable function or a product of cones can take such a metric exactly.
    """
    scalable = any(term.has_own_steps for term in (work.terms[0], *work.blocks))
    if not scalable or (factors := work.cache.factors or _by_density(work)) is None:
        return [block.B for block in work.blocks]
    columns, *rows = map(_relative, (factors.columns, *factors.rows))
    work.S, work.T = Metric(columns**-2), Metric(np.concatenate(rows) ** -2)
    blocks = zip(work.blocks, work.layout.slices, strict=True)
    return [Prepared(scaled(b.operator, work.S, work.T.block(at)), work.dtype) for b, at in blocks]


def scaled(A: LinearOperator, S: Metric, T: Metric) -> LinearOperator:
    """Return T^(−½)·A·S^(−½). A metric that is not diagonal counts as its least eigenvalue."""
    right, left = ((M.values if M.is_diagonal else M.smallest) ** -0.5 for M in (S, T))
    if np.ndim(right):
        A, right = A @ Diagonal(right.reshape(A.in_shape)), 1.0
    if np.ndim(left):
        A, left = Diagonal(left.reshape(A.out_shape)) @ A, 1.0
    return A if math.isclose(left * right, 1) else left * right * A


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
    if factors.max() <= _SPREAD * factors.min():
        return np.ones(factors.size)
    return factors / np.exp(np.log(factors).mean())
