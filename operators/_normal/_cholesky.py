"""Dense and banded systems, by LAPACK's Cholesky factorisations."""

from __future__ import annotations

import contextlib
import functools
import math

import numpy as np

from operators._costs import BLAS_ENTRY, CALL, SMALL_MATRIX, SPARSE_CALL, STEP
from operators._normal._system import LEAST_PIVOT, Cost, Method, Solve, System, Weights, damped
from operators._runtime import Array, Matrix, Sparse, as_dense

_DAMPINGS = 1e-15, 1e-13, 1e-10, 1e-7, 1e-4


def _cholesky(H: Array, diagonal: Array, strict: bool, banded: bool = False) -> Solve:
    """Factor H, of which `diagonal` is a view, with the least damping that round-off allows."""
    own = diagonal.real.copy()
    for share in _DAMPINGS[:1] if strict else _DAMPINGS:
        diagonal[:] = own + damped(own, share)
        with contextlib.suppress(np.linalg.LinAlgError):
            return _band_factors(H) if banded else _full_factors(H)
    raise np.linalg.LinAlgError("the system is not positive semidefinite")


def _full_factors(H: Array) -> Solve:
    # NumPy and SciPy each bring a BLAS, whose threads would spin against each other. So the
    # factorisation is NumPy's, like the products around it. SciPy's trsv starts no threads.
    import scipy.linalg

    U = np.linalg.cholesky(H).conj().T
    trsv = scipy.linalg.get_blas_funcs("trsv", (U,))
    return lambda r: trsv(U, trsv(U, r, trans=2), overwrite_x=True)


def _band_factors(band: Array) -> Solve:
    import scipy.linalg

    factor, solve = scipy.linalg.get_lapack_funcs(("pbtrf", "pbtrs"), (band,))
    L, failed = factor(band, lower=True)
    if failed:
        raise np.linalg.LinAlgError
    return lambda r: solve(L, r, lower=True)[0]


def _rows(M: Sparse) -> Sparse:
    return M.tocsr()


def _is_dense(M: Matrix) -> bool:
    return isinstance(M, np.ndarray) or math.prod(M.shape) <= max(SMALL_MATRIX, 4 * M.size)


class Dense(Method):
    """H as a full matrix. An operator that is not stored is applied to each unit vector."""

    name = "dense Cholesky"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        n, forming, copies = system.size, 0.0, 0
        for B in system.blocks:
            if (M := B.matrix) is None:
                forming += 2 * n * B.cost
            elif _is_dense(M):
                forming += math.prod(M.shape) * (2 + BLAS_ENTRY * n)
                copies += 2 * math.prod(M.shape)
            else:
                forming += SPARSE_CALL + 5 * np.square(np.diff(_rows(M).indptr), dtype=float).sum()
        work = forming + n * n * (3 + BLAS_ENTRY * n / 6) + STEP
        entries = (3 + len(system.blocks)) * n * n + copies
        self.cost = Cost(work, n * n / 2, entries * system.double.itemsize)
        #: The last Rᵢ and Bᵢ*RᵢBᵢ of each block, since a multiple of that Rᵢ needs no new product.
        self._known: dict[int, tuple[Array, Array]] = {}

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        system = self.system
        H = np.zeros((system.size,) * 2, system.double)
        H += 0 if system.P is None else self._P
        for i, R in enumerate(map(np.atleast_1d, weights.rows)):
            largest = system.blocks[i].Y.largest(float(R.max()))
            shape = R / largest if largest else R
            is_new = i not in self._known or not np.array_equal(shape, self._known[i][0])
            if system.blocks[i].Y.largest(is_new):
                self._known[i] = shape, self._gram(i, shape)
            H += largest * self._known[i][1]
        diagonal = H.reshape(-1)[:: system.size + 1]
        diagonal += weights.diagonal
        return _cholesky(H, diagonal, strict)

    @functools.cached_property
    def _P(self) -> Array:
        assert self.system.P is not None
        return as_dense(self.system.P)

    @functools.cached_property
    def _matrices(self) -> list[Matrix | None]:
        stored = (B.matrix for B in self.system.blocks)
        return [M if M is None else as_dense(M) if _is_dense(M) else _rows(M) for M in stored]

    def _gram(self, i: int, R: Array) -> Array:
        system, M = self.system, self._matrices[i]
        if M is None:
            B, units = system.blocks[i], np.eye(system.size, dtype=system.dtype)
            images = (np.asarray(R * B.forward.value(unit), system.dtype) for unit in units)
            return np.stack([B.adjoint.value(image).copy() for image in images], axis=1)
        roots = np.sqrt(R)[:, None]
        M = roots * M if isinstance(M, np.ndarray) else M.multiply(roots).tocsr()
        return as_dense((M.conj() if M.dtype.kind == "c" else M).T @ M)


