"""Restarted, reflected Halpern iteration on the primal-dual step (Lu and Yang, 2024)."""

from __future__ import annotations

import math
from dataclasses import dataclass

from operators._runtime._arrays import work_like
from operators._runtime._space import combine
from proxes._prox import Mix
from splitting._state import State
from splitting.algorithms._rules._balance import Balance
from splitting.algorithms._rules._equilibrate import equilibrate
from splitting.algorithms._rules._steps import SAFETY
from splitting.algorithms._strategy import Strategy, option


@dataclass(frozen=True, kw_only=True)
class Halpern(Strategy):
    """The tuning-free method. With T one PDA step, and u₀ the point of the last restart,

        u⁺ = (j + 1)/(j + 2)·(2T(u) − u) + u₀/(j + 2).

    It reports T(u), and restarts there. Each block Aᵢ has its own dual step σᵢ = sωᵢ/‖Aᵢ‖, with
    τ = s/Σωᵢ‖Aᵢ‖ and s just below 1, and the weights ωᵢ adapt at each restart. Explicit matrices
    are equilibrated unless `equilibrate` is False. `beta` is a first guess at σ/τ.
    The fixed-point residual falls as 1/j, and linearly on piecewise linear-quadratic problems.
    """

    beta: float | None = option()
    equilibrate: bool = True

    def start(self, s: State) -> None:
        blocks = equilibrate(s) if self.equilibrate else [A for _, A in s.problem._blocks]
        norms = [A._step_norm() for A in blocks]
        s.balance = Balance(s, norms, [self.beta**0.5] * len(norms) if self.beta else None)
        s.u, s.v, s.x_bar = work_like(s.x), work_like(s.y), work_like(s.x)
        self._restart(s)

    def step(self, s: State) -> None:
        start = s.balance
        pull = 1 / (start.age + 2)
        primal = s.f.descend(s.u, s.At(s.v), s.tau, s.x, Mix(s.x_bar, 2.0, -1.0))
        onward = Mix(s.v, 2 * (1 - pull), pull - 1, pull, start.y)
        dual = s.g.ascend(s.v, s.A(s.x_bar), s.sigma, s.y, onward)
        combine(s.u, 1 - pull, s.x_bar, pull, start.x)
        if s.balance.restarts(s, primal, dual):
            self._restart(s)

    def _restart(self, s: State) -> None:
        mean, weight = math.sqrt(SAFETY) / max(s.balance.norms), s.balance.weight
        s.tau, s.sigma = mean / weight, s.balance.dual_steps(mean * weight)
        s.u[...], s.v[...] = s.x, s.y
