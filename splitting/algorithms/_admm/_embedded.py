"""ADMM for deblurring: its step in x is one division under the FFT, at any boundary it embeds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operators._base import Filters
from operators._normal import Embedding, basis_for
from operators._runtime import LOCAL, Array, combine, sketch, sparing_memory, work_like
from proxes import Zero
from proxes._calculus._terms import Term
from splitting._state import Iterates, Variables
from splitting.algorithms._rules._epochs import Epochs, halfway
from splitting.algorithms._rules._scales import aim, secant
from splitting.algorithms._rules._updates import extrapolate
from splitting.algorithms._strategy import Progress, Strategy

_RELAXATION = 1.75  # fitted: blurs, against 1.0
#: The softest term's penalty, as a share of its curvature.
_SHARE = 2 / 3  # fitted: blurs, against 2.0
#: A stiffer term's penalty grows only as this power of its curvature.
_POWER = 0.8  # fitted: blurs, against 0.4
#: Bounds on a term's stiffness over the softest block's: a constraint shows none, or no end of it.
_IDLE, _RIGID = 0.1, 1e4


def filters_of(f: Term, blocks: Sequence[Term]) -> list[Filters]:
    """Return the filters of the blocks, and that of f unless it is 0, if one basis embeds all."""
    terms = blocks if type(f.h) is Zero else [*blocks, f]
    found = [own for term in terms if term.B.Y is LOCAL and (own := term.operator._filters())]
    return found if len(found) == len(terms) and basis_for(found) else []


@dataclass(frozen=True)
class EmbeddedADMM(Strategy):
    """Relaxed ADMM, with each Bᵢ as some rows of a periodic Cᵢ. The other rows count for nothing.

        ỹᵢ = prox_{ρᵢhᵢ*}(yᵢ + ρᵢBᵢx)
        x̃ = x − (Σ ρᵢCᵢ*Cᵢ)⁻¹ Σ Bᵢ*(2ỹᵢ − yᵢ)
        (x, y) ← (x, y) + α((x̃, ỹ) − (x, y))

    Those other rows have no duals, and so need no memory. f is a term too, with B = I.
    """

    @property
    def name(self) -> str:
        return "admm on a periodic embedding"

    def start(self, s: Iterates) -> None:
        _Relaxed(s).restore()

    @sparing_memory()  # the transforms allocate anyway
    def step(self, s: Iterates) -> None:
        v = _Relaxed.of(s)
        moved = s.g.ascend(v.y, s.A(v.x), s.sigma, s.y, extrapolate(v.y, 1.0))
        if v.u is not None:  # the copy of f lies in its domain, and so is the iterate
            s.f.ascend(v.x, v.u, s.tau, s.x)
        v.move(s)
        v.adapt(s, math.sqrt(moved))

    def _progress(self, s: Iterates) -> Progress:
        return Progress(cost=s.iteration * s.x.size * math.log2(s.x.size + 1))


class _Relaxed(Variables):
    """The relaxed x and y, the dual u of f unless that is 0, and the penalties."""

    _saved = ("x", "y", "u", "penalties", "_epochs", "_anchor", "_marks")

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        work, f = self.work, self.work.terms[0]
        filters = filters_of(f, work.blocks)
        self._state, self._terms = s, [*work.blocks, f][: len(filters)]
        self._embedding = Embedding(filters, s.x.shape, s.x.dtype)
        self._gains = np.array([symbol.max() or 1.0 for symbol in self._embedding.symbols], float)
        self.penalties = self._first_penalties(s.x)
        self.x, self.y = work_like(s.x, s.x), work_like(s.y, s.y)
        self.u = -np.asarray(s.At(s.y)) if f in self._terms else None
        self._epochs, self._anchor = Epochs(is_fixed=False), work_like(s.x)
        #: Sketches of the duals with which the epoch began. Its x is the anchor.
        self._marks: list[Array] = []

    def restore(self) -> None:
        """Set the steps, and the eigenvalues for the step in x, from the penalties."""
        s, count = self._state, len(self.work.blocks)
        self._inverse = self._embedding.inverse(self.penalties)
        s.sigma = self.penalties[:count] if count > 1 else self.penalties[0]
        s.tau = 1 / (
            self.penalties[-1] if self.u is not None else float(self._gains @ self.penalties)
        )

    def move(self, s: Iterates) -> None:
        """Take the step in x, and relax. The prox has left 2ỹ − y in place of y."""
        change = np.empty_like(s.x).ravel()
        self.work.adjoint.into(self.y.ravel(), change)
        if self.u is not None:
            apart = combine(np.empty_like(change), 1 / s.tau, self.x, -1 / s.tau, s.x)  # ũ − u
            combine(change, 1.0, combine(change, 1.0, change, 1.0, self.u), 2.0, apart)
            combine(self.u, 1.0, self.u, _RELAXATION, apart)
            del apart
        change = self._embedding.basis.multiplied(change, self._inverse)
        if self.u is None:
            combine(s.x, 1.0, self.x, -1.0, change)
        combine(self.x, 1.0, self.x, -_RELAXATION, change)
        combine(self.y, _RELAXATION - 1, self.y, 2 - _RELAXATION, s.y)

    def adapt(self, s: Iterates, residual: float) -> None:
        """After an epoch, move the penalties towards those for the curvatures ‖Δyᵢ‖/‖CᵢΔx‖."""
        epochs = self._epochs
        is_over = epochs.is_over(residual, s.iteration) and epochs.is_long_enough
        if self._marks and (epochs.is_settled or not is_over):
            return
        duals = *self.work.layout.split(s.y.ravel()), *([] if self.u is None else [self.u])
        before, self._marks, epochs.age = self._marks, [sketch(y) for y in duals], 0
        if before:  # the first step only shows where y belongs
            dy = [np.linalg.norm(a - b) for a, b in zip(before, self._marks, strict=True)]
            dz = self._embedding.lengths(combine(self._anchor, 1.0, s.x, -1.0, self._anchor))
            goals = self._balanced(np.divide(dy, dz)) or self.penalties
            pairs = zip(self.penalties, goals, strict=True)
            self.penalties = [rho * halfway(goal / rho) for rho, goal in pairs]
            epochs.updates, self.restarted_at = epochs.updates + 1, s.iteration + 1
            self.restore()
        self._anchor[...] = s.x

    def _first_penalties(self, like: Array) -> list[float]:
        """Return those for the curvatures between each term's minimiser and a fit to them all."""
        terms, embedding = self._terms, self._embedding
        weights = [
            0.0 if t.is_plain else 1 / gain
            for t, gain in zip(terms, self._gains.tolist(), strict=True)
        ]
        total = np.zeros_like(like)
        for term, weight in zip(terms, weights, strict=True):
            term.add_adjoint(weight * aim(term), total)
        x = embedding.basis.multiplied(total, embedding.inverse(weights)).reshape(like.shape)
        curvatures = np.array([secant(term, term.image(x)) for term in terms])
        return self._balanced(curvatures) or (1 / self._gains).tolist()

    def _balanced(self, curvatures: Array) -> list[float] | None:
        """Return the penalties for terms of these curvatures, unless no block shows one."""
        stiffness = curvatures * self._gains
        known = [c for c in stiffness[: len(self.work.blocks)] if 0 < c < math.inf]
        if not known:
            return None
        softest = min(known)
        ratios = np.nan_to_num(stiffness / softest, nan=1.0).clip(_IDLE, _RIGID)
        return (_SHARE * softest * np.minimum(ratios, ratios**_POWER) / self._gains).tolist()
