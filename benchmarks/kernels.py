"""How far an iteration is from plain loops that know their model, on one thread."""

import statistics
import time

import numpy as np

import splitting as sp
from benchmarks import loops
from benchmarks.timing import head, one_thread, row
from examples.workloads import noisy_cameraman

ROUNDS = 5


class Absolute(sp.Elementwise):
    """`L1`, as a user would write it."""

    accepts_single = True

    @staticmethod
    def scalar_value(x, center):
        return abs(x - center)

    @staticmethod
    def scalar_prox(v, step, center):
        return max(v - step, min(center, v + step))

    @staticmethod
    def scalar_conjugate_prox(v, step, center):
        return max(-1.0, min(v - step * center, 1.0))


def denoising(b):
    options = {"tau": 0.1, "sigma": 1.2}
    return sp.SquaredL2(center=b) + sp.TV(0.1), options, loops.denoising(b, 0.1, 1.2, 0.1)


def deblurring(b, fit=sp.L1):
    K = sp.Convolution(np.full((9, 9), 1 / 81, b.dtype), b.shape, boundary="wrap")
    problem = sp.Problem(sp.Zero(), [fit(center=b), sp.L1()], [K, 0.1 * sp.Gradient(b.shape)])
    return problem, {"tau": 0.1, "sigma": 9.0, "x0": b}, loops.deblurring(b, 0.1, 9.0, 0.1)


def pace(run, count):
    """Return the median time between two calls of what `run` is given."""
    clock = []
    run(lambda *_: clock.append(time.perf_counter()), count + 1)
    return statistics.median(np.diff(clock))


def solving(problem, algorithm, **options):
    def run(tick, count):
        limits = {"tol": 0, "max_iter": count, "check_every": count}
        return sp.solve(problem, algorithm, callback=tick, **limits, **options)

    return run


def looping(step):
    def run(tick, count):
        for _ in range(count):
            tick(step())

    return run


def paces(runs, size):
    """Return each run's median over rounds in which they take turns."""
    count = max(10, 2**23 // size)
    rounds = [{name: pace(run, count) for name, run in runs.items()} for _ in range(ROUNDS)]
    return {name: statistics.median(seconds[name] for seconds in rounds) for name in runs}


def main():
    photo = np.tile(noisy_cameraman(), (6, 6))
    head("ns a pixel", "plain loops", "pda", "auto", "the loops' speed over pda", "pda's over auto")
    with one_thread():
        for name, build in {"TV denoising": denoising, "TV-L1": deblurring}.items():
            for dtype, n in ((d, n) for d in ("float64", "float32") for n in (256, 1024, 3000)):
                problem, options, (x, step) = build(b := photo[:n, :n].astype(dtype))
                runs = {
                    "loops": looping(step),
                    "pda": solving(problem, "pda", **options),
                    "auto": solving(problem, "auto"),
                }
                runs["loops"](lambda _: None, 3)
                np.testing.assert_allclose(
                    x, runs["pda"](None, 3).x, atol=1e3 * np.finfo(dtype).eps
                )
                plain, pda, auto = paces(runs, b.size).values()
                times = (f"{1e9 * seconds / b.size:.2f}" for seconds in (plain, pda, auto))
                row(f"{name}, {n}², {dtype}", *times, f"{pda / plain:.2f}×", f"{auto / pda:.2f}×")
        b = photo[:512, :512].astype("float32")
        built = {fit: deblurring(b, fit) for fit in (sp.L1, Absolute)}
        runs = {fit: solving(own[0], "pda", **own[1]) for fit, own in built.items()}
        ours, users = paces(runs, b.size).values()
        print(f"\nA user's L1 has {ours / users:.2f}× the speed of ours, on TV-L1 in float32.")
