"""Sparse systems, by SuperLU in an order whose fill has been counted first."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from operators._costs import CALL, SPARSE_CALL
from operators._normal._system import LEAST_PIVOT, Cost, Method, Solve, System, Weights, damped
from operators._runtime import Arguments, Array, Kernel, load, store

#: Up to this order, no search for the pivots takes long.
_SMALL = 1500
_AS_ORDERED = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
#: Columns that SuperLU takes at a time. It counts its work space, and its entries, in 32 bits.
_PANEL, _MOST_LINES, _MOST_ENTRIES = 4, 2**24, 2**26
#: The bytes for a line or an entry while an order is sought, and for an entry of the factors.
_TO_ORDER, _TO_FILL = 150, 60


@contextlib.contextmanager
def _superlu() -> Iterator[None]:
    """Tell a singular matrix from a lack of memory, for which SuperLU has several errors."""
    try:
        yield
    except (RuntimeError, SystemError) as error:
        if "singular" in str(error):
            raise np.linalg.LinAlgError(f"the system is singular: {error}") from None
        raise MemoryError(str(error)) from None


class Augmented(Method):
    """Factors [P + D, C*; C, −I] for C = √R·B, which stays sparse where one long row would fill H.

    It is quasi-definite, so any order of the pivots will do. Counting stops at these limits.
    """

    name = "sparse LU"

    def __init__(self, system: System, most_bytes: float, most_work: float) -> None:
        import scipy.sparse

        super().__init__(system)
        n, B = system.size, system.stack.tocoo()
        P = scipy.sparse.coo_array((n, n) if system.P is None else system.P)
        size, off = n + B.shape[0], P.row != P.col
        count, most = size + 2 * B.nnz + P.nnz, min(most_bytes / _TO_FILL, most_work / 5, 2**30)
        if size > _MOST_LINES or count > min(_MOST_ENTRIES, most_bytes / _TO_ORDER):
            raise MemoryError("the system is too large for SuperLU")
        lines, lengths = np.arange(size), np.bincount(B.row, minlength=1)
        self._entries = B.row, B.col, LEAST_PIVOT * lengths[B.row] * np.abs(B.data) ** 2
        rows = np.concatenate([lines, P.row[off], n + B.row, B.col])
        columns = np.concatenate([lines, P.col[off], B.col, n + B.row])
        values = np.concatenate([np.zeros(size), P.data[off], B.data, B.data.conj()])
        # The better order takes about as long to find as its factors, so a quick one goes first.
        order = _Order(rows, columns, size, "COLAMD", most) if size > _SMALL else None
        if order is None or order.flops <= 5 * most_work:
            order = _Order(rows, columns, size, "MMD_AT_PLUS_A", most)
        self._place, self._columns = order.place, order.columns
        self._diagonal = np.argsort(order.entries)[:size]
        self._K = values[order.entries].astype(system.double), order.rows, order.starts
        work = SPARSE_CALL / 3 + 300 * size + 20 * order.fill + order.flops
        memory = (_TO_FILL / 8 * order.fill + 60 * size) * system.double.itemsize
        self.cost = Cost(work, 2 * CALL + 15 * size + 3 * order.fill, memory)

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        import scipy.sparse.linalg

        system, (values, rows, starts), n = self.system, self._K, self.system.size
        scale = np.ones(self._place.size)
        scale[self._place[n:]] = np.sqrt(R := system.stacked(weights.rows))
        values = values * scale[rows] * scale[self._columns]
        own = system.diagonal(Weights([0.0] * len(system.blocks), weights.diagonal))
        least = np.bincount(self._entries[1], self._entries[2] * R[self._entries[0]], n)
        values[self._diagonal[:n]] = own + damped(1e-14 * own + least, 1.0)
        values[self._diagonal[n:]] = -1
        K = scipy.sparse.csc_array((values, rows, starts), shape=(scale.size,) * 2)
        K.has_canonical_format = True
        with _superlu():
            lu = scipy.sparse.linalg.splu(K, "NATURAL", relax=1, panel_size=_PANEL, **_AS_ORDERED)
            # Its own factors are freed only by the thread that made them, so copies are kept.
            L, U, place = lu.L, lu.U, self._place[:n]
        into, out, pivots = lu.perm_r[place], lu.perm_c[place], U.diagonal()
        if strict and not (pivots[out].real > 0).all():
            raise np.linalg.LinAlgError("the system is not positive semidefinite")
        factors = L.indptr, L.indices, L.data, U.indptr, U.indices, U.data, 1 / pivots

        def solve(r: Array) -> Array:
            whole = np.zeros((r.size // n, pivots.size), system.double)
            whole[:, into] = r.T
            for line in whole:
                _substitute(line.size, 0, line, *factors)
            return whole[:, out].T.reshape(r.shape)

        return solve


@Kernel
def _substitute(lo: int, hi: int, args: Arguments) -> float:
    """Replace x by U⁻¹L⁻¹x. Both are stored by columns, with their diagonals."""
    x, lower_starts, lower_rows, lower, upper_starts, upper_rows, upper, inverses = args
    for j in range(lo, hi):
        value = load(x, j)
        for p in range(load(lower_starts, j), load(lower_starts, j + 1)):
            store(x, load(lower_rows, p), load(x, load(lower_rows, p)) - load(lower, p) * value)
        store(x, j, value)
    for j in range(hi - 1, lo - 1, -1):
        value = load(x, j) * load(inverses, j)
        for p in range(load(upper_starts, j), load(upper_starts, j + 1)):
            store(x, load(upper_rows, p), load(x, load(upper_rows, p)) - load(upper, p) * value)
        store(x, j, value)
    return 0.0


def ordering_work(system: System) -> float:
    """Return the most that the search for an order may cost: it is slow where all lines are close.

    That shows in the widest level of a breadth-first search. Trees and long rows do no harm.
    """
    import scipy.sparse.csgraph

    B, P = abs(system.stack), scipy.sparse.csr_array((system.size,) * 2)
    P = P if system.P is None else abs(scipy.sparse.csr_array(system.P))
    if (size := sum(B.shape)) <= 2 * _SMALL:
        return 0.0
    graph = scipy.sparse.block_array([[P, B.T], [B, None]], format="csr")
    short = np.diff(graph.indptr) <= 10 * size**0.5
    if not (graph := graph[short][:, short]).nnz:
        return 0.0
    start = int(np.diff(graph.indptr).argmax())
    depths = scipy.sparse.csgraph.dijkstra(graph, indices=start, unweighted=True)
    reached = np.isfinite(depths)
    cycles = graph[reached].nnz / 2 - reached.sum()
    return 6.0 * max(min(np.bincount(depths[reached].astype(int)).max(), cycles), 0) ** 2


class _Order:
    """A symmetric pattern in one of SuperLU's orders, with the fill and the work of its factors."""

    def __init__(self, rows: Array, columns: Array, size: int, spec: str, most: float) -> None:
        import scipy.sparse.linalg

        long = np.bincount(rows) > 10 * size**0.5  # these go last: they would make the search slow
        kept = (rows == columns) | ~(long[rows] | long[columns])
        values = np.where(rows == columns, 1.0, 1e-30)[kept]
        pattern = scipy.sparse.csc_array((values, (rows[kept], columns[kept])), (size, size))
        # SciPy gives an order only with factors. These drop every entry, and so cost no memory.
        with _superlu():
            lu = scipy.sparse.linalg.spilu(
                pattern, 0.5, 1, permc_spec=spec, panel_size=_PANEL, **_AS_ORDERED
            )
        #: The place of each line, and the entries as the compressed columns list them.
        self.place = place = np.argsort(np.argsort(lu.perm_c + size * long))
        self.entries = np.argsort(place[columns] * size + place[rows])
        self.rows, self.columns = (place[i[self.entries]].astype(np.intc) for i in (rows, columns))
        self.starts = np.searchsorted(self.columns, np.arange(size + 1)).astype(np.intc)
        counts, tree = np.zeros(size), np.full((2, size), -1)
        fill = _count_fill(size, 0, self.starts, self.rows, tree, counts, float(most))
        self.fill = fill if fill <= most else np.inf
        self.flops = float(counts @ counts) / 2 if fill <= most else np.inf


@Kernel
def _count_fill(lo: int, hi: int, args: Arguments) -> float:
    """Count each column's entries below the diagonal of the factor, by the elimination tree."""
    starts, rows, tree, counts, most = args
    total = 0.0
    for k in range(lo, hi):
        tree[1, k] = k  # a line's parent is in row 0, and the last line that reached it in row 1
        for p in range(starts[k], starts[k + 1]):
            i = rows[p]
            while i < k and tree[1, i] != k:
                if tree[0, i] < 0:
                    tree[0, i] = k
                tree[1, i] = k
                counts[i] += 1
                total += 1
                i = tree[0, i]
        if total > most:
            break
    return total
