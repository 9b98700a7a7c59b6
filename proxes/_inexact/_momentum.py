"""Nesterov's momentum with restarts, for every accelerated proximal gradient method here."""

from __future__ import annotations

import math
from collections.abc import Callable

from operators._runtime import Array, Space, work_like
from proxes._prox import Direction, Mix, Steps


class Momentum:
    """u⁺ = step(ū), then ū⁺ = u⁺ + (t − 1)/t⁺·(u⁺ − u), with t⁺ = (1 + √(1 + 4t²))/2 (FISTA).

    It starts afresh when ⟨ū − u⁺, u⁺ − u⟩ > 0 (O'Donoghue and Candès), which gives a linear rate
    where there is one. The test costs as much as a step, so it is made only now and then.
    """

    _saved = ("ahead", "_t", "_count")

    def __init__(self, point: Array, space: Space) -> None:
        self.point, self.ahead, self._space = point, work_like(point, point), space
        self._t, self._count = 1.0, 0

    def restart(self) -> None:
        """Drop the momentum."""
        self.ahead[...] = self.point
        self._t, self._count = 1.0, 0

    def next_theta(self) -> float:
        """Move t on, and return (t − 1)/t⁺."""
        t, self._t = self._t, (1 + math.sqrt(1 + 4 * self._t**2)) / 2
        return (t - 1) / self._t

    def advance(self, take: Callable[..., float], direction: Direction, step: Steps) -> float:
        """Step from `ahead` by a prox's `descend` or `ascend`, and return what that returns."""
        theta = self.next_theta()
        self._count += 1
        mix = Mix(self.ahead, 1 + theta, 0.0, -theta, self.point)
        if self._count % (4 if self._count < 32 else 16):
            return take(self.ahead, direction, step, self.point, mix)
        before = self.ahead.copy()
        moved = take(self.ahead, direction, step, self.point, mix)
        # ū⁺ − u⁺ is along u⁺ − u, so the test asks if the triangle (ū, u⁺, ū⁺) is acute at u⁺.
        distance = self._space.distance
        legs = math.hypot(distance(before, self.point), distance(self.ahead, self.point))
        if distance(before, self.ahead) < legs:
            self.restart()
        return moved
