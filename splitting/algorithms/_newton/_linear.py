"""Newton's equations (D + A*JA)d = r, for a diagonal D and a `Derivative` J."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable

import numpy as np

from operators import as_operator
from operators._algebra._prepared import Prepared
from operators._costs import BLAS_ENTRY, STEP
from operators._normal import (
    System,
    Weights,
    best_method,
    cholesky_solver,
    conjugate_gradients,
    gram,
)
from operators._runtime import LOCAL, Array, Matrix
from proxes._structure._derivative import Derivative
from splitting._state._design import Design
from splitting.algorithms._newton._method import dot

#: A factorisation may cost as much as this many iterations of conjugate gradients. A dense
#: one may also cost this work, below which the search for a sparse one would not pay.
_WORTH, _FREE = 90, 2e7
#: The most of those iterations in one solve.
_LIMIT = 300
#: For a residual of at least this share they are tried first, if so many cost less than factors.
_ROUGH, _FEW = 0.01, 15
#: The entries of the rows that are spread over all outputs at a time.
_BLOCK = 2**19
#: The share of the columns' squares in their preconditioner (Hsia, Chiang and Lin, 2018).
_SQUARES = 0.01


def weighted_rows(M: Matrix, J: Derivative) -> tuple[Matrix, Array]:
    """Return a matrix and weights for its rows that have the Gram matrix M*JM."""
    import scipy.sparse

    if J.labels is None or J.vector is None:
        return M, J.diagonal
    if isinstance(M, np.ndarray) and (rises := np.diff(J.labels, prepend=-1)).min() >= 0:
        sums = np.add.reduceat(J.vector[:, None] * M, np.flatnonzero(rises))
    else:
        names, labels = np.unique(J.labels, return_inverse=True)
        shape = names.size, labels.size
        sums = scipy.sparse.csc_array((J.vector, labels, np.arange(labels.size + 1)), shape) @ M
    signs = np.full(sums.shape[0], J.sign)
    if not J.diagonal.any():
        return sums, signs
    rows = np.vstack([M, sums]) if isinstance(M, np.ndarray) else scipy.sparse.vstack([M, sums])
    return rows, np.append(J.diagonal, signs)


class Equations:
    """Solves by a factorisation where that costs little, or less than was `wasted` without one.

    Otherwise it takes conjugate gradients. For several outputs, the equations for their mean
    curvature are the preconditioner.
    """

    def __init__(self, A: Design, wasted: float = 0.0) -> None:
        self._A, B = A, Prepared(as_operator(A.matrix), np.dtype(float))
        system = System([B], B.in_shape, B.dtype)
        self._most_work = max(_WORTH * 2 * A.cost, _FREE * A.is_dense, wasted)
        self.method = best_method(system, self._most_work, trifle=_FREE)
        #: The work of the last solve, and whether it has ended at the limit of its iterations.
        self.work, self.is_cut_short = 0.0, False

    def solve(self, J: Derivative, D: float | Array, r: Array, share: float) -> tuple[Array, Array]:
        """Return d and its residual, which is at most this share of r."""
        A, k, method = self._A, self._A.outputs, self.method
        whole = method.cost.factor * k * (k + 1) / 2 + BLAS_ENTRY * A.size**3 / 6
        self.work = 0.0
        if k > 1 and method.is_exact and whole <= self._most_work:
            # A rough answer often takes few iterations. They may cost what the factorisation would.
            limit = min(int(whole / (2 * A.cost + 5 * STEP)), _LIMIT)
            if share >= _ROUGH and limit >= _FEW:
                found = self._iterate(J, D, r, share, limit)
                if not self.is_cut_short:
                    return found
            if (H := by_outputs(A, J)) is not None:
                largest = np.repeat(H.diagonal().reshape(-1, k).max(1), k)
                H.ravel()[:: A.size + 1] += D + 1e-15 * largest
                self.work, self.is_cut_short = self.work + whole, False
                with contextlib.suppress(np.linalg.LinAlgError):  # a class's shares have cancelled
                    return cholesky_solver(H)(r), np.zeros_like(r)
        return self._iterate(J, D, r, share, _LIMIT)

    def _iterate(
        self, J: Derivative, D: float | Array, r: Array, share: float, limit: int
    ) -> tuple[Array, Array]:
        """Do `solve` with the method for one output, by conjugate gradients unless it is exact."""
        A, k, method = self._A, self._A.outputs, self.method
        rows: float | Array = J.main_diagonal
        own = D
        if k > 1:
            rows, own = (np.reshape(a, (-1, k)).mean(1) if np.ndim(a) else a for a in (rows, D))
        inverse = method.factor(Weights([rows if method.is_direct else _SQUARES * rows], own))
        self.work, self.is_cut_short = method.cost.factor, False
        if method.is_exact and k == 1 and J.labels is None:
            return inverse(r), np.zeros_like(r)

        if k == 1 and J.labels is None and 2 * np.count_nonzero(J.diagonal) < J.diagonal.size:
            A, J = Design(A.matrix[used := np.flatnonzero(J.diagonal)]), J.part(used)

        product = _on_outputs(A, J) or (lambda d: A.adjoint(J @ A.image(d)))

        def apply(d: Array) -> Array:
            return D * d + product(d)

        # Those of the residuals, in the preconditioner's norm, which has no units.
        squares: list[float] = []

        def precondition(r: Array) -> Array:
            z = inverse(r) if k == 1 else inverse(r.reshape(-1, k)).ravel()
            squares.append(dot(r, z))
            return z if squares[-1] > share**2 * squares[0] else np.zeros_like(z)

        d, r = np.zeros_like(r), r.copy()
        try:
            count = conjugate_gradients(apply, d, r, LOCAL, 0.0, limit, precondition)
        except np.linalg.LinAlgError:  # r leaves the range of a singular system
            count, d = 1, d if d.any() else inverse(r.reshape(-1, k)).ravel()
        self.work += count * (2 * A.cost + k * method.cost.solve)
        self.is_cut_short = count == limit
        return d, r


def _couples_rows_only(J: Derivative, k: int) -> bool:
    """Say whether J couples only the k outputs of each row."""
    if J.labels is None:
        return True
    labels = J.labels.reshape(-1, k)
    return not (np.any(labels != labels[:, :1]) or np.any(np.diff(labels[:, 0]) <= 0))


def _on_outputs(A: Design, J: Derivative) -> Callable[[Array], Array] | None:
    """Return d ↦ A*JAd for such a J and a dense A, with each output's predictions in one run."""
    M, k = A.matrix, A.outputs
    if k == 1 or J.vector is None or not (A.is_dense and _couples_rows_only(J, k)):
        return None
    diagonal, vector = (a.reshape(-1, k).T.copy() for a in (J.diagonal, J.vector))

    def product(d: Array) -> Array:
        z = d.reshape(-1, k).T @ M.T
        sums = J.sign * np.einsum("ij,ij->j", vector, z)
        z *= diagonal
        z += vector * sums
        return (z @ M).T.ravel()

    return product


