"""M*RM for a stored M and a diagonal R, with no copy of M."""

from __future__ import annotations

import numpy as np

from operators._costs import BLAS_ENTRY, SPARSE_CALL, STEP
from operators._runtime import (
    Arguments,
    Array,
    Kernel,
    Matrix,
    Sparse,
    as_dense,
    load,
    read_only,
    store,
)

#: The entries of a block of rows, which stays in cache between its weighting and its product.
_BLOCK = 2**16


def gram_work(M: Matrix) -> float:
    """Return the work of `gram`."""
    return _blocked_work(M) if isinstance(M, np.ndarray) else min(_blocked_work(M), _paired_work(M))


def _blocked_work(M: Matrix) -> float:
    calls = 0 if isinstance(M, np.ndarray) else SPARSE_CALL
    return M.shape[0] * M.shape[1] * (2 + BLAS_ENTRY * M.shape[1] / 2) + calls


def _paired_work(M: Sparse) -> float:
    lengths = np.diff(M.indptr) if M.format == "csr" else np.bincount(M.tocsc().indices)
    return float(np.square(lengths, dtype=float).sum()) + STEP


def gram(M: Matrix, R: float | Array) -> Array:
    """Return M*RM in double precision. R is a number or flat, and may have either sign."""
    (m, n), dtype = M.shape, np.result_type(M.dtype, np.float64)
    if not isinstance(M, np.ndarray):
        M = M.tocsr()
        M = M if M.has_sorted_indices else M.sorted_indices()
        if _paired_work(M) < _blocked_work(M):
            H, R = np.zeros((n, n), dtype), np.array(np.broadcast_to(R, m), float)
            _pairs(m, 0, H.ravel(), n, R, *map(read_only, (M.indptr, M.indices, M.data)))
            H += np.triu(H, 1).conj().T
            return H
    elif np.size(R) == 1 and M.dtype == np.float64:
        return R * (M.T @ M)
    H, height = np.zeros((n, n), dtype), max(_BLOCK // n, n)
    for top in range(0, m, height):
        block = as_dense(M[top : top + height])
        own = np.reshape(R if np.size(R) == 1 else R[top : top + height], (-1, 1))  # type: ignore[index]
        if own.min() < 0:
            H += block.conj().T @ (own * block)
            continue
        if len(own) > 1 and 2 * np.count_nonzero(own) < len(own):
            block, own = block[rows := np.flatnonzero(own)], own[rows]
        block = np.multiply(np.sqrt(own), block, dtype=dtype)
        H += (block.conj() if dtype.kind == "c" else block).T @ block
    return H


@Kernel
def _pairs(lo: int, hi: int, args: Arguments) -> float:
    """Add the products of the pairs of entries in each row to the upper triangle."""
    H, n, R, starts, indices, data = args
    for row in range(lo, hi):
        if load(R, row) != 0:
            stop = load(starts, row + 1)
            for a in range(load(starts, row), stop):
                factor, at = load(R, row) * load(data, a).conjugate(), load(indices, a) * n
                for b in range(a, stop):
                    place = at + load(indices, b)
                    store(H, place, load(H, place) + factor * load(data, b))
    return 0.0
