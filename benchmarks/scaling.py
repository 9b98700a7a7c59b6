"""Threads, precision and size, beside the machine's memory bandwidth."""

import math
import statistics
import time

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import splitting as sp
from benchmarks import peers
from benchmarks.timing import head, medians, ms, per_iteration, row
from examples.workloads import blurred_cameraman

# Arrays of the image's size that one PDA iteration on TV-L1 must read or write: 6 for the step in
# x, 4 for the block of K and 5 for that of D.
PASSES = 15


@numba.njit(parallel=True)
def triad(a, b, c):
    for i in numba.prange(a.size):
        a[i] = a[i] + b[i] * c[i]


def with_threads(count, run):
    def limited(*args):
        before = numba.get_num_threads()
        numba.set_num_threads(count)
        run(*args)
        numba.set_num_threads(before)

    return limited


def bandwidth(threads):
    arrays = [np.ones(2**25) for _ in range(3)]
    triad(*arrays)
    seconds = medians({"triad": lambda: with_threads(threads, triad)(*arrays)}, 9)
    return 4 * arrays[0].nbytes / seconds["triad"]


def time_iterations(b, paces):
    """Append the mean time of an iteration, set-up aside."""
    clock, count = [], max(20, 2**26 // b.size)
    options = {"x0": b, "beta": 100, "tol": 0, "max_iter": count, "check_every": count}
    sp.solve(
        peers.problem(b), "pda", callback=lambda s: clock.append(time.perf_counter()), **options
    )
    paces.append((clock[-1] - clock[0]) / (count - 1))


def main():
    most = min(2, numba.get_num_threads())
    limits = {threads: bandwidth(threads) for threads in (1, most)}
    print(
        "\nBandwidth:",
        ", ".join(f"{v / 1e9:.0f} GB/s with {k} thread(s)" for k, v in limits.items()),
    )
    cases = [(1024, "float64", 1), *((n, "float64", most) for n in (512, 1024, 2048, 4096))]
    cases += [(2048, "float32", most)]
    images = {case: blurred_cameraman(case[0])[2].astype(case[1]) for case in cases}
    paces = {case: [] for case in cases}
    for _ in range(5):
        for case, b in images.items():
            with_threads(case[2], time_iterations)(b, paces[case])
    seconds = {case: statistics.median(values) for case, values in paces.items()}
    head("PDA on TV-L1", "threads", "one iteration", "a pixel", "share of bandwidth")
    for (n, dtype, threads), value in seconds.items():
        share = PASSES * n * n * np.dtype(dtype).itemsize / value / limits[threads]
        row(f"{n}², {dtype}", threads, ms(value), f"{1e9 * value / n**2:.2f} ns", f"{share:.0%}")
    print(f"\n{most} threads over 1: {seconds[cases[0]] / seconds[1024, 'float64', most]:.2f}×")
    print(f"float32 over float64: {seconds[2048, 'float64', most] / seconds[cases[-1]]:.2f}×")
    beside_blas(most)


def beside_blas(most):
    """A matrix so wide that BLAS and our kernels both want threads in every iteration."""
    A = np.random.default_rng(0).standard_normal((40, 100_000)) / math.sqrt(100_000)
    problem = sp.Problem(sp.L1(0.001), sp.SquaredL2(center=np.ones(40)), A)

    def job(kernels, blas):
        def run(n):
            with threadpool_limits(blas, "blas"):
                sp.solve(problem, "pda", tol=0, max_iter=n)

        return with_threads(kernels, run), 200

    seconds = per_iteration({(k, b): job(k, b) for k in (1, most) for b in (1, most)})
    head("Numba threads", "BLAS threads", "one iteration, dense 40 × 100,000")
    for (kernels, blas), value in seconds.items():
        row(kernels, blas, ms(value))
