"""The golden ratio method for two strongly convex sides, with a linear rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators import Diagonal
from operators._runtime._arrays import work_like
from splitting._state import State
from splitting.algorithms._golden import GOLDEN, IPGRPDAL, PLASTIC
from splitting.algorithms._rules._convexity import StronglyConvex
from splitting.algorithms._rules._steps import SAFETY
from splitting.algorithms._strategy import option


@dataclass(frozen=True, kw_only=True)
class LinearIPGRPDAL(StronglyConvex, IPGRPDAL):
    """Algorithm 3 of Fang, Liu, Qiu and Chen: `IPGRPDAL` when f and g* are both strongly convex.

    τ is constant; the line search only shortens a given one that is too long. With Λ₁ and Λ₂ the
    largest eigenvalues of S and T, β = (γ_f/Λ₁)/(γ_g/Λ₂) unless it is given. For a = γ_f·τ/Λ₁,

        ρ = max((φ + a)/(φ(1 + a)), 1/(1 + βτγ_g/Λ₂)),

    and the gap of the averages with weights ρ⁻ᵏ falls as ρᴺ, if the errors are C·qᵏ with q < ρ.
    """

    phi: float = option(1.5, PLASTIC, GOLDEN)
    eta: float = option(1.0, 0, 1, "(]")

    def start(self, s: State) -> None:
        self._set_metrics(s)
        gamma_f, gamma_g = self._moduli(s)
        if not (gamma_f and gamma_g):
            raise self._missing(s, "and")
        s.gamma_f, s.gamma_g = gamma_f / s._S.largest, gamma_g / s._T.largest
        self._start_search(s, self.phi, s.gamma_f / s.gamma_g)
        if not (self.tau or self.sigma):
            s.tau = self.eta * math.sqrt(SAFETY * self.phi / s.beta) / (_scaled_norm(s) or 1.0)
            s.sigma = s.beta * s.tau
        s.z, s.log_rate = work_like(s.x, s.x), 0.0

    def step(self, s: State) -> None:
        self._primal_step(s)
        self._dual_step(s, 1.0)
        a = s.gamma_f * s.tau
        rho = max((self.phi + a) / (self.phi * (1 + a)), 1 / (1 + s.sigma * s.gamma_g))
        s.log_rate += math.log(rho)

    def _log_weight(self, s: State) -> float:
        return math.log(s.tau) - s.log_rate

    def _decay(self, s: State, k: int) -> float:
        # By default q = ρ^1.1, just below the rate.
        return super()._decay(s, k) if self.q or self.alpha else math.exp(1.1 * s.log_rate)


def _scaled_norm(s: State) -> float:
    """Return a bound on ‖T^(−½)·A·S^(−½)‖."""
    A, factor = s.problem.A, 1.0
    for metric, shape, is_primal in ((s._S, s.x.shape, True), (s._T, s.y.shape, False)):
        if metric.is_scalar or not metric.is_diagonal:
            factor /= math.sqrt(metric.smallest)
        else:
            scaling = Diagonal(np.reshape(metric.values**-0.5, shape))
            A = A @ scaling if is_primal else scaling @ A
    return factor * A._step_norm()
