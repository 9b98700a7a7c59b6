"""Restarted, reflected Halpern iteration on the primal-dual step (Lu and Yang, 2024)."""

from __future__ import annotations

from dataclasses import dataclass

from operators._runtime import work_like
from splitting._state import Iterates, Variables
from splitting.algorithms._rules._equilibrate import equilibrate
from splitting.algorithms._rules._primal_weight import PrimalWeight
from splitting.algorithms._rules._updates import blend, extrapolate, reflect_towards
from splitting.algorithms._strategy import Strategy, option


class _Anchored(Variables):
    """The point (u, v) that T is applied to. The primal weight holds the anchor, and counts j."""

    def __init__(self, s: Iterates, equilibrated: bool, beta: float | None) -> None:
        super().__init__(s)
        work = self.work
        blocks = equilibrate(work) if equilibrated else [block.B for block in work.blocks]
        norms = work.cache.norms = work.cache.norms or [A.norm for A in blocks]
        weights = [beta**0.5] * len(norms) if beta else None
        self.primal_weight = PrimalWeight(s, work, norms, weights)
        self.u, self.v, self.x_bar = work_like(s.x), work_like(s.y), work_like(s.x)

    def restart(self, s: Iterates) -> None:
        s.tau, s.sigma = self.primal_weight.steps()
        self.u[...], self.v[...] = s.x, s.y


@dataclass(frozen=True, kw_only=True)
class Halpern(Strategy):
    """The tuning-free method. With T one PDA step, and u₀ the point of the last restart,

        u⁺ = (j + 1)/(j + 2)·(2T(u) − u) + u₀/(j + 2).

    It reports T(u), and restarts there. Each block Aᵢ has its own dual step σᵢ = sωᵢ/‖Aᵢ‖, with
    τ = s/Σωᵢ‖Aᵢ‖ and s just below 1, and the weights ωᵢ adapt at each restart. The fixed-point
    residual falls as 1/j, and linearly on piecewise linear-quadratic problems.

    Args:
        beta: a first guess at σ/τ, above 0. By default it comes from the problem.
        equilibrate: whether to equilibrate explicit matrices.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.Halpern()).x.round(2))
        [ 2. -1.]
    """

    beta: float | None = option()
    equilibrate: bool = True

    def start(self, s: Iterates) -> None:
        _Anchored(s, self.equilibrate, self.beta).restart(s)

    def step(self, s: Iterates) -> None:
        w = _Anchored.of(s)
        anchor, share = w.primal_weight, 1 / (w.primal_weight.epochs.age + 2)
        primal = s.f.descend(w.u, s.At(w.v), s.tau, s.x, extrapolate(w.x_bar, 1.0))
        dual = s.g.ascend(w.v, s.A(w.x_bar), s.sigma, s.y, reflect_towards(w.v, anchor.y, share))
        blend(w.u, w.x_bar, anchor.x, share)
        if w.primal_weight.restarts(s, primal, dual):
            w.restart(s)

    def _lengthen_tau(self, s: Iterates, is_wanted: bool) -> None:
        _Anchored.of(s).primal_weight.lengthen_tau(is_wanted)
