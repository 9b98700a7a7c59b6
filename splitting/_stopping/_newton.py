"""Newton's method for M*u(v) = 0, with v moving along the range of a matrix M.

u acts entry by entry, with slopes from 0 to 1. So M*u is the gradient of a convex function that is
piecewise quadratic for the usual u. A few steps then reach round-off, however M is conditioned.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from operators._normal import Method
from operators._runtime import Array, Layout
from splitting._state import Workspace
from splitting._state._normal import weights_of

_MOST_STEPS = 200
#: The damping of the first step, and the least (Levenberg and Marquardt).
_FIRST_DAMPING, _LEAST_DAMPING = 1e-6, 1e-13


class Newton:
    """M is the stack of the terms' operators, in units in which its norm is about 1."""

    def __init__(self, work: Workspace, method: Method, rows: Array, columns: Array) -> None:
        self._work, self._method, self._rows, self._columns = work, method, rows, columns
        self._layout = Layout((math.prod(term.shape),) for term in work.terms)
        blocks = iter(method.system.blocks)
        self._blocks = [None if term.is_plain else next(blocks) for term in work.terms]

    def image(self, x: Array) -> Array:
        """Return Mx."""
        x = self._columns * x
        return self._rows * np.concatenate([B.forward.value(x) if B else x for B in self._blocks])

    def pulled(self, u: Array) -> Array:
        """Return M*u."""
        parts = zip(self._blocks, self._layout.split(self._rows * u), strict=True)
        return self._columns * sum(B.adjoint.value(y) if B else y for B, y in parts)

    def steps(self, u_of: Callable[[Array], Array], v: Array) -> Iterator[tuple[Array, Array]]:
        """After each step yield v, and the u that it would give if u were linear.

        That one is free of the round-off in v, which may be far larger than u.
        """
        u, damping = u_of(v), _FIRST_DAMPING
        for _ in range(_MOST_STEPS):
            left = np.abs(self.pulled(u)).max()
            slopes = _slopes(u_of, v, 1e-3 * left)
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
        weights = self._layout.split(slopes * self._rows**2)
        weights[0] += damping / self._columns**2
        solve = self._method.factor(weights_of(self._work, list(weights)))
        return lambda r: solve(r / self._columns) / self._columns


def _slopes(u_of: Callable[[Array], Array], v: Array, nudge: float) -> Array:
    """Return u′(v) from a short nudge. A slope too slight for that is found by a longer one."""
    short, long = (nudge + share * np.abs(v) + 1e-300 for share in (1e-13, 1e-5))
    rise, slight = u_of(v + short) - u_of(v - short), (u_of(v + long) - u_of(v - long)) / (2 * long)
    steep = np.minimum(rise / (2 * short), 1)
    return np.where(rise > 2e-15 * np.abs(v), steep, slight * (slight < 1e-2) * (rise > 0))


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
