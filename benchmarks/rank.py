"""What each rank of the `ranks` benchmark runs."""

import functools
import gc

import numpy as np
from mpi4py import MPI

import splitting as sp
from benchmarks.timing import peak_bytes
from splitting import mpi


def work(spread, n=256):
    slabs = mpi.Slabs((n, n, n))
    b = np.stack([np.random.default_rng(i).random((n, n)) for i in range(n)[slabs.rows]])
    objective = sp.SquaredL2(center=b) + sp.TV(0.1)
    problem = slabs.distribute(objective) if spread else objective
    solve = functools.partial(sp.solve, problem, tol=0, check_every=100)
    seconds = []
    for count in (10, 10, 70):  # the first loads the kernels
        result = None
        gc.collect()  # so that the peak is that of one solve
        seconds.append((result := solve(max_iter=count)).seconds)
    peak = MPI.COMM_WORLD.allreduce(peak_bytes(), MPI.MAX)
    if MPI.COMM_WORLD.rank == 0:
        print((seconds[2] - seconds[1]) / 60, peak, result.objective)
