"""Threads, precision and size, beside the machine's memory bandwidth."""

import math

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import splitting as sp
from benchmarks import peers
from benchmarks.timing import head, medians, ms, per_iteration, row
from examples.workloads import blurred_cameraman

# Arrays of the image's size that one PDA iteration on TV-L1 must read or write: 2 for K*y, 6 for
# the step in x, 4 for the block of K and 5 for that of D.
PASSES = 17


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


def main():
    most = min(2, numba.get_num_threads())
    limits = {threads: bandwidth(threads) for threads in (1, most)}
    print(
        "\nBandwidth:",
        ", ".join(f"{v / 1e9:.0f} GB/s with {k} thread(s)" for k, v in limits.items()),
    )
    cases = [(1024, "float64", 1), *((n, "float64", most) for n in (512, 1024, 2048, 4096))]
    cases += [(2048, "float32", most)]
    jobs = {}
    for n, dtype, threads in cases:
        run = peers.ours(blurred_cameraman(n)[2].astype(dtype), 0.1, 9.0)
        jobs[n, dtype, threads] = with_threads(threads, run), max(10, 2**26 // n**2)
    seconds = per_iteration(jobs)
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
