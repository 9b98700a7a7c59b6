"""The entries of an operator, for functions that factor it."""

from __future__ import annotations

import math
from typing import TypeGuard

import numpy as np

from operators._algebra._prepared import Prepared
from operators._costs import SMALL_MATRIX
from operators._runtime import Array, Matrix, Sparse, as_dense, epsilon
from proxes._numerics import double

#: The most entries that an operator is expanded to: 0.8 GB.
_LARGEST = 10**8


def stays_sparse(M: Matrix) -> TypeGuard[Sparse]:
    """Say whether a matrix is too large to be worth a dense decomposition."""
    return not isinstance(M, np.ndarray) and math.prod(M.shape) > SMALL_MATRIX


def dense(M: Matrix) -> Array:
    """Return a matrix as an array in double precision."""
    return double(as_dense(M))


def entries_of(A: Prepared, name: str, instead: str) -> Matrix:
    """Return the matrix of A in double precision. It is dense unless it `stays_sparse`."""
    m, n = math.prod(A.out_shape), math.prod(A.in_shape)
    if (M := A.matrix) is not None:
        return M.tocsr().astype(np.result_type(M.dtype, float)) if stays_sparse(M) else dense(M)
    if m * n > _LARGEST:
        raise ValueError(f"{name} is too large to factor as a {m}×{n} matrix: use {instead}")
    if not A.is_matrix:
        raise ValueError(f"{name} is linear over the reals only, and has no matrix: use {instead}")
    units = (np.eye(1, m, i).reshape(A.out_shape) for i in range(m))
    return double([np.ravel(A.operator.H @ unit) for unit in units]).conj()


def noise_of(A: Prepared) -> float:
    """Return the relative round-off of the spectrum of A."""
    return epsilon(A.dtype) + max(math.prod(A.out_shape), math.prod(A.in_shape)) * 2.0**-52


def negligible(spectrum: Array, noise: float) -> Array:
    """Say which singular values or eigenvalues are zero but for round-off."""
    return np.abs(spectrum) <= noise * np.abs(spectrum).max(initial=0)
