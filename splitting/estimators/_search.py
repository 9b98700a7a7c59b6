"""Choosing alpha by cross-validation, with one path for each fold."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from operators._runtime import Array, as_number
from splitting._fits._grid import grid
from splitting._fits._model import mean_losses
from splitting.estimators._arguments import checked_alphas
from splitting.estimators._base import Linear, Task


class Fold(NamedTuple):
    """The solution and the score for each alpha, and why some solves fell short."""

    path: Array
    scores: Array
    complaints: list[str]


class Judge(NamedTuple):
    """A scorer, and an estimator that shows it the solutions."""

    scorer: Callable[..., float]
    blank: Linear

    def scores(self, task: Task, path: Array, test: Array) -> Array:
        """Return the score of each solution on these rows."""
        X, y, weights = task.samples.X[test], task.y[test], task.sample_weight
        options = {} if weights is None else {"sample_weight": weights[test]}
        fitted = (copy.copy(self.blank)._adopt(task, x) for x in path)
        with config_context(assume_finite=True, skip_parameter_validation=True):  # X has passed
            return np.array([self.scorer(own, X, y, **options) for own in fitted], float)


class WithSearch(Linear):
    """A model whose alpha is chosen."""

    alphas: int | ArrayLike
    eps: float | None
    cv: Any
    scoring: str | Callable[..., float] | None
    n_jobs: int | None

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose alpha, fit the model with it on all samples, and return the estimator.

        Args:
            X: an array, a sparse matrix or a data frame, with a row for each sample.
            y: the targets or the labels.
            sample_weight: the weight of each sample in the mean loss and in the scores, at least 0;
                None means 1.
            groups: the group of each sample, for a `cv` such as `GroupKFold`.
        """
        alphas = checked_alphas(self.alphas)
        eps = None if self.eps is None else as_number(self.eps, "eps", 0, 1, ends="(]")
        if not (self.scoring is None or isinstance(self.scoring, str) or callable(self.scoring)):
            raise TypeError(f"scoring must be one name, a callable or None, not {self.scoring!r}")
        if not (self.n_jobs is None or (isinstance(self.n_jobs, numbers.Integral) and self.n_jobs)):
            raise ValueError(f"n_jobs must be None or an integer other than 0, not {self.n_jobs!r}")
        scorer = None if self.scoring is None else check_scoring(self, self.scoring)
        task = self._task(X, y, sample_weight, 1.0 if isinstance(alphas, int) else alphas[-1])
        splits, model = self._splits(task, groups), task.model()
        alphas = grid(model, alphas, eps) if isinstance(alphas, int) else alphas
        judge = Judge(scorer, self._blank()) if scorer else None
        folds = Parallel(self.n_jobs)(delayed(_fold)(task, alphas, *s, judge) for s in splits)
        scores = np.array([fold.scores for fold in folds])
        best = _best(scores)
        self.alphas_, self.scores_, self.alpha_ = alphas, scores, float(alphas[best])
        start = np.mean([fold.path[best] for fold in folds], axis=0)
        result = model.solve(self.alpha_, task.solver, start if np.isfinite(start).all() else None)
        texts = [text for fold in folds for text in fold.complaints]
        count = f"{len(texts)} of the {scores.size} fits on the folds did not converge"
        return self._conclude(task, result, [f"{count}. The first: {text}" for text in texts[:1]])

    def _splits(self, task: Task, groups: ArrayLike | None) -> list[tuple[Array, Array]]:
        """Return the rows to train on and to test on, without those that have no weight."""
        cv = check_cv(self.cv, task.y, classifier=is_classifier(self))
        rows, counts, splits = np.arange(len(task.y)), task.samples.weights > 0, []
        for split in cv.split(task.samples.X, task.y, groups):
            train, test = (own[counts[own]] for own in (rows[part] for part in split))
            if not train.size:
                raise ValueError("cv has a fold with no training sample of positive weight")
            splits.append((train, test))
        if not any(test.size for _, test in splits):
            raise ValueError("cv has no fold with a test sample of positive weight")
        return splits

    def _blank(self) -> Self:
        """Return a copy for a scorer, which hands it rows without names."""
        blank = copy.copy(self)
        blank.cv = None  # a generator of splits does not pickle
        for name in ("feature_names_in_", "result_"):
            blank.__dict__.pop(name, None)
        return blank


def _fold(task: Task, alphas: Array, train: Array, test: Array, judge: Judge | None) -> Fold:
    solver = replace(task.solver)  # with no complaints yet
    path = task.model(train).path(alphas, solver)
    if judge is None:
        test = task.loss.judged(task.samples.y, train, test)
    if not test.size:
        scores = np.full(alphas.size, np.nan)
    elif judge is None:
        scores = -mean_losses(task.samples.take(test), task.loss, path)
    else:
        scores = judge.scores(task, path, test)
    return Fold(path, scores, solver.complaints)


def _best(scores: Array) -> int:
    """Return the first place of the best mean, over the folds that have any score."""
    scored = scores[~np.isnan(scores).all(1)]
    if not scored.size or np.isnan(means := scored.mean(0)).all():
        raise ValueError("no alpha has a score on the folds: see scoring and cv")
    return int(np.nanargmax(means))
