"""Regression."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import validate_data

from operators._runtime import Array
from proxes import L1, EpsilonInsensitive, Function, Huber, Pinball, SquaredL2
from splitting._fits._losses import Loss, OfCounts, OfResiduals
from splitting.algorithms import Strategy
from splitting.estimators._arguments import checked_loss, named
from splitting.estimators._base import FEATURES, Linear, WithAlpha
from splitting.estimators._search import WithSearch

_LOSSES: dict[str, Function | Loss] = {
    "squared_error": SquaredL2(),
    "absolute_error": L1(),
    "huber": Huber(),
    "quantile": Pinball(),
    "epsilon_insensitive": EpsilonInsensitive(),
    "poisson": OfCounts(),
}


class Regression(RegressorMixin, Linear):
    """A model of one or several numbers for each sample."""

    def predict(self, X: ArrayLike) -> Array:
        """Return Xw + b for each row of `X`, or with the loss "poisson" its exponential."""
        linear = self._linear(X)
        return np.exp(linear) if self.loss == "poisson" else linear

    def _data(self, X: ArrayLike, y: ArrayLike) -> tuple[Any, Array]:
        features, targets = validate_data(self, X, y, multi_output=True, **FEATURES)
        if scipy.sparse.issparse(targets):
            raise TypeError("y must be dense, and is a sparse matrix")
        if targets.dtype.kind not in "biuf":
            targets = check_array(targets, ensure_2d=False, dtype=float, input_name="y")
        return features, targets

    def _coded(self, y: Array, weights: Array) -> tuple[Array, Array, Loss]:
        y = np.ascontiguousarray(y.ravel() if y.shape[1:] == (1,) else y, float)
        if isinstance(loss := named(self.loss, "loss", _LOSSES), Function):
            return y, weights, OfResiduals(checked_loss(loss, y.shape[1:]))
        if y.min() < 0:
            raise ValueError(f'y must be at least 0 for the loss "poisson", not {y.min():g}')
        return y, weights, loss

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags


class Regressor(Regression, WithAlpha):
    """min Σ sᵢ·loss(⟨xᵢ, w⟩ + b − yᵢ)/Σ sᵢ + alpha·penalty(w), for the sample weights s.

    By default it is scikit-learn's `Lasso`. y may have a column for each of several targets.

    Args:
        loss: a `Function` of the residuals, prediction − y, such as `Pinball(quantile=0.9)`. The
            names "squared_error", "absolute_error", "huber", "quantile" and "epsilon_insensitive"
            are `SquaredL2()`, `L1()`, `Huber()`, `Pinball()` and `EpsilonInsensitive()`.
            "poisson" is half the deviance of counts with the mean exp(⟨x, w⟩ + b).
        penalty: a `Function` of w, which has a row for each target if there are several; or None.
            "l1", "l2" and "elasticnet" are `L1()`, `SquaredL2()` and `ElasticNet(0.5, 0.5)`.
        alpha: the factor of the penalty, at least 0.
        fit_intercept: whether to fit b, which is never penalised. If not, it is 0.
        tol: the relative error of the objective to reach, as in `solve`; positive.
        max_iter: the limit on iterations. Falling short gives scikit-learn's `ConvergenceWarning`.
        algorithm: a name or a configured strategy, as in `solve`.

    Attributes:
        coef_: w, with a row for each column of a two-dimensional y.
        intercept_: b, likewise.
        result_: the `Result`, with the objective above and its gap. Its x is wᵀ, followed by b.
        n_iter_: its iterations.
        n_features_in_: the number of columns of X.
        feature_names_in_: their names, if X was a data frame.

    Examples:
        >>> from splitting.estimators import Regressor
        >>> X, y = [[0.0], [1.0], [2.0], [3.0], [4.0]], [1.0, 3.0, 5.0, 70.0, 9.0]
        >>> median = Regressor(loss="quantile", penalty=None).fit(X, y)
        >>> print(median.coef_.round(2), median.intercept_.round(2), median.result_.converged)
        [2.] 1.0 True
    """

    def __init__(
        self,
        loss: str | Function = "squared_error",
        penalty: str | Function | None = "l1",
        *,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 100_000,
        algorithm: str | Strategy = "auto",
    ) -> None:
        self.loss, self.penalty, self.alpha = loss, penalty, alpha
        self.fit_intercept = fit_intercept
        self.tol, self.max_iter, self.algorithm = tol, max_iter, algorithm


class RegressorCV(Regression, WithSearch):
    """A `Regressor` whose alpha has the best mean score over the folds, each solved as a path.

    Args:
        loss: a name or a `Function` of the residuals, as in `Regressor`.
        penalty: a name, a `Function` of the coefficients or None, likewise.
        alphas: the values to try, or their number. They then fall in equal ratios from the least
            alpha that leaves no coefficient, or for a ridge from one that leaves little.
        eps: the last of those as a share of the first. None means 1e-3, and 1e-8 for a ridge.
        cv: a number of folds, a splitter, or pairs of rows to train and to test on. None means 5.
        scoring: the name of one of scikit-learn's scorers, or a scorer. None means minus the mean
            loss on the test rows.
        n_jobs: how many folds run at once. None means 1, and −1 all cores.
        fit_intercept: whether to fit an intercept, which is never penalised.
        tol: the relative error of the objective to reach in every fit; positive.
        max_iter: the limit on the iterations of each.
        algorithm: a name or a configured strategy, as in `solve`.

    Attributes:
        alpha_: the best alpha; of equal ones, the largest.
        alphas_: all that were tried, in falling order.
        scores_: a row for each fold, and a column for each alpha. Higher is better.
        coef_: the coefficients of the fit with `alpha_` on all samples.
        intercept_: its intercept.
        result_: its `Result`.
        n_iter_: its iterations.
        n_features_in_: the number of columns of X.
        feature_names_in_: their names, if X was a data frame.

    Examples:
        >>> from splitting.estimators import RegressorCV
        >>> X = np.random.default_rng(0).standard_normal((40, 3))
        >>> lasso = RegressorCV().fit(X, 2 * X[:, 0] + 5)
        >>> print(lasso.coef_.round(1), lasso.scores_.shape)
        [2. 0. 0.] (5, 100)
    """

    def __init__(
        self,
        loss: str | Function = "squared_error",
        penalty: str | Function | None = "l1",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        cv: Any = None,
        scoring: str | Callable[..., float] | None = None,
        n_jobs: int | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 100_000,
        algorithm: str | Strategy = "auto",
    ) -> None:
        self.loss, self.penalty, self.alphas, self.eps = loss, penalty, alphas, eps
        self.cv, self.scoring, self.n_jobs = cv, scoring, n_jobs
        self.fit_intercept = fit_intercept
        self.tol, self.max_iter, self.algorithm = tol, max_iter, algorithm
