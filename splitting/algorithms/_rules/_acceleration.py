"""Methods to iterate w ↦ w + αd(w), where α = 2 gives a map that does not expand distances."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from operators._costs import DENSE_ENTRY, STEP
from operators._runtime import Array, combine

#: The fewest steps that Anderson's method remembers, and the most.
_MEMORY = 5  # fitted: tables, against 1
LONG_MEMORY = 25  # fitted: admm, against 5
#: It bounds the jump where d hardly changes, as along a ray.
_DAMPING = 1e-5


def memory_for(size: float) -> int:
    """Return how many vectors of this size cost no more to use than the calls of a step."""
    return int(min(max(STEP / (DENSE_ENTRY * size or 1), _MEMORY), LONG_MEMORY))


class Vectors:
    """Products of several vectors at once, which one process holds whole."""

    def products(self, rows: Array, v: Array) -> Array:
        """Return the inner product of each row with v."""
        return rows @ v

    def subtract(self, w: Array, shares: Array, rows: Array) -> None:
        """Take these shares of the rows from w."""
        w -= np.einsum("i,ij", shares, rows)  # BLAS would wake its threads


class Relaxation:
    """w⁺ = w + αd."""

    _saved: tuple[str, ...] = ()

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha

    def restart(self, w: Array) -> None:
        """Forget the past: the map has changed."""

    def advance(self, w: Array, d: Array, scaled: Array, length: float) -> None:
        """Move w. `scaled` is d in the metric in which the map does not expand, with its length."""
        combine(w, 1.0, w, self.alpha, d)

    def accepts(self, length: float) -> bool:
        """Say whether w may stay, given the length of its d."""
        return True


class Anchor(Relaxation):
    """w⁺ = (j + 1)/(j + 2)·(w + αd) + w₀/(j + 2), at j iterations from the restart w₀ (Halpern)."""

    _saved = ("_anchor", "_age")

    def restart(self, w: Array) -> None:
        self._anchor, self._age = w.copy(), 0

    def advance(self, w: Array, d: Array, scaled: Array, length: float) -> None:
        self._age += 1
        share = 1 / (self._age + 1)
        combine(w, 1 - share, w, (1 - share) * self.alpha, d)
        combine(w, 1.0, w, share, self._anchor)


class Anderson(Relaxation):
    """w⁺ is the mean of the last few w + αd whose d cancel best. It is undone if d then grows."""

    _saved = ("_moves", "_changes", "_gram", "_last", "_count", "_length")

    def __init__(
        self, alpha: float, vectors: Vectors, like: Array, scaled: Array, memory: int = 0
    ) -> None:
        super().__init__(alpha)
        self._vectors = vectors
        #: The differences of w + αd and of the scaled d, the latter's products, and the last two.
        memory = memory or _MEMORY
        self._moves, self._changes = (np.zeros((memory, a.size), a.dtype) for a in (like, scaled))
        self._gram, self._last = np.zeros((memory, memory)), [like.copy(), scaled.copy()]

    def restart(self, w: Array) -> None:
        self._count, self._length = 0, math.inf

    def accepts(self, length: float) -> bool:
        return self._count < 2 or length <= self._length

    def advance(self, w: Array, d: Array, scaled: Array, length: float) -> None:
        if not self.accepts(length):
            w[:] = self._last[0]
            self.restart(w)
            return
        super().advance(w, d, scaled, length)
        row, kept = (self._count - 1) % len(self._gram), min(self._count, len(self._gram))
        np.subtract(w, self._last[0], out=self._moves[row])
        np.subtract(scaled, self._last[1], out=self._changes[row])
        self._last, self._count, self._length = [w.copy(), scaled], self._count + 1, length
        if kept:
            changes, products = self._changes[:kept], self._vectors.products
            self._gram[row, :kept] = self._gram[:kept, row] = products(changes, changes[row])
            gram = self._gram[:kept, :kept].copy()
            diagonal = gram.ravel()[:: kept + 1]
            diagonal += 1e-10 * sum(diagonal.tolist()) + _DAMPING * length**2 + 1e-300
            shares = _solve_positive(gram, products(changes, scaled))
            self._vectors.subtract(w, shares, self._moves[:kept])


@functools.cache
def _posv() -> Callable[[Array, Array], tuple[Array, Array, int]]:
    from scipy.linalg.lapack import dposv

    return dposv


def _solve_positive(M: Array, r: Array) -> Array:
    """Return M⁻¹r, or 0 if round-off has left M indefinite. NumPy's checks would cost the most."""
    _, x, failed = _posv()(M, r)
    return np.zeros_like(r) if failed else x
