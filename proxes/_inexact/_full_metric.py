"""Metrics that are not diagonal: a dense matrix, or an operator known only by its products."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from operators import LinearOperator
from operators._algebra._convert import named_operator
from operators._algebra._prepared import Prepared
from operators._base import UNKNOWN
from operators._normal import conjugate_gradients
from operators._runtime import Array, Shape, Space, as_array, epsilon
from proxes._inexact._metric import Metric, as_metric

#: An operator on at most this many entries is written out as a matrix.
_SMALL = 400
_CG_LIMIT = 20_000


class FullMetric(Metric):
    """M = `values`, a matrix or an operator."""

    is_diagonal = is_scalar = has_blocks = False

    def __init__(self, values: Array | LinearOperator, smallest: float, largest: float) -> None:
        self.values, self.smallest, self.largest = values, smallest, largest

    @functools.cached_property
    def inverse(self) -> Metric:
        M = self.values
        inverted = np.linalg.inv(M) if isinstance(M, np.ndarray) else _Inverse(M)
        inverse = FullMetric(inverted, 1 / self.largest, 1 / self.smallest)
        inverse.inverse = self
        return inverse

    def apply(self, x: Array) -> Array:
        M = self.values
        image = M @ x if isinstance(M, np.ndarray) else M.forward(x.reshape(M.in_shape).copy())
        if np.iscomplexobj(image) and x.dtype.kind != "c":
            raise TypeError("a complex metric needs a complex variable")
        return np.asarray(image, x.dtype).ravel()

    def distance(self, space: Space, u: Array, v: Array) -> float:
        difference = u.ravel() - v.ravel()
        return math.sqrt(abs(space.inner(difference, self.apply(difference))))


def full_metric(value: object, shape: Shape, name: str) -> Metric:
    """Return the metric of a matrix or operator, if that is symmetric and positive definite."""
    M, size = Prepared(named_operator(value, name)), math.prod(shape)
    if M.in_shape != M.out_shape or M.in_shape not in (shape, (size,)):
        raise ValueError(
            f"{name} maps shape {M.in_shape} to {M.out_shape}, but the variable has shape {shape}"
        )
    matrix = M.matrix
    if matrix is None and size <= _SMALL:
        basis = np.eye(size, dtype=M.dtype).reshape(size, *M.in_shape)
        matrix = np.stack([(M.operator @ e).flatten() for e in basis], axis=1)
    if matrix is not None and not isinstance(matrix, np.ndarray):
        matrix = matrix.tocsr()
    if matrix is not None:
        diagonal = matrix.diagonal()
        if (matrix != 0).sum() == np.count_nonzero(diagonal.real) and not diagonal.imag.any():
            return as_metric(diagonal.real, shape, name)
        if isinstance(matrix, np.ndarray) or size <= _SMALL:
            return _dense(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), name)
    return _matrix_free(M, name)


def _dense(matrix: Array, name: str) -> Metric:
    _require_symmetric(matrix, matrix.conj().T, name)
    matrix = (matrix + matrix.conj().T).astype(np.result_type(matrix, np.float64)) / 2
    smallest, *_, largest = np.linalg.eigvalsh(matrix).tolist()
    if smallest <= len(matrix) * epsilon(matrix.dtype) * largest:
        raise ValueError(
            f"{name} must be positive definite, but its eigenvalues run from {smallest:.3g} "
            f"to {largest:.3g}"
        )
    return FullMetric(matrix, smallest, largest)


def _matrix_free(prepared: Prepared, name: str) -> Metric:
    """Test M by solving with it for a random right-hand side.

    Conjugate gradients that meet only positive curvature never shrink the residual along an
    eigenvector whose eigenvalue is not positive. So if they converge, there is none.
    """
    M, probe = prepared.operator, prepared.X.random(prepared.in_shape, prepared.dtype)
    _require_symmetric(np.asarray(M.forward(probe.copy())), M.adjoint(probe.copy()), name)
    try:
        largest, smallest = M.norm(), 1 / _Inverse(M).norm()
    except np.linalg.LinAlgError as error:
        raise ValueError(f"{name} must be positive definite, but {error}") from None
    if smallest <= 1e3 * epsilon(np.dtype(np.float64)) * largest:
        raise ValueError(f"{name} must be positive definite, but it is singular")
    return FullMetric(M, smallest, largest)


def _require_symmetric(image: Array, mirrored: Array, name: str) -> None:
    if np.abs(image - mirrored).max() > epsilon(image.dtype) ** 0.6 * np.abs(image).max():
        raise ValueError(f"{name} must be symmetric")


class _Inverse(LinearOperator):
    """M⁻¹, which is applied by conjugate gradients down to round-off."""

    def __init__(self, M: LinearOperator) -> None:
        self._M, self.in_shape, self.out_shape = M, M.in_shape, M.in_shape
        self._traits = replace(M._traits, frames=(0.0, 0.0), between=UNKNOWN)

    def forward(self, x: Array) -> Array:
        r = as_array(x, "x", finite=False, copy=True)
        M, z = Prepared(self._M, r.dtype), np.zeros_like(r)
        target = epsilon(r.dtype) * M.X.norm(r)
        count = conjugate_gradients(M.forward.value, z.ravel(), r.ravel(), M.X, target, _CG_LIMIT)
        if count == _CG_LIMIT:
            raise np.linalg.LinAlgError("it is singular, or too nearly so for conjugate gradients")
        return z

    def adjoint(self, y: Array) -> Array:
        return self.forward(y)
