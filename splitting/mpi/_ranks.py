"""Our own copy of a communicator, and the handling of a rank that fails or leaves."""

from __future__ import annotations

import atexit
import contextlib
import functools
import gc
import os
import sys
import time
import traceback
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from operators._runtime import Array, require

MPI: Any = require("mpi4py.MPI", "mpi")

#: Seconds that a failed rank waits for the others to fail too.
_PATIENCE = 3.0
#: The most entries in one message. Before version 4, MPI counts them in 32 bits.
LONGEST = 2**27
#: What a rank reports at a roll call.
_PRESENT, _FAILED = range(2)
#: The tags that any MPI has.
_TAGS = 2**15
_NOTHING = [None, 0, MPI.BYTE]


class _Channel:
    """Two private communicators: one for our messages, and one for roll calls and farewells.

    A farewell goes to the next rank. It has no buffer that would have to outlive Python, and its
    tag counts the roll calls that the sender has answered.
    """

    #: Those that are not yet freed.
    open: list[_Channel] = []  # noqa: RUF012

    def __init__(self, comm: Any) -> None:
        self.comm, self._roll = comm.Dup(), comm.Dup()
        rank, size = comm.Get_rank(), comm.Get_size()
        self.reports = np.zeros(size, np.int8)
        self.is_used, self._has_left, self._calls = True, False, 0
        self.previous, self._next = (rank - 1) % size, (rank + 1) % size
        self._farewell = self._roll.Irecv(_NOTHING, self.previous, MPI.ANY_TAG)
        self._answered: int | None = None
        self.open.append(self)

    def report(self, state: int) -> Any:
        """Start a roll call, whose answers arrive in `reports`."""
        self.reports[self._roll.Get_rank()], self._calls = state, self._calls + 1
        return self._roll.Iallgather(MPI.IN_PLACE, self.reports)

    def awaits(self, call: Any) -> bool:
        """Wait for a roll call, unless the previous rank has left before it."""
        status = MPI.Status()
        if self._answered is None and MPI.Request.Waitany([call, self._farewell], status):
            self._answered = status.Get_tag()
        is_coming = self._answered != (self._calls - 1) % _TAGS
        return is_coming and call.Wait()

    def close(self, is_ending: bool = False) -> None:
        """Say farewell, and free the communicators if the previous rank has. It never waits."""
        if not self._has_left:
            self._has_left = True
            self._roll.Isend(_NOTHING, self._next, self._calls % _TAGS).Free()
        if (is_done := self._farewell.Test()) or is_ending:
            for handle in (self.comm, self._roll) if is_done else (self._farewell,):
                handle.Free()
            self.open.remove(self)


class Ranks:
    """The ranks of a communicator. Our messages never meet the program's."""

    def __init__(self, comm: Any) -> None:
        self._channel = channel = _Channel(comm)
        self.comm, self.rank, self.size = channel.comm, comm.Get_rank(), comm.Get_size()
        self._is_together = False
        # The collector may run anywhere, so it only marks the channel.
        weakref.finalize(self, setattr, channel, "is_used", False)

    def gather(self, value: float) -> Array:
        """Return every rank's number. Reducing these in order gives all ranks the same bits."""
        values = np.empty(self.size)
        self.comm.Allgather(np.array([value], np.float64), values)
        return values

    def add_up(self, array: Array) -> None:
        """Replace a flat array by its sum over the ranks."""
        for part in _parts(array.size):
            self.comm.Allreduce(MPI.IN_PLACE, array[part])

    def broadcast(self, array: Array) -> None:
        """Replace a flat array by that of the first rank."""
        for part in _parts(array.size):
            self.comm.Bcast(array[part])

    def shift(self, sent: Array, to: int, received: Array, source: int) -> None:
        """Send one array and receive another, which is as large or else empty."""
        sent, received = np.ravel(sent), received.reshape(-1)
        for part in _parts(sent.size):
            self.comm.Sendrecv(sent[part], to, 0, received[part], source, 0)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Pass on an error that all ranks raise. If others carry on, they would wait for ever."""
        if self._is_together:
            yield
            return
        self._meet()
        self._is_together = True
        try:
            yield
        except BaseException:
            call, deadline = self._channel.report(_FAILED), time.monotonic() + _PATIENCE
            while not (answered := call.Test()) and time.monotonic() < deadline:
                time.sleep(0.001)
            if not (answered and (self._channel.reports == _FAILED).all()):
                _abort(traceback.format_exc())
            raise
        finally:
            self._is_together = False

    def _meet(self) -> None:
        """Wait for all ranks, and end the job if one will never come."""
        channel = self._channel
        if not channel.awaits(channel.report(_PRESENT)):
            _abort(f"rank {channel.previous} has left, but all ranks must make the same calls\n")
        if channel.reports.any():
            time.sleep(_PATIENCE)  # that rank has more to say
            _abort(f"rank {channel.reports.argmax()} has failed\n")


def _parts(size: int) -> list[slice]:
    return [slice(start, start + LONGEST) for start in range(0, size, LONGEST)]


def ranks_of(comm: Any) -> Ranks:
    """Return the `Ranks` of a communicator; None means the world. All its ranks must call."""
    comm = MPI.COMM_WORLD if comm is None else comm
    if not isinstance(comm, MPI.Intracomm):
        raise TypeError(f"comm must be an MPI intracommunicator, not {type(comm).__name__}")
    # MPI has few communicators to give, so each is copied once, and the copies go when it has.
    if comm.Get_attr(_key()) is None:
        if len(_Channel.open) > 64:
            gc.collect()
        for channel in [channel for channel in _Channel.open if not channel.is_used]:
            channel.close()
        comm.Set_attr(_key(), Ranks(comm))
    return comm.Get_attr(_key())


@functools.cache
def _key() -> int:
    leave = functools.partial(_leave, os.getpid())
    atexit.register(leave)
    # MPI deletes this attribute first of all, should the program finalise it itself.
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=leave), None)
    return MPI.Comm.Create_keyval()


def _leave(pid: int, *_: object) -> None:
    """Tell the ranks that may be waiting in a call that this one has ended."""
    for channel in _Channel.open[:] if os.getpid() == pid else ():
        channel.close(is_ending=True)


def _abort(message: str) -> None:
    sys.stdout.flush()
    print(f"rank {MPI.COMM_WORLD.Get_rank()} ends the job:\n{message}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # the launcher drops output that it has not yet passed on
    MPI.COMM_WORLD.Abort(1)


def _on_uncaught(pid: int, previous: Any, *error: Any) -> None:
    is_rank = os.getpid() == pid and MPI.Is_initialized() and not MPI.Is_finalized()  # and no fork
    if is_rank and MPI.COMM_WORLD.Get_size() > 1:
        _abort("".join(traceback.format_exception(*error)))
    previous(*error)


sys.excepthook = functools.partial(_on_uncaught, os.getpid(), sys.excepthook)
