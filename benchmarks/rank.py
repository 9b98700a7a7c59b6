"""What each rank of the `ranks` benchmark runs."""

import time

import numpy as np
from mpi4py import MPI

import splitting as sp
from benchmarks.timing import peak_bytes
from splitting import mpi


def work(spread, n=256):
    slabs, clock = mpi.Slabs((n, n, n)), []
    b = np.stack([np.random.default_rng(i).random((n, n)) for i in range(n)[slabs.rows]])
    objective = sp.SquaredL2(center=b) + sp.TV(0.1)
    problem = slabs.distribute(objective) if spread else objective
    result = sp.solve(problem, tol=0, max_iter=50, callback=lambda s: clock.append(time.time()))
    peak = MPI.COMM_WORLD.allreduce(peak_bytes(), MPI.MAX)
    if MPI.COMM_WORLD.rank == 0:
        print((clock[-1] - clock[9]) / 40, peak, result.objective)
