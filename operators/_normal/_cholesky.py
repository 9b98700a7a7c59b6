"""Dense and banded systems, by LAPACK's Cholesky factorisations."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from operators._costs import BLAS_ENTRY, CALL, SMALL_MATRIX, STEP
from operators._normal._gram import gram, gram_work
from operators._normal._system import LEAST_PIVOT, Cost, Method, Solve, System, Weights, damped
from operators._runtime import Array, Matrix, as_dense

T = TypeVar("T")

_DAMPINGS = 1e-15, 1e-13, 1e-10, 1e-7, 1e-4


def _damped(factor: Callable[[], T], diagonal: Array, strict: bool) -> T:
    """Factor a matrix with the least damping of its `diagonal` that round-off allows."""
    own = diagonal.real.copy()
    for share in _DAMPINGS[:1] if strict else _DAMPINGS:
        diagonal[:] = own + damped(own, share)
        with contextlib.suppress(np.linalg.LinAlgError):
            return factor()
    raise np.linalg.LinAlgError("the system is not positive semidefinite")


def cholesky_factor(H: Array, strict: bool = False) -> Array:
    """Return the upper triangular U with U*U = H, for a contiguous H whose diagonal it damps."""
    # NumPy and SciPy each bring a BLAS, whose threads would spin against each other. So the
    # factorisation is NumPy's, like the products around it.
    diagonal = H.ravel("K")[:: len(H) + 1]
    return _damped(lambda: np.linalg.cholesky(H), diagonal, strict).conj().T


def cholesky_solver(H: Array, strict: bool = False) -> Solve:
    """Return the solve with such an H."""
    import scipy.linalg

    U = cholesky_factor(H, strict)
    trsv = scipy.linalg.get_blas_funcs("trsv", (U,))  # which starts no threads
    inverse = functools.cache(lambda: np.linalg.inv(U))

    def solve(r: Array) -> Array:
        if r.ndim > 1:
            return inverse() @ (inverse().conj().T @ r)
        return trsv(U, trsv(U, r, trans=2), overwrite_x=True)

    return solve


def _band_factors(band: Array) -> Solve:
    import scipy.linalg

    factor, solve = scipy.linalg.get_lapack_funcs(("pbtrf", "pbtrs"), (band,))
    L, failed = factor(band, lower=True)
    if failed:
        raise np.linalg.LinAlgError
    return lambda r: solve(L, r, lower=True)[0]


def _is_small(M: Matrix) -> bool:
    return math.prod(M.shape) <= SMALL_MATRIX


def _by_rows(M: Matrix) -> Matrix:
    return M if isinstance(M, np.ndarray) else M.tocsr()


class Dense(Method):
    """H as a full matrix. An operator that is not stored is applied to each unit vector."""

    name, is_exact = "dense Cholesky", True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        n, forming = system.size, 0.0
        for B in system.blocks:
            if (M := B.matrix) is None:
                forming += 2 * n * B.cost
            elif _is_small(M):
                forming += math.prod(M.shape) * (2 + BLAS_ENTRY * n)
            else:
                forming += gram_work(M)
        work = forming + n * n * (3 + BLAS_ENTRY * n / 6) + STEP
        entries = (3 + len(system.blocks)) * n * n
        self.cost = Cost(work, n * n / 2, entries * system.double.itemsize)
        #: The last Rᵢ and Bᵢ*RᵢBᵢ of each block, since a multiple of that Rᵢ needs no new product.
        self._known: dict[int, tuple[Array, Array]] = {}

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        system = self.system
        H = np.zeros((system.size,) * 2, system.double)
        H += 0 if system.P is None else self._P
        for i, R in enumerate(map(np.atleast_1d, weights.rows)):
            largest = system.blocks[i].Y.largest(float(R.max(initial=0)))
            shape = R / largest if largest else R
            is_new = i not in self._known or not np.array_equal(shape, self._known[i][0])
            if system.blocks[i].Y.largest(is_new):
                self._known[i] = shape, self._gram(i, shape)
            H += largest * self._known[i][1]
        H.reshape(-1)[:: system.size + 1] += weights.diagonal
        return cholesky_solver(H, strict)

    @functools.cached_property
    def _P(self) -> Array:
        assert self.system.P is not None
        return as_dense(self.system.P)

    @functools.cached_property
    def _matrices(self) -> list[Matrix | None]:
        stored = (B.matrix for B in self.system.blocks)
        return [M if M is None else as_dense(M) if _is_small(M) else _by_rows(M) for M in stored]

    def _gram(self, i: int, R: Array) -> Array:
        system, M = self.system, self._matrices[i]
        if M is None:
            B, units = system.blocks[i], np.eye(system.size, dtype=system.dtype)
            images = (np.asarray(R * B.forward.value(unit), system.dtype) for unit in units)
            return np.stack([B.adjoint.value(image).copy() for image in images], axis=1)
        return gram(M, R)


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
        C = np.sqrt(self.system.stacked(weights.rows))[:, None] * self._B
        C *= scale  # a second array this large would cost as much as the product
        adjoint = C.conj().T if C.dtype.kind == "c" else C.T
        inner = np.asarray(C @ adjoint + np.eye(len(C)), self.system.double)
        solve = cholesky_solver(inner, strict)

        def solve_wide(r: Array) -> Array:
            own = scale if r.ndim == 1 else scale[:, None]
            r = own * r
            return own * (r - adjoint @ solve(C @ r))

        return solve_wide


class Banded(Method):
    """H with `width` diagonals on either side. It is read off from its products with combs."""

    name, is_exact = "banded Cholesky", True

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
        return _damped(lambda: _band_factors(band), band[0], strict)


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
