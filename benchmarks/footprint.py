"""Start-up time and peak memory, each in a new process."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import splitting as sp
from benchmarks.timing import head, in_new_process, medians, ms, row

SETUP = "import numpy as np, splitting as sp\nrandom = np.random.default_rng(0).random\n"
DEBLUR = """b = random(({n}, {n}))
K = sp.Convolution(np.full((9, 9), 1 / 81), b.shape)
sp.solve(sp.L1(center=b) @ K + sp.TV(0.1), tol=1e-2)"""
SOLVES = {
    "lasso, 50 × 80": "sp.solve(sp.SquaredL2(center=random(50)) @ random((50, 80)) + sp.L1(0.1))",
    "TV denoising, 32²": "sp.solve(sp.SquaredL2(center=random((32, 32))) + sp.TV(0.1))",
    "TV-L1, 32²": DEBLUR.format(n=32),
    "TV-L1, 256² (threaded kernels)": DEBLUR.format(n=256),
}
MEMORY = """from benchmarks.timing import peak_bytes
sp.solve(sp.SquaredL2(center=random((40,) * 3)) + sp.TV(0.1), tol=1e-2)
before, b = peak_bytes(), random({shape})
assert sp.solve(sp.SquaredL2(center=b) + sp.TV(0.1), tol=1e-4).converged
print(peak_bytes() / b.nbytes, (peak_bytes() - before) / b.nbytes)"""


def main():
    head("solve, import included", "first ever", "kernels compiled", "later", "compiled then")
    for name, code in SOLVES.items():
        start_up(name, SETUP + code)
    head("TV denoising", "peak of the process / input", "without the interpreter")
    for shape in [(1296,) * 2, (4096,) * 2, (256,) * 3]:
        ratios = in_new_process(SETUP + MEMORY.format(shape=shape)).split()
        row(f"{shape[0]}{'²³'[len(shape) - 2]}", *(f"{float(ratio):.1f}×" for ratio in ratios))
    single, double = map(arrays_at_the_peak, ("float32", "float64"))
    print(f"\nPeak of the arrays on 64³, float32 over float64: {single / double:.2f}")


def arrays_at_the_peak(dtype):
    b = np.random.default_rng(0).random((64,) * 3).astype(dtype)
    for _ in range(2):  # the first loads the kernels
        tracemalloc.start()
        sp.solve(sp.SquaredL2(center=b) + sp.TV(0.1), tol=1e-2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


def start_up(name, code):
    with tempfile.TemporaryDirectory() as cache:
        job = {name: lambda: in_new_process(code, NUMBA_CACHE_DIR=cache)}
        first, kernels = medians(job, 1)[name], len(list(Path(cache).rglob("*.nbc")))
        later, total = medians(job)[name], len(list(Path(cache).rglob("*.nbc")))
    row(name, ms(first), kernels, ms(later), total - kernels)
