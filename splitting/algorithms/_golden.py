"""The golden ratio family: a convex combination takes the place of extrapolation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from operators._runtime._arrays import work_like
from operators._runtime._space import combine
from proxes._inexact._metric import as_metric
from splitting._state import State
from splitting.algorithms._rules._linesearch import LineSearch
from splitting.algorithms._rules._schedule import Scheduled
from splitting.algorithms._rules._steps import Stepped
from splitting.algorithms._strategy import option

GOLDEN = (1 + math.sqrt(5)) / 2
#: The real root of φ³ = φ + 1, above which φ > ψ.
PLASTIC = 1.324717957244746


def move_anchor(s: State, phi: float) -> None:
    """Set z⁺ = ((φ − 1)x + z)/φ."""
    combine(s.z, 1 / phi, s.z, (phi - 1) / phi, s.x)


@dataclass(frozen=True, kw_only=True)
class GRPDA(Stepped):
    """The golden ratio primal-dual algorithm of Chang and Yang (2021), with τσ‖A‖² < φ.

        z⁺ = ((φ − 1)x + z)/φ
        x⁺ = prox_{τf}(z⁺ − τA*y)
        y⁺ = prox_{σg*}(y + σAx⁺)

    The ergodic gap falls as 1/N. With no step given, the ratio σ/τ adapts.
    """

    phi: float = option(GOLDEN, 1, GOLDEN, "(]")

    def start(self, s: State) -> None:
        self._set_steps(s, self.phi, f"τσ‖A‖² < φ = {self.phi:.4g}")
        s.z = work_like(s.x, s.x)
        self._start_balance(s)

    def step(self, s: State) -> None:
        move_anchor(s, self.phi)
        primal = s.f.descend(s.z, s.At(s.y), s.tau, s.x)
        dual = s.g.ascend(s.y, s.A(s.x), s.sigma, s.y)
        if self._rebalanced(s, primal, dual):
            s.z[...] = s.x


@dataclass(frozen=True, kw_only=True)
class GRPDAL(LineSearch):
    """The golden ratio algorithm with line search of Chang, Yang and Zhang (2022).

    It is `IPGRPDAL` with exact proxes, and no metrics to give.
    """

    phi: float = option(1.5, 1, GOLDEN)

    def start(self, s: State) -> None:
        self._start_search(s, self.phi)
        s.z = work_like(s.x, s.x)

    def step(self, s: State) -> None:
        primal = self._primal_step(s)
        dual = self._dual_step(s, self._psi)
        if self._rebalanced(s, primal, dual):
            s.z[...] = s.x

    @property
    def _psi(self) -> float:
        return (1 + self.phi) / self.phi**2

    def _primal_step(self, s: State) -> float:
        move_anchor(s, self.phi)
        return s.f.descend(s.z, s.Aty, s.tau, s.x)

    def _dual_step(self, s: State, growth: float) -> float:
        Ax = s._reusable(s.x)
        room = self.eta * math.sqrt(self.phi / (s.beta * s.tau))
        return self._search(s, growth, lambda tau: Ax, lambda tau: room / math.sqrt(tau))


@dataclass(frozen=True, kw_only=True)
class IPGRPDAL(Scheduled, GRPDAL):
    """The inexact golden ratio algorithm with line search of Fang, Liu, Qiu and Chen.

        z⁺ = ((φ − 1)x + z)/φ
        x⁺ ≈ prox^S_{τf}(z⁺ − τS⁻¹A*y)                    type 2, precision δₖ
        from τ⁺ = ψτ, with ψ = (1 + φ)/φ²:
            y⁺ ≈ prox^T_{βτ⁺g*}(y + βτ⁺T⁻¹Ax⁺)            type 2, precision εₖ
            accept if √(βτ⁺)‖A*Δy‖_{S⁻¹} ≤ η√(φ/τ)‖Δy‖_T, else τ⁺ ← μτ⁺

    `S` and `T` are numbers, diagonals, one value for each block, or symmetric positive definite
    matrices or operators. The precisions are at most C/k^`alpha` (α = 2 by default) or C·`q`^k,
    with C from the first subproblems, or else `errors(k)`. The gap of the averages with weights τ
    falls as 1/N if they are summable.
    """

    S: Any = None
    T: Any = None

    def start(self, s: State) -> None:
        self._set_metrics(s)
        super().start(s)

    def _set_metrics(self, s: State) -> None:
        s._S = as_metric(self.S, s.x.shape, "S", s.problem.A._traits.in_layout)
        s._T = as_metric(self.T, s.y.shape, "T", s.problem.A._traits.out_layout)
        s._S, s._T = s._S.across(s._X), s._T.across(s._Y)
