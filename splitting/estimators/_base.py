"""What all four estimators share: the way from their arguments to a model, and back."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from operators._runtime import Array, DType, as_count, as_number, as_sparse
from proxes import Function
from splitting._fits._layout import Layout
from splitting._fits._losses import Loss, Samples
from splitting._fits._model import Model, Solver
from splitting._fits._penalty import Penalty
from splitting._result import Result
from splitting.algorithms import Strategy
from splitting.algorithms._registry import configured
from splitting.estimators._arguments import checked_penalty, checked_weights

#: What X may be. Anything else is converted to the first.
FEATURES = {"accept_sparse": ("csr", "csc"), "dtype": (np.float64, np.float32)}


class Task(NamedTuple):
    """The checked arguments of a fit."""

    samples: Samples
    loss: Loss
    penalty: Penalty
    solver: Solver
    #: The targets and the sample weights as a scorer takes them, and the dtype of X.
    y: Array
    sample_weight: Array | None
    dtype: DType

    def model(self, rows: Array | None = None) -> Model:
        """Return the model of these rows, or of all."""
        if rows is None and self.samples.weights.all():
            return Model(self.samples, self.loss, self.penalty)
        rows = np.arange(len(self.y)) if rows is None else rows
        return Model(self.samples.take(rows), self.loss, self.penalty)


class Linear(BaseEstimator, ABC):
    """A linear model. A subclass says what its targets are, and how it finds alpha."""

    loss: str | Function
    penalty: str | Function | None
    fit_intercept: bool
    tol: float
    max_iter: int
    algorithm: str | Strategy
    coef_: Array

    @abstractmethod
    def _data(self, X: ArrayLike, y: ArrayLike) -> tuple[Any, Array]:
        """Validate X and y, and set the attributes that they decide."""

    @abstractmethod
    def _coded(self, y: Array, weights: Array) -> tuple[Array, Array, Loss]:
        """Return the targets and the weights as the loss takes them, and the loss."""

    def _task(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, least_alpha: float
    ) -> Task:
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise TypeError(f"fit_intercept must be True or False, not {self.fit_intercept!r}")
        configured(self.algorithm, {})
        tol, max_iter = as_number(self.tol, "tol"), as_count(self.max_iter, "max_iter", 1)
        features, given = self._data(X, y)
        own = checked_weights(sample_weight, len(given))
        targets, weights, loss = self._coded(given, own)
        if not loss.takes_weights and np.ptp(weights[weights > 0]):
            raise TypeError(
                "with unequal weights of the samples or classes, loss must be a sum over the "
                f"samples, such as an Elementwise: {self.loss!r} is not known to be one"
            )
        layout = Layout((*targets.shape[1:], features.shape[1]), int(self.fit_intercept))
        clean = features if isinstance(features, np.ndarray) else as_sparse(features, "X")
        return Task(
            Samples(clean.astype(float, copy=False), targets, weights),
            loss,
            Penalty(checked_penalty(self.penalty, layout.coefficients, least_alpha), layout),
            Solver(self.algorithm, tol, max_iter),
            given,
            None if sample_weight is None else own,
            features.dtype,
        )

    def _adopt(self, task: Task, x: Array) -> Self:
        """Take the coefficients from the transpose of a solution."""
        lines, features = np.atleast_2d(x).astype(task.dtype), task.penalty.layout.features
        coef, intercept = lines[:, :features].copy(), lines[:, features:].sum(1)
        is_flat = task.y.ndim == 1 and not is_classifier(self)
        self.coef_, self.intercept_ = (coef[0], intercept[0]) if is_flat else (coef, intercept)
        return self

    def _conclude(self, task: Task, result: Result, remarks: list[str]) -> Self:
        """Keep the result, and warn of all solves that have fallen short."""
        self.result_, self.n_iter_ = result, result.iterations
        self._adopt(task, result.x.T)
        for text in (*remarks, *task.solver.complaints):
            warnings.warn(text, ConvergenceWarning, stacklevel=3)
        return self

    def _linear(self, X: ArrayLike) -> Array:
        check_is_fitted(self, "coef_")
        return validate_data(self, X, reset=False, **FEATURES) @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class WithAlpha(Linear):
    """A model whose alpha is given."""

    alpha: float

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, and return the estimator.

        Args:
            X: an array, a sparse matrix or a data frame, with a row for each sample.
            y: the targets or the labels.
            sample_weight: the weight of each sample in the mean loss, at least 0; None means 1.
        """
        alpha = as_number(self.alpha, "alpha", ends="[)")
        task = self._task(X, y, sample_weight, alpha)
        return self._conclude(task, task.model().solve(alpha, task.solver), [])
