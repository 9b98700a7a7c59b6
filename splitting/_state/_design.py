"""The matrix of a fit, whose columns are its features."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from operators import Along
from operators._costs import CALL, DENSE_ENTRY, SMALL_MATRIX
from operators._normal import squared
from operators._runtime import Array, Matrix, as_dense, with_entries
from proxes._calculus._terms import Term

#: The entries of a block that stays in cache.
_BLOCK = 2**16


def stored(term: Term) -> tuple[Matrix, int] | None:
    """Return the matrix of a term's operator, and the number of columns of x that it acts on."""
    B = term.operator
    if isinstance(B, Along) and B.in_shape[:-1] == tuple(B.A.in_shape):
        M, outputs = B.A._matrix(), B.in_shape[-1]
    else:
        M, outputs = term.B.matrix, 1
    return None if M is None else (M, outputs)


class Design:
    """A real matrix in double precision, applied to each of `outputs` columns of a flat x."""

    def __init__(self, matrix: Matrix, outputs: int = 1) -> None:
        if isinstance(matrix, np.ndarray) or math.prod(matrix.shape) <= SMALL_MATRIX:
            matrix = np.asarray(as_dense(matrix), float)
        else:
            M = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
            matrix = M if M.dtype == float else with_entries(M, M.data.astype(float))
        self.matrix: Any = matrix
        self.outputs, self.is_dense = outputs, isinstance(matrix, np.ndarray)
        #: The number of entries of x, and the work of a product.
        self.size = matrix.shape[1] * outputs
        self.cost = matrix.size * outputs * (DENSE_ENTRY if self.is_dense else 1.0) + CALL

    @functools.cached_property
    def by_columns(self) -> Any:
        """The matrix in a format whose columns are quick to take."""
        return self.matrix if self.is_dense else self.matrix.tocsc()

    @functools.cached_property
    def _transpose(self) -> Matrix:
        return self.matrix.T

    @functools.cached_property
    def squares(self) -> Array:
        """The squared length of the column of each entry of x."""
        return self.weighted_squares(np.ones(self.matrix.shape[0]))

    def weighted_squares(self, weights: Array) -> Array:
        """Return the same, with a weight for each row."""
        M = self.matrix
        own = np.einsum("ij,ij,i->j", M, M, weights) if self.is_dense else weights @ squared(M)
        return np.repeat(own, self.outputs)

    def image(self, x: Array) -> Array:
        """Return Ax."""
        return self.matrix @ x if self.outputs == 1 else self._of_lines(self.matrix, x)

    def adjoint(self, y: Array) -> Array:
        """Return A*y."""
        return self._transpose @ y if self.outputs == 1 else self._of_lines(self._transpose, y)

    def _of_lines(self, M: Matrix, x: Array) -> Array:
        lines = x.reshape(-1, self.outputs)
        # BLAS is nearly twice as quick with the thin factor first.
        return ((lines.T @ M.T).T if self.is_dense else M @ lines).ravel()

    def count(self, entries: Array) -> int:
        """Return how many numbers the columns for these entries of x hold."""
        if self.is_dense:
            return entries.size * self.matrix.shape[0]
        starts, columns = self.by_columns.indptr, entries // self.outputs
        return int((starts[columns + 1] - starts[columns]).sum())

    def columns(self, columns: Array) -> Matrix:
        """Return these distinct columns of the matrix. All of them come in their order."""
        if columns.size == self.matrix.shape[1]:
            return self.matrix
        M = self.by_columns
        return M.take(columns, 1) if self.is_dense and M.flags.c_contiguous else M[:, columns]

    def copy_columns(self, columns: Array, rows: Array) -> None:
        """Write these columns of a dense matrix into the rows of an array."""
        if self.matrix.flags.f_contiguous:
            np.take(self._transpose, columns, 0, rows, mode="clip")  # which needs no buffer
        else:
            rows[...] = self.matrix.take(columns, 1).T

    def part(self, entries: Array) -> Design:
        """Return the operator on these rising entries of x."""
        if entries.size == self.size:
            return self
        k, firsts = self.outputs, entries[:: self.outputs]
        if k == 1 or np.array_equal(entries, (firsts[:, None] // k * k + np.arange(k)).ravel()):
            return Design(self.columns(firsts // k), k)
        return self.spelt_out(entries)

    def spelt_out(self, entries: Array) -> Design:
        """Do `part`, as one matrix for all the outputs."""
        import scipy.sparse

        if (k := self.outputs) == 1:
            return self.part(entries)
        columns, places = np.unique(entries // k, return_inverse=True)
        M = scipy.sparse.csc_array(self.columns(columns))[:, places]
        rows = k * M.indices.astype(np.int64) + np.repeat(entries % k, np.diff(M.indptr))
        return Design(
            scipy.sparse.csc_array((M.data, rows, M.indptr), (k * M.shape[0], places.size))
        )

    def column_sums(self, sizes: Array) -> Array:
        """Return Σᵢ|aᵢⱼ|·sizesᵢ for each entry of x."""
        return moduli_product(self._transpose, sizes.reshape(-1, self.outputs)).ravel()


def moduli_product(M: Matrix, v: Array) -> Array:
    """Return |M|·v. Only a block of a dense M is copied at a time."""
    if not isinstance(M, np.ndarray):
        M = M if M.format in ("csr", "csc") else M.tocsr()
        return with_entries(M, np.abs(M.data)) @ v
    if M.flags.f_contiguous and not M.flags.c_contiguous:
        width = max(_BLOCK // M.shape[0], 1)
        parts = (abs(M[:, j : j + width]) @ v[j : j + width] for j in range(0, len(v), width))
        return functools.reduce(np.add, parts)
    height = max(_BLOCK // M.shape[1], 1)
    return np.concatenate([abs(M[i : i + height]) @ v for i in range(0, len(M), height)])
