"""The time that compiling takes, which is no part of a solve's allowance."""

from __future__ import annotations

import contextlib
import sys
import threading
import time

from operators._runtime._compiler._numba import compile_events

#: Loading cached kernels takes less than this many seconds.
_NOTICEABLE = 1.5
_NOTICE = "splitting: compiling kernels for this kind of problem; later runs will find them on disk"


class CompileClock:
    """A context that counts the `seconds` which this thread spends compiling or loading kernels.

    With `announce`, a long wait is explained on a terminal, once in a process.
    """

    _has_announced = False

    def __init__(self, announce: bool = False) -> None:
        self.seconds, self._announce, self._thread = 0.0, announce, threading.get_ident()
        self._depth, self._since = 0, 0.0
        self._listening = compile_events(self._start, self._end)

    def __enter__(self) -> CompileClock:
        self._listening.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._listening.__exit__(None, None, None)

    def _start(self) -> None:
        if threading.get_ident() == self._thread:
            now, self._depth = time.perf_counter(), self._depth + 1
            self._since = now if self._depth == 1 else self._since
            if self._announce and self.seconds + now - self._since > _NOTICEABLE:
                self._explain()

    def _end(self) -> None:
        if threading.get_ident() == self._thread and self._depth:
            self._depth -= 1
            self.seconds += 0.0 if self._depth else time.perf_counter() - self._since

    def _explain(self) -> None:
        with contextlib.suppress(AttributeError, ValueError, OSError):  # there may be no stream
            if not CompileClock._has_announced and sys.stderr.isatty():
                CompileClock._has_announced = True
                print(_NOTICE, file=sys.stderr, flush=True)
