"""The estimators' cross-validation beside scikit-learn's, with the same grid and the same 5 folds.

Each peer has its default tolerance, and the solver that was quickest on those data. The error is
that of the objective of the final fit, against a fit with the same alpha at tol = 1e-10.
"""

import time
import warnings

import numpy as np
from sklearn import datasets
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.preprocessing import maxabs_scale, scale

from benchmarks import real_data as data
from benchmarks.timing import head, ms, one_thread, row
from operators._runtime import as_dense
from splitting.estimators import Classifier, ClassifierCV, Regressor, RegressorCV

FOLDS = 5


def first(X, y, count):
    rows = np.random.default_rng(0).permutation(len(y))[:count]
    return X[rows], y[rows]


def words(count):
    X, y = first(*data.text(), count)
    return X[:, np.flatnonzero(X.getnnz(axis=0) > 1)], y


def regressions():
    """The data, the last alpha as a share of the first, and whether LassoCV takes a Gram matrix."""
    X, price = data.diamonds()
    pixels, digit = data.digits()
    flights, delay = first(*data.flights(), 50_000)
    return {
        "diabetes": (*datasets.load_diabetes(return_X_y=True), 1e-3, True),
        "diamonds": (scale(X), np.log(price), 1e-3, True),
        "MNIST": (pixels, digit, 1e-3, True),
        "genes": (*data.genes(1), 1e-2, False),
        "flights, sparse": (maxabs_scale(flights), delay, 1e-3, True),
        "text, sparse": (*words(1500), 5e-2, False),
    }


def classifications():
    """The data, and LogisticRegressionCV's solver for each penalty."""
    cells, malignant = datasets.load_breast_cancer(return_X_y=True)
    X, price = first(*data.diamonds(), 20_000)
    pixels, digit = datasets.load_digits(return_X_y=True)
    newton = {"l2": "newton-cholesky", "l1": "liblinear"}
    return {
        "breast cancer": (scale(cells), malignant, newton),
        "diamonds": (scale(X), price > np.median(price), newton),
        "tumours": (*data.tumours(), {"l2": "lbfgs", "l1": "liblinear"}),
        "text, sparse": (*words(3000), {"l2": "newton-cg", "l1": "liblinear"}),
        "digits, 10 classes": (pixels / 16, digit, {"l2": "newton-cg"}),
    }


def cpu_seconds(models, inputs, y, budget=4.0):
    """Return the least time of each fit, in 2 to 7 turns."""
    least, end = [np.inf] * len(models), time.process_time() + budget
    for turn in range(7):
        for i, (model, X) in enumerate(zip(models, inputs, strict=True)):
            start = time.process_time()
            with warnings.catch_warnings(action="ignore" if i else "default"):
                model.fit(X, y)
            least[i] = min(least[i], time.process_time() - start)
        if turn and time.process_time() > end:  # the first turn may compile
            break
    return least


def objective(model, alpha, penalty, X, y):
    if hasattr(model, "classes_"):
        own = np.arange(len(y)), np.searchsorted(model.classes_, y)
        loss = -np.log(model.predict_proba(X)[own]).mean()
    else:
        loss = np.mean((model.predict(X) - y) ** 2) / 2
    w = model.coef_
    return loss + alpha * (np.abs(w).sum() if penalty == "l1" else np.sum(w**2) / 2)


def error(model, alpha, kind, penalty, X, y):
    exact = kind(penalty=penalty, alpha=alpha, tol=1e-10).fit(X, y).result_.objective
    return f"{max(objective(model, alpha, penalty, X, y) / exact - 1, 1e-10):.0e}"


def report(name, X, seconds, errors):
    ratio = f"{seconds[0] / seconds[1]:.2f}×"
    row(name, "{:,} × {:,}".format(*X.shape), *map(ms, seconds), ratio, *errors)


def lasso(name, X, y, eps, has_gram):
    """LassoCV's Gram matrix needs dense data, which it gets for free."""
    folds = list(KFold(FOLDS, shuffle=True, random_state=0).split(X))
    alphas = abs(X.T @ (y - y.mean())).max() / len(y) * np.geomspace(1, eps, 100)
    models = (
        RegressorCV(alphas=alphas, cv=folds),
        LassoCV(alphas=alphas, cv=folds, precompute=has_gram),
    )
    seconds = cpu_seconds(models, (X, as_dense(X) if has_gram else X), y)
    report(name, X, seconds, [error(m, m.alpha_, Regressor, "l1", X, y) for m in models])


def logistic(name, X, y, penalty, solver, tol=1e-4):
    """The ridge has LogisticRegressionCV's own grid. Its C is 1/alpha over the rows of a fold."""
    size = len(y) // FOLDS * FOLDS
    X, y = X[:size], y[:size]
    folds = list(StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(X, y))
    rows = len(folds[0][0])
    alphas = np.geomspace(1e4, 1e-4, 10) / rows
    if penalty == "l1":
        labels = y == y.max()
        alphas = abs(X.T @ (labels - labels.mean())).max() / size * np.geomspace(1, 1e-3, 10)
    shared = {"cv": folds, "scoring": "neg_log_loss"}
    ours = ClassifierCV(penalty=penalty, alphas=alphas, **shared)
    own = {"l1_ratios": [float(penalty == "l1")], "solver": solver, "tol": tol}
    peer = LogisticRegressionCV(Cs=1 / (rows * alphas), **own, **shared)
    seconds = cpu_seconds((ours, peer), (X, X), y)
    chosen = (ours, ours.alpha_), (peer, 1 / (size * np.ravel(peer.C_)[0]))
    errors = [error(*pair, Classifier, penalty, X, y) for pair in chosen]
    report(f"{name}, {solver}", X, seconds, errors)


def main():
    titles = "ours", "the peer", "our time", "our error", "the peer's error"
    with one_thread():
        head("LassoCV, 100 alphas", "shape", *titles)
        for name, case in regressions().items():
            lasso(name, *case)
        cases = classifications()
        for penalty in ("l2", "l1"):
            head(f"LogisticRegressionCV, {penalty}, 10 alphas", "shape", *titles)
            for name, (X, y, solvers) in cases.items():
                if penalty in solvers:
                    logistic(name, X, y, penalty, solvers[penalty])
            if penalty == "l2":
                X, y, solvers = cases["digits, 10 classes"]
                logistic("the same, the peer at tol = 1e-6", X, y, penalty, solvers[penalty], 1e-6)
