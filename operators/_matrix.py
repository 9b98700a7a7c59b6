"""Dense and sparse matrices as operators."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from operators._actions import Action
from operators._arrays import Array, DType, as_array, kinds_of, require_finite, working_dtype
from operators._base import Builtin
from operators._elements import load, store
from operators._jit import Kernel
from operators._norm import estimate_norm


class Matrix(Builtin):
    """x ↦ Mx for a stored matrix."""

    def __init__(self, matrix: Any, entries: Array, name: str) -> None:
        if matrix.ndim != 2 or 0 in matrix.shape:
            raise ValueError(f"{name} must be a non-empty 2-D matrix, not of shape {matrix.shape}")
        self._entries = matrix
        self.out_shape, self.in_shape = (int(matrix.shape[0]),), (int(matrix.shape[1]),)
        self._kinds = kinds_of(entries)
        # One sum finds NaN and inf, with no array of flags as large as the matrix. A sparse one
        # avoids BLAS, whose threads would go on spinning on the cores that its kernels need.
        with np.errstate(over="ignore", invalid="ignore"):
            dense = isinstance(matrix, np.ndarray)
            if not np.isfinite(np.vdot(entries, entries) if dense else entries.sum()):
                require_finite(entries, name)

    def _matrix(self) -> Any:
        return self._entries


class DenseMatrix(Matrix):
    """A NumPy matrix, applied by BLAS."""

    def __init__(self, matrix: Any, name: str = "A") -> None:
        ready = type(matrix) is np.ndarray and matrix.flags.forc and matrix.flags.aligned
        if not (ready and matrix.dtype == working_dtype(kinds_of(matrix))):
            matrix = as_array(matrix, name, finite=False)
        super().__init__(matrix, matrix.ravel("K"), name)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        matrix = self._entries.astype(dtype, copy=False)
        return _DenseAction(matrix.T if adjoint else matrix, adjoint and dtype.kind == "c", scale)

    @functools.cached_property
    def _norm_range(self) -> tuple[float, float]:
        M = self._entries
        if min(M.shape) > 200:
            return estimate_norm(self)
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
            np.dot(self._matrix, x, out=out)
        if self._scale != 1:
            out *= self._scale


class SparseMatrix(Matrix):
    """A SciPy sparse matrix, applied in its own row or column format."""

    def __init__(self, matrix: Any, name: str = "A") -> None:
        import scipy.sparse

        if matrix.ndim == 2:
            layout = scipy.sparse.csc_array if matrix.format == "csc" else scipy.sparse.csr_array
            matrix = layout(matrix)
            matrix.data = as_array(matrix.data, name, finite=False)
        super().__init__(matrix, matrix.data, name)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        M = self._entries
        data = M.data.conj() if adjoint and M.data.dtype.kind == "c" else M.data
        by_rows = (M.format == "csr") != adjoint
        return _SparseAction((M.indptr, M.indices, data, scale), by_rows, M.shape[adjoint], dtype)


class _SparseAction(Action):
    def __init__(self, args: tuple[Any, ...], by_rows: bool, size: int, dtype: DType) -> None:
        super().__init__(size, dtype)
        self._args, self._by_rows = args, by_rows

    def into(self, x: Array, out: Array) -> None:
        if self._by_rows:
            _gather(out.size, self._args[1].size, x, out, *self._args)
        else:
            out[:] = 0
            _scatter(x.size, 0, x, out, *self._args)  # size 0: columns overlap, so no threads


@Kernel
def _gather(lo: int, hi: int, args: Any) -> float:
    x, out, starts, indices, data, scale = args
    for row in range(lo, hi):
        total = 0.0
        for k in range(load(starts, row), load(starts, row + 1)):
            total += load(data, k) * load(x, load(indices, k))
        store(out, row, scale * total)
    return 0.0


@Kernel
def _scatter(lo: int, hi: int, args: Any) -> float:
    x, out, starts, indices, data, scale = args
    for column in range(lo, hi):
        value = scale * load(x, column)
        if value != 0:
            for k in range(load(starts, column), load(starts, column + 1)):
                row = load(indices, k)
                store(out, row, load(out, row) + load(data, k) * value)
    return 0.0
