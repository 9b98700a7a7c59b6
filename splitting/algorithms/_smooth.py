"""Primal-dual methods that take a gradient step on a smooth term h."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass

from operators._runtime import combine
from splitting._state import Iterates
from splitting.algorithms._pda import Extrapolated
from splitting.algorithms._rules._primal_weight import SAFETY, PrimalWeight
from splitting.algorithms._rules._steps import Stepped
from splitting.algorithms._rules._updates import extrapolate, gradient, gradient_in_x, plus, reflect


class _Curved(Extrapolated):
    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        #: L_h.
        self.curvature = (s.problem.smooth and s.problem.smooth.lipschitz) or 0.0

    def shortened(self, tau: float) -> float:
        """Shorten a step that would be the longest with no smooth term."""
        return SAFETY / (1 / tau + self.curvature / 1.9)  # 1.9 keeps τ·L_h clear of 2


class _WithLastGradient(_Curved):
    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        #: ∇h(x).
        self.gradient = gradient(s, s.x)


@dataclass(frozen=True, kw_only=True)
class _WithGradient(Stepped):
    """Constant steps with τ·L_h < 2 and τσ‖A‖² ≤ room(τ·L_h). If not given, σ/τ adapts."""

    _takes_smooth_by = "gradient"

    @staticmethod
    @abstractmethod
    def _room(load: float) -> float:
        """Return the limit on τσ‖A‖² when τ·L_h = load."""

    def _start_steps(self, s: Iterates, v: _Curved) -> None:
        tau, sigma, beta = self._given()
        if tau:
            if tau * v.curvature >= 2:
                limit = 2 / v.curvature
                raise ValueError(f"{self.name} needs tau < 2/L_h = {limit:g}, not {tau:g}")
            room = self._room(tau * v.curvature)
            self._set_steps(s, v.work, room, f"τσ‖A‖² < {room:.4g} with this tau and L_h")
            return
        norm = v.work.A.norm or 1.0
        if sigma:
            s.tau, s.sigma = v.shortened(1 / (sigma * norm**2)), sigma
        elif beta:
            s.tau = v.shortened(1 / (math.sqrt(beta) * norm))
            s.sigma = beta * s.tau
        else:
            v.primal_weight = PrimalWeight(s, v.work, [norm])
            self._follow(s, v, v.primal_weight)

    def _follow(self, s: Iterates, v: _Curved, primal_weight: PrimalWeight) -> None:
        (norm,) = primal_weight.norms
        s.tau = v.shortened(1 / (primal_weight.value * norm))
        s.sigma = SAFETY * self._room(s.tau * v.curvature) / (s.tau * norm**2)

    def _adapt(self, s: Iterates, v: _Curved, primal: float, dual: float) -> None:
        if v.primal_weight and v.primal_weight.adapts(s, primal, dual):
            self._follow(s, v, v.primal_weight)


@dataclass(frozen=True, kw_only=True)
class CondatVu(_WithGradient):
    """The method of Condat (2013) and Vũ (2013), with 1/τ − σ‖A‖² > L_h/2.

        x⁺ = prox_{τf}(x − τ(A*y + ∇h(x)))
        y⁺ = prox_{σg*}(y + σA(2x⁺ − x))

    h is the problem's `smooth` term, and L_h the Lipschitz constant of its gradient.

    Args:
        tau: the primal step τ, in (0, 2/L_h). By default it follows from the condition.
        sigma: the dual step σ > 0. By default it follows from the condition.
        beta: the ratio σ/τ > 0. Any two of the three fix the third; with none, the ratio adapts.

    Examples:
        >>> fit = sp.SquaredL2(center=[3.0, -2.0])
        >>> problem = sp.Problem(sp.L1(), fit, np.eye(2), smooth=sp.SquaredL2())
        >>> print(sp.solve(problem, sp.CondatVu()).x.round(2))  # shrunk by 1, and halved
        [ 1.  -0.5]
    """

    @staticmethod
    def _room(load: float) -> float:
        return 1 - load / 2

    def start(self, s: Iterates) -> None:
        self._start_steps(s, _Curved(s))

    def step(self, s: Iterates) -> None:
        v = _Curved.of(s)
        primal = s.f.descend(s.x, gradient_in_x(s, s.x, s.y), s.tau, s.x, extrapolate(v.x_bar, 1.0))
        dual = s.g.ascend(s.y, s.A(v.x_bar), s.sigma, s.y)
        self._adapt(s, v, primal, dual)


@dataclass(frozen=True, kw_only=True)
class PD3O(_WithGradient):
    """The three-operator method of Yan (2018), with τ < 2/L_h and τσ‖A‖² ≤ 1.

        x⁺ = prox_{τf}(x − τ(A*y + ∇h(x)))
        y⁺ = prox_{σg*}(y + σA(2x⁺ − x + τ(∇h(x) − ∇h(x⁺))))

    h is the problem's `smooth` term, and L_h the Lipschitz constant of its gradient.

    Args:
        tau: the primal step τ, in (0, 2/L_h). By default it follows from the conditions.
        sigma: the dual step σ > 0. By default it follows from the conditions.
        beta: the ratio σ/τ > 0. Any two of the three fix the third; with none, the ratio adapts.

    Examples:
        >>> fit = sp.SquaredL2(center=[3.0, -2.0])
        >>> problem = sp.Problem(sp.L1(), fit, np.eye(2), smooth=sp.SquaredL2())
        >>> print(sp.solve(problem, sp.PD3O()).x.round(2))  # shrunk by 1, and halved
        [ 1.  -0.5]
    """

    @staticmethod
    def _room(load: float) -> float:
        return 1.0

    def start(self, s: Iterates) -> None:
        self._start_steps(s, _WithLastGradient(s))

    def step(self, s: Iterates) -> None:
        v = _WithLastGradient.of(s)
        descent = plus(v.gradient.copy(), s.At(s.y))
        primal = s.f.descend(s.x, descent, s.tau, s.x, reflect(v.x_bar, v.gradient, times=s.tau))
        v.gradient = gradient(s, s.x)
        combine(v.x_bar, 1.0, v.x_bar, -s.tau, v.gradient)
        dual = s.g.ascend(s.y, s.A(v.x_bar), s.sigma, s.y)
        self._adapt(s, v, primal, dual)
