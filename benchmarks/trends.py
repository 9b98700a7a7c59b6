"""Trend filtering: time and memory should grow in proportion to the length of the series."""

import tracemalloc

import numpy as np
import scipy.sparse

import splitting as sp
from benchmarks.timing import head, ms, row


def trend_filter(size, order):
    """Return ½‖x − y‖² + 50‖Dx‖₁ for a random walk y, with the differences D of this order."""
    y = np.cumsum(0.01 * np.random.default_rng(0).standard_normal(size))
    D = scipy.sparse.eye_array(size, format="csr")
    for _ in range(order):
        D = D[1:] - D[:-1]
    return sp.SquaredL2(center=y) + sp.L1(50) @ D


def main():
    head("order", "samples", "iterations", "time", "a sample and iteration", "bytes a sample")
    sp.solve(trend_filter(10**4, 1))  # imports
    for order in (1, 2, 3, 4):
        for size in (10**4, 10**5):
            objective = trend_filter(size, order)
            tracemalloc.start()
            sp.solve(objective)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            r = sp.solve(objective)
            assert r.converged
            assert r.gap <= 1e-6 * r.objective
            each = f"{1e9 * r.seconds / r.iterations / size:.0f} ns"
            row(order, f"{size:,}", r.iterations, ms(r.seconds), each, round(peak / size))
