"""Sparse logistic regression with the samples split over ranks.

Run: mpiexec -n 2 python examples/mpi_rows.py
"""

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI
from panels import save

import splitting as sp
from splitting import mpi


def main(samples_per_rank=2000, features=200):
    rank = MPI.COMM_WORLD.rank
    truth = np.zeros(features)
    truth[:10] = 1.0
    rng = np.random.default_rng(rank)  # each rank has its own samples
    X = rng.standard_normal((samples_per_rank, features))
    labels = np.sign(X @ truth + rng.standard_normal(samples_per_rank))

    weight = 0.02 * samples_per_rank * MPI.COMM_WORLD.size
    own = sp.Problem(f=sp.L1(weight), g=sp.Logistic(), A=labels[:, None] * X)
    result = sp.solve(mpi.split_rows(own))
    if rank == 0:
        print(result)
        print("features chosen:", np.flatnonzero(result.x))
        figure = Figure(figsize=(8, 3.3), layout="constrained")
        axes = figure.subplots()
        axes.plot(truth, ".", color="0.6", label="behind the labels")
        axes.plot(result.x, ".", label="fitted")
        axes.set(xlabel="feature", ylabel="coefficient")
        axes.legend()
        save(figure, "mpi_rows.png")


if __name__ == "__main__":
    main()
