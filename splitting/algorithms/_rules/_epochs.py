"""Restarts, after each of which the steps or penalties may adapt."""

from __future__ import annotations

import math

#: After so many updates an algorithm runs as published, from some start, and keeps its guarantee.
_UPDATES = 200
_SHORTEST = 5  # fitted: images, against 1
#: The most that one update changes a weight or a penalty.
_LARGEST_CHANGE = 30.0  # fitted: admm, against 1e9


class Epochs:
    """The restart rule, with PDLP's thresholds on the fixed-point residual r of each step.

    An epoch ends when r has fallen to 0.2 of its first, or is below 0.8 of that and rising, or when
    it has lasted 0.36 of the run. If it `is_fixed`, nothing adapts.
    """

    _saved = ("age", "_first", "residual", "updates")

    def __init__(self, is_fixed: bool) -> None:
        #: The iterations of this epoch, its first r and its last, and the updates so far.
        self.age, self._first, self.residual, self.updates = 0, 0.0, 0.0, _UPDATES * is_fixed

    @property
    def is_settled(self) -> bool:
        """Whether the last update has been made."""
        return self.updates >= _UPDATES

    @property
    def is_long_enough(self) -> bool:
        """Whether the epoch can say something about the distances that are left."""
        return self.age >= _SHORTEST

    def is_over(self, r: float, iteration: int, share: float = 0.36) -> bool:
        """Count a step, and say whether the epoch may end with it."""
        first, last = self._first if self.age else r, self.residual
        self.age, self._first, self.residual = self.age + 1, first, r
        return r < 0.2 * first or last < r < 0.8 * first or self.age >= share * iteration


def halfway(ratio: float) -> float:
    """Return the factor of an update whose goal is `ratio` times the present value."""
    return min(max(math.sqrt(ratio), 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
