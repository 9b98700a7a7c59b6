"""The primal-dual algorithm of Chambolle and Pock (2011)."""

from __future__ import annotations

from dataclasses import dataclass

from operators._runtime import work_like
from splitting._state import Iterates
from splitting.algorithms._rules._steps import Ratio, Stepped
from splitting.algorithms._rules._updates import extrapolate
from splitting.algorithms._strategy import option

CONDITION = "τσ‖A‖² < 1"


class Extrapolated(Ratio):
    """The variables of a method with an extrapolated point x̄."""

    def __init__(self, s: Iterates, gamma: float = 0.0) -> None:
        super().__init__(s, gamma)
        self.x_bar = work_like(s.x)  # zeros, or a copy of a second argument


@dataclass(frozen=True, kw_only=True)
class PDA(Stepped):
    """The primal-dual algorithm, with constant steps τσ‖A‖² < 1.

        x⁺ = prox_{τf}(x − τA*y)
        y⁺ = prox_{σg*}(y + σA(x⁺ + θ(x⁺ − x)))

    The ergodic gap falls as 1/N for `theta` = 1.

    Args:
        tau: the primal step τ > 0. By default it follows from the condition on the steps.
        sigma: the dual step σ > 0, likewise.
        beta: the ratio σ/τ > 0. Any two of the three fix the third; with none, the ratio is guessed
            from the problem and kept.
        theta: the extrapolation θ, in [0, 1].

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.PDA(tau=0.5, sigma=1.0)).x.round(2))
        [ 2. -1.]
    """

    theta: float = option(1.0, low=0, high=1, ends="[]")

    def start(self, s: Iterates) -> None:
        self._set_steps(s, Extrapolated(s).work, 1.0, CONDITION)
        s.f.stop_measuring()  # only a ratio that adapts needs the lengths that the proxes return
        s.g.stop_measuring()

    def step(self, s: Iterates) -> None:
        x_bar = Extrapolated.of(s).x_bar
        s.f.descend(s.x, s.At(s.y), s.tau, s.x, extrapolate(x_bar, self.theta))
        s.g.ascend(s.y, s.A(x_bar), s.sigma, s.y)
