"""Linear equations on x, eliminated once."""

from __future__ import annotations

import numpy as np

from operators._runtime import Array, Sparse
from proxes._numerics import slack


class Equations:
    """The solutions of Ex = e, as x = point + basis·u. Rows that repeat others are left out."""

    def __init__(self, E: Sparse, e: Array) -> None:
        import scipy.linalg
        import scipy.sparse

        self.point, self._count, self.basis = np.zeros(E.shape[1]), E.shape[0], None
        if not self._count:
            return
        dense = E.toarray()
        self._units = np.linalg.norm(dense, axis=1)
        Q, R, order = scipy.linalg.qr(dense / self._units[:, None], mode="economic", pivoting=True)
        rank = int(np.sum(abs(R.diagonal()) > slack(dense.dtype) * abs(R[0, 0])))
        #: The entries of x that the others determine, and the inverse of their columns.
        self._basic, free = order[:rank], order[rank:]
        self._inverse = scipy.linalg.solve_triangular(R[:rank, :rank], Q[:, :rank].T) / self._units
        self.point[self._basic] = self._inverse @ e
        follow = -scipy.linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])
        parts = [scipy.sparse.csr_array(follow), scipy.sparse.eye_array(len(free), format="csr")]
        self.basis = scipy.sparse.vstack(parts, format="csr")[np.argsort(order)]

    def multipliers(self, r: Array) -> Array:
        """Return the ν for which E*ν is r in the entries that the equations determine."""
        return r[self._basic] @ self._inverse if self._count else r[:0]

    def reduced(self, a: Array) -> Array:
        """Return basis*·a."""
        return a if self.basis is None else self.basis.T @ a

    def extended(self, u: Array) -> Array:
        """Return basis·u."""
        return u if self.basis is None else self.basis @ u
