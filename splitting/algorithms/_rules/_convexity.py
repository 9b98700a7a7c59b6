"""What the accelerated methods share: the moduli of strong convexity, and the choice of a side."""

from __future__ import annotations

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass

from splitting._state import Iterates, Variables
from splitting.algorithms._rules._mirror import Mirror
from splitting.algorithms._rules._steps import Ratio, Stepped
from splitting.algorithms._strategy import option


@dataclass(frozen=True, kw_only=True)
class StronglyConvex(Stepped):
    """A strategy that uses the strong convexity `gamma_f` of f, or `gamma_g` of g*."""

    gamma_f: float | None = option()
    gamma_g: float | None = option()

    _rescales = False  # the moduli are those of the given metrics

    def _moduli(self, s: Iterates) -> tuple[float, float]:
        """Return the γ_f and γ_g that the steps may count on.

        An ε-subgradient of a γ-strongly convex function gives the strong subgradient inequality
        only with (1 − λ)γ and ε/λ, for λ in (0, 1]. So an inexact prox counts with γ/2.
        """
        f = self.gamma_f or s.problem.f.strong_convexity
        g = self.gamma_g or s.problem.g.conjugate().strong_convexity
        return f / 2 if s.f.inexact else f, g / 2 if s.g.inexact else g

    def _missing(self, s: Iterates, joint: str) -> ValueError:
        return ValueError(
            f"{self.name} needs strong convexity of f {joint} of g* (a smooth g), but "
            f"{s.problem.f!r} has strong_convexity {s.problem.f.strong_convexity:g} and "
            f"{s.problem.g!r} has lipschitz {s.problem.g.lipschitz}; "
            "if you know a modulus, give it as gamma_f or gamma_g"
        )


class _Mirrored(Variables):
    """The variables of a method that runs on the mirror. Its own belong to that."""

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        self.mirror = Mirror(s, self.work)

    @property
    def beta(self) -> float:
        return 1 / Ratio.of(self.mirror).beta


@dataclass(frozen=True, kw_only=True)
class Accelerated(StronglyConvex):
    """A method written for a strongly convex f. If only g* is, it runs on the `Mirror`."""

    def start(self, s: Iterates) -> None:
        gamma_f, gamma_g = self._moduli(s)
        if not (gamma_f or gamma_g):
            raise self._missing(s, "or")
        if s._work.has_denoiser:  # the step sets its strength, and so must stay
            self._begin(s, 0.0)
        elif self._is_mirrored(gamma_f):
            beta = self.beta and 1 / self.beta
            exchanged = dataclasses.replace(self, tau=self.sigma, sigma=self.tau, beta=beta)
            exchanged._begin(_Mirrored(s).mirror, gamma_g)
        else:
            self._begin(s, gamma_f)

    def _is_mirrored(self, gamma_f: float) -> bool:
        return not gamma_f or bool(self.gamma_g and not self.gamma_f)

    def step(self, s: Iterates) -> None:
        v = Variables.of(s)
        if isinstance(v, _Mirrored):
            self._advance(v.mirror)
            v.restarted_at = Ratio.of(v.mirror).restarted_at
        else:
            self._advance(s)

    @abstractmethod
    def _begin(self, s: Iterates, gamma: float) -> None:
        """Do `start` for a γ-strongly convex f."""

    @abstractmethod
    def _advance(self, s: Iterates) -> None:
        """Do `step` for such an f."""

    def _log_weight(self, s: Iterates) -> float:
        return math.log(s.tau if isinstance(Variables.of(s), _Mirrored) else s.sigma)
