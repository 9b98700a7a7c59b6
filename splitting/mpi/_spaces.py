"""Spaces whose arrays are spread over the ranks, and the handling of a rank that fails."""

from __future__ import annotations

import contextlib
import functools
import sys
import time
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from operators._runtime import Array, DType, Shape, Space, require

MPI: Any = require("mpi4py.MPI", "mpi")

#: Seconds that a failed rank waits for the others to fail too.
_PATIENCE = 3.0


class Ranks:
    """A private copy of a communicator, so that our messages never meet the program's."""

    def __init__(self, comm: Any) -> None:
        self.comm, self._failures = comm.Dup(), comm.Dup()
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        if self.size > 1:
            _abort_on_uncaught_exceptions()

    def gather(self, value: float) -> Array:
        """Return every rank's number. Reducing these in order gives all ranks the same bits."""
        values = np.empty(self.size)
        self.comm.Allgather(np.array([value], np.float64), values)
        return values

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Pass on an error that all ranks raise. If others carry on, they would wait for ever."""
        try:
            yield
        except BaseException:
            arrived, deadline = self._failures.Ibarrier(), time.monotonic() + _PATIENCE
            while not arrived.Test():
                if time.monotonic() > deadline:
                    _abort(traceback.format_exc())
                time.sleep(0.001)
            raise


def ranks_of(comm: Any) -> Ranks:
    """Return the `Ranks` of a communicator; None means the world. All its ranks must call."""
    comm = MPI.COMM_WORLD if comm is None else comm
    if not isinstance(comm, MPI.Intracomm):
        raise TypeError(f"comm must be an MPI intracommunicator, not {type(comm).__name__}")
    # MPI has few communicators to give, so each is copied only once.
    if comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), Ranks(comm))
    return comm.Get_attr(_key())


@functools.cache
def _key() -> int:
    return MPI.Comm.Create_keyval()


@functools.cache
def _abort_on_uncaught_exceptions() -> None:
    sys.excepthook = lambda *error: _abort("".join(traceback.format_exception(*error)))


def _abort(message: str) -> None:
    sys.stdout.flush()
    print(f"rank {MPI.COMM_WORLD.Get_rank()} ends the job:\n{message}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # the launcher drops output that it has not yet passed on
    MPI.COMM_WORLD.Abort(1)


class Replicated(Space):
    """Every rank holds the whole array. The first rank's sums count, so that all decide alike."""

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self.label = f"rank{ranks.rank}of{ranks.size}" if ranks.size > 1 else ""

    def total(self, share: float) -> float:
        return float(self.ranks.gather(share)[0])

    def largest(self, value: float) -> float:
        return float(self.ranks.gather(value).max())

    def together(self) -> contextlib.AbstractContextManager[None]:
        return self.ranks.together()


class Partitioned(Replicated):
    """Every rank holds its own part of the array."""

    def total(self, share: float) -> float:
        return sum(self.ranks.gather(share).tolist())

    def random(self, shape: Shape, dtype: DType, seed: int = 0) -> Array:
        return super().random(shape, dtype, seed * self.ranks.size + self.ranks.rank)
