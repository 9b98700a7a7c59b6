"""The Gram matrix of a growing set of columns."""

from __future__ import annotations

import numpy as np

from operators._runtime import Array, Matrix, as_dense


class Gram:
    """G = B*WB in double precision, for some `columns` B of a real matrix and a diagonal W."""

    _saved = ("batches",)

    def __init__(self, matrix: Matrix, weights: float | Array, capacity: int) -> None:
        self._matrix, self.weights, self.capacity = matrix, weights, min(capacity, matrix.shape[1])
        #: The columns as they entered.
        self.batches: list[Array] = []
        self._form()

    def _form(self) -> None:
        """Form G from the `batches`, with the same sums as when they entered."""
        batches, self.batches = self.batches, []
        #: G is the upper left corner of `table`, and B* the first rows of `_rows`.
        self.columns, self.table = np.empty(0, int), np.empty((0, 0))
        self._rows: Matrix = np.empty((0, self._matrix.shape[0]))
        for batch in batches:
            self.extend(batch)

    restore = _form

    def restart(self, columns: Array) -> None:
        """Keep only these columns."""
        self.batches = [columns] if columns.size else []
        self._form()

    def extend(self, batch: Array) -> None:
        """Add columns."""
        old, new = self.columns.size, self.columns.size + batch.size
        if new > len(self.table):
            size = min(max(2 * new, 800), self.capacity)
            corner, self.table = self.table[:old, :old], np.empty((size, size))
            self.table[:old, :old] = corner
        self.batches.append(batch)
        self.columns = np.concatenate([self.columns, batch])
        self._gather(old, new)
        B, W = self._rows[:new], self.weights
        if np.ndim(W):
            weighted = B[old:] * W if isinstance(B, np.ndarray) else B[old:].multiply(W)
            products = as_dense(weighted @ B.T)
        else:
            products = W * as_dense(B[old:] @ B.T)
        self.table[old:new, :new], self.table[:old, old:new] = products, products[:, :old].T

    def image(self, x: Array) -> Array:
        """Return Bx, for an x with an entry for each of the columns."""
        return x @ self._rows[: x.size]

    def _gather(self, old: int, new: int) -> None:
        M, batch = self._matrix, self.columns[old:]
        if not isinstance(M, np.ndarray):
            self._rows = M[:, self.columns].T.astype(float, copy=False)
        elif not old and new == M.shape[1]:
            self._rows = M.T.astype(float, copy=False)
        else:
            if len(self._rows) < new:  # pages that are never written cost nothing
                known, self._rows = self._rows[:old], np.empty((len(self.table), len(M)))
                self._rows[:old] = known
            self._rows[old:new] = M.T[batch] if M.flags.f_contiguous else M.take(batch, 1).T
