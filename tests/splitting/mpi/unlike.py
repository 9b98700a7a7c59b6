"""Three ranks whose data would each lead to other choices."""

import sys
import traceback
import warnings
import zlib

import numpy as np
import pytest
from mpi4py import MPI

import splitting as sp
from splitting import mpi
from splitting.mpi._ranks import Ranks

WORLD = MPI.COMM_WORLD
RANK, RNG = WORLD.rank, np.random.default_rng(0)
A, B = RNG.standard_normal((3, 4, 3)), RNG.random((3, 4))
IMAGE = RNG.random((6, 4)) * np.arange(1, 7)[:, None]
CUT = mpi.Slabs(IMAGE.shape)


def gather_in_step(ranks, value):
    """Gather as the library does, and check that all ranks have come by the same calls."""
    frames = (f for f, _ in traceback.walk_stack(None) if "splitting" in f.f_code.co_filename)
    way = zlib.crc32(str([frame.f_lineno for frame in frames]).encode())
    values = np.empty((ranks.size, 2))
    ranks.comm.Allgather(np.array([value, way], float), values)
    assert (values[:, 1] == way).all(), "the ranks have parted"
    return values[:, 0]


def assert_solves(spread, whole, names=("auto",)):
    best = sp.solve(whole, tol=1e-8).objective
    for name in names:
        result = sp.solve(spread, name, tol=1e-3)
        assert result.objective == pytest.approx(best, rel=3e-3)


def losses():
    square, fit = (lambda b: sp.SquaredL2(center=b)), (lambda b: sp.L1(center=b))
    for kinds in [
        (square, fit, square),
        (square, lambda b: sp.SquaredL2([0, 1, 1, 1], b), lambda b: sp.Zero()),
        (square, lambda b: sp.Box(-b, b), fit),
    ]:
        parts = [kind(b) for kind, b in zip(kinds, B, strict=True)]
        spread = mpi.split_rows(sp.Problem(sp.L1(0.1), parts[RANK], A[RANK]))
        assert_solves(spread, sp.Problem(sp.L1(0.1), parts, list(A)), names=("auto", "admm"))
    sp.solve(spread, "ipda", tol=0, max_iter=2)  # whose inner solver sums over the ranks too
    x = sp.solve(spread, x0=np.full(3, RANK), tol=0, max_iter=2).x
    assert len(set(WORLD.allgather(x.tobytes()))) == 1
    assert sp.compare(spread, ["pda", "grpdal"], tol=0, max_iter=3).results


def slabs():
    zero = np.ones(IMAGE.shape)
    zero[2, 1] = 0
    holes = np.where(zero, IMAGE, np.nan)
    for build in [
        lambda at: sp.SquaredL2(center=IMAGE[at]) @ sp.Diagonal(2 * zero[at]) + sp.TV(0.1),
        lambda at: (
            sp.SquaredL2(zero[at], IMAGE[at])
            + sp.L1(0.1)
            + sp.L21(0.1) @ sp.Gradient(IMAGE[at].shape)
        ),
        lambda at: sp.problems.inpaint(holes[at], 2.0),
        lambda at: sp.problems.denoise(IMAGE[at], 50.0, regularizer="huber"),
    ]:
        assert_solves(CUT.distribute(build(CUT.rows)), build(slice(None)))


def no_entries():
    kept = np.arange(IMAGE.size).reshape(IMAGE.shape) % 3 == 0
    kept[2:4] = False  # the slab of rank 1

    def build(at):
        return sp.Point(IMAGE[at][kept[at]]) @ sp.Mask(kept[at]) + sp.SquaredL2(center=1.0)

    assert_solves(CUT.distribute(build(CUT.rows)), build(slice(None)))
    rows = [slice(0, 4 * (rank != 1)) for rank in range(3)]
    for fit in (lambda b: sp.L1(center=b), lambda b: sp.SquaredL2(b, b)):
        parts = [(fit(b[at]), M[at]) for M, b, at in zip(A, B, rows, strict=True)]
        spread = mpi.split_rows(sp.Problem(sp.L1(0.1), *parts[RANK]))
        assert_solves(
            spread, sp.Problem(sp.L1(0.1), *map(list, zip(*parts, strict=True))), ["admm"]
        )


def refusals():
    def rows(f=None, g=None):
        return mpi.split_rows(sp.Problem(f or sp.L1(), g or sp.L1(center=B[RANK]), A[RANK]))

    fit, odd = sp.SquaredL2(center=IMAGE[CUT.rows]), RANK == 1
    blur = sp.Convolution([[1], [2 + odd], [1]], CUT.local_shape)
    for call, message in [
        (lambda: rows(f=sp.L1(1 + odd)), "f must be the same on all ranks"),
        (lambda: rows(g=sp.L2() if odd else None), "L2.* is not known to be a sum"),
        (lambda: CUT.distribute(fit + (sp.TV() <= 1), assume_separable=True), "couples all"),
        (lambda: sp.solve(rows(), "pda" if odd else "pdal"), "algorithm must be the same"),
        (lambda: sp.solve(rows(), "pda", tau=1 + odd), "tau must be the same"),
        (lambda: sp.solve(rows(), tol=0.1 + odd), "tol must be the same"),
        (lambda: sp.solve(rows(), checkpoint=f"{sys.argv[1]}/a" if odd else None), "checkpoint"),
        (lambda: CUT.distribute(fit + sp.TV(0.1) if odd else fit), "operators must be the same"),
        (lambda: CUT.distribute(sp.Problem(None, fit, blur)), "operator must be the same"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


if __name__ == "__main__":
    warnings.simplefilter("error", sp.ConvergenceWarning)
    Ranks.gather = gather_in_step
    for check in (refusals, losses, slabs, no_entries):
        check()
    if RANK == 0:
        print("all done")
