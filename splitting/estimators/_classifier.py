"""Classification."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from operators._runtime import Array
from proxes import Function, Hinge, Logistic, SquaredHinge
from splitting._fits._losses import Loss, OfClasses, OfMargins
from splitting.algorithms import Strategy
from splitting.estimators._arguments import checked_loss, named
from splitting.estimators._base import FEATURES, Linear, WithAlpha
from splitting.estimators._search import WithSearch

_LOSSES = {"log_loss": Logistic(), "hinge": Hinge(), "squared_hinge": SquaredHinge()}


def _has_probabilities(estimator: Linear) -> bool:
    if not (estimator.loss == "log_loss" or type(estimator.loss) is Logistic):
        raise AttributeError(f"probabilities need the logistic loss, not {estimator.loss!r}")
    return True


class Classification(ClassifierMixin, Linear):
    """A model with a score for each class, or with one for the second of two."""

    class_weight: str | Mapping[Any, float] | None

    def decision_function(self, X: ArrayLike) -> Array:
        """Return the scores Xw + b for each row of `X`. With two classes, that of the second."""
        scores = self._linear(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: ArrayLike) -> Array:
        """Return the class with the highest score, for each row of `X`."""
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: ArrayLike) -> Array:
        """Return the probability of each of the `classes_`, for each row of `X`."""
        return self._shares(X, expit, softmax)

    @available_if(_has_probabilities)
    def predict_log_proba(self, X: ArrayLike) -> Array:
        """Return the logarithms of those probabilities, for each row of `X`."""
        return self._shares(X, log_expit, log_softmax)

    def _shares(
        self, X: ArrayLike, of_two: Callable[..., Array], of_more: Callable[..., Array]
    ) -> Array:
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return of_two(np.column_stack([-scores, scores]))
        return of_more(scores if self.loss == "log_loss" else log_expit(scores), axis=1)

    def _data(self, X: ArrayLike, y: ArrayLike) -> tuple[Any, Array]:
        features, labels = validate_data(self, X, y, **FEATURES)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        return features, labels

    def _coded(self, y: Array, weights: Array) -> tuple[Array, Array, Loss]:
        f, count = named(self.loss, "loss", _LOSSES), self.classes_.size
        classes = np.searchsorted(self.classes_, y)
        weights = weights * self._class_weights(y, np.bincount(classes, weights))[classes]
        if (seen := np.count_nonzero(np.bincount(classes, weights))) < 2:
            raise ValueError(f"y needs 2 classes or more with a positive weight, not {seen} class")
        signs = 2.0 * (classes if count == 2 else classes[:, None] == np.arange(count)) - 1
        if count > 2 and self.loss == "log_loss":
            return signs, weights, OfClasses()
        return signs, weights, OfMargins(checked_loss(f, signs.shape[1:]))

    def _class_weights(self, y: Array, totals: Array) -> Array:
        if (given := self.class_weight) is None:
            return np.ones(totals.size)
        if isinstance(given, str) and given == "balanced":
            return 1 / np.where(totals > 0, totals, 1)
        if not isinstance(given, Mapping):
            raise ValueError(f'class_weight must be "balanced", a dict or None, not {given!r}')
        weights = compute_class_weight(dict(given), classes=self.classes_, y=y)
        if not np.all((weights >= 0) & np.isfinite(weights)):
            raise ValueError(f"class_weight must be finite and at least 0, not {given!r}")
        return weights


class Classifier(Classification, WithAlpha):
    """min Σ sᵢ·loss(yᵢ·(⟨xᵢ, w⟩ + b))/Σ sᵢ + alpha·penalty(w), for the sample weights s.

    yᵢ is +1 for the second of two classes, and −1 for the first. With more, each class has a row of
    w and stands against the rest, except that "log_loss" is then the multinomial loss.
    scikit-learn's C is 1/(alpha·Σ sᵢ).

    Args:
        loss: a `Function` of the margins, label times score. The names "log_loss", "hinge" and
            "squared_hinge" are `Logistic()`, `Hinge()` and `SquaredHinge()`. Only the logistic
            loss has `predict_proba`.
        penalty: a `Function` of w, which has a row for each class if there are over two; or None.
            "l1", "l2" and "elasticnet" are `L1()`, `SquaredL2()` and `ElasticNet(0.5, 0.5)`.
        alpha: the factor of the penalty, at least 0.
        class_weight: a dict of factors for the sample weights, by label. "balanced" gives each
            class the same total weight.
        fit_intercept: whether to fit b, which is never penalised. If not, it is 0.
        tol: the relative error of the objective to reach, as in `solve`; positive.
        max_iter: the limit on iterations. Falling short gives scikit-learn's `ConvergenceWarning`.
        algorithm: a name or a configured strategy, as in `solve`.

    Attributes:
        classes_: the labels, sorted.
        coef_: w, with one row for two classes, and else a row for each.
        intercept_: b, with an entry for each row.
        result_: the `Result`, with the objective above and its gap. Its x is wᵀ, followed by b.
        n_iter_: its iterations.
        n_features_in_: the number of columns of X.
        feature_names_in_: their names, if X was a data frame.

    Examples:
        >>> from splitting.estimators import Classifier
        >>> X, y = [[0.0], [1.0], [2.0], [3.0]], ["low", "low", "high", "high"]
        >>> model = Classifier(alpha=0.1).fit(X, y)
        >>> print(model.predict([[0.5], [9.0]]), model.predict_proba([[1.5]]).round(2))
        ['low' 'high'] [[0.5 0.5]]
    """

    def __init__(
        self,
        loss: str | Function = "log_loss",
        penalty: str | Function | None = "l2",
        *,
        alpha: float = 1e-4,
        class_weight: str | Mapping[Any, float] | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 100_000,
        algorithm: str | Strategy = "auto",
    ) -> None:
        self.loss, self.penalty, self.alpha = loss, penalty, alpha
        self.class_weight, self.fit_intercept = class_weight, fit_intercept
        self.tol, self.max_iter, self.algorithm = tol, max_iter, algorithm


class ClassifierCV(Classification, WithSearch):
    """A `Classifier` whose alpha has the best mean score over the folds, each solved as a path.

    Args:
        loss: a name or a `Function` of the margins, as in `Classifier`.
        penalty: a name, a `Function` of the coefficients or None, likewise.
        alphas: the values to try, or their number. They then fall in equal ratios from the least
            alpha that leaves no coefficient, or for a ridge from one that leaves little.
        eps: the last of those as a share of the first. None means 1e-3, and 1e-8 for a ridge.
        cv: a number of stratified folds, a splitter, or pairs of rows to train and to test on.
            None means 5.
        scoring: the name of one of scikit-learn's scorers, or a scorer. None means minus the mean
            loss on the test rows, without those of a class that the fold has not seen.
        n_jobs: how many folds run at once. None means 1, and −1 all cores.
        class_weight: a dict of factors for the sample weights, or "balanced" over all samples.
        fit_intercept: whether to fit an intercept, which is never penalised.
        tol: the relative error of the objective to reach in every fit; positive.
        max_iter: the limit on the iterations of each.
        algorithm: a name or a configured strategy, as in `solve`.

    Attributes:
        alpha_: the best alpha; of equal ones, the largest.
        alphas_: all that were tried, in falling order.
        scores_: a row for each fold, and a column for each alpha. Higher is better.
        classes_: the labels, sorted.
        coef_: the coefficients of the fit with `alpha_` on all samples.
        intercept_: its intercepts.
        result_: its `Result`.
        n_iter_: its iterations.
        n_features_in_: the number of columns of X.
        feature_names_in_: their names, if X was a data frame.

    Examples:
        >>> from splitting.estimators import ClassifierCV
        >>> X = np.random.default_rng(0).standard_normal((60, 3))
        >>> model = ClassifierCV(penalty="l1").fit(X, X[:, 0] > 0)
        >>> print(model.predict([[1.0, 0.0, 0.0]]), model.scores_.shape)
        [ True] (5, 10)
    """

    def __init__(
        self,
        loss: str | Function = "log_loss",
        penalty: str | Function | None = "l2",
        *,
        alphas: int | ArrayLike = 10,
        eps: float | None = None,
        cv: Any = None,
        scoring: str | Callable[..., float] | None = None,
        n_jobs: int | None = None,
        class_weight: str | Mapping[Any, float] | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 100_000,
        algorithm: str | Strategy = "auto",
    ) -> None:
        self.loss, self.penalty, self.alphas, self.eps = loss, penalty, alphas, eps
        self.cv, self.scoring, self.n_jobs = cv, scoring, n_jobs
        self.class_weight, self.fit_intercept = class_weight, fit_intercept
        self.tol, self.max_iter, self.algorithm = tol, max_iter, algorithm