class Wide(Method):
    """The same on the smaller side of a wide B: H⁻¹ = D⁻¹ − D⁻¹B*(R⁻¹ + BD⁻¹B*)⁻¹BD⁻¹."""

    name = "dense Cholesky of the smaller side"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        m, n = sum(system.heights), system.size
        work = m * n * (6 + BLAS_ENTRY * m) + BLAS_ENTRY * m**3 / 6 + 2 * STEP
        self.cost = Cost(work, m * (m + n) / 2 + CALL, (3 * n + 2 * m) * m * system.double.itemsize)

    @functools.cached_property
    def _B(self) -> Array:
        return np.vstack([as_dense(M) for M in self.system.matrices or ()])

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        least = damped(self.system.diagonal(weights), LEAST_PIVOT * self.system.size)
        scale = np.maximum(weights.diagonal, least) ** -0.5
        C = np.sqrt(self.system.stacked(weights.rows))[:, None] * self._B * scale
        adjoint = C.conj().T if C.dtype.kind == "c" else C.T
        inner = np.asarray(C @ adjoint + np.eye(len(C)), self.system.double)
        solve = _cholesky(inner, inner.reshape(-1)[:: len(C) + 1], strict)

        def solve_wide(r: Array) -> Array:
            r = scale * r
            return scale * (r - adjoint @ solve(C @ r))

        return solve_wide


class Banded(Method):
    """H with `width` diagonals on either side. It is read off from its products with combs."""

    name = "banded Cholesky"

    def __init__(self, system: System, width: int) -> None:
        super().__init__(system)
        self._width, n = width, system.size
        work = (2 * width + 1) * (system.product_cost + 10 * n) + n * (20 + (width + 1) ** 2)
        self.cost = Cost(work, n * (15 + width), n * (4 * width + 3) * system.double.itemsize)

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        system, period = self.system, 2 * self._width + 1
        band = np.zeros((self._width + 1, system.size), system.double, order="F")
        for first in range(min(period, system.size)):
            comb = np.zeros(system.size, system.dtype)
            comb[first::period] = 1
            image = system.apply(weights, comb)
            for k in range(self._width + 1):
                below = image[first + k :: period]
                band[k, first::period][: below.size] = below
        return _cholesky(band, band[0], strict, banded=True)


def bandwidth(system: System, most: int) -> int | None:
    """Return the half-width of H for any weights, if it is at most `most`."""
    n, width = system.size, 0
    if system.P is not None:
        rows, columns = system.P.nonzero()
        width = int(np.abs(rows - columns).max(initial=0))
    for B in system.blocks:
        if isinstance(B.matrix, np.ndarray):
            return None
        if B.matrix is not None:
            M = B.matrix.tocsr()
            starts = M.indptr[:-1][np.diff(M.indptr) > 0]
            ends = [f.reduceat(M.indices, starts) for f in (np.maximum, np.minimum) if starts.size]
            width = max(width, int((ends[0] - ends[1]).max()) if ends else 0)
        else:
            impulse = np.zeros(n, system.dtype)
            impulse[n // 2] = 1
            reached = np.flatnonzero(B.adjoint.value(B.forward.value(impulse)))
            width = max(width, int(np.abs(reached - n // 2).max(initial=0)))
        if width > most:
            return None
    if system.matrices is None and not _is_band(system, width):  # the ends may reach farther
        return None
    return width if width <= most else None


def _is_band(system: System, width: int) -> bool:
    """Say whether the band of this width solves with H for random weights."""
    rows = [
        B.Y.random((m,), np.dtype(float)) ** 2
        for B, m in zip(system.blocks, system.heights, strict=True)
    ]
    x = system.X.random((system.size,), system.dtype)
    scale = system.X.norm(system.apply(Weights(rows, 0.0), x)) / system.X.norm(x)
    weights = Weights(rows, scale or 1.0)
    try:
        found = Banded(system, width).factor(weights)(system.apply(weights, x))
    except np.linalg.LinAlgError:
        return False
    return bool(np.abs(found - x).max() <= np.finfo(system.dtype).eps ** 0.6)
