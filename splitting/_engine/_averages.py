"""Ergodic averages of the iterates."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import combine
from splitting._state import State


class Averages:
    """Σ wₖ(xₖ, yₖ) / Σ wₖ. Weights may grow geometrically, so only their logarithms are kept."""

    _saved = ("x", "y", "log_total")

    def __init__(self, state: State) -> None:
        self.x, self.y, self.log_total = state.x.copy(), state.y.copy(), -math.inf

    def include(self, state: State, log_weight: float, restarts: bool) -> None:
        """Add the current iterate. A change of σ/τ `restarts` them, since the rates begin there."""
        if restarts:
            self.x[...], self.y[...], self.log_total = state.x, state.y, -math.inf
            return
        self.log_total = float(np.logaddexp(self.log_total, log_weight))
        share = math.exp(log_weight - self.log_total)
        combine(self.x, 1 - share, self.x, share, state.x)
        combine(self.y, 1 - share, self.y, share, state.y)
