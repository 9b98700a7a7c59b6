"""The terms that get a copy z of their argument, and those that go into the step in x."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from operators._runtime import LOCAL, Array, Layout, combine
from proxes._base import Step
from proxes._inexact._metric import EUCLIDEAN
from proxes._kernels._pointwise import is_fusable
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

    def _prox_of(self, index: int) -> Callable[[Array, Step, Array], object]:
        term, inexact = self._work.terms[index], self.iterative.get(index)
        if is_fusable(term.h):
            return term.h._prox_into(term.shape)

        def prox(v: Array, step: Step, out: Array) -> None:
            if inexact:
                inexact.descend(v, np.zeros_like(v), float(step), out)
                return
            step = step if isinstance(step, float) else step.reshape(term.shape)
            out[:] = term.prox(v.reshape(term.shape).copy(), step)[0].ravel()

        return prox

    def products(self, rows: Array, v: Array) -> Array:
        """Return the inner product of each row with v."""
        if self._is_local and v.size < _SHORT:
            return (rows @ v.conj()).real.astype(float, copy=False)
        return np.array([sum(t.space.inner(u[at], v[at]) for t, at in self.parts) for u in rows])

    def subtract(self, w: Array, shares: Array, rows: Array) -> None:
        """Take these multiples of the rows from w."""
        if w.size < _SHORT:
            w -= shares.astype(w.real.dtype, copy=False) @ rows
            return
        for share, row in zip(shares, rows, strict=True):
            combine(w, 1.0, w, -share, row)

    def norm(self, v: Array) -> float:
        """Return the norm of all the copies."""
        if self._is_local:
            return LOCAL.norm(v)
        return math.hypot(*(term.space.norm(v[at]) for term, at in self.parts))
