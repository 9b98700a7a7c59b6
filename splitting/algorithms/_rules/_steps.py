"""The two steps: their options, a condition τσ‖A‖² ≤ limit, and their adaptive ratio."""

from __future__ import annotations

import math
from dataclasses import dataclass

from splitting._state import Iterates, Variables, Workspace
from splitting.algorithms._rules._mirror import first_weight
from splitting.algorithms._rules._primal_weight import SAFETY, PrimalWeight
from splitting.algorithms._strategy import Strategy, option


class Ratio(Variables):
    """The variables of a strategy that keeps β = σ/τ."""

    def __init__(self, s: Iterates, gamma: float = 0.0) -> None:
        super().__init__(s)
        #: β, and the modulus of strong convexity of f if the steps follow it.
        self.beta, self.gamma = 1.0, gamma
        #: What adapts β, unless it is fixed.
        self.primal_weight: PrimalWeight | None = None

    def dual_steps(self, tau: float) -> float | list[float]:
        """Return βτ, shared out among the blocks if each has a weight."""
        sigma = self.beta * tau
        return self.primal_weight.dual_steps(sigma) if self.primal_weight else sigma

    def reweighted(self, s: Iterates, primal: float, dual: float) -> bool:
        """Adapt β at the end of an epoch, keeping τσ. Say if the method must start afresh.

        `primal` and `dual` are what the proxes of this step returned.
        """
        if not (omega := self.primal_weight) or not omega.adapts(s, primal, dual):
            return False
        mean, weight = s.tau * math.sqrt(self.beta), omega.value
        s.tau, s.sigma, self.beta = mean / weight, omega.dual_steps(mean * weight), weight**2
        self.restarted_at = s.iteration + 1
        return True


@dataclass(frozen=True, kw_only=True)
class Stepped(Strategy):
    """A strategy with a primal step `tau`, a dual step `sigma`, and their ratio `beta` = σ/τ."""

    tau: float | None = option()
    sigma: float | None = option()
    beta: float | None = option()

    def __post_init__(self) -> None:
        super().__post_init__()
        tau, sigma, beta = self.tau, self.sigma, self.beta
        if tau and sigma and beta and not math.isclose(sigma, beta * tau):
            raise ValueError("tau, sigma and beta are all given, but sigma is not beta·tau")

    def _given(self) -> tuple[float | None, float | None, float | None]:
        """Return (τ, σ, β), each None unless it is given or follows from the other two."""
        tau, sigma, beta = self.tau, self.sigma, self.beta
        if tau and sigma:
            return tau, sigma, sigma / tau
        if beta and tau:
            return tau, beta * tau, beta
        if beta and sigma:
            return sigma / beta, sigma, beta
        return tau, sigma, beta

    def _set_steps(self, s: Iterates, work: Workspace, limit: float, condition: str) -> None:
        """Set the state's steps, deriving those that are not given so that τσ‖A‖² < limit."""
        tau, sigma, beta = self._given()
        if tau and sigma:
            # The cheap bound settles most cases; only a lower bound can prove the steps too large.
            if tau * sigma * work.A.traits.bound**2 > limit:
                product = tau * sigma * s.problem.A._norm_range[0] ** 2
                if product > limit * (1 + 100 * work.eps):
                    raise ValueError(
                        f"{self.name} needs {condition}, but the given tau and sigma make "
                        f"τσ‖A‖² ≥ {product:.4g}"
                    )
            s.tau, s.sigma = tau, sigma
            return
        norm = work.A.norm or 1.0
        product = SAFETY * limit / norm**2
        if tau or sigma:
            s.tau = tau or product / (sigma or 1.0)
        else:
            s.tau = math.sqrt(product) / (math.sqrt(beta) if beta else first_weight(s, work, norm))
        s.sigma = sigma or product / s.tau

    def _lengthen_tau(self, s: Iterates, is_wanted: bool) -> None:
        if omega := Ratio.of(s).primal_weight:
            omega.lengthen_tau(is_wanted)

    def _start_ratio(self, s: Iterates, v: Ratio) -> None:
        """Take β from the steps, and let it adapt unless a step or their ratio is given."""
        v.beta = s.sigma / s.tau
        if not any(self._given()):
            v.primal_weight = PrimalWeight(s, v.work, [1.0], [math.sqrt(v.beta)])
