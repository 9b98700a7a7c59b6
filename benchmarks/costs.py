"""The figures of the cost model, beside what this machine takes for each."""

import functools
import timeit

import numpy as np
import scipy.fft
import scipy.sparse

import splitting as sp
from benchmarks.timing import head, per_iteration, row
from examples.workloads import sparse_recovery
from operators import _costs
from operators._runtime import combine


def seconds(job):
    timer = timeit.Timer(job)
    count = timer.autorange()[0] // 5 + 1
    return min(timer.repeat(5, count)) / count


def main():
    rng = np.random.default_rng(0)
    x, M = rng.random(8), rng.random((1000, 1000))
    small, large = (
        scipy.sparse.random_array((n, n), density=20 / n, rng=rng).tocsr() for n in (200, 20_000)
    )
    signal, lasso = rng.random(2**16), sp.problems.lasso(*sparse_recovery(20, 20, 5), 0.1)
    steps = {"pdal": (lambda count: sp.solve(lasso, "pdal", tol=0, max_iter=count), 2000)}
    measured = {
        "CALL": seconds(functools.partial(combine, x, 1.0, x, 0.0, x)),
        "STEP": per_iteration(steps)["pdal"],
        "SPARSE_CALL": seconds(lambda: small[:20].T @ small[:20].multiply(2.0)),
        "DENSE_ENTRY": seconds(lambda: M @ M[0]) / M.size,
        "BLAS_ENTRY": seconds(lambda: M @ M) / len(M) ** 3,
        "TRANSFORM": seconds(lambda: scipy.fft.rfft(signal)) / signal.size,
    }
    unit = seconds(lambda: large @ signal[:20_000]) / large.size
    head(f"work, in sparse entries of {1e9 * unit:.2f} ns", "the model", "measured")
    for name, time in measured.items():
        row(name, f"{getattr(_costs, name):.2g}", f"{time / unit:.2g}")
    dense = seconds(lambda: small.toarray().T @ M[:200, :200]) / seconds(lambda: small.T @ small)
    print(
        f"\nAt SMALL_MATRIX places, a tenth full, a dense Gram matrix takes {dense:.1f}× the time."
    )
