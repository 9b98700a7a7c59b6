"""Intake of sparse matrices.

SciPy sorts and sums in place, trusts flags that go stale, and converts without checking indices.
So a user's matrix is only read here: SciPy works on new matrices, built from checked arrays.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from operators._runtime._arrays import Array, as_array, kinds_of, require_finite, working_dtype
from operators._runtime._compiler._elements import dot, load
from operators._runtime._compiler._jit import Arguments, Kernel

if TYPE_CHECKING:
    from scipy.sparse import sparray

Sparse: TypeAlias = "sparray"
#: A dense or sparse matrix.
Matrix: TypeAlias = "Array | Sparse"

#: From this many entries on, one compiled pass instead of NumPy's four is worth compiling.
_LARGE = 2**20
#: Lines that it checks at a time, so that their indices are still in cache for a second look.
_LINES = 128


def as_sparse(matrix: Sparse, name: str) -> Sparse:
    """Return a 2-D sparse matrix as a CSR or CSC array with sorted, distinct and valid indices.

    Its arrays are contiguous, native and read-only, and its values floating and finite. Those that
    were clean already are views of the user's.
    """
    import scipy.sparse

    if not scipy.sparse.issparse(matrix):
        matrix = matrix.tocsr()
    try:
        if matrix.format not in ("csr", "csc"):
            matrix = _TO_ROWS.get(matrix.format, _from_other)(matrix, name)
        clean, finite = _canonical(matrix, name)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    if not finite:
        require_finite(clean.data, name)
    for part in ("data", "indices", "indptr"):
        setattr(clean, part, read_only(getattr(clean, part)))
    clean.has_canonical_format = True
    return clean


def as_dense(M: Matrix) -> Array:
    """Return a matrix as an array."""
    return M if isinstance(M, np.ndarray) else M.toarray()


def with_entries(M: Sparse, data: Array) -> Sparse:
    """Return a CSR or CSC matrix with other entries. It shares the indices."""
    return type(M)((data, M.indices, M.indptr), M.shape)


def read_only(array: Array) -> Array:
    """Return a view through which nothing can write."""
    view = array.view()
    view.flags.writeable = False
    return view


def _canonical(matrix: Sparse, name: str) -> tuple[Sparse, bool]:
    """Return the clean form of a CSR or CSC matrix, and whether it is known to be finite."""
    import scipy.sparse

    by_rows = matrix.format == "csr"
    layout = scipy.sparse.csr_array if by_rows else scipy.sparse.csc_array
    lines, length = matrix.shape if by_rows else matrix.shape[::-1]
    arrays = data, indices, starts = _compressed(matrix, lines, name)
    # Size 0 keeps it serial: outside a solve, nothing checks that threads pay.
    if data.size >= _LARGE and not _flaws(lines, 0, *map(read_only, arrays), length):
        return layout(arrays, matrix.shape), True
    _below(length, indices, "indices")
    rising = np.empty(indices.size + 1, bool)
    np.greater(indices[1:], indices[:-1], out=rising[1:-1])
    rising[starts] = True
    if rising.all():
        return layout(arrays, matrix.shape), False
    private = layout(arrays, matrix.shape, copy=True)
    private.sum_duplicates()
    return private, False


@Kernel
def _flaws(lo: int, hi: int, args: Arguments) -> float:
    """Return 0 if these lines have finite values, and rising indices in [0, length)."""
    data, indices, starts, length = args
    total, count = 0.0, 0
    for top in range(lo, hi, _LINES):
        bottom = min(top + _LINES, hi)
        first, stop = load(starts, top), load(starts, bottom)
        if first < stop:
            total += dot(load(data, first), load(data, first))
        # One long loop vectorises. The falls that it counts between lines are taken back below.
        for k in range(first + 1, stop):
            total += dot(load(data, k), load(data, k))
            count += load(indices, k) <= load(indices, k - 1)
        for line in range(top, bottom):
            a, b = load(starts, line), load(starts, line + 1)
            if a < b:
                count += (load(indices, a) < 0) | (load(indices, b - 1) >= length)
                if a > first:
                    count -= load(indices, a) <= load(indices, a - 1)
    return float(count) if total < math.inf else 1.0


def _compressed(matrix: Sparse, lines: int, name: str, ndim: int = 1) -> tuple[Array, Array, Array]:
    """Return (data, indices, indptr) of so many rows or columns, with indptr checked."""
    data, indices = _values(matrix.data, ndim, name), _integers(matrix.indices, "indices")
    starts = _integers(matrix.indptr, "indptr")
    if starts.size != lines + 1 or starts[0] != 0 or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"indptr must have {lines + 1} entries, start at 0 and never decrease")
    if len(data) != indices.size or starts[-1] > indices.size:
        raise ValueError(
            f"indptr ends at {starts[-1]}, with {indices.size} indices and {len(data)} values"
        )
    return data[: starts[-1]], indices[: starts[-1]], starts


def _values(data: Array, ndim: int, name: str) -> Array:
    """Cast before anything is summed, so that small integers and booleans do not wrap."""
    if np.ndim(data) != ndim:
        raise ValueError(f"data must be {ndim}-D, not of shape {np.shape(data)}")
    ready = type(data) is np.ndarray and data.flags.c_contiguous and data.flags.aligned
    if ready and data.dtype == working_dtype(kinds_of(data)):
        return data
    return as_array(data, name, finite=False)


def _integers(values: Array, name: str) -> Array:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be 1-D integers, not {array.dtype} of shape {array.shape}")
    return np.require(
        array, np.int32 if np.can_cast(array.dtype, np.int32) else np.int64, ["C", "A"]
    )


def _below(bound: int, indices: Array, name: str) -> Array:
    # Negative numbers are the largest when read as unsigned, so one pass tests both ends.
    largest = int(indices.view(f"u{indices.itemsize}").max(initial=0))
    if largest >= min(bound, np.iinfo(indices.dtype).max + 1):
        raise ValueError(
            f"{name} must lie in [0, {bound}), but run from {indices.min()} to {indices.max()}"
        )
    return indices


def _from_coo(matrix: Sparse, name: str) -> Sparse:
    import scipy.sparse

    row = _below(matrix.shape[0], _integers(matrix.row, "row"), "row indices")
    col = _below(matrix.shape[1], _integers(matrix.col, "col"), "column indices")
    return scipy.sparse.coo_array((_values(matrix.data, 1, name), (row, col)), matrix.shape).tocsr()


def _from_bsr(matrix: Sparse, name: str) -> Sparse:
    import scipy.sparse

    (m, n), block = matrix.shape, np.shape(matrix.data)[1:]
    if len(block) != 2 or 0 in block or m % block[0] or n % block[1]:
        raise ValueError(f"blocks of shape {block} do not tile shape {matrix.shape}")
    arrays = _compressed(matrix, m // block[0], name, ndim=3)
    _below(n // block[1], arrays[1], "indices")
    return scipy.sparse.bsr_array(arrays, matrix.shape).tocsr()


def _from_dia(matrix: Sparse, name: str) -> Sparse:
    import scipy.sparse

    data, offsets = _values(matrix.data, 2, name), _integers(matrix.offsets, "offsets")
    if len(data) != offsets.size:
        raise ValueError(f"there are {offsets.size} offsets for {len(data)} diagonals")
    # SciPy narrows the offsets, which could wrap a distant one into the matrix.
    inside = (-matrix.shape[0] < offsets) & (offsets < matrix.shape[1])
    return scipy.sparse.dia_array((data[inside], offsets[inside]), matrix.shape).tocsr()


def _from_lil(matrix: Sparse, name: str) -> Sparse:
    lengths = list(map(len, matrix.rows))
    if len(lengths) != matrix.shape[0] or lengths != list(map(len, matrix.data)):
        raise ValueError("rows and data must hold, for each row, two lists of one length")
    return matrix.tocsr()


def _from_other(matrix: Sparse, name: str) -> Sparse:
    return _from_coo(matrix.tocoo(copy=True), name)


_TO_ROWS = {"coo": _from_coo, "bsr": _from_bsr, "dia": _from_dia, "lil": _from_lil}
