"""The lasso to within 1e-10 of its optimum, set-up included, on one thread.

Every solver gets the loosest of its tolerances that reaches this, and its matrix by columns.
"""

import functools
import statistics
import warnings

import celer
import numpy as np
import skglm
import sklearn.linear_model

import splitting as sp
from benchmarks.fits import numbers, with_intercept
from benchmarks.timing import head, medians, ms, one_thread, per_iteration, row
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


@one_thread()
def main():
    warnings.simplefilter("ignore")
    head("lasso", *SOLVERS, "our speed")
    for size in [(100, 100, 10), (500, 800, 50), (1000, 2000, 100)]:
        A, b = sparse_recovery(*size)
        compare(size, np.asfortranarray(A), b, 0.1)
    compare("sparse, 20,000 × 200,000", *sparse_design())
    raw_tables()
    overheads()


def compare(title, A, b, weight):
    def value(x):
        return 0.5 * np.sum((A @ x - b) ** 2) + weight * np.abs(x).sum()

    optimum, jobs = min(value(fit(A, b, weight, 1e-13)) for fit in SOLVERS.values()), {}
    for name, fit in SOLVERS.items():
        runs = (functools.partial(fit, A, b, weight, tol) for tol in 10 ** -np.arange(2, 14, 0.5))
        jobs[name] = next(run for run in runs if value(run()) <= optimum + 1e-10)
    seconds = list(medians(jobs, 11).values())
    row(title, *map(ms, seconds), f"{min(seconds[1:]) / seconds[0]:.2f}×")


def raw_tables():
    """An intercept and λ_max/1000. scikit-learn gets the loosest tolerance that reaches 1e-6."""
    head("lasso on a raw table", "splitting", "scikit-learn", "our speed")
    ratios = []
    for name, (X, b) in numbers().items():
        (A, free), b = with_intercept(X), np.asarray(b, float)
        X, weight = np.asfortranarray(A[:, 1:]), abs(A.T @ (b - b.mean())).max() / 1000

        def ours(tol=1e-6, A=A, b=b, weights=weight * free):
            return sp.solve(sp.SquaredL2(center=b) @ A + sp.L1(weights), tol=tol).x

        def theirs(tol, X=X, b=b, weight=weight):
            model = sklearn.linear_model.Lasso(weight / len(b), tol=tol, max_iter=10**6)
            model.fit(X, b)
            return np.r_[model.intercept_, model.coef_]

        value = sp.SquaredL2(center=b) @ A + sp.L1(weight * free)
        level = value(ours(1e-9)) * (1 + 1e-6)
        assert value(ours()) <= level
        tol = next(tol for tol in 10 ** -np.arange(2, 14, 0.5) if value(theirs(tol)) <= level)
        own, peer = medians({0: ours, 1: functools.partial(theirs, tol)}, 7).values()
        ratios.append(peer / own)
        row(name, ms(own), ms(peer), f"{ratios[-1]:.2f}×")
    row("geometric mean", "", "", f"{statistics.geometric_mean(ratios):.2f}×")


def overheads():
    """A solve of no iterations, with its test, and each further iteration. Caches are warm."""
    problem = sp.problems.lasso(*sparse_recovery(100, 100, 10), 0.1)
    head("lasso 100 × 100", "set-up", "one iteration")
    for name in ("auto", "pda", "halpern", "pdal"):

        def run(n, name=name):
            return sp.solve(problem, name, tol=0, max_iter=n)

        set_up = medians({0: lambda run=run: [run(0) for _ in range(100)]})[0] / 100
        # An active set has solved it after one step, and then rests.
        step = "" if name == "auto" else f"{1e6 * per_iteration({0: (run, 2000)})[0]:.1f} µs"
        row(name, ms(set_up), step)
