"""Fits to raw tables, with no options, judged by CVXPY's optimum and timed against Clarabel."""

import collections
import statistics
import time

from benchmarks.fits import tables
from benchmarks.timing import head, ms, quietly, row


def main():
    head("table", "fit", "at 1e-4", "at 1e-6", "iterations", "time", "CVXPY with Clarabel")
    counts, ratios = collections.defaultdict(collections.Counter), []
    for (table, name), fit in tables().items():
        quietly(fit.objective, max_iter=20)  # compiles
        start = time.perf_counter()
        optimum = fit.optimum
        peer, cells = time.perf_counter() - start, []
        for tol in (1e-4, 1e-6):
            result = quietly(fit.objective, tol=tol)
            error = result.objective / optimum - 1
            false_gap = result.gap is not None and result.objective - result.gap > optimum * (
                1 + 1e-8
            )
            false = false_gap or (result.converged and error > tol + 1e-8)
            counts[tol].update(fits=1, converged=result.converged, false=false)
            counts[tol].update(proved=result.converged and result.gap is not None)
            cells.append(f"{'FALSE ' * bool(false)}{result.status} ({error:.0e})")
        ratios += [peer / result.seconds] * result.converged
        row(table, name, *cells, f"{result.iterations:,}", ms(result.seconds), ms(peer))
    head("tol", "fits", "converged", "with a gap", "false")
    for tol, count in counts.items():
        row(f"{tol:g}", *(int(count[key]) for key in ("fits", "converged", "proved", "false")))
    mean = statistics.geometric_mean(ratios)
    print(f"\nOur speed against CVXPY, where we converge at 1e-6: {mean:.1f}× (geometric mean).")
