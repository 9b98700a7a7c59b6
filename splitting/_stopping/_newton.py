"""Newton's method for M*u(v) = 0, with v moving along the range of M = [I; C].

u acts entry by entry, with slopes from 0 to 1. So M*u is the gradient of a convex function that is
piecewise quadratic for the usual u. A few steps then reach round-off, however C is conditioned.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np

from operators._runtime import Array, Matrix

_MOST_STEPS = 200
#: The damping of the first step, and the least (Levenberg and Marquardt).
_FIRST_DAMPING, _LEAST_DAMPING = 1e-6, 1e-13


class Newton:
    """C is a dense or sparse real matrix with a norm of about 1."""

    def __init__(self, C: Matrix) -> None:
        self._C, self._transpose, self._n = C, C.T, C.shape[1]

    def image(self, x: Array) -> Array:
        """Return Mx."""
        return np.concatenate([x, self._C @ x])

    def pulled(self, u: Array) -> Array:
        """Return M*u."""
        return u[: self._n] + self._transpose @ u[self._n :]

    def steps(self, u_of: Callable[[Array], Array], v: Array) -> Iterator[tuple[Array, Array]]:
        """After each step yield v, and the u that it would give if u were linear.

        That one is free of the round-off in v, which may be far larger than u.
        """
        u, damping = u_of(v), _FIRST_DAMPING
        for _ in range(_MOST_STEPS):
            left = np.abs(self.pulled(u)).max()
            nudge = 1e-3 * left + 1e-13 * np.abs(v) + 1e-300
            rise = u_of(v + nudge) - u_of(v - nudge)
            slopes = np.where(rise > 2e-15 * np.abs(v), np.minimum(rise / (2 * nudge), 1), 0)
            way = self._way(u, slopes, damping)
            linear = u + slopes * way
            length, u = _line_search(u_of, v, u, way)
            v = v + length * way
            yield v, linear
            if left <= 1e-14 * np.abs(u).max() or (not length and damping == _LEAST_DAMPING):
                return
            damping = 2 * damping if 0 < length < 1 else max(damping / 10, _LEAST_DAMPING)

    def _way(self, u: Array, slopes: Array, damping: float) -> Array:
        """Return the Md with M*(u + slopes·Md) = 0, as far as there is one."""
        solve = self._factored(slopes, damping)
        way = np.zeros_like(u)
        for _ in range(3):  # later rounds undo most of the damping, and the factors' round-off
            way -= self.image(solve(self.pulled(u + slopes * way)))
        return way

    def _factored(self, slopes: Array, damping: float) -> Callable[[Array], Array]:
        """Return the inverse of M*·diag(slopes)·M + damping·I."""
        import scipy.linalg
        import scipy.sparse as sparse
        import scipy.sparse.linalg

        n = self._n
        kept = np.flatnonzero(slopes[n:])
        diagonal, roots, rows = slopes[:n] + damping, np.sqrt(slopes[n:][kept]), self._C[kept]
        if isinstance(rows, np.ndarray):
            rows *= roots[:, None]
            factors = scipy.linalg.lu_factor(rows.T @ rows + np.diag(diagonal), check_finite=False)
            return functools.partial(scipy.linalg.lu_solve, factors, check_finite=False)
        # The augmented system stays sparse where one long row would fill the product.
        rows = sparse.diags_array(roots) @ rows
        blocks = [[sparse.diags_array(diagonal), rows.T], [rows, -sparse.eye_array(kept.size)]]
        system = sparse.block_array(blocks, format="csc")
        lu = scipy.sparse.linalg.splu(
            system, "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True}
        )
        return lambda r: lu.solve(np.concatenate([r, np.zeros(kept.size)]))[:n]


def _line_search(
    u_of: Callable[[Array], Array], v: Array, u: Array, way: Array
) -> tuple[float, Array]:
    """Return a t ≤ 1 at which the rising ⟨u(v + t·way), way⟩ has come close to 0, and that u."""
    first, low, high, t = u @ way, 0.0, 1.0, 1.0
    for _ in range(20 if first < 0 else 0):
        trial = u_of(v + t * way)
        slope = trial @ way
        if abs(slope) <= -0.1 * first or (t == 1 and slope < 0):
            return t, trial
        if slope < 0:
            low, u = t, trial
        else:
            high = t
        t = (low * high) ** 0.5 if low else high / 100
    return low, u
