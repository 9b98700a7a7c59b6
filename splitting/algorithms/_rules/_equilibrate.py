"""Diagonal metrics that even out the rows and columns of an explicit matrix."""

from __future__ import annotations

import numpy as np

from operators import Diagonal, LinearOperator
from operators._runtime._arrays import Array
from proxes._inexact._metric import Metric
from splitting._state import State

#: Scalings that vary less than this gain nothing, and would cost a pass over an array.
_SPREAD = 2.0


def equilibrate(s: State) -> list[LinearOperator]:
    """Set the state's metrics, and return the blocks Tᵢ^(−½)·Aᵢ·S^(−½) whose norms bound the steps.

    Only a separable function can take such a metric exactly.
    """
    problem = s.problem
    operators = [A for _, A in problem._blocks]
    scalable = problem.f._traits.entrywise or any(g._traits.entrywise for g, _ in problem._blocks)
    if not scalable or (factors := problem._factors) is None:
        return operators
    columns, *rows = map(_relative, (factors.columns, *factors.rows))
    s._S, s._T = Metric(columns**-2), Metric(np.concatenate(rows) ** -2)
    if not s._S.is_scalar:
        operators = [A @ Diagonal(columns.reshape(s.x.shape)) for A in operators]
    return [
        A if r.min() == r.max() else Diagonal(r.reshape(A.out_shape)) @ A
        for A, r in zip(operators, rows, strict=True)
    ]


def _relative(factors: Array) -> Array:
    """Divide by the geometric mean: the steps take care of the overall size."""
    if factors.max() <= _SPREAD * factors.min():
        return np.ones(factors.size)
    return factors / np.exp(np.log(factors).mean())
