"""The primal-dual algorithm with line search of Malitsky and Pock (2018)."""

from __future__ import annotations

import math
from dataclasses import dataclass

from operators._runtime import Array, Product, combine, work_like
from splitting._state import Iterates
from splitting.algorithms._rules._linesearch import LineSearch, Search
from splitting.algorithms._rules._updates import evaluate, extrapolate

#: Any first trial between τ and τ√(1 + θ) is allowed, but the largest costs a backtrack at nearly
#: every iteration. Unless β is given, the trial is τ(1 + θ) to this power instead.
_GENTLE_POWER = 0.1  # fitted: images, against 0.5


class Trail(Search):
    """The variables of PDAL: the last x too, from which each trial extrapolates."""

    def __init__(self, s: Iterates, gamma: float = 0.0) -> None:
        super().__init__(s, gamma)
        self.theta, self.x_old = 1.0, work_like(s.x)
        #: Ax and Ax̄, unless A is so cheap that applying it again beats storing them.
        self.images: list[Array] = []
        if not self.work.forward.cheap:
            self.images = [work_like(s.y) for _ in range(2)]
            evaluate(s.A(s.x), self.images[0])
        #: The θ whose x̄ or Ax̄ is ready. x̄ borrows `Aty_trial`, which each trial overwrites.
        self.ready = math.nan

    @property
    def growth(self) -> float:
        """The first trial over the last step."""
        return (1 + self.theta) ** (_GENTLE_POWER if self.primal_weight else 0.5)

    def descend(self, s: Iterates, theta: float) -> float:
        """Set x⁺ = prox_{τf}(x − τA*y), and return what the prox did. `theta` is the likely θ⁺."""
        x_bar = None if self.images else extrapolate(self.Aty_trial, theta)
        moved = s.f.descend(s.x, self.Aty, s.tau, self.x_old, x_bar)
        s.x, self.x_old, self.ready = self.x_old, s.x, theta
        if self.images:
            self.images.reverse()
            self.ready = -1.0  # which gives x_old
            evaluate(s.A(s.x), self.images[0])
        return moved

    def extrapolated(self, s: Iterates) -> Array | Product:
        """Return A(x⁺ + θ(x⁺ − x))."""
        theta, ready, self.ready = self.theta, self.ready, math.nan
        if self.images:
            (new, other), share, self.ready = self.images, theta / ready, theta
            return combine(other, share, other, 1 - share, new)
        if not math.isclose(theta, ready, rel_tol=1e-15):
            combine(self.Aty_trial, 1 + theta, s.x, -theta, self.x_old)
        return s.A(self.Aty_trial)


@dataclass(frozen=True, kw_only=True)
class PDAL(LineSearch):
    """The primal-dual algorithm with line search. It needs no ‖A‖.

        x⁺ = prox_{τf}(x − τA*y)
        from τ⁺ = τ√(1 + θ), with θ⁺ = τ⁺/τ:
            y⁺ = prox_{βτ⁺g*}(y + βτ⁺A(x⁺ + θ⁺(x⁺ − x)))
            accept if √β·τ⁺‖A*Δy‖ ≤ η‖Δy‖, else τ⁺ ← μτ⁺

    The ergodic gap falls as 1/N.

    Args:
        tau: the first primal step τ > 0. By default it comes from a cheap estimate of ‖A‖.
        sigma: the first dual step σ > 0, likewise.
        beta: the ratio β = σ/τ > 0. Given, or fixed by both steps, it stays; otherwise it adapts.
        mu: the factor μ in (0, 1) by which a rejected step shrinks.
        eta: the bound η in (0, 1) of the test. A smaller one accepts only shorter steps.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.PDAL(mu=0.5)).x.round(2))
        [ 2. -1.]
    """

    def start(self, s: Iterates) -> None:
        self._start_search(s, Trail(s), 1.0)

    def step(self, s: Iterates) -> None:
        v = Trail.of(s)
        primal = v.descend(s, growth := v.growth)
        dual = self._dual_step(s, v, first=growth * s.tau)
        if v.reweighted(s, primal, dual):
            v.theta = 1.0

    def _dual_step(self, s: Iterates, v: Trail, first: float) -> float:
        for tau in v.trials(s, first, self.mu):
            v.theta = tau / s.tau
            gain = v.attempt(s, v.extrapolated(s), tau)
            if math.sqrt(v.beta) * tau * gain <= self.eta:
                break
        return v.accept(s, tau)
