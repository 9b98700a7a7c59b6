"""Working sets: iterating only on the columns of a matrix that a sparse solution needs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators._catalogue._matrix import DenseMatrix, SparseMatrix, StoredMatrix
from operators._runtime import Array, evaluated
from proxes._inexact._metric import Metric
from proxes._kernels._pointwise import Pointwise
from splitting._problem import Problem
from splitting._state import Iterates, State, Variables
from splitting.algorithms._active_set import FEWEST, largest
from splitting.algorithms._pdal import PDAL, Trail
from splitting.algorithms._rules._primal_weight import PrimalWeight
from splitting.algorithms._strategy import Strategy

#: With fewer entries in A, a step on all columns is cheap enough.
_SMALLEST = 200_000  # fitted: lassos, against 1e9
#: A column is taken along if it would enter with its gradient this many times larger.
_MARGIN = 1.2  # fitted: lassos, against 1.0
#: After this many changes, columns only enter. The set then settles, and PDAL's guarantee holds.
_DROPS = 20


@dataclass(frozen=True)
class WorkingSet(Strategy):
    """PDAL on a few columns at a time, with the other entries of x at 0.

    Whenever its residual has fallen enough, one product with all of A* shows which columns want to
    enter. The engine sees the whole x, so its gap is that of the full problem.
    """

    @property
    def name(self) -> str:
        return "pdal on working sets"

    @staticmethod
    def suits(problem: Problem) -> bool:
        """Say whether f holds entries at 0, g is smooth and evenly curved, and A is large."""
        f, g, A = problem.f, problem.g, problem.A
        if not (isinstance(A, StoredMatrix) and isinstance(f, Pointwise)) or problem.smooth:
            return False
        if A.entries.size < _SMALLEST or A.in_shape[0] < 4 * FEWEST:
            return False
        if not g.lipschitz or g.lipschitz > 100 * g.strong_convexity > 0:
            return False
        return bool(np.mean(f._holds_at_zero(A.in_shape)) > 0.5)

    def start(self, s: Iterates) -> None:
        _Part(s).price_columns(s.problem.g.gradient(evaluated(s.A(s.x))))

    def step(self, s: Iterates) -> None:
        part = _Part.of(s)
        if part.due:
            part.price_columns(s.y)
        inner = part.state
        before = inner.backtracks
        _INNER.step(inner)
        inner.iteration += 1
        s.x[part.columns], s.y = inner.x, inner.y
        s.tau, s.sigma = inner.tau, inner.sigma
        s.backtracks += inner.backtracks - before

    def _wants_check(self, s: Iterates, is_due: bool) -> bool:
        # A check costs as much as many steps, and can pass only when no column waits to enter.
        part = _Part.of(s)
        return is_due and (not s.iteration or (part.complete and part.due))


_INNER = PDAL()


class _Part(Variables):
    """The problem on the chosen columns, and the state of its solve."""

    _saved, _saved_last = ("columns", "complete", "_goal", "_patience", "_changes"), ("state",)

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        self._whole, self.columns = s, np.empty(0, int)
        #: Whether the last pricing found no column that wants to enter.
        self.complete, self._changes = False, 0
        self._goal, self._patience = math.inf, 0

    def _start_inner(self) -> None:
        """Start a solve on the `columns`."""
        s, columns, M = self._whole, self.columns, self.work.cache.by_columns
        A: StoredMatrix
        if isinstance(M, np.ndarray):
            M = M[:, columns] if M.flags.f_contiguous else M.take(columns, 1)
            A, squares = DenseMatrix(M), np.einsum("ij,ij->j", M, M.conj()).real
        else:
            A, squares = SparseMatrix(M := M[:, columns]), np.ravel(abs(M).power(2).sum(0))
        assert isinstance(s.problem.f, Pointwise)
        problem = Problem(s.problem.f._restricted(s.x.shape, columns), s.problem.g, A)
        self.state = inner = State(problem, s.x[columns], s.y.copy(), self.work.tol)
        # In this metric all columns have length 1, as coordinate descent would see them.
        inner._work.S = Metric(np.where(squares > 0, squares, squares.max() or 1.0).astype(float))
        if not self._changes:
            _INNER.start(inner)
            return
        PDAL(tau=s.tau, sigma=s.sigma).start(inner)
        v = Trail.of(inner)
        v.primal_weight = PrimalWeight(inner, v.work, [1.0], [math.sqrt(v.beta)])

    restore = _start_inner

    @property
    def _residual(self) -> float:
        primal_weight = Trail.of(self.state).primal_weight
        assert primal_weight
        return primal_weight.epochs.residual

    @property
    def due(self) -> bool:
        """Whether the solve has come far enough for another look at all columns."""
        count = self.state.iteration
        if count == 1:
            self._goal = 0.1 * self._residual
        return (count > 1 and self._residual <= self._goal) or count >= self._patience

    def price_columns(self, y: Array) -> None:
        """Let the columns enter whose entries one prox step would move from 0."""
        s, f = self._whole, self._whole.problem.f
        step = s.tau / (Trail.of(self.state).work.S.mean if self._changes else 1.0)
        descent = evaluated(s.At(np.asarray(y, s.y.dtype, order="C"))) * -step
        move = np.abs(f.prox(descent, step))
        move[self.columns] = 0
        self.complete = bool(self._changes) and not move.any()
        patience = max(20, s.iteration // 2)  # most iterations until the next pricing
        if self.complete:
            self._goal = 0.01 * self._residual
            self._patience = self.state.iteration + patience
            return
        kept = np.flatnonzero(s.x != 0) if self._changes < _DROPS else self.columns
        move = np.abs(f.prox(_MARGIN * descent, step))
        move[kept] = 0
        chosen = np.union1d(kept, largest(move, max(FEWEST, kept.size)))
        self.columns = chosen if chosen.size else np.arange(1)
        self._start_inner()
        self._changes += 1
        self._patience = patience
