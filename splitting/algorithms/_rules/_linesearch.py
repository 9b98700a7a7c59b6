"""The backtracking that PDAL and the golden ratio methods share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from operators import LinearOperator
from operators._algebra._norm import typical_gain
from operators._runtime._actions import Product
from operators._runtime._arrays import Array, work_like
from proxes._inexact._metric import EUCLIDEAN
from splitting._state import State
from splitting.algorithms._rules._balance import Balance
from splitting.algorithms._rules._equilibrate import equilibrate
from splitting.algorithms._rules._mirror import first_weight
from splitting.algorithms._rules._scales import length
from splitting.algorithms._rules._steps import Stepped
from splitting.algorithms._strategy import option

#: While Δy = 0 every step passes, so τ is capped at this many times the safe step.
_CAP = 1e4


@dataclass(frozen=True, kw_only=True)
class LineSearch(Stepped):
    """A strategy that shrinks a trial step by `mu` until the dual step passes a test.

    `tau` is the first step. With `beta` given, σ/τ stays fixed as published; otherwise it adapts.
    With no step and no metric given, the blocks of A are balanced and equilibrated as in `Halpern`.
    """

    mu: float = option(0.7, 0, 1)
    eta: float = option(0.99, 0, 1)

    #: Whether it may choose diagonal metrics of its own, when it is given no step and no metric.
    _rescales: ClassVar[bool] = True

    def _start_search(self, s: State, limit: float, ratio: float | None = None) -> None:
        """Set β and τ₀ = √(limit/β)·‖d‖_T/‖A*d‖_{S⁻¹} for a seeded random d. ‖A‖ is not needed.

        A β that is not given is `ratio`, or else adapts.
        """
        s.y_trial, s.Aty, s.Aty_trial = work_like(s.y), work_like(s.x), work_like(s.x)
        s.balance = None
        tau, sigma, beta = self._given()
        beta = beta or ratio
        if self._rescales and not (tau or sigma or beta) and s._S is s._T is EUCLIDEAN:
            s.balance = Balance(s, [_rough_norm(A, s) for A in equilibrate(s)])
            #: The largest ‖A*Δy‖_{S⁻¹}/‖Δy‖_T seen so far: about the norm of A.
            s.gain = max(s.balance.norms)
            beta = s.balance.weight**2
        else:
            d = s._Y.random(s.y.shape, s.y.dtype)
            s.gain = _pull(s, d) / s._T.distance(s._Y, d, np.zeros_like(d)) or 1.0
        if beta is None:
            beta = first_weight(s, s.gain) ** 2
            s.balance = Balance(s, [s.gain], [math.sqrt(beta)])
        s.beta, s.fresh_start = beta, 0
        s.tau = tau or (sigma / beta if sigma else math.sqrt(limit / beta) / s.gain)
        s.sigma = _dual_steps(s, s.tau)
        s.y_norm = length(s._Y, s._T, s.y)
        _pull(s, s.y)
        s.Aty, s.Aty_trial = s.Aty_trial, s.Aty

    def _search(
        self,
        s: State,
        growth: float,
        direction: Callable[[float], Array | Product],
        bound: Callable[[float], float],
    ) -> float:
        """From τ⁺ = growth·τ, try y⁺ = prox_{βτ⁺g*}(y + βτ⁺·direction(τ⁺)) until it passes.

        It passes when ‖A*Δy‖_{S⁻¹} ≤ bound(τ⁺)·‖Δy‖_T. Return what the accepted prox step returned.
        """
        tau = min(growth * s.tau, _CAP / (math.sqrt(s.beta) * s.gain))
        if s.iteration % 16 == 1:  # it only sets the level of round-off, so a recent one will do
            s.y_norm = length(s._Y, s._T, s.y)
        noise = 100 * s._eps * s.y_norm
        while True:
            sigma = _dual_steps(s, tau)
            moved = s.g.ascend(s.y, direction(tau), sigma, s.y_trial)
            dy = math.sqrt(s.beta * tau * s._Y.total(moved))
            pulled = _pull(s, s.y_trial)
            if not 0 < dy < math.inf or not math.isfinite(pulled):
                break
            # Once Δy is round-off, so is A*y⁺ − A*y, and only the gain seen before can be trusted.
            gain = pulled / dy if dy > noise else s.gain
            s.gain = max(s.gain, gain)
            if gain <= bound(tau):
                break
            tau *= self.mu
            s.backtracks += 1
        s.y, s.y_trial = s.y_trial, s.y
        s.Aty, s.Aty_trial = s.Aty_trial, s.Aty
        s.tau, s.sigma = tau, sigma
        return moved


def _pull(s: State, y: Array) -> float:
    """Set `Aty_trial` to A*y, and return its distance from `Aty` in the norm of S⁻¹."""
    inverse, new, old = s._S.inverse, s.Aty_trial.ravel(), s.Aty.ravel()
    if inverse.is_diagonal:
        return math.sqrt(s._X.total(s._adjoint.compared(y.ravel(), new, old, inverse.values)))
    s._adjoint.into(y.ravel(), new)
    return inverse.distance(s._X, new, old)


def _dual_steps(s: State, tau: float) -> float | list[float]:
    return s.balance.dual_steps(s.beta * tau) if s.balance else s.beta * tau


def _rough_norm(A: LinearOperator, s: State) -> float:
    return A._bound() if math.isfinite(A._bound()) else typical_gain(A, s.x.dtype)
