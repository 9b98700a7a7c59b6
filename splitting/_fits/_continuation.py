"""The path of least squares with an elastic net, where each alpha costs a few triangular solves.

One Gram matrix and one Cholesky factor serve the whole path. A solution counts only if its duality
gap, with an allowance for round-off, passes the test of a solve.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from operators._normal._gram import gram_work
from operators._runtime import Array, Matrix
from splitting._fits._penalty import Net
from splitting._fits._pivoting import DAMPING, pivot, relative_gap
from splitting._state._design import Design
from splitting.algorithms._newton._hessian import Gram
from splitting.algorithms._newton._method import dot
from splitting.algorithms._newton._working_set import FEWEST

#: A table may always have the first number of columns, and never more than the second.
_COLUMNS = 500, 2500
#: A column joins the table with others if it would enter with a slope this many times larger.
_MARGIN = 1.2


def continued(
    matrix: Matrix, target: Array, weights: float | Array, net: Net, alphas: Array, tol: float
) -> Iterator[Array]:
    """Yield the minimisers of Σ weights·(Ax − target)²/2 + alpha·net(x), while they are proved."""
    if not (scale := float(np.max(weights))):
        return
    state = _Continuation(Design(matrix), target, weights / scale, net, len(alphas))
    for alpha in alphas.tolist():
        if not (alpha and state.reaches(alpha / scale, tol)):
            return
        yield state.x.copy()


class _Continuation:
    """x, with a table of the columns that may be in use and a factor for those that are."""

    def __init__(
        self, A: Design, target: Array, weights: float | Array, net: Net, count: int
    ) -> None:
        self._A, self._target, self._weights, self._net = A, target, weights, net
        rows, self._is_ridged = A.matrix.shape[0], bool(net.l2.any())
        # Beyond this a step costs more than the sweeps of a solve, or than its smaller equations.
        most = math.isqrt(A.matrix.size) if self._is_ridged or not A.is_dense else A.size
        self._most = min(max(most, _COLUMNS[0]), _COLUMNS[1], A.size)
        #: A*W(target − Ax), now and for x = 0, and the same product of the target with itself.
        self._slope = self._first = A.adjoint(weights * target)
        self._square, self.x = dot(target, weights * target), np.zeros(A.size)
        #: The round-off of a product of two columns, as a share of their lengths.
        self._noise = 2.0**-52 * (8 + math.sqrt(rows))
        self._gram, self._alpha = Gram(A, weights), math.inf
        #: The places in the table of the entries in use, followed by their number.
        self._active, self._signs = np.zeros(self._most + 1, np.int64), np.zeros(self._most)
        self._factor, self._scratch = np.empty((self._most, self._most)), np.empty(4 * self._most)
        #: x and the slope on the columns of the table.
        self._own = np.zeros((2, self._most))
        self._is_whole = A.size == self._most and gram_work(A.matrix) <= count * A.cost
        if self._is_whole:
            self._extend(np.arange(A.size))
            self._lengths = np.sqrt(self._gram.table.diagonal())
        else:
            self._lengths = np.sqrt(A.weighted_squares(np.full(rows, weights)))

    def reaches(self, alpha: float, tol: float) -> bool:
        """Move x to the minimiser for this alpha, and say whether that is proved."""
        if not self._is_whole:  # the strong rule (Tibshirani and others, 2012) saves a product
            self._take_up(max(2 * alpha - self._alpha, 0.9 * alpha))
        self._alpha = alpha
        if self._is_ridged and not self._factorise():
            return False
        while self._gram.columns.size:
            if self._error(self._minimise()) <= tol:
                return True
            if self._is_whole or not self._take_up(alpha):
                return False
        return self._error(self._square) <= tol

    def _take_up(self, alpha: float) -> bool:
        """If columns want to enter at this alpha, add the keenest. Say whether any found room."""
        net, gram = self._net, self._gram
        pull = np.where(net.positive, self._slope, np.abs(self._slope))
        wanted = np.flatnonzero((_MARGIN * pull > alpha * net.l1) & ~gram.holds)
        excess = (pull[wanted] - alpha * net.l1[wanted]) / self._lengths[wanted]
        room = self._most - gram.columns.size
        if not (room and np.any(excess > 0)) or np.count_nonzero(net.l1[wanted] == 0) > room:
            return False
        if wanted.size > (count := min(max(FEWEST, gram.columns.size // 4), room)):
            wanted = np.sort(wanted[np.argpartition(excess, -count)[-count:]])
        self._extend(wanted)
        return True

    def _extend(self, columns: Array) -> None:
        self._gram.extend(columns)
        self._part = self._gram.part
        self._on_table = [a[self._gram.columns] for a in (self._first, *self._net)]

    def _factorise(self) -> bool:
        """Form the factor anew, since a ridge changes all of it with alpha."""
        active = self._active[: self._active[-1]]
        if active.size:
            H = self._gram.table.take(active, 0).take(active, 1)
            diagonal = H.ravel()[:: active.size + 1]
            diagonal += DAMPING * diagonal + self._alpha * self._on_table[2][active]
            try:
                self._factor[: active.size, : active.size] = np.linalg.cholesky(H)
            except np.linalg.LinAlgError:
                return False
        return True

    def _minimise(self) -> float:
        """Minimise over the columns of the table. Return the weighted sum of squared residuals."""
        table, columns = self._gram.table, self._gram.columns
        x, slope = self._own[:, : columns.size]
        square = pivot(
            *(columns.size, 0, table.ravel(), len(table), self._factor.ravel(), self._active),
            *(self._signs, self._scratch, x, slope, self._alpha, self._square, *self._on_table),
        )
        if self._is_whole:
            self.x, self._slope = x, slope
            return square
        self.x[columns], residual = x, self._target - self._part.image(x)
        self._slope = self._A.adjoint(weighted := self._weights * residual)
        return dot(residual, weighted)

    def _error(self, square: float) -> float:
        sizes = self._alpha, square, self._square, self._noise
        return relative_gap(self.x.size, 0, self.x, self._slope, self._lengths, *sizes, *self._net)
