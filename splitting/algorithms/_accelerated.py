"""Variants whose steps follow the strong convexity of one side, for a rate of 1/N².

With `beta` given (or both steps), they run as published. Otherwise they restart at the end of each
epoch of a `Balance`, which keeps the linear rate that the plain methods often have.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from splitting._state import State
from splitting.algorithms._golden import GOLDEN, GRPDAL, IPGRPDAL, PLASTIC
from splitting.algorithms._pda import primal_dual_step, start_primal_dual
from splitting.algorithms._pdal import PDAL
from splitting.algorithms._rules._convexity import Accelerated
from splitting.algorithms._strategy import option


@dataclass(frozen=True, kw_only=True)
class AcceleratedPDA(Accelerated):
    """Algorithm 2 of Chambolle and Pock (2011), for a γ-strongly convex f, with τσ‖A‖² < 1.

        x⁺ = prox_{τf}(x − τA*y)
        θ = 1/√(1 + 2γτ),   τ ← θτ,   σ ← σ/θ
        y⁺ = prox_{σg*}(y + σA(x⁺ + θ(x⁺ − x)))

    ‖x − x*‖² falls as 1/N². If g* is the strongly convex one, x and y exchange roles.
    """

    def _begin(self, s: State) -> None:
        start_primal_dual(self, s)
        self._start_balance(s)

    def _advance(self, s: State) -> None:
        theta = 1 / math.sqrt(1 + 2 * s.gamma * s.tau)
        s.sigma /= theta
        primal, dual = primal_dual_step(s, theta)
        s.tau *= theta
        s.beta = s.sigma / s.tau
        self._rebalanced(s, primal, dual)


@dataclass(frozen=True, kw_only=True)
class AcceleratedPDAL(Accelerated, PDAL):
    """The accelerated `PDAL` of Malitsky and Pock (2018), for a γ-strongly convex f.

    After the step in x, β⁺ = β(1 + γτ), and the line search starts from τ√((β/β⁺)(1 + θ)).
    ‖x − x*‖² falls as 1/N². If g* is the strongly convex one, x and y exchange roles.
    """

    eta: float = option(1.0, 0, 1, "(]")

    def _begin(self, s: State) -> None:
        PDAL.start(self, s)

    def _advance(self, s: State) -> None:
        if self._rebalanced(s, *self._steps(s, 1 + s.gamma * s.tau)):
            s.theta = 1.0


@dataclass(frozen=True, kw_only=True)
class AcceleratedIPGRPDAL(Accelerated, IPGRPDAL):
    """Algorithm 2 of Fang, Liu, Qiu and Chen: `IPGRPDAL` for a γ-strongly convex f.

    After the step in x, with Λ the largest eigenvalue of S,

        ω = (φ − ψ)/(φΛ + ψγτ),   β ← β(1 + γωτ).

    The gap of the averages with weights βτ falls as 1/N², if `alpha` > 2. If g* is the strongly
    convex one, x and y exchange roles.
    """

    phi: float = option(1.5, PLASTIC, GOLDEN)
    eta: float = option(1.0, 0, 1, "(]")
    alpha: float | None = option(None, 2)

    _alpha = 2.5

    def start(self, s: State) -> None:
        self._set_metrics(s)
        super().start(s)

    def _begin(self, s: State) -> None:
        GRPDAL.start(self, s)

    def _advance(self, s: State) -> None:
        primal = self._primal_step(s)
        omega = (self.phi - self._psi) / (self.phi * s._S.largest + self._psi * s.gamma * s.tau)
        s.beta *= 1 + s.gamma * omega * s.tau
        dual = self._dual_step(s, self._psi)
        if self._rebalanced(s, primal, dual):
            s.z[...] = s.x
