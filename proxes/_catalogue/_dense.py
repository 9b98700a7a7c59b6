"""Operators as dense matrices, for functions that factor them once."""

from __future__ import annotations

import math

import numpy as np

from operators._algebra._prepared import Prepared
from operators._runtime import Array, epsilon
from proxes._numerics import double

#: The most entries that an operator is expanded to: 0.8 GB.
_LARGEST = 10**8


def dense_matrix(A: Prepared, name: str, instead: str) -> tuple[Array, float]:
    """Return the matrix of A in double precision, and the relative round-off of its spectrum."""
    m, n = math.prod(A.out_shape), math.prod(A.in_shape)
    noise = epsilon(A.dtype) + max(m, n) * 2.0**-52
    if isinstance(stored := A.matrix, np.ndarray):
        return double(stored), noise
    if m * n > _LARGEST:
        raise ValueError(f"{name} is too large to factor as a {m}×{n} matrix: use {instead}")
    if stored is not None:
        return double(stored.toarray()), noise
    units = (np.eye(1, m, i).reshape(A.out_shape) for i in range(m))
    return double([np.ravel(A.operator.H @ unit) for unit in units]).conj(), noise


def negligible(spectrum: Array, noise: float) -> Array:
    """Say which singular values or eigenvalues are zero but for round-off."""
    return np.abs(spectrum) <= noise * np.abs(spectrum).max()
