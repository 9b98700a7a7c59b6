"""Diagonal metrics that even out the rows and columns of an explicit matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from operators import Diagonal, LinearOperator
from operators._arrays import Array
from operators._space import LOCAL
from proxes._metric import Metric
from splitting._state import State

#: The passes end when no scaling changes by this share, or after this many.
_SETTLED, _PASSES = 0.05, 60
#: Scalings that vary less than this gain nothing, and would cost a pass over an array.
_SPREAD = 2.0


def equilibrate(s: State) -> list[LinearOperator]:
    """Set the state's metrics, and return the blocks Tᵢ^(−½)·Aᵢ·S^(−½) whose norms bound the steps.

    Each pass divides rows and columns by the square roots of their 1-norms (Ruiz), which is also
    the scaling of Pock and Chambolle. Only a separable function can take such a metric exactly.
    """
    problem = s.problem
    operators = [A for _, A in problem._blocks]
    functions = [problem.f, *(g for g, _ in problem._blocks)]
    scalable = [h._separable and not h._iterative for h in functions]
    if not any(scalable) or s._X is not LOCAL or s._Y is not LOCAL:
        return operators
    sizes: list[Any] = []
    for A in operators:
        if (matrix := A._matrix()) is None:
            return operators
        sizes.append(abs(matrix))
    columns, rows = np.ones(s.x.size), [np.ones(M.shape[0]) for M in sizes]
    for _ in range(_PASSES):
        before = np.concatenate([columns, *rows])
        row_sums = [r * (M @ columns) for M, r in zip(sizes, rows, strict=True)]
        # Each block counts alike in the columns that it reaches, whatever its units. With the same
        # total for every block, the few columns of a narrow one would shrink without end.
        pulls = [M.T @ r for M, r in zip(sizes, rows, strict=True)]
        shares = sum(np.count_nonzero(pull) * pull / (pull @ columns or 1.0) for pull in pulls)
        column_sums = columns * shares / np.maximum(np.count_nonzero(pulls, axis=0), 1)
        rows = [
            _step(r, sums) if ok else r
            for r, sums, ok in zip(rows, row_sums, scalable[1:], strict=True)
        ]
        columns = _step(columns, column_sums) if scalable[0] else columns
        if np.abs(np.concatenate([columns, *rows]) / before - 1).max() < _SETTLED:
            break
    columns, *rows = (
        d if d.max() > _SPREAD * d.min() else np.ones(d.size) for d in (columns, *rows)
    )
    s._S, s._T = Metric(columns**-2), Metric(np.concatenate(rows) ** -2)
    if not s._S.is_scalar:
        operators = [A @ Diagonal(columns.reshape(s.x.shape)) for A in operators]
    return [
        A if r.min() == r.max() else Diagonal(r.reshape(A.out_shape)) @ A
        for A, r in zip(operators, rows, strict=True)
    ]


def _step(scaling: Array, sums: Array) -> Array:
    """Divide by √sums, leaving empty lines alone and the geometric mean at 1."""
    full = sums > 0
    if not full.any():
        return scaling
    logs = np.log(sums[full])
    scaling = scaling.copy()
    scaling[full] *= np.exp((logs.mean() - logs) / 2)
    return scaling
