"""What the two experiments of the paper share."""

import time
from pathlib import Path

import numpy as np

import splitting as sp

NAMES = ("pda", "ipda", "pdal", "grpdal", "ip-grpdal")
#: The diagonal values of the paper's metrics: 1/sᵢ for T, and 1/rᵢ for S and R.
T_VALUES, R_VALUES = np.array([1 / 2, 1.0]), np.array([2.0, 1.0]) / 0.99


def halves(values, size):
    """Return a diagonal with one value on each half of the entries."""
    return np.repeat(values, [size // 2, size - size // 2])


def trace(problem, name, error, target, work, every=1, **options):
    """Run until error(x) < target, or until outer and inner iterations together reach `work`.

    Return the result, and rows of (iterations, inner iterations, seconds, error). The seconds leave
    out compiling and the measuring of the error.
    """
    sp.solve(problem, name, tol=0, max_iter=3, **options)
    rows, started = [], time.perf_counter()

    def measure(state):
        nonlocal started
        if state.iteration % every:
            return False
        now, inner = time.perf_counter(), state.inner_iterations
        rows.append((state.iteration, inner, now - started, error(state.x)))
        started += time.perf_counter() - now
        return rows[-1][-1] < target or state.iteration + inner >= work

    quiet = {"tol": 0, "max_iter": work, "check_every": work}
    return sp.solve(problem, name, callback=measure, **quiet, **options), np.array(rows)


def print_table(header, rows):
    """Print a table as Markdown."""
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()


def figure(rows, columns, size):
    """Return a figure that needs no display, and its grid of axes."""
    from matplotlib.figure import Figure

    sheet = Figure(figsize=size, layout="constrained")
    return sheet, sheet.subplots(rows, columns, squeeze=False)


def save(sheet, name):
    Path("out").mkdir(exist_ok=True)
    sheet.savefig(Path("out", name), dpi=110)
    print(f"wrote out/{name}")
