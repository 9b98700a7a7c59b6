"""Dense and sparse matrices as operators."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from operators._base import UNKNOWN, Builtin, Subset, Traits
from operators._runtime import (
    Action,
    Arguments,
    Array,
    DType,
    Kernel,
    Matrix,
    Sparse,
    as_array,
    as_sparse,
    kinds_of,
    load,
    read_only,
    require_finite,
    store,
    working_dtype,
)


class StoredMatrix(Builtin):
    """x ↦ Mx for a stored matrix."""

    def __init__(self, matrix: Matrix) -> None:
        self.entries = matrix
        self.out_shape, self.in_shape = (int(matrix.shape[0]),), (int(matrix.shape[1]),)
        self._declared = Traits(
            kinds_of(matrix), between=UNKNOWN if matrix.shape[0] else (0.0, 0.0)
        )

    def _matrix(self) -> Matrix | None:
        return self.entries

    def _subsets(self, count: int | None) -> list[Subset]:
        """Deal the rows out in turn, if a count is asked for: that copies the matrix."""
        M, rows = self.entries, np.arange(self.out_shape[0])
        parts = [rows[first::count] for first in range(min(count or 0, rows.size))]
        if isinstance(M, np.ndarray):
            return [Subset(own, DenseMatrix(M[own])) for own in parts]
        return [Subset(own, SparseMatrix(M[own])) for own in parts]


def _require_matrix(matrix: Matrix, name: str) -> None:
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise ValueError(f"{name} must be a 2-D matrix with columns, not of shape {matrix.shape}")


class DenseMatrix(StoredMatrix):
    """A NumPy matrix, applied by BLAS."""

    def __init__(self, matrix: Any, name: str = "A") -> None:
        ready = type(matrix) is np.ndarray and matrix.flags.forc and matrix.flags.aligned
        if not (ready and matrix.dtype == working_dtype(kinds_of(matrix))):
            matrix = as_array(matrix, name, finite=False)
        _require_matrix(matrix, name)
        # One sum finds NaN and inf, with no array of flags as large as the matrix.
        entries = matrix.ravel("K")
        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isfinite(np.vdot(entries, entries)):
                require_finite(entries, name)
        super().__init__(matrix)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        matrix = self.entries.astype(dtype, copy=False)
        return _DenseAction(matrix.T if adjoint else matrix, adjoint and dtype.kind == "c", scale)

    def _measure_norm(self) -> tuple[float, float]:
        M = self.entries
        if min(M.shape) > 200:
            return super()._measure_norm()
        M = M.astype(np.result_type(M, np.float64), copy=False)
        gram = M.conj().T @ M if M.shape[0] > M.shape[1] else M @ M.conj().T
        norm = math.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0.0))
        return norm * (1 - 1e-14), norm * (1 + 1e-14)


class _DenseAction(Action):
    def __init__(self, matrix: Array, conjugate: bool, scale: complex) -> None:
        super().__init__(len(matrix), matrix.dtype)
        self._matrix, self._conjugate, self._scale = matrix, conjugate, scale

    def into(self, x: Array, out: Array) -> None:
        if self._conjugate:
            np.conjugate(np.dot(self._matrix, x.conj(), out=out), out=out)
        else:
            self._matrix.dot(x, out)
        if self._scale != 1:
            out *= self._scale


class SparseMatrix(StoredMatrix):
    """A SciPy sparse matrix, applied in its own row or column format."""

    entries: Sparse

    def __init__(self, matrix: Sparse, name: str = "A") -> None:
        _require_matrix(matrix, name)
        super().__init__(as_sparse(matrix, name))

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        M = self.entries
        data = M.data.conj() if adjoint and M.data.dtype.kind == "c" else M.data
        by_rows = (M.format == "csr") != adjoint
        # All read-only, conjugated or unpickled too, so that Numba compiles one kernel.
        arrays = map(read_only, (M.indptr, M.indices, data))
        return _SparseAction((*arrays, scale), by_rows, M.shape[adjoint], dtype)


class _SparseAction(Action):
    def __init__(self, args: Arguments, by_rows: bool, size: int, dtype: DType) -> None:
        super().__init__(size, dtype)
        self._args, self._by_rows = args, by_rows

    def into(self, x: Array, out: Array) -> None:
        if self._by_rows:
            _gather(out.size, self._args[1].size, x, out, *self._args)
        else:
            out[:] = 0
            _scatter(x.size, 0, x, out, *self._args)  # size 0: columns overlap, so no threads


@Kernel
def _gather(lo: int, hi: int, args: Arguments) -> float:
    x, out, starts, indices, data, scale = args
    for row in range(lo, hi):
        total = 0.0
        for k in range(load(starts, row), load(starts, row + 1)):
            total += load(data, k) * load(x, load(indices, k))
        store(out, row, scale * total)
    return 0.0


@Kernel
def _scatter(lo: int, hi: int, args: Arguments) -> float:
    x, out, starts, indices, data, scale = args
    for column in range(lo, hi):
        value = scale * load(x, column)
        if value != 0:
            for k in range(load(starts, column), load(starts, column + 1)):
                row = load(indices, k)
                store(out, row, load(out, row) + load(data, k) * value)
    return 0.0
