"""The program that test_mpi.py starts on each rank: `ranks.py FOLDER CHECK...`."""

import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI

import splitting as sp
from operators._runtime import _actions
from splitting import mpi
from splitting._state import Workspace
from splitting.mpi import _ranks

WORLD = MPI.COMM_WORLD
NAMES = ["pda", "pdal", "grpdal", "ip-grpdal", "auto"]


def rng():
    return np.random.default_rng(0)


def own_rows(count):
    """An uneven split: each rank has more rows than the one before."""
    ends = np.rint(count * np.linspace(0, 1, WORLD.size + 1) ** 1.5).astype(int)
    return slice(ends[WORLD.rank], ends[WORLD.rank + 1])


def assert_agrees(spread, whole, rows, name, tol=1e-7, **options):
    result, serial = (sp.solve(p, name, tol=tol, **options) for p in (spread, whole))
    assert result.converged
    assert result.objective == pytest.approx(serial.objective, rel=10 * tol)
    assert (result.gap is None) == (serial.gap is None) or result.inner_iterations
    np.testing.assert_allclose(result.x, serial.x[rows], atol=10 * tol**0.5)
    record = (result.iterations, result.backtracks, result.objective, result.gap)
    assert WORLD.allgather(record) == [record] * WORLD.size


def assert_same_iterates(spread, whole, rows):
    for name in NAMES[:-1]:
        options = {"tau": 0.1, "beta": 2, "tol": 0, "max_iter": 30}
        result, serial = (sp.solve(p, name, **options) for p in (spread, whole))
        np.testing.assert_allclose(result.x, serial.x[rows], atol=1e-10)
        assert result.backtracks == serial.backtracks


def rows(folder):
    A, b, mine = rng().standard_normal((31, 12)) / 6, rng().random(31), own_rows(31)
    signed = np.sign(b - 0.5)[:, None] * A
    for f, g, matrix in [
        (sp.L1(0.1), lambda at: sp.SquaredL2(center=b[at]), A),
        (sp.SquaredL2(), lambda at: sp.Hinge(), signed),
        (sp.L1(0.1), lambda at: sp.Logistic(), signed),
    ]:
        whole = sp.Problem(f, g(slice(None)), matrix)
        spread = mpi.split_rows(sp.Problem(f, g(mine), matrix[mine]))
        assert_same_iterates(spread, whole, slice(None))
        for name in [*NAMES, "admm", "douglas-rachford"]:
            assert_agrees(spread, whole, slice(None), name)
    for name in ("prox-newton", "ssnal"):
        with pytest.raises(ValueError, match="a whole matrix in one process"):
            sp.solve(spread, name)

    def stretched(factor):  # the operator changes on one rank alone
        own = A[mine] * (factor if mine.start == 0 else 1)
        return mpi.split_rows(sp.Problem(sp.L1(0.1), sp.L1(center=b[mine]), own))

    assert all(result.converged for result in sp.path(stretched, [3, 2], tol=1e-3))

    def scan(at):
        M = A[at]
        rays = sp.FunctionOperator(
            lambda x: M @ x.ravel(), lambda y: (y @ M).reshape(3, 4), (3, 4), len(M)
        )
        return sp.Problem(sp.TV(0.02), sp.SquaredL2(center=b[at]), rays)

    assert_agrees(mpi.split_rows(scan(mine)), scan(slice(None)), slice(None), "auto", 1e-5)
    with pytest.raises(ValueError, match=r"L2.* is not known to be a sum over the rows"):
        mpi.split_rows(sp.Problem(sp.L1(), sp.L2(center=b[mine]), A[mine]))


def operators(folder):
    for shape, lengths in [((13, 5), (6, 3)), ((25, 4, 6), (3, 2, 3)), ((14,), (7,))]:
        slabs, kernel = mpi.Slabs(shape), rng().random(lengths)
        builds = [
            lambda s, b=b: 2 * sp.Gradient(s, spacing=0.5, boundary=b)
            for b in ("neumann", "periodic")
        ]
        builds += [
            lambda s, k=k, b=b: sp.Convolution(k, s, b)
            for k in (kernel, np.ones(lengths))
            for b in ("reflect", "wrap", "constant", "nearest", "mirror")
        ]
        for build in builds:
            whole = build(shape)
            A = slabs.distribute(sp.Problem(None, sp.L1(), build(slabs.local_shape))).A
            x, y = rng().random(shape), rng().random(whole.out_shape)
            at = (slice(None),) * (y.ndim - x.ndim) + (slabs.rows,)
            np.testing.assert_allclose(A @ x[slabs.rows], (whole @ x)[at], atol=1e-12)
            np.testing.assert_allclose(A.H @ y[at], (whole.H @ y)[slabs.rows], atol=1e-12)
            assert A.norm() == pytest.approx(whole.norm(), rel=0.011)


