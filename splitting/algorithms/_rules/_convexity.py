"""What the accelerated methods share: the moduli of strong convexity, and the choice of a side."""

from __future__ import annotations

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass

from splitting._state import State
from splitting.algorithms._rules._mirror import Mirror
from splitting.algorithms._rules._steps import Stepped
from splitting.algorithms._strategy import option


@dataclass(frozen=True, kw_only=True)
class StronglyConvex(Stepped):
    """A strategy that uses the strong convexity `gamma_f` of f, or `gamma_g` of g*."""

    gamma_f: float | None = option()
    gamma_g: float | None = option()

    _rescales = False  # the moduli are those of the given metrics

    def _moduli(self, s: State) -> tuple[float, float]:
        """Return the γ_f and γ_g that the steps may count on.

        An ε-subgradient of a γ-strongly convex function gives the strong subgradient inequality
        only with (1 − λ)γ and ε/λ, for λ in (0, 1]. So an inexact prox counts with γ/2.
        """
        f = self.gamma_f or s.problem.f.strong_convexity
        g = self.gamma_g or s.problem.g.conjugate().strong_convexity
        return f / 2 if s.f.inexact else f, g / 2 if s.g.inexact else g

    def _missing(self, s: State, joint: str) -> ValueError:
        return ValueError(
            f"{self.name} needs strong convexity of f {joint} of g* (a smooth g), but "
            f"{s.problem.f!r} has strong_convexity {s.problem.f.strong_convexity:g} and "
            f"{s.problem.g!r} has lipschitz {s.problem.g.lipschitz}; "
            "if you know a modulus, give it as gamma_f or gamma_g"
        )


@dataclass(frozen=True, kw_only=True)
class Accelerated(StronglyConvex):
    """A method written for a strongly convex f. If only g* is, it runs on the `Mirror`."""

    def start(self, s: State) -> None:
        gamma_f, gamma_g = self._moduli(s)
        if not (gamma_f or gamma_g):
            raise self._missing(s, "or")
        s.mirrored = not gamma_f or bool(self.gamma_g and not self.gamma_f)
        s.gamma = gamma_g if s.mirrored else gamma_f
        if s.mirrored:
            beta = self.beta and 1 / self.beta
            dataclasses.replace(self, tau=self.sigma, sigma=self.tau, beta=beta)._begin(Mirror(s))
        else:
            self._begin(s)

    def step(self, s: State) -> None:
        self._advance(Mirror(s) if s.mirrored else s)

    @abstractmethod
    def _begin(self, s: State) -> None:
        """Do `start` for an f that is `s.gamma`-strongly convex."""

    @abstractmethod
    def _advance(self, s: State) -> None:
        """Do `step` for such an f."""

    def _log_weight(self, s: State) -> float:
        return math.log(s.tau if s.mirrored else s.sigma)
