"""The primal-dual algorithm with line search of Malitsky and Pock (2018)."""

from __future__ import annotations

import math
from dataclasses import dataclass

from operators._runtime._actions import Product
from operators._runtime._arrays import Array, work_like
from operators._runtime._space import combine
from proxes._prox import Mix
from splitting._state import State
from splitting.algorithms._rules._linesearch import LineSearch

#: Any first trial between τ and τ√(1 + θ) is allowed, but the largest costs a backtrack at nearly
#: every iteration. Unless β is given, the trial is τ(1 + θ) to this power instead.
_GENTLE_POWER = 0.1


@dataclass(frozen=True, kw_only=True)
class PDAL(LineSearch):
    """The primal-dual algorithm with line search. It needs no ‖A‖.

        x⁺ = prox_{τf}(x − τA*y)
        from τ⁺ = τ√(1 + θ), with θ⁺ = τ⁺/τ:
            y⁺ = prox_{βτ⁺g*}(y + βτ⁺A(x⁺ + θ⁺(x⁺ − x)))
            accept if √β·τ⁺‖A*Δy‖ ≤ η‖Δy‖, else τ⁺ ← μτ⁺

    The ergodic gap falls as 1/N.
    """

    def start(self, s: State) -> None:
        self._start_search(s, 1.0)
        s.theta, s.x_old = 1.0, work_like(s.x)
        # Unless A is cheap to apply again, Ax̄ is combined from stored products.
        if not s._forward.cheap:
            s.Ax = s._forward.value(s.x.ravel()).copy()
            s.Ax_old, s.Ax_bar = work_like(s.Ax), work_like(s.Ax)

    def step(self, s: State) -> None:
        if self._rebalanced(s, *self._steps(s, 1.0)):
            s.theta = 1.0

    def _steps(self, s: State, widening: float) -> tuple[float, float]:
        """Step in x, multiply β by `widening`, and search for the step in y."""
        growth = (1 + s.theta) ** (_GENTLE_POWER if s.balance else 0.5) / math.sqrt(widening)
        old, cheap = s.tau, s._forward.cheap
        # x̄ borrows the array that each trial's A*y overwrites. The first comes with the prox.
        x_bar = Mix(s.Aty_trial, 1 + growth, -growth) if cheap else None
        primal = s.f.descend(s.x, s.Aty, s.tau, s.x_old, x_bar)
        s.x, s.x_old = s.x_old, s.x
        s.beta *= widening
        if not cheap:
            s._forward.into(s.x.ravel(), s.Ax_old)
            s.Ax, s.Ax_old = s.Ax_old, s.Ax

        def extrapolated(tau: float) -> Array | Product:
            s.theta = theta = tau / old
            if not cheap:
                return combine(s.Ax_bar, 1 + theta, s.Ax, -theta, s.Ax_old)
            if tau != growth * old:
                combine(s.Aty_trial, 1 + theta, s.x, -theta, s.x_old)
            return s.A(s.Aty_trial)

        room = self.eta / math.sqrt(s.beta)
        return primal, self._search(s, growth, extrapolated, lambda tau: room / tau)