def slabs(folder):
    image = np.kron(rng().random((3, 2)), np.ones((4, 4)))[:11] + 0.05 * rng().random((11, 8))
    cut = mpi.Slabs(image.shape)

    def blur(b):
        return sp.Convolution(np.outer([1, 4, 1], [1, 4, 1]) / 36, b.shape)

    for build in [
        lambda b: sp.SquaredL2(center=b) + sp.TV(0.05),
        lambda b: sp.SquaredL2(center=b) @ blur(b) + sp.TV(0.05, isotropic=False),
    ]:
        spread, whole = cut.distribute(build(image[cut.rows])), build(image)
        assert_same_iterates(spread, whole, cut.rows)
        for name in NAMES:
            assert_agrees(spread, whole, cut.rows, name, 1e-5)

    # A large image is relaxed, first in single precision. One rank alone looks at its iterate.
    with mock.patch.object(Workspace, "is_large", True):
        watch = {"callback": lambda s: WORLD.rank == 0 and s.x.max() > 9}
        noisy = [sp.SquaredL2(center=b) + sp.TV(0.05) for b in (image[cut.rows], image)]
        assert_agrees(cut.distribute(noisy[0]), noisy[1], cut.rows, "auto", 1e-9, **watch)
        assert sp.solve(cut.distribute(noisy[0]), tol=1e-2).algorithm == "relaxed pda"

    settled, serial = (sp.solve(p, "pda", xtol=1e-3) for p in (spread, whole))
    assert settled.status == "settled"
    assert settled.iterations == pytest.approx(serial.iterations, rel=0.3)

    line = mpi.Slabs(len(image))
    whole, own = (sp.SquaredL2(center=b) + sp.TV(0.05) for b in (image[:, 0], image[line.rows, 0]))
    result = sp.solve(line.distribute(own), tol=1e-10)
    np.testing.assert_allclose(result.x, sp.solve(whole, tol=1e-10).x[line.rows], atol=1e-4)

    def inexact(b):
        return sp.Problem(sp.TV(0.05, isotropic=False), sp.SquaredL2(center=b), blur(b))

    spread = cut.distribute(inexact(image[cut.rows]))
    for name in ("ip-grpdal", "auto"):
        assert_agrees(spread, inexact(image), cut.rows, name, 1e-5)
    T = (1 + 3 * rng().random(image.shape))[cut.rows]
    assert sp.solve(spread, "ip-grpdal", S=T, T=T, tol=1e-4).inner_iterations > 0

    # Limits and callbacks that differ between ranks still stop all of them at one iteration.
    first = WORLD.rank == 0
    timed = sp.solve(spread, tol=0, max_iter=10**9, max_time=0.05 if first else 1e3)
    assert timed.status == "max_time"
    assert len(set(WORLD.allgather(timed.iterations))) == 1
    assert sp.solve(spread, callback=lambda s: first and s.iteration == 3).iterations == 3

    saved = {"tol": 0, "checkpoint": folder / "run.npz"}
    sp.solve(spread, max_iter=7, **saved)
    resumed, unbroken = sp.solve(spread, max_iter=20, **saved), sp.solve(spread, tol=0, max_iter=20)
    np.testing.assert_array_equal(resumed.x, unbroken.x)

    for coupled in (sp.Nuclear(), sp.L2(), sp.L21(axis=0)):
        with pytest.raises(ValueError, match="not known to be a sum over the slabs"):
            cut.distribute(coupled + sp.TV(0.1))
    with pytest.raises(ValueError, match="cannot be split into slabs"):
        cut.distribute(sp.L1() @ sp.Laplacian(cut.local_shape))


def files(folder):
    volume = np.asfortranarray(rng().random((7, 3, 2)).astype(">f4"))
    if WORLD.rank == 0:
        np.save(folder / "in.npy", volume)
    WORLD.Barrier()
    cut = mpi.Slabs.of_file(folder / "in.npy")
    slab = cut.load(folder / "in.npy")
    np.testing.assert_array_equal(slab, volume[cut.rows])
    cut.save(folder / "out.npy", 2 * slab)
    with pytest.raises(FileExistsError, match="overwrite"):
        cut.save(folder / "out.npy", slab)
    np.testing.assert_array_equal(np.load(folder / "out.npy"), 2 * volume)


if __name__ == "__main__":
    warnings.simplefilter("error", sp.ConvergenceWarning)
    _ranks.LONGEST = 11  # so that messages are cut, as those beyond 2³¹ entries must be
    _actions._FUSED_SIZE = 20  # so that slabs this small fuse, though not their thin windows
    for check in sys.argv[2:]:
        globals()[check](Path(sys.argv[1]))
    if WORLD.rank == 0:
        print("all done")
