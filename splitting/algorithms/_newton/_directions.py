"""The minimiser of the model of g(Ax) + f(x) in which a smooth g is replaced by its quadratic."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._costs import BLAS_ENTRY, SMALL_MATRIX, STEP
from operators._normal import gram
from operators._runtime import Array
from proxes._structure._derivative import Derivative
from splitting._state import Workspace
from splitting._state._design import Design
from splitting.algorithms._newton._hessian import Columns, Gram, Table
from splitting.algorithms._newton._linear import Equations, by_outputs, weighted_rows
from splitting.algorithms._newton._method import dot
from splitting.algorithms._newton._model import LEAST, Model
from splitting.algorithms._newton._penalty import Penalty
from splitting.algorithms._newton._working_set import FEWEST

#: While much is still to change, a subproblem is solved to this share of its first residual.
_ROUGH = 0.1  # fitted: lassos, against 0.0
#: After this much work, and so many products with A, a subproblem gives the engine its turn.
_MOST_WORK, _MOST_PRODUCTS = 1e8, 300
#: A table may have this many entries, or as many as A.
_TABLE = 2500**2
#: The work, for each row and entry, of descent on a sparse matrix that spells out the outputs.
_BY_COLUMNS = 600


class Aim(NamedTuple):
    """How well a step should minimise its model."""

    #: The size of the objective, and the gap that a check would pass.
    size: float
    gap: float
    #: Whether the working set has nearly all its columns, and whether the model is the objective.
    is_complete: bool
    is_exact: bool

    def share(self, gain: float) -> float:
        """Return the share of the first residual that may be left, if the step gains this much."""
        if not self.is_complete:
            return _ROUGH
        if self.is_exact or gain * gain <= self.gap * self.size:  # then this step may be the last
            return 0.0
        return min(_ROUGH, math.sqrt(gain / self.size)) if self.size else _ROUGH


class Direction(NamedTuple):
    """The minimiser of a model, which differs from x only in some entries."""

    entries: Array | slice
    #: The operator on those entries, and their new values.
    B: Design
    end: Array
    #: About the duality gap that the model has left.
    gap: float
    #: The step of a prox of f that suits the steepest entry.
    tau: float
    #: Whether the gradient was only round-off.
    is_round_off: bool = False


class Directions:
    """Minimises ⟨u, Ad⟩ + ⟨Ad, W·Ad⟩/2 + f(x + d) over d, with `sweeps` also by entries."""

    _saved = ("gram", "reach", "wasted")

    def __init__(self, work: Workspace, A: Design, f: Penalty, sweeps: bool) -> None:
        self._A, self._f, self._cache, self._eps = A, f, work.cache, work.eps
        self._sweeps = sweeps and f.entries is not None
        # Round-off in the gradient, over this, is how far x strays where H is singular.
        self._least = max(LEAST, work.eps**1.3)
        self._most_work = _MOST_WORK + _MOST_PRODUCTS * A.cost
        #: The table of a quadratic loss, which a path keeps.
        self.gram: Gram | None = None
        #: That of the proximal point method, and the work of conjugate gradients that have failed.
        self.reach, self.wasted = 1.0, 0.0
        #: The work of the iterative parts of the last direction.
        self.work = 0.0

    def keep_a_table(self, weights: float | Array) -> None:
        """Use one table for all steps, since the Hessian of the loss is this constant."""
        if self._sweeps and self._A.outputs == 1:
            if not (self._cache.gram and np.array_equal(self._cache.gram.weights, weights)):
                self._cache.gram = Gram(self._A, weights)
            self.gram = self._cache.gram

    def of_a_ridge(self, x: Array, u: Array, W: Derivative, damping: float, aim: Aim) -> Direction:
        """For a quadratic f, the minimiser solves linear equations. `damping` is added to W."""
        A, ridge, known = self._A, self._f.ridge, self._cache.equations
        assert ridge is not None
        if known is None or (not known[0].method.is_direct and known[1] != self.wasted):
            known = self._cache.equations = Equations(A, self.wasted), self.wasted
        equations, slope = known[0], A.adjoint(u) + self._f.gradient(x)
        D = ridge
        if equations.method.is_direct:
            W = W.plus(damping)
        elif damping:  # only its diagonal, so that products can skip the rows that have no weight
            D = D + damping * A.squares
        if is_single := self._least > LEAST:  # columns may be parallel but for their rounding
            D = D + self._least * float(W.diagonal.mean()) * A.squares
        d, left = equations.solve(W, D, -slope, 1e-4 if aim.is_exact else _ROUGH)
        self.work = 0.0 if equations.method.is_exact and A.outputs == 1 else equations.work
        self.wasted += equations.work * equations.is_cut_short
        # The conjugate of a ridge prices the residual. Elsewhere it gains as the whole has.
        gain, size = -dot(slope, d), dot(slope, slope)
        gap = dot(left, left * np.where(ridge > 0, np.divide(0.5, ridge), size and gain / size))
        noise = is_single and self._eps * math.sqrt(dot(u, u) / u.size * dot(A.squares, d**2))
        tau = dot(d, d) / gain if gain > 0 else 1.0
        return Direction(slice(None), A, x + d, gap, tau, gain < noise)

    def on(
        self, entries: Array, x: Array, u: Array, slope: Array | None, W: Derivative, aim: Aim
    ) -> Direction:
        """Minimise over these entries, or more. `slope` is A*u if that is at hand."""
        entries, B, H = self._hessian(entries, W)
        q = B.adjoint(u) if slope is None else slope[entries]
        noise = self._eps * math.sqrt(dot(u, u) / (float(W.diagonal.max()) or 1.0))
        model = Model(H, self._f, entries, q, x, self._least, noise)
        can_sweep = self._sweeps and (isinstance(H, Table) or not H.B.is_dense)
        spare = (self._A.cost + 5 * STEP) * aim.is_complete
        if not (can_sweep and model.sweep(aim.gap, aim.share, spare, self._most_work)):
            self.reach = model.finish(aim.gap, aim.share, self.reach, self._most_work)
        self.work = model.work
        tau = 1 / float(model.lengths.max())
        return Direction(entries, B, model.x, model.gap, tau, model.is_round_off)

    def _hessian(self, entries: Array, W: Derivative) -> tuple[Array, Design, Table | Columns]:
        A, table, k = self._A, self.gram, self._A.outputs
        if table and self._is_small(entries):
            added = entries[~table.holds[entries]]
            if table.columns.size + added.size > 2 * entries.size + FEWEST:
                table.restart(entries)
            elif added.size:
                table.extend(added)
            return table.columns, table.part, Table(table.table, table.columns.size)
        if W.labels is not None and A.is_dense:  # all outputs of these columns, by dense products
            whole = (k * np.unique(entries // k)[:, None] + np.arange(k)).ravel()
            if whole.size**2 <= min(_TABLE, _BY_COLUMNS * entries.size / BLAS_ENTRY):
                B = A.part(whole)
                if (H := by_outputs(B, W)) is not None:
                    return whole, B, Table(H, whole.size)
        lines = W.diagonal.reshape(-1, k)
        is_alike = W.labels is None and (k == 1 or bool(np.all(lines == lines[:, :1])))
        B = A.part(entries) if is_alike and not self._sweeps else A.spelt_out(entries)
        M, weights = weighted_rows(B.matrix, W) if B.outputs == 1 else (B.matrix, lines[:, 0])
        if self._is_small(entries) or (W.labels is not None and not self._sweeps):
            return entries, B, Table(gram(M, weights), M.shape[1], B.outputs)
        return entries, B, Columns(B if M is B.matrix else Design(M), weights)

    def _is_small(self, entries: Array) -> bool:
        """Say whether a table serves better than the columns."""
        A, squares = self._A, entries.size**2
        if not self._sweeps:
            return squares <= A.count(entries) * A.outputs
        if A.is_dense and A.outputs == 1:
            return squares <= max(_TABLE, A.matrix.size)
        return squares <= A.count(entries) + SMALL_MATRIX
