"""The primal-dual algorithm of Chambolle and Pock (2011)."""

from __future__ import annotations

from dataclasses import dataclass

from operators._runtime._arrays import work_like
from proxes._prox import Mix
from splitting._state import State
from splitting.algorithms._rules._steps import Stepped
from splitting.algorithms._strategy import option


@dataclass(frozen=True, kw_only=True)
class PDA(Stepped):
    """The primal-dual algorithm, with constant steps τσ‖A‖² < 1.

        x⁺ = prox_{τf}(x − τA*y)
        y⁺ = prox_{σg*}(y + σA(x⁺ + θ(x⁺ − x)))

    The ergodic gap falls as 1/N for `theta` = 1.
    """

    theta: float = option(1.0, 0, 1, "[]")

    def start(self, s: State) -> None:
        start_primal_dual(self, s)
        s.f.stop_measuring()
        s.g.stop_measuring()

    def step(self, s: State) -> None:
        primal_dual_step(s, self.theta)


def start_primal_dual(strategy: Stepped, s: State) -> None:
    """Set the steps, and make room for the extrapolated point."""
    strategy._set_steps(s, 1.0, "τσ‖A‖² < 1")
    s.x_bar = work_like(s.x)


def primal_dual_step(s: State, theta: float) -> tuple[float, float]:
    """Take one step of `PDA`, and return what its two proxes return."""
    primal = s.f.descend(s.x, s.At(s.y), s.tau, s.x, Mix(s.x_bar, 1 + theta, -theta))
    return primal, s.g.ascend(s.y, s.A(s.x_bar), s.sigma, s.y)
