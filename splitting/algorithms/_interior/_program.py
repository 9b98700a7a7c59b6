"""A problem's terms as a semidefinite program."""

from __future__ import annotations

import numpy as np

from operators._costs import BLAS_ENTRY, STEP
from operators._runtime import LOCAL, Array, Layout, Sparse
from proxes._numerics import slack
from proxes._structure._conic import POLYHEDRAL, Piece, gathered, joined
from splitting._state import Workspace
from splitting.algorithms._interior._equations import Equations
from splitting.algorithms._interior._schur import Schur


def is_semidefinite(work: Workspace) -> bool:
    """Say whether the objective is linear, with linear and semidefinite constraints alone."""
    is_local = work.X is work.Y is LOCAL and work.dtype.kind == "f" and not work.problem.smooth
    # These first, since the form of a bound on a large image would cost memory.
    coupled = [term.conic for term in work.terms if is_local and not term.traits.separable]
    kinds = {piece.kind for conic in coupled if conic for piece in conic.pieces} - {*POLYHEDRAL}
    if not all(coupled) or kinds != {"semidefinite"}:
        return False
    return all(term.conic and term.B.matrix is not None for term in work.terms)


def step_cost(work: Workspace) -> tuple[float, float]:
    """Return the work of a step on such a program, and the entries of its dense matrices."""
    n, entries = work.size, sum(M.size for term in work.terms if (M := term.B.matrix) is not None)
    forming, factoring = n * entries / 4, n * n * (10 + BLAS_ENTRY * n / 3)
    pieces = (piece for term in work.terms if term.conic for piece in term.conic.pieces)
    equations = sum(piece.entries.size for piece in pieces if piece.kind == "zero")
    return 8 * work.projection_cost + forming + factoring + 50 * STEP, n * (5 * n + 4 * equations)


class Program:
    """min ⟨c, x⟩ with Ex = e, and each matrix in Fx − b positive semidefinite.

    A bound is a matrix of one entry. The matrices of one size lie together, as a stack.
    """

    def __init__(self, work: Workspace) -> None:
        import scipy.sparse

        conic = joined(term.conic for term in work.terms if term.conic)
        matrices = (scipy.sparse.csr_array(term.B.matrix, dtype=float) for term in work.terms)
        M = scipy.sparse.vstack([*matrices], format="csr")
        self._slope, self.c, self.cost = conic.slope, M.T @ conic.slope, step_cost(work)[0]
        self.constant = sum(term.traits.constant for term in work.terms)
        pieces = sorted(gathered(conic.pieces), key=lambda piece: piece.entries.shape[1:])
        cones = [piece for piece in pieces if piece.kind != "zero"]
        self.stacks = Layout((len(p.entries), *(p.entries.shape[1:] or (1, 1))) for p in cones)
        # These take the terms' arguments to the matrices, and to the sides of the equations.
        to_cones, self.b = _selection([_symmetric(p) for p in cones], M.shape[0])
        self.F, self.Ft = (F := to_cones @ M), F.T
        self.Ft_moduli, self.schur = abs(self.Ft), Schur(F, self.stacks)
        rows = [_skew(p) for p in cones if p.kind == "semidefinite"]
        rows += [(p.entries, p.entries, p.apex, 0.5, 0.5) for p in pieces if p.kind == "zero"]
        to_equations, e = _selection(rows, M.shape[0])
        # Between the halves of a symmetric matrix there is nothing, or only round-off.
        E, sizes = to_equations @ M, abs(to_equations) @ abs(M).sum(1)
        kept = np.flatnonzero(abs(E).sum(1) > slack(work.dtype) * sizes)
        self.equations = Equations(E[kept], e[kept])
        self._from_cones, self._from_equations = to_cones.T, to_equations[kept].T
        self._Mt, self._moduli = M.T, abs(M).T

    def duals(self, Y: Array) -> tuple[Array, Array, bool]:
        """Return the terms' duals end to end, Σ Bᵢ*yᵢ, and whether that is only round-off."""
        y = self._slope - self._from_cones @ Y
        y += self._from_equations @ self.equations.multipliers(self.Ft @ Y - self.c)
        residual = self._Mt @ y
        # The check asks the same of a dual point, before it takes its bound.
        return y, residual, bool(np.all(abs(residual) <= 1e-12 * (self._moduli @ abs(y))))


#: Rows a·z[first] + b·z[second], as (first, second, their values at the apex, a, b).
Rows = tuple[Array, Array, Array, float, float]


def _symmetric(piece: Piece) -> Rows:
    if piece.kind == "semidefinite":
        apex = (piece.apex + piece.apex.swapaxes(1, 2)) / 2
        return piece.entries, piece.entries.swapaxes(1, 2), apex, 0.5, 0.5
    sign = 1.0 if piece.kind == "nonnegative" else -1.0
    return piece.entries, piece.entries, sign * piece.apex, sign / 2, sign / 2


def _skew(piece: Piece) -> Rows:
    i, j = np.triu_indices(piece.entries.shape[1], 1)
    apex = piece.apex[:, i, j] - piece.apex[:, j, i]
    return piece.entries[:, i, j], piece.entries[:, j, i], apex, 1.0, -1.0


def _selection(rows: list[Rows], size: int) -> tuple[Sparse, Array]:
    import scipy.sparse

    places = np.concatenate([np.stack([r[0].ravel(), r[1].ravel()], 1) for r in rows])
    shares = np.repeat([r[3:] for r in rows], [r[0].size for r in rows], axis=0)
    parts = shares.ravel(), places.ravel(), np.arange(0, places.size + 1, 2)
    apex = np.concatenate([r[2] for r in rows], axis=None)
    return scipy.sparse.csr_array(parts, shape=(len(places), size)), apex