def by_outputs(A: Design, J: Derivative) -> Array | None:
    """Return A*JA from a Gram matrix for each pair of outputs, if J couples only those of a row."""
    k, n = A.outputs, A.matrix.shape[1]
    vectors = np.zeros(J.diagonal.size) if J.vector is None else J.vector
    if not _couples_rows_only(J, k):
        return None
    M, own, vectors = A.matrix, J.main_diagonal.reshape(-1, k), vectors.reshape(-1, k)
    H = np.zeros((k, n, k, n))
    if A.is_dense and J.vector is not None:  # two large products are quicker than one for each pair
        flat, blocks, height = H.reshape(k * n, k * n), 0.0, max(_BLOCK // (k * n), k * n)
        for top in range(0, len(M), height):
            part = slice(top, top + height)
            columns = np.ascontiguousarray(M[part].T)
            spread = np.multiply(vectors[part].T.copy()[:, None], columns).reshape(k * n, -1)
            flat += spread @ spread.T
            np.multiply(own[part].T.copy()[:, None], columns, out=spread.reshape(k, n, -1))
            blocks += spread @ M[part]
        flat *= J.sign
        H[range(k), :, range(k)] = np.reshape(blocks, (k, n, n))
    else:
        for i, j in itertools.combinations_with_replacement(range(k), 2):
            if i == j or J.vector is not None:
                weights = own[:, i] if i == j else J.sign * vectors[:, i] * vectors[:, j]
                H[i, :, j] = H[j, :, i] = gram(M, weights)
    return np.ascontiguousarray(H.transpose(1, 0, 3, 2)).reshape(n * k, n * k)
