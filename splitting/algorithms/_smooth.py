"""Primal-dual methods that take a gradient step on a smooth term h."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from operators._runtime._arrays import Array, work_like
from operators._runtime._space import combine
from proxes._prox import Mix
from splitting._state import State
from splitting.algorithms._rules._balance import Balance
from splitting.algorithms._rules._steps import SAFETY, Stepped


@dataclass(frozen=True, kw_only=True)
class _WithGradient(Stepped):
    """Constant steps with τ·L_h < 2 and τσ‖A‖² ≤ room(τ·L_h). If not given, σ/τ adapts."""

    _takes_smooth = _prefers_gradients = True

    @staticmethod
    @abstractmethod
    def _room(load: float) -> float:
        """Return the limit on τσ‖A‖² when τ·L_h = load."""

    def start(self, s: State) -> None:
        s.curvature = (s.problem.smooth and s.problem.smooth.lipschitz) or 0.0
        s.x_bar, s.balance = work_like(s.x), None
        tau, sigma, beta = self._given()
        if tau:
            if tau * s.curvature >= 2:
                raise ValueError(
                    f"{self.name} needs tau < 2/L_h = {2 / s.curvature:g}, not {tau:g}"
                )
            room = self._room(tau * s.curvature)
            self._set_steps(s, room, f"τσ‖A‖² < {room:.4g} with this tau and L_h")
            return
        s.norm = s.problem.A._step_norm() or 1.0
        if sigma:
            s.tau, s.sigma = self._longest(s, 1 / (sigma * s.norm**2)), sigma
        elif beta:
            s.tau = self._longest(s, 1 / (math.sqrt(beta) * s.norm))
            s.sigma = beta * s.tau
        else:
            s.balance = Balance(s, [s.norm])
            self._reweigh(s)

    def _longest(self, s: State, tau: float) -> float:
        """Shorten a step that would be the longest with no smooth term."""
        return SAFETY / (1 / tau + s.curvature / 1.9)  # 1.9 keeps τ·L_h clear of 2

    def _reweigh(self, s: State) -> None:
        s.tau = self._longest(s, 1 / (s.balance.weight * s.norm))
        s.sigma = SAFETY * self._room(s.tau * s.curvature) / (s.tau * s.norm**2)

    def _dual_step(self, s: State, primal: float) -> None:
        dual = s.g.ascend(s.y, s.A(s.x_bar), s.sigma, s.y)
        if s.balance and not s.balance.settled and s.balance.restarts(s, primal, dual):
            self._reweigh(s)


@dataclass(frozen=True, kw_only=True)
class CondatVu(_WithGradient):
    """The method of Condat (2013) and Vũ (2013), with 1/τ − σ‖A‖² > L_h/2.

    x⁺ = prox_{τf}(x − τ(A*y + ∇h(x)))
    y⁺ = prox_{σg*}(y + σA(2x⁺ − x))
    """

    @staticmethod
    def _room(load: float) -> float:
        return 1 - load / 2

    def step(self, s: State) -> None:
        primal = s.f.descend(s.x, s._slope(s.x, s.y), s.tau, s.x, Mix(s.x_bar, 2.0, -1.0))
        self._dual_step(s, primal)


@dataclass(frozen=True, kw_only=True)
class PD3O(_WithGradient):
    """The three-operator method of Yan (2018), with τ < 2/L_h and τσ‖A‖² ≤ 1.

    x⁺ = prox_{τf}(x − τ(A*y + ∇h(x)))
    y⁺ = prox_{σg*}(y + σA(2x⁺ − x + τ(∇h(x) − ∇h(x⁺))))
    """

    @staticmethod
    def _room(load: float) -> float:
        return 1.0

    def start(self, s: State) -> None:
        super().start(s)
        s.gradient = _gradient(s)

    def step(self, s: State) -> None:
        slope = s.gradient.copy()
        s._adjoint.add(s.y.ravel(), slope.ravel())
        primal = s.f.descend(s.x, slope, s.tau, s.x, Mix(s.x_bar, 2.0, -1.0, s.tau, s.gradient))
        s.gradient = _gradient(s)
        combine(s.x_bar, 1.0, s.x_bar, -s.tau, s.gradient)
        self._dual_step(s, primal)


def _gradient(s: State) -> Array:
    h = s.problem.smooth
    return np.array(h.gradient(s.x), s.x.dtype, order="C") if h else work_like(s.x)
