"""Sparse regression."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from operators._algebra._convert import named_operator
from operators._runtime import as_array, require_shape
from proxes import L1, SquaredL2
from splitting._problem import Problem


def lasso(A: Any, b: ArrayLike, weight: ArrayLike) -> Problem:
    """Return min ½‖Ax − b‖² + Σ weight·|x|, for a matrix or operator A.

    `weight` is a number, or one for each entry of x. There is no intercept, and scikit-learn's
    `alpha` is weight/len(b).
    """
    A = named_operator(A, "A")
    b = require_shape(as_array(b, "b"), tuple(A.out_shape), "b")
    return Problem(L1(weight), SquaredL2(center=b), A)
