"""What the dear parts of a check may cost."""

from __future__ import annotations

from collections.abc import Callable

#: Work that any solve may spend on a proof, and the share of its own work that it may add.
_FREE, _SHARE = 1e8, 0.07


class Budget:
    """Counts work in entries of a sparse product, and never by the clock, so that runs repeat."""

    _saved = ("spent", "solving")

    def __init__(self) -> None:
        #: The work of the checks' dear parts, and that of the iterations.
        self.spent = self.solving = 0.0
        #: Says whether `max_time` or Ctrl-C has come. All processes agree on it.
        self.is_late: Callable[[], bool] = lambda: False

    @property
    def left(self) -> float:
        """The work that may still be spent."""
        return _FREE + _SHARE * self.solving - self.spent

    def affords(self, work: float) -> bool:
        """Say whether this much work is left, and the time for it."""
        return work <= self.left and not self.is_late()
