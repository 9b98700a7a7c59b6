"""The primal-dual algorithm with line search of Malitsky and Pock (2018)."""

from __future__ import annotations

from dataclasses import dataclass

from operators._actions import Product
from operators._arrays import Array, work_like
from operators._space import combine
from splitting._state import State
from splitting.algorithms._linesearch import LineSearch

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
        self._start_extrapolation(s)

    def step(self, s: State) -> None:
        primal = self._primal_step(s)
        dual = self._dual_step(s, self._growth(s))
        if self._rebalanced(s, primal, dual):
            s.theta = 1.0

    def _growth(self, s: State) -> float:
        return (1 + s.theta) ** (_GENTLE_POWER if s.balance else 0.5)

    def _start_extrapolation(self, s: State) -> None:
        s.theta, s.x_old = 1.0, work_like(s.x, s.x)
        if (
            not s._forward.cheap
        ):  # Ax̄ is combined from stored products: a backtrack needs no new one
            s.Ax = s._forward.value(s.x.ravel()).copy()
            s.Ax_old, s.Ax_bar = work_like(s.Ax), work_like(s.Ax)

    def _primal_step(self, s: State) -> float:
        moved = s.f.descend(s.x, s.Aty, s.tau, s.x_old)
        s.x, s.x_old = s.x_old, s.x
        if not s._forward.cheap:
            s._forward.into(s.x.ravel(), s.Ax_old)
            s.Ax, s.Ax_old = s.Ax_old, s.Ax
        return moved

    def _dual_step(self, s: State, growth: float) -> float:
        old = s.tau

        def extrapolated(tau: float) -> Array | Product:
            s.theta = theta = tau / old
            if s._forward.cheap:  # x̄ borrows the array that the trial's A*y will overwrite
                return s.A(combine(s.Aty_trial, 1 + theta, s.x, -theta, s.x_old))
            return combine(s.Ax_bar, 1 + theta, s.Ax, -theta, s.Ax_old)

        return self._search(s, growth, extrapolated, lambda tau: self.eta / (s.beta**0.5 * tau))
