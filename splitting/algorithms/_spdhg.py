"""The stochastic primal-dual method of Chambolle, Ehrhardt, Richtárik and Schönlieb (2018)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators._runtime import Array, as_count, combine, work_like
from splitting._state import Iterates, Variables
from splitting.algorithms._rules._pieces import Piece, pieces_of
from splitting.algorithms._rules._primal_weight import SAFETY, PrimalWeight
from splitting.algorithms._rules._updates import evaluate
from splitting.algorithms._strategy import Strategy

#: Iterations after which z is computed afresh, since its updates gather round-off.
_REFRESH = 50


class _Sampled(Variables):
    """z = A*y and z̄, the pieces that each step takes, and those of which it draws one."""

    _saved = ("z", "z_bar", "primal_weight")

    def __init__(self, s: Iterates, subsets: int | None) -> None:
        super().__init__(s)
        self.always, self.drawn = pieces_of(self.work, subsets)
        self.z, self.z_bar = work_like(s.x).ravel(), work_like(s.x).ravel()
        evaluate(s.At(s.y), self.z)
        self.z_bar[:] = self.z
        # The bounds weigh a piece's ‖Δy‖² by 1/(pσ). In terms of pσ its norm is ‖Aᵢ‖/p.
        norms = [0.0] * len(self.work.blocks)
        for piece in self.always + self.drawn:
            norms[piece.block] = max(norms[piece.block], piece.norm / piece.chance)
        self.primal_weight = PrimalWeight(s, self.work, norms)

    def set_steps(self, s: Iterates) -> None:
        """Meet τ(Σ σᵢ‖Aᵢ‖² + σⱼ‖Aⱼ‖²/pⱼ) < 1, over the i that are always taken and for each j."""
        weights, norms = self.primal_weight.weights, self.primal_weight.norms
        share = math.sqrt(SAFETY)
        always, drawn = (
            [weights[piece.block] * norms[piece.block] for piece in pieces]
            for pieces in (self.always, self.drawn)
        )
        chances = {piece.block: piece.chance for piece in self.always + self.drawn}
        s.tau = share / (sum(always) + max(drawn))
        s.sigma = [share * w / norms[i] / chances[i] for i, w in enumerate(weights)]

    def ascend(self, s: Iterates, piece: Piece) -> tuple[Array, float]:
        """Take a piece's step in y. Return Aᵢ*Δyᵢ, and what the prox did."""
        y = s.y.ravel()
        old, new = y[piece.entries].copy(), np.empty(piece.A.forward.size, y.dtype)
        moved = piece.prox.ascend(old, piece.image(s.x), s.sigma[piece.block], new)
        y[piece.entries] = new
        return piece.A.adjoint.value(combine(new, 1.0, new, -1.0, old)), moved


@dataclass(frozen=True, kw_only=True)
class SPDHG(Strategy):
    """The stochastic primal-dual method. With z = A*y, and a piece i of g drawn with chance p:

        x⁺ = prox_{τf}(x − τz̄)
        yᵢ⁺ = prox_{σᵢgᵢ*}(yᵢ + σᵢAᵢx⁺)
        z⁺ = z + Aᵢ*Δyᵢ,   z̄ = z⁺ + Aᵢ*Δyᵢ/p

    The pieces are the terms, or their subsets. Stencils beside costlier operators join every step,
    with p = 1. One iteration draws as often as there are pieces. The steps adapt as in `Halpern`.

    Args:
        subsets: into how many pieces to divide a `Radon` by angle, or a matrix by rows; at least 1.
            By default a `Radon` has at most 30, and a matrix stays whole.
        seed: a whole number, at least 0. The draws depend only on it and the iteration's number.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.SPDHG(subsets=2)).x.round(2))
        [ 2. -1.]
    """

    subsets: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.subsets is not None:
            object.__setattr__(self, "subsets", as_count(self.subsets, "subsets", 1))
        object.__setattr__(self, "seed", as_count(self.seed, "seed"))

    def start(self, s: Iterates) -> None:
        _Sampled(s, self.subsets).set_steps(s)

    def step(self, s: Iterates) -> None:
        v, primal, dual = _Sampled.of(s), 0.0, 0.0
        draws = np.random.default_rng([self.seed, s.iteration])
        for i in draws.integers(len(v.drawn), size=len(v.drawn)):
            primal += s.f.descend(s.x, v.z_bar, s.tau, s.x)
            v.z_bar[:] = v.z
            for piece in (*v.always, v.drawn[i]):
                change, moved = v.ascend(s, piece)
                combine(v.z, 1.0, v.z, 1.0, change)
                combine(v.z_bar, 1.0, v.z_bar, 1 + 1 / piece.chance, change)
                dual += moved
        if s.iteration % _REFRESH == _REFRESH - 1:
            evaluate(s.At(s.y), v.z)
        if v.primal_weight.adapts(s, primal, dual):
            v.set_steps(s)
            v.restarted_at = s.iteration + 1
