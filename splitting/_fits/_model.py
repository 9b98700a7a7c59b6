"""One linear model on one set of samples: its objective, and its solves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from operators import Along, LinearOperator, as_operator
from operators._runtime import Array, Matrix
from proxes import Function, SquaredL2
from splitting._engine._warm_start import WarmStart
from splitting._fits._continuation import continued
from splitting._fits._losses import Loss, OfClasses, Samples
from splitting._fits._penalty import Penalty
from splitting._fits._weights import parameters_of
from splitting._path import arguments_of_solve
from splitting._result import Result
from splitting._solve import solve_from
from splitting.algorithms import Strategy

#: The most predictions that are held at a time, where there are some for each alpha.
_BLOCK = 2**20


@dataclass(frozen=True)
class Solver:
    """Solves that collect the text of their warnings, which so can cross between processes."""

    algorithm: str | Strategy
    tol: float
    max_iter: int
    complaints: list[str] = field(default_factory=list, init=False)

    def solve(self, objective: Function, x0: Array | None, path: WarmStart | None = None) -> Result:
        """Do `splitting.solve`. Ctrl-C is raised, so that a search over many fits ends too."""
        given = arguments_of_solve(self.algorithm, x0=x0, tol=self.tol, max_iter=self.max_iter)
        given.problem = objective
        result = solve_from(path, given, self.complaints.append)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result


class Model:
    """The mean loss of Xw + b, plus alpha times the penalty. x is w, followed by b.

    With an intercept, the solves see dense columns and a least-squares target about their means.
    """

    def __init__(self, samples: Samples, loss: Loss, penalty: Penalty) -> None:
        (X, y, _), self.penalty, self.shares = samples, penalty, samples.shares
        self._has_intercept = has_intercept = bool(penalty.layout.spare)
        is_dense = isinstance(X, np.ndarray)
        self._offsets = _means(X, self.shares) if has_intercept and is_dense else None
        self._level = _means(y, self.shares) if has_intercept and loss.is_least_squares else 0.0
        self._is_softmax = has_intercept and isinstance(loss, OfClasses)
        #: The design, and the mean loss as a function of its product with x.
        self.matrix = _design(X, self._offsets, has_intercept, loss.signs(y))
        self.loss = loss.mean(y - self._level, self.shares)

    def fit_of(self, matrix: Matrix) -> Function:
        """Return the loss, as a function of the weights of these columns."""
        A: LinearOperator = as_operator(matrix)
        outputs = self.penalty.layout.shape[1:]
        return self.loss @ (Along(A, (*A.in_shape, *outputs)) if outputs else A)

    def solve(self, alpha: float, solver: Solver, start: Array | None = None) -> Result:
        """Return the result for one alpha. The `start` is transposed, as `path` gives it."""
        x0 = None if start is None else self._moved(start, -1.0).T
        result = solver.solve(self.fit_of(self.matrix) + self.penalty.times(alpha), x0)
        return replace(result, x=self._moved(result.x.T, 1.0).T)

    def path(self, alphas: Array, solver: Solver) -> Array:
        """Return the transpose of x for each of these falling alphas."""
        xs = list(self._continued(alphas, solver))
        if rest := alphas[len(xs) :].tolist():
            fit, warm_start, x0 = self.fit_of(self.matrix), WarmStart(), xs[-1] if xs else None
            for alpha in rest:
                warm_start.weight = alpha
                xs.append(solver.solve(fit + self.penalty.times(alpha), x0, warm_start).x)
        return self._moved(np.array([x.T for x in xs]), 1.0)

    def _continued(self, alphas: Array, solver: Solver) -> Iterator[Array]:
        """Yield the first solutions of a path of least squares, which need no solve each."""
        is_square = type(self.loss) is SquaredL2 and len(self.penalty.layout.shape) == 1
        if is_square and solver.algorithm == "auto" and (net := self.penalty.net):
            weights, center = parameters_of(self.loss).values()
            target = np.full(self.matrix.shape[0], center)
            yield from continued(self.matrix, target, weights, net, alphas, solver.tol)

    def _moved(self, x: Array, sign: float) -> Array:
        """Take the intercept to the data as they were given, or with a sign of −1 back again."""
        x = x.copy()
        if self._has_intercept:
            shift = 0.0 if self._offsets is None else x[..., :-1] @ self._offsets
            x[..., -1] += sign * (self._level - shift)
        if self._is_softmax:  # which ignores what all intercepts share
            x[..., -1] -= x[..., -1].mean(-1, keepdims=True)
        return x


def mean_losses(samples: Samples, loss: Loss, xs: Array) -> Array:
    """Return the mean loss on other samples, for each solution of a path."""
    X, y, _ = samples
    f, signs, features = loss.mean(y, samples.shares), loss.signs(y), X.shape[1]
    values, count = [], max(_BLOCK // y.size, 1)
    for first in range(0, len(xs), count):
        block = xs[first : first + count]
        lines = block.reshape(-1, xs.shape[-1])
        z = np.asarray(lines[:, :features] @ X.T, order="C")
        z += lines[:, features:].sum(1, keepdims=True)
        if signs is not None:
            z *= signs
        values += [f(own.T) for own in z.reshape(*block.shape[:-1], -1)]
    return np.array(values)


def _means(X: Array, shares: float | Array) -> Any:
    """Return the mean of each column. That of a constant one is exact, and so leaves zeros."""
    means = np.broadcast_to(np.ravel(shares), len(X)).copy() @ X
    return np.where(np.abs(means - X[0]) <= 1e-10 * np.abs(means), X[0], means)


def _design(X: Any, offsets: Array | None, has_intercept: bool, signs: Array | None) -> Matrix:
    """Return X less the offsets, with a column of ones, and each row times its sign."""
    import scipy.sparse

    rows, features = X.shape
    if not isinstance(X, np.ndarray):
        if has_intercept:
            X = scipy.sparse.hstack([X, type(X)(np.ones((rows, 1)))], format=X.format)
        return X if signs is None else (scipy.sparse.diags_array(signs) @ X).asformat(X.format)
    if offsets is None:
        return X if signs is None else signs[:, None] * X
    matrix = np.empty((rows, features + 1), order="F" if X.flags.f_contiguous else "C")
    np.subtract(X, offsets, out=matrix[:, :-1])
    matrix[:, -1] = 1
    return matrix if signs is None else np.multiply(matrix, signs[:, None], out=matrix)
