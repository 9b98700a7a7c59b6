"""The terms that get a copy z of their argument, and those that go into the step in x."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from operators._costs import CALL, DENSE_ENTRY
from operators._runtime import LOCAL, Array, Layout, as_dense, combine
from proxes._base import Step
from proxes._inexact._metric import EUCLIDEAN
from splitting._state import Workspace
from splitting.algorithms._rules._acceleration import Vectors

#: On longer arrays BLAS would start threads, which spin against those of the kernels.
_SHORT = 2**15


class Copies(Vectors):
    """Lays the copies end to end in one flat array.

    With `absorbs`, quadratic terms need none. Nor does f, if it is linear or if A*A = νI.
    """

    def __init__(self, work: Workspace, absorbs: bool) -> None:
        #: The index of each quadratic term, with its Hessian unless that is a matrix.
        self.quadratic: dict[int, float | Array] = {}
        for i, term in enumerate(work.terms):
            curvature = term.curvature
            known = not work.any_rank(curvature is None)
            if curvature is not None and known and (absorbs or not (i or term.h.lipschitz)):
                self.quadratic[i] = curvature
        #: Whether the step in x is a prox of f.
        self.by_prox = bool(work.A.traits.frames[1]) and len(work.terms) == 2 and not self.quadratic
        self.indices = [i for i in range(self.by_prox, len(work.terms)) if i not in self.quadratic]
        self.terms = [work.terms[i] for i in self.indices]
        layout = Layout(term.shape for term in self.terms)
        self.slices, (self.size,) = layout.slices, layout.shape
        self.parts = list(zip(self.terms, self.slices, strict=True))
        self.iterative = {
            i: term.bind(EUCLIDEAN) for i, term in enumerate(work.terms) if term.traits.iterative
        }
        self._work, self._is_local = work, work.X is work.Y is LOCAL
        #: For each term, (v, step, out) ↦ its prox. All is flat.
        self.proxes = [self._prox_of(i) for i in range(len(work.terms))]
        self._matrix = self._as_matrix()

    def _prox_of(self, index: int) -> Callable[[Array, Step, Array], object]:
        term, inexact = self._work.terms[index], self.iterative.get(index)
        if inexact:
            return lambda v, step, out: inexact.descend(v, np.zeros_like(v), float(step), out)
        return term.h._prox_into(term.shape, self._work.dtype)

    def images(self, x: Array, out: Array) -> None:
        """Set out to the Bx of all the copies."""
        if self._matrix is not None:
            self._matrix.dot(x, out)
            return
        for term, at in self.parts:
            if term.is_plain:
                out[at] = x
            else:
                term.B.forward.into(x, out[at])

    def adjoint(self, y: Array) -> Array:
        """Return Σ Bᵢ*yᵢ over them, as a new array."""
        if self._matrix is not None:
            return y.dot(self._matrix)
        total = np.zeros(math.prod(self._work.A.in_shape), y.dtype)
        for term, at in self.parts:
            term.add_adjoint(y[at], total)
        return total

    def _as_matrix(self) -> Array | None:
        """Return all their Bᵢ as one dense matrix, if that costs less than the calls for each."""
        work, stored = self._work, [term.B.matrix for term in self.terms if not term.is_plain]
        if not (self._is_local and work.dtype == float and all(M is not None for M in stored)):
            return None
        if not 0 < DENSE_ENTRY * self.size * work.size < 3 * CALL * len(stored):
            return None
        own = (np.eye(work.size) if t.is_plain else as_dense(t.B.matrix) for t in self.terms)
        return np.concatenate([*own], dtype=float)

    def products(self, rows: Array, v: Array) -> Array:
        """Return the inner product of each row with v."""
        if self._is_local and v.size < _SHORT:
            return rows.dot(v) if v.dtype == float else (rows @ v.conj()).real.astype(float)
        return np.array([sum(t.space.inner(u[at], v[at]) for t, at in self.parts) for u in rows])

    def subtract(self, w: Array, shares: Array, rows: Array) -> None:
        """Take these multiples of the rows from w."""
        if w.size < _SHORT:
            w -= shares.astype(w.real.dtype, copy=False).dot(rows)
            return
        for share, row in zip(shares, rows, strict=True):
            combine(w, 1.0, w, -share, row)

    def norm(self, v: Array) -> float:
        """Return the norm of all the copies."""
        if self._is_local and v.size < _SHORT // 4 and v.dtype == float:
            return math.sqrt(v.dot(v))
        if self._is_local:
            return LOCAL.norm(v)
        return math.hypot(*(term.space.norm(v[at]) for term, at in self.parts))
