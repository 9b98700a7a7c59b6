"""TV denoising of a volume that no rank holds whole.

Run: mpiexec -n 2 python examples/mpi_slabs.py [INPUT.npy OUTPUT.npy]
"""

import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI
from panels import save_row

import splitting as sp
from splitting import mpi


def main(source, target):
    slabs = mpi.Slabs.of_file(source)
    b = slabs.load(source)
    objective = sp.SquaredL2(center=b) + sp.TV(0.1)  # written for this rank's slab
    result = sp.solve(slabs.distribute(objective), tol=1e-4)
    slabs.save(target, result.x, overwrite=True)
    if MPI.COMM_WORLD.rank == 0:
        print(result)


def write_noisy_ball(path, n=48):
    slabs = mpi.Slabs((n, n, n))
    i, j, k = (index / n - 0.5 for index in np.ogrid[slabs.rows, :n, :n])
    noise = np.random.default_rng(slabs.rows.start).standard_normal(slabs.local_shape)
    slabs.save(path, (i**2 + j**2 + k**2 < 0.1) + 0.1 * noise, overwrite=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        main(*sys.argv[1:])
    else:
        Path("out").mkdir(exist_ok=True)
        write_noisy_ball("out/noisy.npy")
        main("out/noisy.npy", "out/denoised.npy")
        if MPI.COMM_WORLD.rank == 0:  # a slice that crosses all slabs
            files = {name: np.load(f"out/{name}.npy", "r") for name in ("noisy", "denoised")}
            save_row("mpi_slabs.png", {name: volume[:, 24] for name, volume in files.items()})
