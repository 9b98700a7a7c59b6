"""Ctrl-C, held back until the iteration is whole."""

from __future__ import annotations

import _thread
import signal
import threading
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

#: Seconds that an iteration gets to end by itself.
_GRACE = 0.5


class Interrupt:
    """A context in which SIGINT only sets `pending`.

    KeyboardInterrupt follows after the grace period, at a second Ctrl-C, or when the context ends.
    Outside the main thread, or where the program has its own handler, nothing changes.
    """

    def __init__(self) -> None:
        self.pending = self._installed = self._closing = False
        self._timer: threading.Timer | None = None

    def __enter__(self) -> Interrupt:
        main = threading.current_thread() is threading.main_thread()
        if main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._installed = True
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._close()
        if self.pending and not error:
            raise KeyboardInterrupt

    def _close(self) -> None:
        self._closing = True
        if self._timer:
            self._timer.cancel()
            self._timer.join()
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *_: Any) -> None:
        if self._closing:
            return
        # LLVM's callbacks would swallow the exception, and leave the compiler broken.
        if self.pending and not global_compiler_lock.is_locked():
            self._close()
            raise KeyboardInterrupt
        delay, self.pending = 0.01 if self.pending else _GRACE, True
        if self._timer:
            self._timer.cancel()
        timer = threading.Timer(delay, _insist, [threading.get_ident()])
        timer.start()
        self._timer = timer


def _insist(thread: int) -> None:
    if hasattr(signal, "pthread_kill"):  # a real signal also ends a blocking call
        signal.pthread_kill(thread, signal.SIGINT)
    else:
        _thread.interrupt_main()
