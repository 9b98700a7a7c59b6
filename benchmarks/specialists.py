"""Fits of real size against the specialists: from call to return, on one thread, to within 1e-6.

We give no option. A peer gets the loosest tolerance that reaches our proved optimum. Words after
`python -m benchmarks.specialists` choose the fits whose names contain them.
"""

import contextlib
import functools
import io
import math
import statistics
import sys
import time
import tracemalloc
import warnings

import numpy as np
import scipy.sparse

from benchmarks.real_fits import CASES
from benchmarks.timing import head, medians, ms, one_thread, row

TOLERANCES = 1e-2, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-11
#: A peer is given up after a run that falls short in so many seconds, or in twice another's time.
PATIENCE = 30


def megabytes(A):
    parts = (A.data, A.indices, A.indptr) if scipy.sparse.issparse(A) else (A,)
    return sum(part.nbytes for part in parts) / 1e6


def extra_megabytes(case):
    tracemalloc.start()
    case.solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def silently(fit, tol):
    with contextlib.redirect_stdout(io.StringIO()):
        return fit(tol)


def tuned(case, results, fit, patience):
    """Return the peer's job at its loosest tolerance that will do, with its seconds."""
    for tol in TOLERANCES[: 1 if hasattr(fit, "is_exact") else None]:
        job, started = functools.partial(silently, fit, tol), time.perf_counter()
        xs, seconds, errors = job(), time.perf_counter() - started, []
        for weight, x, result in zip(case.weights, xs, results, strict=True):
            value = case.objective(weight)(np.reshape(x, result.x.shape))
            assert value >= result.bound - 1e-12 * abs(value), "our bound is false"
            errors.append((value - result.objective) / abs(result.objective))
        if max(errors) <= 1e-6:
            return job, seconds
        if seconds > patience and tol < TOLERANCES[0]:  # the first call may compile
            break
    return None, math.inf


def compare(name, case):
    results = case.solve()
    assert all(result.converged and result.message.startswith("proved") for result in results)
    found, least = {}, PATIENCE
    for peer, fit in reversed(case.peers.items()):
        found[peer] = tuned(case, results, fit, min(PATIENCE, 2 * least))
        least = min(least, found[peer][1])
    # The first call of a peer may compile, so all that could be the best are timed again.
    jobs = {peer: job for peer, (job, seconds) in found.items() if seconds < 3 * least + 10}
    seconds = medians({"": case.solve, **jobs}, 3 if least > 1 else 7)
    own, best = seconds.pop(""), min(seconds, key=seconds.get, default=None)
    size, speed = megabytes(case.matrix), seconds[best] / own if best else None
    row(
        name,
        "{:,} × {:,}".format(*case.matrix.shape),
        results[-1].algorithm,
        ms(own),
        f"{best} {ms(seconds[best])}" if best else "none gets there",
        f"{speed:.2f}×" if speed else "",
        f"{extra_megabytes(case) / size:.1f} × {size:.0f} MB" if size > 10 else "",
    )
    return speed


@one_thread()
def main(words=()):
    warnings.simplefilter("ignore")
    head("fit", "matrix", "algorithm", "splitting", "the best peer", "our speed", "extra memory")
    chosen = [name for name in CASES if not words or any(word in name for word in words)]
    speeds = [compare(name, CASES[name]()) for name in chosen]
    mean = statistics.geometric_mean(filter(None, speeds))
    row("geometric mean", *[""] * 4, f"{mean:.2f}×", "")


if __name__ == "__main__":
    main(sys.argv[1:])
