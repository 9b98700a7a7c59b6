"""Fits to tables as they come: unscaled features, and a column of ones that is not penalised."""

import functools
import importlib
import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse
from pandas import get_dummies as one_hot
from sklearn import datasets
from sklearn.preprocessing import PolynomialFeatures

import splitting as sp

quadratic = PolynomialFeatures(2, include_bias=False).fit_transform


@dataclass
class Fit:
    """Our objective, and the same as a function of a CVXPY variable."""

    objective: sp.Function
    model: object
    #: The size of each variable, by which CVXPY's is scaled.
    units: np.ndarray

    @functools.cached_property
    def optimum(self):
        x = cp.multiply(self.units, cp.Variable(len(self.units)))
        # Interior-point solvers want an objective of moderate size.
        size = self.objective(np.zeros(len(self.units))) / 100
        cost, *constraints = self.model(x)
        problem = cp.Problem(cp.Minimize(cost / size), constraints)
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-13, tol_gap_rel=1e-11, tol_feas=1e-11)
        return size * problem.value


def with_intercept(X):
    """Return the design, and 1 for each column that is penalised."""
    X = np.asarray(X, float)
    return np.c_[np.ones(len(X)), X], np.r_[0.0, np.ones(X.shape[1])]


def column_units(A):
    return 1 / np.where(A.any(axis=0), abs(A).max(axis=0), 1.0)


def regressions(X, b):
    """Return the fits of a number, by name."""
    (A, free), b = with_intercept(X), np.asarray(b, float)
    weight, delta, unit = abs(A.T @ (b - b.mean())).max() / 1000 * free, 0.1 * b.std(), b.std()
    squares = sp.SquaredL2(center=b) @ A

    def residual(x):
        return (A @ x - b) / unit

    def squared(x):
        return unit**2 * cp.sum_squares(residual(x)) / 2

    fits = {
        "least squares": (squares, lambda x: [squared(x)]),
        "lasso": (squares + sp.L1(weight), lambda x: [squared(x) + weight @ cp.abs(x)]),
        "elastic net": (
            squares + sp.L1(weight) + sp.SquaredL2(weight),
            lambda x: [squared(x) + weight @ cp.abs(x) + weight @ cp.square(x) / 2],
        ),
        "least deviations": (sp.L1(center=b) @ A, lambda x: [unit * cp.norm1(residual(x))]),
        "quantile": (
            sp.Pinball(quantile=0.9, center=b) @ A,
            lambda x: [unit * cp.sum(cp.maximum(-0.9 * residual(x), 0.1 * residual(x)))],
        ),
        "Huber": (
            sp.Huber(delta=delta, center=b) @ A,
            lambda x: [unit**2 * cp.sum(cp.huber(residual(x), delta / unit)) / 2],
        ),
        "non-negative": (
            squares + sp.Box(np.where(free, 0, -math.inf), None),
            lambda x: [squared(x), x[1:] >= 0],
        ),
    }
    return {name: Fit(*fit, unit * column_units(A)) for name, fit in fits.items()}


def classifiers(X, labels):
    """Return the fits of True or False, by name."""
    A, free = with_intercept(X)
    A = np.where(labels, 1.0, -1.0)[:, None] * A
    fits = {
        "logistic": (
            sp.Logistic() @ A + sp.L1(free),
            lambda x: [cp.sum(cp.logistic(-A @ x)) + free @ cp.abs(x)],
        ),
        "SVM": (
            sp.Hinge() @ A + sp.SquaredL2(free),
            lambda x: [cp.sum(cp.pos(1 - A @ x)) + free @ cp.square(x) / 2],
        ),
    }
    return {name: Fit(*fit, column_units(A)) for name, fit in fits.items()}


def trends(series):
    """Return the trend filters that penalise the differences of order 1 to 3, by name."""
    b = np.asarray(series, float)
    b, fits = b[np.isfinite(b)], {}
    D, weight = scipy.sparse.eye_array(len(b), format="csr"), b.std()
    for order in (1, 2, 3):
        D = D[1:] - D[:-1]
        fits[f"trend {order}"] = Fit(
            sp.SquaredL2(center=b) + sp.L1(weight) @ D,
            lambda x, D=D: [cp.sum_squares(x - b) / 2 + weight * cp.norm1(D @ x)],
            np.full(len(b), weight),
        )
    return fits


def frame(name):
    return importlib.import_module(f"statsmodels.datasets.{name}").load_pandas().data


def explain(data, target):
    return data.drop(columns=target), data[target]


def numbers():
    """Return the features and the target of the tables in which a number is to be explained."""
    diabetes, progress = datasets.load_diabetes(return_X_y=True, scaled=False)
    return {
        "diabetes": (diabetes, progress),
        "diabetes, quadratic": (quadratic(diabetes), progress),
        "longley": explain(frame("longley"), "TOTEMP"),
        "stackloss": explain(frame("stackloss"), "STACKLOSS"),
        "engel": explain(frame("engel"), "foodexp"),
        "macrodata": explain(frame("macrodata"), "realgdp"),
        "grunfeld, one-hot firm": explain(one_hot(frame("grunfeld")), "invest"),
        "grunfeld, one-hot firm and year": explain(
            one_hot(frame("grunfeld"), columns=["firm", "year"]), "invest"
        ),
    }


def tables():
    """Return the fits to the tables that scikit-learn and statsmodels ship, by (table, fit)."""
    wine, grower = datasets.load_wine(return_X_y=True)
    digits, digit = datasets.load_digits(return_X_y=True)
    voters = frame("anes96")[["vote", "age", "income", "PID", "educ"]]
    groups = {name: regressions(*table) for name, table in numbers().items()}
    groups["macrodata"] |= trends(frame("macrodata")["realgdp"])
    groups |= {
        "breast cancer": classifiers(*datasets.load_breast_cancer(return_X_y=True)),
        "wine": classifiers(wine, grower == 1),
        "wine, quadratic": classifiers(quadratic(wine), grower == 1),
        "digits": classifiers(digits, digit < 5),
        "anes96, one-hot": classifiers(*explain(one_hot(voters, columns=["PID", "educ"]), "vote")),
        "nile": trends(frame("nile")["volume"]),
        "co2": trends(frame("co2")["co2"]),
    }
    return {(table, name): fit for table, fits in groups.items() for name, fit in fits.items()}
