"""The textbook models and some losses as CVXPY writes them: our solver beside SCS, on one thread.

Times are those of the solvers, without CVXPY's compiling, which both pay.
"""

import statistics
import warnings

import cvxpy as cp
import numpy as np
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits

from benchmarks.textbook import MODELS, optimum
from benchmarks.timing import head, ms, one_thread, row
from splitting.cvxpy import Solver

TOL, SECONDS = 1e-6, 5.0


def losses():
    """Fits to raw tables, with an intercept and an L1 penalty."""

    def fit(X, loss):
        w, b = cp.Variable(X.shape[1]), cp.Variable()
        return cp.Problem(cp.Minimize(loss(X @ w + b) + cp.norm1(w)))

    X, y = load_diabetes(return_X_y=True, scaled=False)
    yield "Huber loss", fit(X, lambda z: cp.sum(cp.huber(z - y, 30)))
    yield "quantile loss", fit(X, lambda z: cp.sum(cp.maximum(0.9 * (y - z), 0.1 * (z - y))))
    yield "square-root loss", fit(X, lambda z: cp.norm(z - y))
    yield "Poisson loss", fit(X, lambda z: cp.sum(cp.exp(z)) - y @ z)
    X, y = load_breast_cancer(return_X_y=True)
    yield "hinge loss", fit(X, lambda z: cp.sum(cp.pos(1 - cp.multiply(2 * y - 1, z))))
    yield "logistic loss", fit(X, lambda z: cp.sum(cp.logistic(z)) - y @ z)
    X, y = load_digits(return_X_y=True)
    yield "logistic loss, 3,594 cones", fit(X, lambda z: cp.sum(cp.logistic(z)) - (y > 4) @ z)


def run(model, best, **options):
    """Return "solved", "false" or "unsolved", the iterations, and the least seconds of three."""
    # SCS needs a constraint.
    constraints, seconds = model.constraints or [cp.Variable() == 0], []
    while len(seconds) < 3 and sum(seconds) < 1:
        problem = cp.Problem(model.objective, constraints)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            problem.solve(**options)
        stats = problem.solver_stats
        seconds.append(stats.solve_time + (stats.setup_time or 0))
    is_close = abs(problem.solution.opt_val / best - 1) <= 10 * TOL
    verdict = "unsolved" if problem.status != cp.OPTIMAL else "solved" if is_close else "false"
    return verdict, stats.num_iters, min(seconds)


def main():
    solvers = {
        "auto": {"solver": Solver(), "tol": TOL, "max_time": SECONDS},
        "ip-grpdal": {"solver": Solver("ip-grpdal"), "tol": TOL, "max_time": SECONDS},
        "SCS": {"solver": cp.SCS, "eps": TOL, "time_limit_secs": SECONDS},
    }
    models = {name.replace("_", " "): build()[1] for name, build in MODELS.items()} | dict(losses())
    head("model", *solvers)
    runs = []
    with one_thread():
        for name, model in models.items():
            best = optimum(model)
            runs.append({solver: run(model, best, **own) for solver, own in solvers.items()})
            row(name, *(f"{word}, {n:,}, {ms(t)}" for word, n, t in runs[-1].values()))
    head("solver", "solved", "false", "iterations over SCS's", "time over SCS's")
    for solver in solvers:
        words = [own[solver][0] for own in runs]
        both = [
            (r[solver][1:], r["SCS"][1:]) for r in runs if r[solver][0] == r["SCS"][0] == "solved"
        ]
        ratios = np.array([np.divide(*pair) for pair in both]).T
        means = (f"{statistics.geometric_mean(r):.2f}×" for r in ratios)
        row(solver, f"{words.count('solved')} of {len(words)}", words.count("false"), *means)
