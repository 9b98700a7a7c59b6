"""Sparse recovery, min ½‖Ax − b‖² + 0.1‖x‖₁: Table 1 and Figure 1 of Fang, Liu, Qiu and Chen.

Each of five algorithms runs until the objective is within 1e-10 of the optimum, with the paper's
parameters and with none. docs/paper.md discusses the results.
"""

import argparse

import numpy as np
from paper_tools import NAMES, R_VALUES, T_VALUES, figure, halves, print_table, save, trace
from workloads import LASSO_OPTIMA, sparse_recovery

import splitting as sp

TARGET = 1e-10


def published(A, b):
    """Return the paper's options for each algorithm."""
    (n, p), norm = A.shape, sp.as_operator(A).norm()
    d = np.random.default_rng(0).standard_normal(n)
    search = {"tau": np.linalg.norm(d) / (10 * np.linalg.norm(A.T @ d)), "beta": 100, "mu": 0.7}
    golden, inexact = {**search, "phi": 1.618}, {"T": halves(T_VALUES, n), "alpha": 2}
    options = {
        "pda": {"tau": 1 / (10 * norm), "sigma": 10 / norm},
        "ipda": {"tau": 1, "sigma": 1, "R": halves(R_VALUES, n), "shift": 0.01, **inexact},
        "pdal": search,
        "grpdal": golden,
        "ip-grpdal": {**golden, "S": halves(R_VALUES, p), **inexact},
    }
    return {name: {**own, "y0": b} for name, own in options.items()}


def compare(size, seed, work):
    """Return {(parameters, algorithm): (result, trace)} for one random problem."""
    A, b = sparse_recovery(*size, seed)
    problem, columns = sp.Problem(sp.L1(0.1), sp.SquaredL2(center=b), A), A.T.copy()
    optimum = sp.solve(problem, "pdal", tol=1e-12).objective

    def error(x):
        support = np.flatnonzero(x)
        residual = x[support] @ columns[support] - b
        return residual @ residual / 2 + 0.1 * np.abs(x).sum() - optimum

    settings = {"paper": published(A, b), "defaults": {name: {} for name in NAMES}}
    return {
        (label, name): trace(problem, name, error, TARGET, work, **options[name])
        for label, options in settings.items()
        for name in NAMES
    }


def main(sizes=tuple(LASSO_OPTIMA), seeds=(10, 10, 10), work=50_000):
    """Print the means over the seeds of each size, draw the first seed, and return the rows."""
    sheet, axes = figure(2, len(sizes), (1 + 4 * len(sizes), 6.5))
    table = []
    for column, (size, count) in enumerate(zip(sizes, seeds, strict=True)):
        runs = [compare(size, seed, work) for seed in range(count)]
        for (label, name), (_, first) in runs[0].items():
            results, traces = zip(*(run[label, name] for run in runs), strict=True)
            ends = np.array([rows[-1] for rows in traces])
            iterations, inner, seconds, _ = ends.mean(axis=0)
            counts = iterations, np.mean([result.backtracks for result in results]), inner
            arrived = f"{np.sum(ends[:, 3] < TARGET)}/{count}"
            table.append(
                [size, label, name, arrived, *(f"{c:,.0f}" for c in counts), f"{seconds:.3f}"]
            )
            ax = axes[int(label == "defaults"), column]
            ax.semilogy(first[:, 2], np.maximum(first[:, 3], TARGET), label=name)
            ax.set(title=f"(n, p, s) = {size}, {label}", xlabel="seconds", ylabel="Φ − Φ*")
            ax.locator_params(axis="x", nbins=4)
    axes[0, 0].legend()
    header = "(n, p, s);parameters;algorithm;arrived;iterations;backtracks;inner;seconds"
    print_table(header.split(";"), table)
    save(sheet, "paper_sparse_recovery.png")
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the smallest size, two seeds")
    parser.add_argument("--seeds", type=int, nargs=3, default=[10] * 3, help="for each size")
    args = parser.parse_args()
    main([(100, 100, 10)], [2]) if args.quick else main(seeds=args.seeds)
