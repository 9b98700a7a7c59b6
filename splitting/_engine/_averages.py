"""Ergodic averages of the iterates."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import combine
from splitting._state import State


class Averages:
    """Σ wₖ(xₖ, yₖ) / Σ wₖ. Weights may grow geometrically, so only their logarithms are kept.

    The rates hold between changes of σ/τ. `fresh_start` is the iterate after the last one, and the
    averages begin again from it.
    """

    _saved = ("x", "y", "log_total")

    def __init__(self, state: State) -> None:
        self.x, self.y, self.log_total = state.x.copy(), state.y.copy(), -math.inf

    def include(self, state: State, fresh_start: int, log_weight: float) -> None:
        """Add the current iterate."""
        if fresh_start == state.iteration:
            self.x[...], self.y[...], self.log_total = state.x, state.y, -math.inf
            return
        self.log_total = float(np.logaddexp(self.log_total, log_weight))
        share = math.exp(log_weight - self.log_total)
        combine(self.x, 1 - share, self.x, share, state.x)
        combine(self.y, 1 - share, self.y, share, state.y)
