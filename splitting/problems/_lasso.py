"""Sparse regression."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._algebra._convert import named_operator
from operators._runtime import as_array, require_shape
from proxes import L1, SquaredL2
from proxes._calculus._flat import for_columns
from splitting._problem import Problem


def lasso(A: Any, b: ArrayLike, weight: ArrayLike) -> Problem:
    """Return min ½‖Ax − b‖² + Σ weight·|x|, for a matrix or operator A.

    There is no intercept, and scikit-learn's `alpha` is weight/len(b).

    Args:
        A: anything that `as_operator` takes.
        b: the data, shaped like Ax. If b has columns, x has a solution for each.
        weight: a number, or one for each entry of x; at least 0.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem).x.round(2))
        [ 2. -1.]
    """
    A = named_operator(A, "A")
    b = as_array(b, "b")
    fit, f = SquaredL2(center=b), L1(weight)
    B = for_columns(b.shape, A)
    require_shape(b, tuple(B.out_shape), "b")
    if B is not A and np.ndim(weight) == 1:  # one for each feature
        f = L1(np.asarray(weight)[:, None])
    return Problem(f, fit, B)
