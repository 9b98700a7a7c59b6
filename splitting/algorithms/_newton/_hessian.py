"""H = B*WB on the working set: as a table where that is small, and else by its columns."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from operators._costs import DENSE_ENTRY
from operators._normal import cholesky_factor, gram
from operators._runtime import Array, Matrix, as_dense, with_entries
from splitting._state._design import Design

#: Up to so many places, the many small products with a root are quicker if it is dense.
_DENSE_ROOT = 2**20


class Table:
    """The upper left corner of a square array, for each of the outputs."""

    def __init__(self, table: Array, order: int, outputs: int = 1) -> None:
        self.table, self._corner, self._outputs = table, table[:order, :order], outputs
        self.diagonal = np.repeat(self._corner.diagonal(), outputs)
        #: The work of a product.
        self.cost = DENSE_ENTRY * order * order * outputs

    def __matmul__(self, d: Array) -> Array:
        return (self._corner @ d.reshape(-1, self._outputs)).ravel()

    def rows(self, entries: Array) -> Array:
        """Return these rows."""
        return self._corner[entries]

    def root(self) -> Design:
        """Return an R with R*R = H, but for round-off."""
        return Design(cholesky_factor(self._corner.copy()), self._outputs)


class Columns:
    """The matrix B, and the weights of its rows."""

    def __init__(self, B: Design, weights: Array) -> None:
        self.B, self.weights, self.cost = B, weights, 2 * B.cost

    @functools.cached_property
    def diagonal(self) -> Array:
        """The entries Hⱼⱼ."""
        return self.B.weighted_squares(self.weights)

    def __matmul__(self, d: Array) -> Array:
        return self.B.adjoint(np.repeat(self.weights, self.B.outputs) * self.B.image(d))

    def rows(self, entries: Array) -> Array:
        """Return these rows."""
        return (as_dense(self.B.columns(entries)).T * self.weights) @ self.B.matrix

    def root(self) -> Design | None:
        """Return an R with R*R = H, unless a weight is negative."""
        B, W = self.B, self.weights
        if W.min() < 0:
            return None
        if B.is_dense and np.all(W == 1):
            return B
        roots, M = np.sqrt(W), B.by_columns
        if B.is_dense or math.prod(M.shape) <= _DENSE_ROOT:
            return Design(roots[:, None] * as_dense(M), B.outputs)
        return Design(with_entries(M, M.data * roots[M.indices]), B.outputs)


class Schur:
    """Eliminates the `free` entries F, which the penalty ignores: H becomes H − QQ*.

    Q = H_F·C, for the inverse C of the Cholesky factor of H_FF. For an intercept that centres the
    other columns. `damping` is added to the diagonal of H.
    """

    def __init__(self, H: Table | Columns, damping: Array, free: Array, q: Array) -> None:
        self.free, self.diagonal = free, H.diagonal + damping
        #: Q, and C*q_F.
        self.Q, self.shift = np.zeros((q.size, 0)), np.zeros(0)
        if free.size:
            rows = H.rows(free)
            corner = rows[:, free] + np.diag(damping[free])
            self._C = corner**-0.5 if free.size == 1 else np.linalg.inv(cholesky_factor(corner))
            self.Q, self.shift = rows.T @ self._C, q[free] @ self._C
            self.diagonal = np.maximum(self.diagonal - np.square(self.Q).sum(1), damping)

    def completed(self, start: Array, x: Array, shift: Array) -> Array:
        """Return x with its best free entries, given C*q_F + Q*(x − start) over the others."""
        x = x.copy()
        if self.free.size:
            x[self.free] = start[self.free] - self._C @ shift
        return x

    def reduced(self, root: Design, q: Array) -> tuple[Design, Array]:
        """Return a dense root of H, and q, with the free entries eliminated."""
        if not self.free.size:
            return root, q
        R, q = root.matrix - root.matrix[:, self.free] @ self._C @ self.Q.T, q - self.Q @ self.shift
        R[:, self.free] = q[self.free] = 0
        return Design(R), q


class Gram:
    """The table for a growing set of columns of a matrix, under weights that stay the same."""

    _saved = ("batches",)

    def __init__(self, A: Design, weights: float | Array) -> None:
        self._A, self.weights = A, weights
        #: The columns as they entered.
        self.batches: list[Array] = []
        self.restore()

    def restore(self) -> None:
        """Form the table from the `batches`, with the same sums as when they entered."""
        batches, self.batches = self.batches, []
        self.columns, self.table = np.empty(0, int), np.empty((0, 0))
        #: B* in its first rows, and whether each column of the matrix is among them.
        self._rows: Matrix = np.empty((0, self._A.matrix.shape[0]))
        self.holds = np.zeros(self._A.size, bool)
        for batch in batches:
            self.extend(batch)

    def restart(self, columns: Array) -> None:
        """Keep only these columns."""
        self.batches = [columns]
        self.restore()

    def extend(self, batch: Array) -> None:
        """Add columns."""
        A, W, old, new = self._A, self.weights, self.columns.size, self.columns.size + batch.size
        self.batches.append(batch)
        self.columns, self.holds[batch] = np.concatenate([self.columns, batch]), True
        if not old:
            self._rows = A.columns(batch).T
            self.table = gram(self._rows.T, W)
            return
        if new > len(self.table):  # pages that are never written cost nothing
            room, corner, rows = min(3 * new, A.size), self.table[:old, :old], self._rows[:old]
            self.table = np.empty((room, room))
            self.table[:old, :old] = corner
            if A.is_dense:
                self._rows = np.empty((room, rows.shape[1]))
                self._rows[:old] = rows
        products = self.table[old:new, :new]
        if A.is_dense:
            added = self._rows[old:new]
            A.copy_columns(batch, added)
            np.matmul(added * W if np.ndim(W) else added, self._rows[:new].T, out=products)
        else:
            self._rows = A.by_columns[:, self.columns].T
            sparse: Any = A.columns(batch).T
            products[...] = as_dense((sparse.multiply(W) if np.ndim(W) else sparse) @ self._rows.T)
        if not np.ndim(W) and W != 1:
            products *= W
        self.table[:old, old:new] = products[:, :old].T

    @property
    def part(self) -> Design:
        """The columns."""
        return Design(self._rows[: self.columns.size].T)
