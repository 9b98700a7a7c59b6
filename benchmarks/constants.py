"""What each fitted constant is worth. Its comment names a set of problems and another value.

_HORIZON = 3  # fitted: images, against 1000
"""

import ast
import functools
import importlib
import re
import statistics
import sys
from unittest import mock

import numpy as np
import scipy.signal

import splitting as sp
from benchmarks import scenes
from benchmarks.fits import tables as raw_fits
from benchmarks.suite import cases
from benchmarks.textbook import MODELS
from benchmarks.timing import ROOT, head, quietly, row
from benchmarks.tomography import foreign, phantom_scan, projector
from examples.workloads import (
    blurred_cameraman,
    cameraman,
    noisy_cameraman,
    sparse_design,
    sparse_recovery,
)
from splitting.cvxpy import Solver
from splitting.cvxpy._problem import as_problem

FITTED = re.compile(r"^(\w+) = (.+?)  # fitted: (\w+), against (.+)$", re.MULTILINE)


def suite():
    return [(case.objective(), {}) for case in cases().values()]


def admm():
    """The suite and some complex lassos, by name."""
    objectives = [objective for objective, _ in suite()]
    for rng in map(np.random.default_rng, range(12)):
        A, b = rng.standard_normal((12, 40)).view(complex), rng.standard_normal(24).view(complex)
        objectives.append(sp.SquaredL2(center=b) @ A + sp.L1())
    return [(objective, {"algorithm": "admm"}) for objective in objectives]


def cones():
    """The conic forms of the textbook models that have curved cones."""
    forms = (build()[1].get_problem_data(Solver())[0] for build in MODELS.values())
    curved = (data for data in forms if data["dims"].zero + data["dims"].nonneg < len(data["b"]))
    return [(as_problem(data), {"algorithm": "admm"}) for data in curved]


def late():
    """A constraint that is idle until the last singular direction has been fitted."""
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((rows, 20)))[0] for rows in (40, 20))
    A = U * np.logspace(0, -2.5, 20) @ V.T
    objective = sp.SquaredL2(center=A @ V.sum(1)) @ A + sp.Box(upper=0.5) @ V[:, -1:].T
    return [(objective, {"algorithm": name}) for name in ("halpern", "pdal")]


def tables():
    return [(fit.objective, {}) for fit in raw_fits().values()]


def images():
    rng, photo = np.random.default_rng(0), cameraman(64)
    K = sp.Convolution(np.full((5, 5), 1 / 25), photo.shape)
    noisy, seen = K @ photo + 0.01 * rng.standard_normal(photo.shape), rng.random(photo.shape) < 0.3
    counts = rng.poisson(K @ (50 * photo)).astype(float)
    objectives = [
        sp.L1(center=np.where(seen, rng.integers(2, size=photo.shape), noisy)) @ K + sp.TV(0.1),
        sp.SquaredL2(center=noisy) @ K + sp.TV(0.002),
        sp.TV() + sp.L2Ball(0.01 * 64, noisy) @ K,
        sp.TV() + sp.Point(photo[seen]) @ sp.Mask(seen),
        sp.KullbackLeibler(data=counts) @ K + sp.TV(0.05) + sp.NonNegative(),
    ]
    return [(objective, {"tol": 1e-4}) for objective in objectives]


def large():
    noisy, (photo, K, salted) = noisy_cameraman(256), blurred_cameraman()
    blurred = K @ photo + 0.1 * (noisy - photo)
    objectives = [sp.SquaredL2(center=noisy) + sp.TV(weight) for weight in (0.02, 0.1, 0.5)]
    objectives += [
        sp.L1(center=salted) + sp.TV(0.6),
        sp.SquaredL2(center=blurred) @ K + sp.TV(1e-3),
    ]
    return [(objective, {}) for objective in objectives]


def inexact():
    K = sp.Convolution(np.full((5, 5), 1 / 25), (48, 48))
    problem = sp.Problem(sp.TV(0.01), sp.SquaredL2(center=K @ cameraman(128)[:48, 40:88]), K)
    return [(problem, {"algorithm": name, "tol": 1e-4}) for name in ("ip-grpdal", "ipda")]


def scans():
    A = projector()
    return [(phantom_scan(A)(foreign(A)), {"tol": tol}) for tol in (1e-1, 1e-2, 1e-3)]


def ramps():
    return [(build(), {"tol": 1e-3}) for build in scenes.scans().values()]


def blurs():
    photo, kernels = cameraman(128), (scenes.shake(13), scenes.disk(4))
    models = {}, {"boundary": "reflect"}, {"noise": "poisson"}, {"noise": "impulse"}
    return [(scenes.deblurring(photo, k, 2e-3, **model), {}) for k in kernels for model in models]


def lassos():
    """Independent columns, sparse ones, and ones that follow each other closely."""
    rng = np.random.default_rng(0)
    Z = scipy.signal.lfilter([0.3], [1, -0.95], rng.standard_normal((400, 4000)))
    b = Z[:, ::100].sum(1) + rng.standard_normal(400)
    fits = (*sparse_recovery(1000, 2000, 100), 0.1), sparse_design(), (Z, b, abs(b @ Z).max() / 300)
    signed = np.sign(b)[:, None] * Z
    logistic = sp.Logistic() @ signed + sp.L1(abs(signed.sum(0)).max() / 40)
    return [(sp.problems.lasso(*fit), {}) for fit in fits] + [(logistic, {})]


SETS = {
    f.__name__: functools.cache(f)
    for f in (suite, admm, cones, late, tables, images, large, inexact, scans, ramps, blurs, lassos)
}


def fitted():
    """Yield the module, name, value, set of problems and other value of each constant."""
    for path in sorted((ROOT / "splitting").rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for found in FITTED.findall(path.read_text(encoding="utf-8")):
            yield module, *found


def solved(problems):
    return [quietly(problem, max_iter=20_000, **options) for problem, options in problems]


def is_proved(result):
    return result.message.startswith("proved")


def main(names=()):
    head(
        "constant",
        "is",
        "against",
        "on",
        "iterations",
        "time",
        "gap",
        "more unsolved",
        "fewer proofs",
    )
    for module, name, value, problems, other in fitted():
        if names and name not in names:
            continue
        ours, theirs = [], []
        for _ in range(3):
            ours.append(solved(SETS[problems]()))
            with mock.patch.object(importlib.import_module(module), name, ast.literal_eval(other)):
                theirs.append(solved(SETS[problems]()))
        pairs = list(zip(ours[0], theirs[0], strict=True))
        counts = [
            (b.iterations + b.inner_iterations) / (a.iterations + a.inner_iterations)
            for a, b in pairs
        ]
        seconds = [np.min([[r.seconds for r in rs] for rs in runs], 0) for runs in (theirs, ours)]
        gaps = [b.gap / a.gap for a, b in pairs if a.gap and b.gap] or [1.0]
        ratios = (
            f"{statistics.geometric_mean(r):.2f}×" for r in (counts, np.divide(*seconds), gaps)
        )
        unsolved = sum(a.converged - b.converged for a, b in pairs)
        proofs = sum(is_proved(a) - is_proved(b) for a, b in pairs)
        row(
            f"{module.rpartition('.')[2]}.{name}", value, other, problems, *ratios, unsolved, proofs
        )


if __name__ == "__main__":
    main(sys.argv[1:])
