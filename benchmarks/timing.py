"""Measuring and reporting."""

import contextlib
import os
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numba

import splitting as sp

ROOT = Path(__file__).parents[1]


@contextlib.contextmanager
def one_thread():
    from threadpoolctl import threadpool_limits

    before = numba.get_num_threads()
    numba.set_num_threads(1)
    with threadpool_limits(1):
        yield
    numba.set_num_threads(before)


def medians(jobs, rounds=5):
    """Return each job's median seconds. Jobs take turns, so that all meet the same disturbances."""
    seconds = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            time.sleep(0.1)  # the last job's idle threads stop spinning
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(values) for name, values in seconds.items()}


def per_iteration(jobs, rounds=5):
    """Time jobs {name: (run(count), count)} by two lengths of run, so that set-up cancels."""
    runs = {}
    for name, (run, count) in jobs.items():
        run(2)
        runs[name, 1] = lambda run=run, count=count: run(count)
        runs[name, 3] = lambda run=run, count=count: run(3 * count)
    seconds = medians(runs, rounds)
    return {name: (seconds[name, 3] - seconds[name, 1]) / (2 * n) for name, (_, n) in jobs.items()}


def quietly(*args, **options):
    """Solve, where running into `max_iter` is intended."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sp.ConvergenceWarning)
        return sp.solve(*args, **options)


def first_below(result, level):
    """Return the first recorded iteration whose objective is at most `level`, or inf."""
    reached = result.history["iteration"][result.history["objective"] <= level]
    return int(reached[0]) if reached.size else float("inf")


def in_new_process(code, launcher=(), **environment):
    """Run code in a new interpreter, and return what it prints."""
    command, env = [*launcher, sys.executable, "-c", code], os.environ | environment
    return subprocess.run(
        command, env=env, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def peak_bytes():
    """Return the most memory that this process has held."""
    import resource

    if (status := Path("/proc/self/status")).exists():  # getrusage counts the parent's peak too
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def head(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def ms(seconds):
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
