"""The primal-dual step on large arrays, where an iteration costs what it reads and writes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators._normal._embedding import Embedding, basis_for
from operators._runtime import LOCAL, DType, work_like
from proxes._inexact._metric import EUCLIDEAN
from proxes._prox import Mix, Reflection
from splitting._state import Iterates, Variables, Workspace
from splitting._state._summand import adjoint_sum
from splitting.algorithms._rules._hidden import Hidden
from splitting.algorithms._rules._primal_weight import PrimalWeight
from splitting.algorithms._rules._updates import extrapolate, reflect_towards, relax
from splitting.algorithms._strategy import Strategy

_RELAXATION = 1.75  # fitted: large, against 1.0


def streams(work: Workspace) -> bool:
    """Say whether the arrays are large, and each half of a step is a pass or two over them."""

    def is_light() -> bool:
        operators = all(b.B.forward.cheap or b.B.traits.frames[0] for b in work.blocks)
        proxes = (term.bind(EUCLIDEAN, conjugate=i > 0) for i, term in enumerate(work.terms))
        is_ours = work.A.traits.trusted and any(block.B.traits.even for block in work.blocks)
        return operators and is_ours and not work.cache.factors and all(p._is_fused for p in proxes)

    return work.is_large and not work.any_rank(not is_light())


def _overlap(work: Workspace, norms: list[float]) -> float:
    """Bound ‖Σ Aᵢ*Aᵢ/‖Aᵢ‖²‖. It is about 1 for a blur and a gradient, which pass other waves."""
    filters = [own for b in work.blocks if b.B.Y is LOCAL and (own := b.operator._filters())]
    if not (1 < len(filters) == len(norms) and basis_for(filters) and work.dtype.kind == "f"):
        return math.inf
    symbols = Embedding(filters, work.A.in_shape, work.dtype).symbols
    return float(np.max(sum(symbol / n**2 for symbol, n in zip(symbols, norms, strict=True))))


class _Streams(Variables):
    """The point u that T is applied to. The primal weight holds the anchor, and counts j."""

    _saved = ("is_single", "is_shown", "is_fresh", "is_landing")
    _saved_last = ("u", "primal_weight")

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        work = self.work
        norms = work.cache.norms = work.cache.norms or [block.B.norm for block in work.blocks]
        self.primal_weight = PrimalWeight(s, work, norms)
        self._overlap = _overlap(work, self.primal_weight.norms)
        self._set_steps(s)
        #: Whether u is in single precision, the state is up to date, and no step has been taken.
        self.is_single = self.is_shown = self.is_fresh = True
        #: Whether the next step ends the epoch, at T(u). Only there does x rest on a kink.
        self.is_landing = False
        self._take(s, s, np.dtype(np.complex64 if work.dtype.kind == "c" else np.float32))

    def _set_steps(self, s: Iterates) -> None:
        """Take those of `Halpern`, unless each block can have the share of the largest for less."""
        s.tau, s.sigma = self.primal_weight.steps()
        norms = np.array(self.primal_weight.norms)
        shares = s.tau * norms**2 * s.sigma
        if (bound := self._overlap * shares.max()) < shares.sum():
            longer = math.sqrt(shares.sum() / bound)
            s.tau, s.sigma = longer * s.tau, (longer * shares.max() / shares * s.sigma).tolist()

    def _take(self, s: Iterates, point: Iterates, dtype: DType) -> None:
        self.u = Hidden(s, point, dtype)
        self.primal_weight.move_to(self.u._work)

    def restore(self) -> None:
        if not self.is_single:
            self._take(self.u.original, self.u, self.work.dtype)

    def adapt(self, s: Iterates, primal: float, dual: float) -> None:
        """End an epoch, or single precision, after a step whose proxes returned these moves."""
        u, self.is_shown = self.u, False
        is_coarse = u.is_too_coarse(primal, dual, self.primal_weight.epochs.age == 0)
        if is_coarse:
            # Rounding may have spoilt a start that was nearly a solution, or have overflowed.
            is_lost = self.is_fresh or not math.isfinite(u._work.X.norm(u.x) + u._work.Y.norm(u.y))
            self.is_single = False
            self._take(s, s if is_lost else u, self.work.dtype)
            if is_lost:
                self.primal_weight.begin_epoch(self.u)
        elif self.is_landing:
            self.primal_weight.restart(u, primal, dual)
            self._set_steps(s)
            self.restarted_at, self.is_landing = s.iteration + 1, False
        else:
            self.is_landing = self.primal_weight.is_over(u, primal, dual)
        self.is_fresh = False


@dataclass(frozen=True)
class RelaxedPDA(Strategy):
    """With T one PDA step, u⁺ = u + ρ(T(u) − u); or if it is `anchored`, the step of `Halpern`.

    Only u is stored. The iterate is T(u), which is computed when something looks at it.
    """

    anchored: bool

    _check_cost = 15

    @property
    def name(self) -> str:
        return "anchored pda" if self.anchored else "relaxed pda"

    def start(self, s: Iterates) -> None:
        _Streams(s)

    def step(self, s: Iterates) -> None:
        v = _Streams.of(s)
        u, (next_x, next_y) = v.u, self._updates(v)
        primal = u.f.descend(u.x, u.At(u.y), s.tau, Reflection(u.x_bar), next_x)
        dual = u.g.ascend(u.y, u.A(u.x_bar), s.sigma, None, next_y)
        v.adapt(s, primal, dual)

    def _updates(self, v: _Streams) -> tuple[Mix, Mix]:
        u, anchor = v.u, v.primal_weight
        if not self.anchored:
            rho = 1.0 if v.is_landing else _RELAXATION
            return relax(u.x, rho), relax(u.y, rho)
        if v.is_landing:  # by the same kernel
            return Mix(u.x, 1.0, 0.0, 0.0, anchor.x), Mix(u.y, 1.0, 0.0, 0.0, anchor.y)
        share = 1 / (anchor.epochs.age + 2)
        return reflect_towards(u.x, anchor.x, share), reflect_towards(u.y, anchor.y, share)

    def _show(self, s: Iterates) -> None:
        v = _Streams.of(s)
        if not v.is_shown:
            s.x[...], s.y[...] = v.u.x, v.u.y
            x_bar = v.u.x_bar if v.u.x_bar.dtype == s.x.dtype else work_like(s.x)
            # Term by term, as the checks do it, so that less must be compiled.
            Aty = adjoint_sum(v.work.blocks, v.work.layout.split(s.y.ravel()), s.x)
            s.f.descend(s.x, Aty, s.tau, s.x, extrapolate(x_bar, 1.0))
            s.g.ascend(s.y, s.A(x_bar), s.sigma, s.y)
            v.is_shown = True

    def _lengthen_tau(self, s: Iterates, is_wanted: bool) -> None:
        _Streams.of(s).primal_weight.lengthen_tau(is_wanted)
