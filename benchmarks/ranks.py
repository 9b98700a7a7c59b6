"""TV denoising of a 256³ volume on single-threaded MPI ranks."""

import shutil
import statistics
import sys
from pathlib import Path

import numpy as np

from benchmarks.scaling import bandwidth
from benchmarks.timing import head, in_new_process, ms, row

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
CODE = "from benchmarks.rank import work; work({})"


def main():
    runs = {"no MPI": (1, False), "1 rank": (1, True), "2 ranks": (2, True)}
    found = {name: [] for name in runs}
    for _ in range(3):
        for name, (count, spread) in runs.items():
            output = in_new_process(
                CODE.format(spread),
                [MPIEXEC, "-n", str(count)],
                NUMBA_NUM_THREADS="1",
                OPENBLAS_NUM_THREADS="1",
            )
            found[name].append([float(word) for word in output.split()])
    table = {
        name: [statistics.median(c) for c in zip(*rows, strict=True)]
        for name, rows in found.items()
    }
    head("256³", "one iteration", "speed over 1 rank", "peak memory of a rank")
    for name, (seconds, peak, objective) in table.items():
        np.testing.assert_allclose(objective, table["no MPI"][2], rtol=1e-6)
        row(name, ms(seconds), f"{table['1 rank'][0] / seconds:.2f}×", f"{peak / 1e6:.0f} MB")
    print(f"\nMemory bandwidth of 2 cores over that of 1: {bandwidth(2) / bandwidth(1):.2f}×")
