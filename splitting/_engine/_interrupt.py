"""Ctrl-C, held back until the iteration is whole."""

from __future__ import annotations

import _thread
import signal
import threading

from operators._runtime import is_compiling

#: Seconds that an iteration gets to end by itself.
_GRACE = 0.5


class Interrupt:
    """A context in which SIGINT only sets `pending`.

    KeyboardInterrupt follows after the grace period, at a second Ctrl-C, or when the context ends.
    Outside the main thread, or where the program has its own handler, nothing changes.

    A `patient` one raises only at a second Ctrl-C, since processes must stop at the same place.
    It stands in for the contexts inside it.
    """

    def __init__(self, patient: bool = False) -> None:
        self._patient = patient
        self.pending = self._installed = self._closing = False
        self._insisting: threading.Thread | None = None
        self._closed = threading.Event()

    def __enter__(self) -> Interrupt:
        main = threading.current_thread() is threading.main_thread()
        handler = signal.getsignal(signal.SIGINT)
        outer = getattr(handler, "__self__", None)
        if main and isinstance(outer, Interrupt) and outer._patient:
            return outer
        if main and handler is signal.default_int_handler:
            self._installed = True
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._close()
        if self.pending and not (error or self._patient):
            raise KeyboardInterrupt

    def _close(self) -> None:
        self._closing = True
        self._closed.set()
        if self._insisting:
            self._insisting.join()
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *_: object) -> None:
        if self._closing:
            return
        if not self.pending:
            self.pending = True
            if not self._patient:
                thread = threading.Thread(target=self._insist, args=[threading.get_ident()])
                thread.start()
                self._insisting = thread
        # LLVM's callbacks would swallow the exception, and leave the compiler broken.
        elif not is_compiling():
            self._close()
            raise KeyboardInterrupt

    def _insist(self, thread: int) -> None:
        """Signal until it is heard: one that comes just before a blocking call does not end it."""
        delay = _GRACE
        while not self._closed.wait(delay):
            if hasattr(signal, "pthread_kill"):  # a real signal also ends a blocking call
                signal.pthread_kill(thread, signal.SIGINT)
            else:
                _thread.interrupt_main()
            delay = 0.02
