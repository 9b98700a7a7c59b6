"""Faults on rank 1 alone: `faults.py FOLDER fail|abandon|kill|survive STAGE`."""

import contextlib
import errno
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import splitting as sp
from splitting import mpi
from splitting._engine._checkpoint import _archive
from splitting.mpi import _ranks

WORLD = MPI.COMM_WORLD
IS_CHOSEN = WORLD.rank == 1


class Loss(sp.Function):
    """‖z − 1‖²/2, whose prox first calls `hook`."""

    hook = staticmethod(lambda: None)

    def __call__(self, z):
        return float(np.sum((z - 1) ** 2)) / 2

    def prox(self, v, step):
        self.hook()
        return (v + step) / (1 + step)


def problem(comm=None):
    A = np.random.default_rng(WORLD.rank).random((3, 2))
    return mpi.split_rows(sp.Problem(sp.L1(0.1), Loss(), A), comm, assume_separable=True)


def fail(folder, stage):
    _ranks._PATIENCE = 0.1

    def at(place):
        if place == stage and IS_CHOSEN:
            raise RuntimeError("injected")

    def callback(state):
        Loss.hook = staticmethod(lambda: at("step"))
        at("callback")

    at("start")
    # To catch the error must not leave the others waiting either.
    with contextlib.suppress(RuntimeError, ValueError):
        Loss.lipschitz = property(lambda _: at("split"))
        spread = problem()
        if IS_CHOSEN and stage in ("exit", "finalize"):
            sys.exit(MPI.Finalize() if stage == "finalize" else 0)
        Loss.hook, _archive.write = staticmethod(lambda: at("set-up")), lambda *_, **__: at("save")
        name = "injected" if stage == "check" and IS_CHOSEN else "pda"
        sp.solve(
            spread, name, tol=0, callback=callback, checkpoint=folder / "a", checkpoint_every=0
        )


def abandon(folder, _):
    """Exit while the other ranks wait in a collective of the program's own."""
    mpi.Slabs(4)
    if IS_CHOSEN:
        sys.exit(7)
    WORLD.Barrier()


def kill(folder, stage):
    """Be killed at the fifth save of this job: in it, after it, or before its renaming."""
    spread, write, replace, saves = problem(), _archive.write, os.replace, []

    def at(place):
        if place == stage and IS_CHOSEN and len(saves) == 5:
            time.sleep(0.3)  # the others go as far as they can
            os.kill(os.getpid(), signal.SIGKILL)

    def writing(*args, **options):
        saves.append(None)
        at("write")
        write(*args, **options)
        at("written")

    def renaming(source, target):
        at("rename" * (".next." in str(source)))
        replace(source, target)

    def callback(state):
        if WORLD.rank == 0 and len(saves) == 1:
            os.write(1, f"resumed at {state.iteration - 1}\n".encode())

    _archive.write, os.replace = writing, renaming
    options = {"algorithm": "pdal", "tol": 0, "max_iter": 20}
    x = sp.solve(
        spread, callback=callback, checkpoint=folder / "run.npz", checkpoint_every=0, **options
    ).x
    unbroken = sp.solve(spread, **options).x
    if WORLD.rank == 0:
        np.save(folder / "x.npy", [x, unbroken])


def survive(folder, _):
    spread, write = problem(), _archive.write

    def slow_and_interrupted(state):
        def hook():
            Loss.hook = staticmethod(lambda: None)
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.7)

        if state.iteration == 3:
            Loss.hook = staticmethod(hook)

    saved = {"algorithm": "pda", "tol": 0, "checkpoint": folder / "run.npz"}
    with pytest.warns(sp.ConvergenceWarning, match="interrupted"):
        result = sp.solve(spread, callback=slow_and_interrupted if IS_CHOSEN else None, **saved)
    assert (result.status, result.iterations) == ("interrupted", 4)

    def full(*args, **options):
        raise OSError(errno.ENOSPC, "the disk is full")

    _archive.write = full if IS_CHOSEN else write
    with pytest.warns(UserWarning, match="the disk is full"):
        sp.solve(spread, max_iter=9, **saved)
    _archive.write = write
    assert sp.solve(spread, max_iter=0, **saved).iterations == 4

    first = WORLD.Dup()
    early = problem(first)
    first.Free()
    for _ in range(1100):  # MPICH has 2,048 communicators to give, and each of these takes two
        comm = MPI.COMM_SELF.Dup()
        mpi.Slabs(4, comm)
        comm.Free()
    assert sp.solve(early, "pda", tol=0, max_iter=2).iterations == 2
    if WORLD.rank == 0:
        print("all done")


if __name__ == "__main__":
    globals()[sys.argv[2]](Path(sys.argv[1]), sys.argv[3])
