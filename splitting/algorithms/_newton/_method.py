"""Newton's method for a convex function whose gradient may have kinks. It needs no values.

Its callers differ in the function, and in how they find the direction: `ProxNewton` and `SSNAL`,
the `ProximalPoint` method inside their steps, and the polisher of the stopping test.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from operators._runtime import Array

T = TypeVar("T")

#: A length will do once the slope has shrunk to this share.
_FLAT = 0.1
_MOST_TRIALS = 40


class Line(NamedTuple, Generic[T]):
    """The function along Newton's direction."""

    #: The slope at the start, and what the caller keeps of that point.
    slope: float
    start: T
    #: Takes a length, of which 1 is Newton's own, and returns the same for that point.
    at: Callable[[float], tuple[float, T]]
    longest: float = 1.0


class Newton:
    """Takes steps, and adapts the damping of their directions (Levenberg and Marquardt).

    The damping falls after a long step, down to `least`. After a short one it is at least `first`.
    """

    _saved = ("damping",)

    def __init__(self, damping: float = 0.0, first: float = 0.0, least: float = 0.0) -> None:
        self.damping, self._first, self.least = damping, first, least

    def step(self, line: Line[T]) -> tuple[float, T]:
        """Return a length that descends, or 0 if there is none, and the point there."""
        length, point = _search(line)
        if 0 < length < 1:
            self.damping = max(2 * self.damping, self._first)
        else:
            self.damping = max(self.damping / 10, self.least)
        return length, point


def _search(line: Line[T]) -> tuple[float, T]:
    """Bracket the root of the rising slope. Beyond it, only the slopes before it prove a gain."""
    low, falling, before = 0.0, line.slope, line.start
    high, rising, beyond = math.inf, math.inf, line.start
    flat, t = -_FLAT * line.slope, 1.0
    for _ in range(_MOST_TRIALS if 0 < flat < math.inf else 0):
        slope, point = line.at(t)
        if slope <= 0:
            low, falling, before = t, slope, point
        else:
            high, rising, beyond = t, slope if slope > 0 else math.inf, point  # or it is NaN
        if rising <= flat and low * falling + (high - low) * rising < 0:
            return high, beyond
        if -falling <= flat or low >= line.longest:
            break
        if high == math.inf:
            t = min(2 * t, line.longest)
        elif high > 20 * low > 0:
            t = math.sqrt(low * high)
        else:  # the secant, kept away from both ends. Without a lower end it falls ever faster.
            share = falling / (falling - rising) if rising > flat else 0.5
            least, most = (0.2, 0.8) if low else (0.01, max(0.8 * high**0.5, 0.01))
            t = low + (high - low) * min(max(share, least), most)
    return low, before


def dot(u: Array, v: Array) -> float:
    """Return ⟨u, v⟩ on one thread. Those that BLAS would wake spin against a sparse product."""
    return float(np.einsum("i,i", u, v))
