"""When kernels may use Numba's threads."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time

import numba

#: Below this many elements, waking the threads costs more than they save.
THREADED_SIZE = 2**15
_FORKED = 0x40  # the kernel's PF_FORKNOEXEC

usable: bool = numba.config.NUMBA_NUM_THREADS > 1 and not numba.config.DISABLE_JIT
#: Numba's fallback threading layer aborts if two Python threads enter it: the second runs serially.
pool = threading.Lock()


def _started() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


def _after_fork() -> None:
    # GNU OpenMP kills a child that uses the thread pool of its parent.
    global usable
    usable = usable and not _started()


def _is_forked() -> bool:
    """Say whether Linux marks this process as forked, with no new program since."""
    with contextlib.suppress(OSError), open("/proc/self/stat", "rb") as status:
        return bool(int(status.read().rpartition(b")")[2].split()[6]) & _FORKED)
    return False


if _started() and _is_forked():  # before this import, so that the threads may be its parent's
    usable = False
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class ThreadTuner:
    """Times the iterations of a solve with threads and without, and keeps to the faster way.

    OpenMP threads spin while they wait. When BLAS or another process wants the same cores, that
    can cost many times what it gains. Results are the same bit for bit either way.
    """

    _WINDOW = 0.004  # seconds: long enough to see the scheduler take a core away
    _SHORT_STAY, _LONG_STAY = 8, 1024  # windows between two trials of the other way

    def __init__(self) -> None:
        self._threads = 0  # the caller's setting, once a kernel has started the pool
        self._threaded = True
        self._pace = {True: math.inf, False: math.inf}
        self._stay, self._patience = self._SHORT_STAY, 4 * self._SHORT_STAY
        self._trial = False
        self._since, self._steps = time.perf_counter(), 0

    def tick(self, now: float) -> None:
        """Count one iteration."""
        self._steps += 1
        if now - self._since > self._WINDOW and usable:
            pace = (now - self._since) / self._steps
            self._since, self._steps = now, 0
            if self._threads or _started():
                self._decide(pace)

    def restore(self) -> None:
        """Give the caller's setting back."""
        if not self._threaded:
            self._switch()

    def _decide(self, pace: float) -> None:
        self._threads = self._threads or numba.get_num_threads()
        known = self._pace[self._threaded]
        fresh = self._trial or math.isinf(known)
        # A running mean, which one stalled window can at most triple.
        self._pace[self._threaded] = pace if fresh else 0.75 * known + 0.25 * min(pace, 9 * known)
        self._stay -= 1
        if self._trial:
            lost = pace > self._pace[not self._threaded]
            # A trial that wins may have been lucky, so it is soon put to the test itself.
            self._trial, self._stay = False, self._SHORT_STAY
            if lost:
                self._stay = self._patience = min(4 * self._patience, self._LONG_STAY)
                self._switch()
        elif self._stay <= 0:
            self._trial = True
            self._switch()

    def _switch(self) -> None:
        self._threaded = not self._threaded
        numba.set_num_threads(self._threads if self._threaded else 1)
