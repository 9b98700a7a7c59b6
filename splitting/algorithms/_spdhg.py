"""The stochastic primal-dual method of Chambolle, Ehrhardt, Richtárik and Schönlieb (2018)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators._runtime import Arguments, Kernel, as_count, load, store, work_like
from proxes._prox import Mix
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
        self.z, self.z_bar, self._image = (work_like(s.x).ravel() for _ in range(3))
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

    def ascend(self, s: Iterates, piece: Piece) -> float:
        """Take a piece's step in y, leave Δyᵢ in its `change`, and return what the prox did."""
        y, sigma = s.y.ravel(), s.sigma[piece.block]
        own = y[piece.entries]
        moved = piece.prox.ascend(own, piece.image(s.x), sigma, own, Mix(piece.change, 1.0, -1.0))
        if not isinstance(piece.entries, slice):  # it was a copy
            y[piece.entries] = own
        return moved

    def follow(self, drawn: Piece) -> None:
        """Set z⁺ = z + Σ Aᵢ*Δyᵢ and z̄ = z⁺ + Σ Aᵢ*Δyᵢ/pᵢ, over the pieces of this step."""
        for i, piece in enumerate(self.always):
            (piece.A.adjoint.add if i else piece.A.adjoint.into)(piece.change, self.z_bar)
        drawn.A.adjoint.into(drawn.change, self._image)
        size, has_others = self.z.size, bool(self.always)
        _follow(size, size, self.z, self.z_bar, self._image, 1 / drawn.chance, has_others)


@Kernel
def _follow(lo: int, hi: int, args: Arguments) -> float:
    """Do that in one pass. z̄ comes with the sum over the pieces that are always taken, if any."""
    z, z_bar, drawn, times, has_others = args
    for j in range(lo, hi):
        others = load(z_bar, j) if has_others else 0.0
        new = load(z, j) + others + load(drawn, j)
        store(z, j, new)
        store(z_bar, j, new + others + times * load(drawn, j))
    return 0.0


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
            dual += sum(v.ascend(s, piece) for piece in (*v.always, v.drawn[i]))
            v.follow(v.drawn[i])
        if s.iteration % _REFRESH == _REFRESH - 1:
            evaluate(s.At(s.y), v.z)
        if v.primal_weight.adapts(s, primal, dual):
            v.set_steps(s)
            v.restarted_at = s.iteration + 1
