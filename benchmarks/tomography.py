"""A dear operator: the projections and back-projections that sparse-view CT takes."""

import contextlib
from unittest import mock

import numpy as np
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import splitting as sp
from benchmarks.timing import head, ms, quietly, row
from operators._catalogue._radon._joseph import BackProjection, Projection

LEVELS = 1e-2, 1e-3, 1e-4


def projector(n=128, views=45, detectors=184):
    return sp.Radon((n, n), np.arange(views) * np.pi / views, detectors)


def foreign(A):
    """Return the operator as another library's would come, with nothing known about it."""
    return sp.FunctionOperator(A.forward, A.adjoint, A.in_shape, A.out_shape)


def phantom_scan(A, noise=0.3):
    """Return ½‖Bx − b‖² + 2·TV(x) with x ≥ 0 as a function of B, for the data b that A gives."""
    b = A @ resize(shepp_logan_phantom(), A.in_shape)
    b += noise * np.random.default_rng(0).standard_normal(b.shape)
    return lambda B: sp.SquaredL2(center=b) @ B + sp.TV(2.0) + sp.NonNegative()


@contextlib.contextmanager
def counting():
    """Yield a list that gets the number of rays of each projection and back-projection."""

    def counted(into):
        def wrapper(action, x, out):
            rays.append(out.size if isinstance(action, Projection) else x.size)
            into(action, x, out)

        return wrapper

    rays = []
    with contextlib.ExitStack() as stack:
        for kind in Projection, BackProjection:
            stack.enter_context(mock.patch.object(kind, "into", counted(kind.into)))
        yield rays


def uses(A, optimum, algorithm="auto", levels=LEVELS):
    """Return the full applications until each level is reached, set-up and tests included."""
    objective, found = phantom_scan(projector()), {}
    judge = objective(projector())

    def watch(state):
        error = judge(state.x) / optimum - 1
        rays.pop()  # the judge's
        count = round(sum(rays) / np.prod(A.out_shape))
        found.update({level: count for level in levels if error <= level and level not in found})
        return len(found) == len(levels)

    with counting() as rays:
        quietly(objective(A), algorithm, callback=watch, max_iter=2000)
    return [found.get(level, "-") for level in levels]


def main():
    objective = phantom_scan(projector())
    optimum = sp.solve(objective(projector()), tol=1e-7).objective
    head("CT 128², 45 views", *(f"uses to {level:g}" for level in LEVELS), "returns at tol = 1e-3")
    for label, algorithm, build in (
        ("auto", "auto", projector),
        ("auto, with a projector of the user's", "auto", lambda: foreign(projector())),
        ("pdal", "pdal", projector),
        ("spdhg", "spdhg", projector),
    ):
        counts = uses(build(), optimum, algorithm)
        with counting() as rays:
            result = sp.solve(objective(A := build()), algorithm, tol=1e-3)
        row(label, *counts, f"{sum(rays) / np.prod(A.out_shape):.0f} uses, {ms(result.seconds)}")
