"""Douglas–Rachford splitting and ADMM, which are one iteration seen from its two sides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from splitting._state import Iterates
from splitting.algorithms._admm._variables import RELAXATIONS, ADMMVariables
from splitting.algorithms._strategy import Progress, Strategy, option


@dataclass(frozen=True, kw_only=True)
class DouglasRachford(Strategy):
    """Douglas–Rachford splitting, with an exact linear solve. Each term h(Bx) has a copy z of Bx:

        z = prox^R_h(w),   y = R(w − z)
        x = argmin ‖Bx − (2z − w)‖²_R
        w⁺ = w + α(Bx − z)

    If A*A = νI, f has no copy, and the step in x is its prox. With `rho` alone given, R = ρI and
    α = 1, as published. Without it the diagonal R adapts a bounded number of times.

    Args:
        rho: ρ > 0, for a constant R = ρI. By default R adapts.
        relaxation: α in (0, 2], where 2 needs `acceleration="anchor"`. By default it is 1.6 for
            "anderson", 2 for "anchor" and 1 for "none".
        acceleration: "anderson", "anchor" (Halpern's, with restarts) or "none". By default it is
            "none" if `rho` is given, and otherwise chosen from the problem.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.DouglasRachford(rho=1.0)).x.round(2))
        [ 2. -1.]
    """

    rho: float | None = option()
    relaxation: float | None = option(None, 0, 2, "(]")
    acceleration: str | None = None

    #: Whether quadratic terms go into the step in x.
    _absorbs: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.acceleration not in (None, *RELAXATIONS):
            known = ", ".join(map(repr, RELAXATIONS))
            raise ValueError(f"acceleration must be one of {known}, not {self.acceleration!r}")
        if self.relaxation == 2 and self.acceleration != "anchor":
            raise ValueError('relaxation = 2 converges only with acceleration="anchor"')

    def start(self, s: Iterates) -> None:
        acceleration = self.acceleration or ("none" if self.rho else None)
        ADMMVariables(s, self._absorbs, self.rho, acceleration, self.relaxation)

    def step(self, s: Iterates) -> None:
        v = ADMMVariables.of(s)
        Bx = v.minimiser.images
        v.take_proxes()
        v.minimiser.move(v.y + v.R * (Bx - v.z))
        v.report(s)
        v.advance(s, Bx - v.z)

    def _progress(self, s: Iterates) -> Progress:
        return Progress(cost=s.iteration * ADMMVariables.of(s).cost)

    def _wants_check(self, s: Iterates, is_due: bool) -> bool:
        return is_due and ADMMVariables.of(s).is_worth_a_check(s.iteration)


@dataclass(frozen=True, kw_only=True)
class ADMM(DouglasRachford):
    """The alternating direction method of multipliers, with an exact linear solve.

    It is `DouglasRachford`, except that the quadratic terms q need no copies:

        x = argmin q(x) + ‖Bx − z + R⁻¹y‖²_R/2

    Args:
        rho: ρ > 0, for a constant R = ρI. By default R adapts.
        relaxation: α in (0, 2], where 2 needs `acceleration="anchor"`. By default it is 1.6 for
            "anderson", 2 for "anchor" and 1 for "none".
        acceleration: "anderson", "anchor" (Halpern's, with restarts) or "none". By default it is
            "none" if `rho` is given, and otherwise chosen from the problem.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.ADMM()).x.round(2))
        [ 2. -1.]
    """

    _absorbs = True
