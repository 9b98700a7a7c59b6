"""Restarts, and the adaptive ratio of the steps."""

from __future__ import annotations

import math
import operator

import numpy as np

from operators._runtime import work_like
from splitting._state import Iterates, Workspace
from splitting.algorithms._rules._scales import initial_weights, length

_SHORTEST = 5  # iterations of an epoch: fewer say little about the distances
_UPDATES = 200  # of the weights, in a whole run
_LARGEST_CHANGE = 30.0  # the factor on a weight in one update
_REST = 100.0  # times longer steps are sought for one side while the other rests
_LEAST_SHARE = 0.02  # of the busiest block's ‖Δyᵢ‖‖Aᵢ‖, that every block counts with


class Balance:
    """Cuts a run into epochs, and after each moves ωᵢ towards ‖Δyᵢ‖/‖Δx‖ over that epoch.

    That ratio minimises the distance r² = ‖Δx‖²/τ + Σ‖Δyᵢ‖²/σᵢ in the convergence bounds. An epoch
    ends when the r of one step has fallen to 0.2·r₀, or is below 0.8·r₀ and rising, or when it has
    lasted 0.36 of the run. (The proxes return r for free. Adding the term −2⟨AΔx, Δy⟩ of the PDA
    norm would cost a product, and saves no iterations.)

    The weights change a bounded number of times. From then on the algorithm runs as published, from
    some start, and so keeps its guarantee.
    """

    _saved = ("weights", "x", "y", "age", "_first", "_pulls", "residual", "_updates", "_heard")

    def __init__(
        self, s: Iterates, work: Workspace, norms: list[float], weights: list[float] | None = None
    ) -> None:
        self._work = work
        self.norms = [norm or max(norms) or 1.0 for norm in norms]
        #: Σ age·log ωᵢ and Σ age over the epochs. A path's next solve starts from that mean.
        self._sums = work.recall(f"weights of {len(norms)}", lambda: np.zeros(len(norms) + 1))
        if self._sums[-1] and not weights:
            weights = np.exp(self._sums[:-1] / self._sums[-1]).tolist()
        self._sums[:] = 0
        self.weights = weights = weights or initial_weights(work, s.x, self.norms)
        #: The iterate with which the epoch began, and the iterations since.
        self.x, self.y, self.age = work_like(s.x, s.x), work_like(s.y, s.y), 0
        self._first = self.residual = 0.0
        #: The squares of what pulled at x and at y at the end of the last epoch.
        self._pulls = [math.inf, math.inf]
        # The step sets a denoiser's strength, and so the answer.
        self._updates, self._heard = _UPDATES * work.has_denoiser, 0
        self._slices = work.layout.slices if len(weights) > 1 else [slice(None)]
        self._T = [work.T.block(at) for at in self._slices] if len(weights) > 1 else [work.T]

    @property
    def settled(self) -> bool:
        """Whether the weights have changed for the last time."""
        return self._updates >= _UPDATES

    @property
    def weight(self) -> float:
        """ω = Σωᵢ‖Aᵢ‖/L for L = max ‖Aᵢ‖. With τ = s/(ωL) and σ = sω/L, τΣσᵢ‖Aᵢ‖² is s²."""
        return sum(map(operator.mul, self.weights, self.norms)) / max(self.norms)

    def dual_steps(self, sigma: float) -> float | list[float]:
        """Share a dual step out among the blocks, as σᵢ ∝ ωᵢ/‖Aᵢ‖."""
        if len(self.weights) == 1:
            return sigma
        unit = sigma * max(self.norms) / self.weight
        return [unit * w / norm for w, norm in zip(self.weights, self.norms, strict=True)]

    def restarts(self, s: Iterates, primal: float, dual: float) -> bool:
        """Count a step whose proxes returned these moves. Say whether it ended an epoch."""
        primal, dual = self._work.X.total(primal), self._work.Y.total(dual)
        r = math.sqrt(primal + dual)
        if not self.age:
            self._first = r
        first, last = self._first, self.residual
        self.residual = r
        self.age += 1
        over = r < 0.2 * first or last < r < 0.8 * first or self.age >= 0.36 * s.iteration
        is_told = self._work.tilted > self._heard and not self.settled
        if not (over or is_told) or self.age < _SHORTEST:
            return False
        self._sums += self.age * np.log([*self.weights, math.e])
        if not self.settled:
            self._reweigh(s, self._overshoots(s, primal, dual))
        self.x[...], self.y[...] = s.x, s.y
        self.age, self._heard = 0, self._work.tilted
        return True

    def _reweigh(self, s: Iterates, overshoots: bool) -> None:
        work, y, start = self._work, s.y.ravel(), self.y.ravel()
        dx = work.S.distance(work.X, s.x, self.x)
        blocks = zip(self._T, self._slices, strict=True)
        dy = [T.distance(work.Y, y[at], start[at]) for T, at in blocks]
        if math.isfinite(dx + sum(dy)):
            self._updates += 1
            goals = self._at_rest(s, dx, math.hypot(*dy)) or self._in_motion(dx, dy)
            goals = list(map(max, goals, self.weights)) if overshoots else goals
            if (
                work.tilted
            ):  # x must move to cancel the dual residual, so τ doubles at each such test
                self.weights = [w / (2 if work.tilted > self._heard else 1) for w in self.weights]
                goals = list(map(min, goals, self.weights))
            # While one side rests, the other's step would grow until it overflows.
            most = float(np.finfo(work.dtype).max) ** 0.6
            goals = [
                min(max(g, min(w, 1 / most)), max(w, most))
                for g, w in zip(goals, self.weights, strict=True)
            ]
            self.weights = [
                w * min(max(math.sqrt(goal / w), 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
                for w, goal in zip(self.weights, goals, strict=True)
            ]

    def _at_rest(self, s: Iterates, dx: float, dy: float) -> list[float] | None:
        """Return the weights to move towards if x or y has moved by no more than round-off."""
        work, weight = self._work, max(self.weights)
        noise = min(16 * work.eps, 6e-8)  # single precision has no digits to spare
        blur_x, blur_y = noise * length(work.X, work.S, s.x), noise * length(work.Y, work.T, s.y)
        still_x, still_y = dx <= blur_x, dy <= blur_y
        if not (still_x or still_y):
            return None
        # Round-off in a resting side drives the other along, least of all at ω = ‖y‖/‖x‖.
        driven_y = still_x and dy <= blur_y + self.age * weight * blur_x
        driven_x = still_y and dx <= blur_x + self.age * blur_y / weight
        if driven_y and dx > blur_x / 100:  # x still finds its last places, as with an offset
            factor = 1.0
        elif driven_x or driven_y:
            factor = blur_y / blur_x / weight if blur_x and blur_y else 1.0
        else:
            factor = _REST if still_x else 1 / _REST
        return [factor * w for w in self.weights]

    def _in_motion(self, dx: float, dy: list[float]) -> list[float]:
        """Return ‖Δyᵢ‖/‖Δx‖. A block that rests keeps a share of the steps, so that it can wake."""
        least = _LEAST_SHARE * max(map(operator.mul, dy, self.norms))
        return [max(d, least / norm) / dx for d, norm in zip(dy, self.norms, strict=True)]

    def _overshoots(self, s: Iterates, primal: float, dual: float) -> bool:
        """Say whether x keeps its pace, although it moves Ax away from where y wants it.

        On nearly parallel columns the iterates rotate too slowly for an epoch to show it. Each one
        would lengthen τ again, and fling x far out. Only against a constraint is that the way on.
        """
        sigma = max(s.sigma) if isinstance(s.sigma, list) else s.sigma
        (on_x, on_y), self._pulls = self._pulls, [primal / s.tau, dual / sigma]
        earlier = 1 - self.age / (s.iteration + 2)  # a steady drift grows with its inverse square
        drifts = self._pulls[0] > on_x / 4 and earlier * self._pulls[1] > on_y
        return drifts and all(b.traits.finite is not False for b in self._work.blocks)
