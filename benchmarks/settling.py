"""When a picture is finished: within 1% of the final one. And where `xtol` stops.

python -m benchmarks.settling [FOLDER], where the folder has tooth.h5 and cardiac.mat.
"""

import contextlib
import dataclasses
import functools
import importlib
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np

import splitting as sp
from benchmarks import scenes
from benchmarks.timing import ROOT, head, ms, one_thread, quietly, row
from examples.workloads import blurred_cameraman

EXAMPLES = [
    "ct",
    "discrepancy",
    "mri",
    "plug_and_play",
    "poisson",
    "radial_mri",
    "segmentation",
    "tgv",
]


def distance(problem, x, final):
    image = getattr(problem, "image", np.asarray)
    return np.linalg.norm(image(x) - image(final)) / np.linalg.norm(image(final))


def first_within(problem, final, algorithm="auto", **options):
    """Return the result at the first iterate within 1% of `final`, timed without the judge."""
    times = [time.perf_counter()]

    def judge(state):
        times.append(time.perf_counter())
        is_near = distance(problem, state.x, final) < 0.01
        times.append(time.perf_counter())
        return is_near

    result = quietly(problem, algorithm, callback=judge, max_iter=5000, **options)
    return dataclasses.replace(result, seconds=sum(np.diff(times)[::2]))


def of_example(name):
    """Return the problem, the algorithm and the start of an example's first solve."""
    with (
        mock.patch.object(sys, "path", [*sys.path, str(ROOT / "examples")]),
        mock.patch.object(sp, "solve", side_effect=InterruptedError) as solve,
        contextlib.suppress(InterruptedError),
    ):
        importlib.import_module(name).main()
    (problem, *named), options = solve.call_args
    return problem, (named or ["auto"])[0], {"x0": options.get("x0")}


def stops():
    _, K, b = blurred_cameraman()
    cases = {name: of_example(name) for name in EXAMPLES}
    cases["demo"] = sp.L1(center=b) @ K + sp.TV(0.1, isotropic=False), "auto", {"x0": b}
    head("example", "settles at", "xtol = 0.01 stops at", "true distance", "tol = 1e-3 stops at")
    for name, (problem, algorithm, start) in cases.items():
        ended = quietly(problem, algorithm, xtol=0.01, max_iter=1000, **start)
        if not ended.converged:
            row(name, "drifts", f"not by {ended.iterations:,}", "-", "-")
            continue
        final = quietly(problem, algorithm, tol=1e-9, max_iter=20 * ended.iterations, **start).x
        settled = first_within(problem, final, algorithm, tol=1e-9, **start).iterations
        away, usual = (
            distance(problem, ended.x, final),
            quietly(problem, algorithm, tol=1e-3, **start),
        )
        row(name, settled, ended.iterations, f"{away:.4f}", usual.iterations)


def without(*patches):
    stack = contextlib.ExitStack()
    for target, value in patches:
        stack.enter_context(mock.patch(target, value))
    return stack


#: Each remedy, and what switches it off.
OFF = {
    "embedding": [("splitting._planning._auto._is_a_blur", lambda *_: False)],
    "ramp": [
        ("operators.Radon._ramp", lambda _: None),
        ("splitting.algorithms._nested._PATIENCE", 1e-9),
    ],
    "oversampling": [("operators._catalogue._nufft.oversampling", lambda *_: 2.0)],
}


def speeds(folder):
    cases = [(name, build, "embedding", 1500) for name, build in scenes.blurs().items()]
    cases += [(name, build, "ramp", 300) for name, build in scenes.scans().items()]
    if folder:
        cases.append(("tooth, 640²", functools.partial(scenes.tooth, folder), "ramp", 150))
        cases.append(
            ("heart, 12 coils", functools.partial(scenes.heart, folder), "oversampling", 500)
        )
    head(
        "settled, on one thread", "iterations", "time", "without the", "iterations", "time", "speed"
    )
    for name, build, remedy, count in cases:
        final, runs = quietly(build(), tol=1e-9, max_iter=count).x, {True: [], False: []}
        for is_on in (True, False) * 3:
            with one_thread(), without(*([] if is_on else OFF[remedy])):
                runs[is_on].append(first_within(build(), final))
        ours, plain = (min(own, key=lambda result: result.seconds) for own in runs.values())
        cells = ours.iterations, ms(ours.seconds), remedy, plain.iterations, ms(plain.seconds)
        row(name, *cells, f"{plain.seconds / ours.seconds:.1f}×")


def main(folder=None):
    speeds(folder)
    stops()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
