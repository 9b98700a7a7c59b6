"""What the stopping tests cost: their share of the time, and what they add to the peak memory."""

import contextlib
import time
import tracemalloc
from unittest import mock

import numpy as np

import splitting as sp
from benchmarks.timing import head, ms, row
from benchmarks.tomography import phantom_scan, projector
from examples.workloads import blurred_cameraman, cameraman, noisy_cameraman
from splitting._stopping._monitor import Monitor

PHASES = "measure", "decide", "close"


def problems():
    """Yield a title, an objective and a tolerance."""
    rng, photo = np.random.default_rng(0), cameraman(512)
    small, K, b = blurred_cameraman()
    yield "TV-L1 256²", sp.L1(center=b) @ K + sp.TV(0.1, isotropic=False), 1e-5
    yield "TV denoising 512²", sp.SquaredL2(center=noisy_cameraman()) + sp.TV(0.1), 1e-6
    shake = sp.Convolution((kernel := rng.random((27, 27)) ** 20) / kernel.sum(), photo.shape)
    shaken = shake @ photo + 0.01 * rng.standard_normal(photo.shape)
    yield "deblurring by FFT 512²", sp.SquaredL2(center=shaken) @ shake + sp.TV(0.001), 1e-3
    noisy = K @ small + 0.01 * rng.standard_normal(small.shape)
    yield "deblurring in a ball 256²", sp.TV() + sp.L2Ball(0.01 * 256, noisy) @ K, 1e-4
    seen = rng.random(photo.shape) < 0.3
    yield "inpainting 512²", sp.TV() + sp.Point(photo[seen]) @ sp.Mask(seen), 1e-4
    A = projector(256, 60, 364)
    yield "CT 256²", phantom_scan(A)(A), 1e-3
    cells = 50 * np.kron(rng.random((8, 8, 8)), np.ones((8, 8, 8)))
    blur = sp.Convolution(np.full((5, 5, 5), 1 / 125), cells.shape)
    fit = sp.KullbackLeibler(data=rng.poisson(blur @ cells).astype(float)) @ blur
    yield "Poisson deblurring 64³", fit + sp.TV(0.05) + sp.NonNegative(), 1e-3


@contextlib.contextmanager
def watching():
    """Yield the seconds of each test, and the peaks of traced memory in and between the tests."""
    seconds, inside, between = [], [], []

    def watched(method):
        def wrapper(*arguments, **named):
            between.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.reset_peak()
            start = time.perf_counter()
            outcome = method(*arguments, **named)
            seconds.append(time.perf_counter() - start)
            inside.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.reset_peak()
            return outcome

        return wrapper

    with mock.patch.multiple(Monitor, **{name: watched(getattr(Monitor, name)) for name in PHASES}):
        yield seconds, inside, between


def main():
    head("problem", "tol", "time", "share of the tests", "peak memory in a test, over that outside")
    for title, objective, tol in problems():
        sp.solve(objective, tol=tol)  # compiling is no part of either figure
        with watching() as (seconds, _, _):
            start = time.perf_counter()
            sp.solve(objective, tol=tol)
            total = time.perf_counter() - start
        tracemalloc.start()
        with watching() as (_, inside, between):
            sp.solve(objective, tol=tol)
        tracemalloc.stop()
        share, growth = sum(seconds) / total, max(inside) / max(between)
        row(title, f"{tol:g}", ms(total), f"{share:.0%}", f"{growth:.2f}×")
