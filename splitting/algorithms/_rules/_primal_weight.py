"""The primal weight ω = √(σ/τ), and how it adapts."""

from __future__ import annotations

import math
import operator

import numpy as np

from operators._runtime import work_array, work_like
from splitting._state import Iterates, Workspace
from splitting.algorithms._rules._epochs import Epochs, halfway
from splitting.algorithms._rules._scales import initial_weights, metric_norm

#: The share of its limit that a derived τσ‖A‖² takes.
SAFETY = 0.996
#: Each block counts with this share of the largest ‖Δyᵢ‖‖Aᵢ‖, so that an idle one can move again.
_LEAST_SHARE = 0.02  # fitted: late, against 0.0


class PrimalWeight:
    """After each epoch it moves ωᵢ towards ‖Δyᵢ‖/‖Δx‖ over that epoch, for each block i.

    That ratio minimises the distance r² = ‖Δx‖²/τ + Σ‖Δyᵢ‖²/σᵢ in the convergence bounds. The
    proxes return the r of a step for free. Adding the term −2⟨AΔx, Δy⟩ of the PDA norm would cost a
    product, and saves no iterations.
    """

    _saved: tuple[str, ...] = ("norms", "weights", "x", "y", "epochs", "_began")
    _saved += ("_residuals", "_may_grow", "_must_halve")

    def __init__(
        self, s: Iterates, work: Workspace, norms: list[float], weights: list[float] | None = None
    ) -> None:
        self._work, self.norms = work, [norm or max(norms) or 1.0 for norm in norms]
        *logarithms, total = work.cache.log_weights
        if total and not weights and len(logarithms) == len(norms):  # the last solve's mean
            weights = [math.exp(logarithm / total) for logarithm in logarithms]
        self._log_weights, self._began = np.zeros(len(norms) + 1), s.iteration
        self.weights = weights or initial_weights(work, s.x, self.norms)
        #: The iterate with which the epoch began, which is also Halpern's anchor.
        self.x, self.y = work_like(s.x, s.x), work_like(s.y, s.y)
        self.epochs = Epochs(is_fixed=work.has_denoiser)  # whose strength the step sets
        #: ‖Δx/τ‖² and ‖Δy/σ‖² in the last step of the last epoch.
        self._residuals, self._may_grow, self._must_halve = [math.inf, math.inf], True, False
        self._slices = work.layout.slices if len(norms) > 1 else [slice(None)]
        self._T = [work.T.block(at) for at in self._slices] if len(norms) > 1 else [work.T]

    @property
    def value(self) -> float:
        """ω = Σωᵢ‖Aᵢ‖/L for L = max ‖Aᵢ‖. With τ = s/(ωL) and σ = sω/L, τΣσᵢ‖Aᵢ‖² is s²."""
        return sum(map(operator.mul, self.weights, self.norms)) / max(self.norms)

    def dual_steps(self, sigma: float) -> float | list[float]:
        """Share a dual step out among the blocks, as σᵢ ∝ ωᵢ/‖Aᵢ‖."""
        if len(self.weights) == 1:
            return sigma
        unit = sigma * max(self.norms) / self.value
        return [unit * w / norm for w, norm in zip(self.weights, self.norms, strict=True)]

    def steps(self) -> tuple[float, float | list[float]]:
        """Return τ = s/Σωᵢ‖Aᵢ‖ and σᵢ = sωᵢ/‖Aᵢ‖, for an s just below 1."""
        mean, weight = math.sqrt(SAFETY) / max(self.norms), self.value
        return mean / weight, self.dual_steps(mean * weight)

    def move_to(self, work: Workspace) -> None:
        """Go on with iterates of another precision."""
        self._work = work
        self.x, self.y = (work_array(z.shape, work.dtype, z) for z in (self.x, self.y))

    def begin_epoch(self, s: Iterates) -> None:
        """Make this iterate the anchor."""
        self.x[...], self.y[...], self.epochs.age, self._must_halve = s.x, s.y, 0, False

    def lengthen_tau(self, is_wanted: bool) -> None:
        """Halve ω at once and keep it from growing; or let it adapt freely again."""
        self._may_grow, self._must_halve = not is_wanted, is_wanted and not self.epochs.is_settled

    def restarts(self, s: Iterates, primal: float, dual: float) -> bool:
        """Count a step whose proxes returned these moves. Say whether it ended an epoch."""
        if is_over := self.is_over(s, primal, dual):
            self.restart(s, primal, dual)
        return is_over

    def is_over(self, s: Iterates, primal: float, dual: float) -> bool:
        """Count such a step, and say whether the epoch should end."""
        r = math.sqrt(self._work.X.total(primal) + self._work.Y.total(dual))
        is_over = self.epochs.is_over(r, s.iteration - self._began)
        return (is_over or self._must_halve) and self.epochs.is_long_enough

    def restart(self, s: Iterates, primal: float, dual: float) -> None:
        """End the epoch with such a step."""
        work = self._work
        self._log_weights += self.epochs.age * np.log([*self.weights, math.e])
        work.cache.log_weights = self._log_weights
        if not self.epochs.is_settled:
            self._update(s, self._overshoots(s, work.X.total(primal), work.Y.total(dual)))
        self.begin_epoch(s)

    def adapts(self, s: Iterates, primal: float, dual: float) -> bool:
        """Do `restarts`, for a method that needs no epochs once ω has settled."""
        return not self.epochs.is_settled and self.restarts(s, primal, dual)

    def _update(self, s: Iterates, overshoots: bool) -> None:
        work, y, start = self._work, s.y.ravel(), self.y.ravel()
        dx, blocks = work.S.distance(work.X, s.x, self.x), zip(self._T, self._slices, strict=True)
        dy = [T.distance(work.Y, y[at], start[at]) for T, at in blocks]
        if not math.isfinite(dx + sum(dy)):
            return
        self.epochs.updates += 1
        factor = self._if_stationary(s, dx, math.hypot(*dy))
        least = _LEAST_SHARE * max(map(operator.mul, dy, self.norms))
        most = float(np.finfo(work.dtype).max) ** 0.6  # beside a stationary side, a step overflows
        for i, weight in enumerate(self.weights):
            goal = factor * weight if factor else max(dy[i], least / self.norms[i]) / dx
            goal = max(goal, weight if overshoots else min(weight, 1 / most))
            weight /= 1 + self._must_halve
            goal = min(goal, max(weight, most) if self._may_grow else weight)
            self.weights[i] = weight * halfway(goal / weight)

    def _if_stationary(self, s: Iterates, dx: float, dy: float) -> float | None:
        """Return the factor on ω to aim at, if x or y has moved by no more than round-off."""
        work, weight, age = self._work, max(self.weights), self.epochs.age
        share = min(16 * work.eps, 6e-8)  # single precision has no digits to spare
        noise_x = share * metric_norm(work.X, work.S, s.x)
        noise_y = share * metric_norm(work.Y, work.T, s.y)
        if dx > noise_x and dy > noise_y:
            return None
        # Round-off in a stationary side drives the other along, least of all at ω = ‖y‖/‖x‖.
        drives_y = dx <= noise_x and dy <= noise_y + age * weight * noise_x
        drives_x = dy <= noise_y and dx <= noise_x + age * noise_y / weight
        if drives_y and dx > noise_x / 100:  # x still finds its last places, as with an offset
            return 1.0
        if drives_x or drives_y:
            return noise_y / noise_x / weight if noise_x and noise_y else 1.0
        return 100.0 if dx <= noise_x else 0.01

    def _overshoots(self, s: Iterates, primal: float, dual: float) -> bool:
        """Say whether x keeps its pace, although it moves Ax away from where y wants it.

        On nearly parallel columns the iterates rotate too slowly for an epoch to show it. Each one
        would lengthen τ again, and fling x far out. Only against a constraint is that progress.
        """
        (on_x, on_y), self._residuals = self._residuals, [primal / s.tau, dual / np.max(s.sigma)]
        earlier = 1 - self.epochs.age / (
            s.iteration - self._began + 2
        )  # a drift grows with its inverse square
        drifts = self._residuals[0] > on_x / 4 and earlier * self._residuals[1] > on_y
        return drifts and all(b.traits.finite is not False for b in self._work.blocks)
