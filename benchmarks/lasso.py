"""The lasso to within 1e-10 of its optimum, set-up included.

Every solver gets the loosest of its tolerances that reaches this, and its matrix by columns.
"""

import functools
import warnings

import celer
import numpy as np
import skglm
import sklearn.linear_model

import splitting as sp
from benchmarks.timing import head, medians, ms, row
from examples.workloads import sparse_design, sparse_recovery


def ours(A, b, weight, tol):
    return sp.solve(sp.Problem(sp.L1(weight), sp.SquaredL2(center=b), A), tol=tol).x


def peer(model, **options):
    def fit(A, b, weight, tol):
        return model(alpha=weight / len(b), fit_intercept=False, tol=tol, **options).fit(A, b).coef_

    return fit


SOLVERS = {
    "splitting": ours,
    "scikit-learn": peer(sklearn.linear_model.Lasso, max_iter=100_000, copy_X=False),
    "celer": peer(celer.Lasso),
    "skglm": peer(skglm.Lasso),
}


def main():
    warnings.simplefilter("ignore")
    head("lasso", *SOLVERS, "fastest peer / splitting")
    for size in [(100, 100, 10), (500, 800, 50), (1000, 2000, 100)]:
        A, b = sparse_recovery(*size)
        compare(size, np.asfortranarray(A), b, 0.1)
    compare("sparse, 20,000 × 200,000", *sparse_design())


def compare(title, A, b, weight):
    def value(x):
        return 0.5 * np.sum((A @ x - b) ** 2) + weight * np.abs(x).sum()

    optimum, jobs = min(value(fit(A, b, weight, 1e-13)) for fit in SOLVERS.values()), {}
    for name, fit in SOLVERS.items():
        runs = (functools.partial(fit, A, b, weight, tol) for tol in 10 ** -np.arange(2, 14, 0.5))
        jobs[name] = next(run for run in runs if value(run()) <= optimum + 1e-10)
    seconds = list(medians(jobs, 11).values())
    row(title, *map(ms, seconds), f"{min(seconds[1:]) / seconds[0]:.2f}×")
