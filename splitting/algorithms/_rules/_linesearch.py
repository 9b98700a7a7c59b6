"""The backtracking that PDAL and the golden ratio methods share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from operators._runtime import Array, Product, work_like
from proxes._inexact._metric import EUCLIDEAN
from splitting._state import Iterates, Workspace
from splitting.algorithms._rules._equilibrate import equilibrate
from splitting.algorithms._rules._mirror import first_weight
from splitting.algorithms._rules._primal_weight import PrimalWeight
from splitting.algorithms._rules._ramp import Ramp, takes_ramp
from splitting.algorithms._rules._scales import metric_norm
from splitting.algorithms._rules._steps import Ratio, Stepped
from splitting.algorithms._strategy import option

#: While Δy = 0 every step passes, so τ is capped at this many times the safe step.
_CAP = 1e4


class Search(Ratio):
    """The variables of a line search. It keeps A*y, and holds a trial apart until it passes."""

    def __init__(self, s: Iterates, gamma: float = 0.0) -> None:
        super().__init__(s, gamma)
        self.y_trial, self.Aty, self.Aty_trial = work_like(s.y), work_like(s.x), work_like(s.x)
        #: The largest ‖A*Δy‖_{S⁻¹}/‖Δy‖_T seen so far: about the norm of A.
        self.gain = 1.0
        #: A recent ‖y‖_T, and what the last trial's prox returned.
        self.y_norm = self.moved = 0.0

    def trials(self, s: Iterates, first: float, mu: float) -> Iterator[float]:
        """Yield the steps first, μ·first, μ²·first, …, and count the backtracks."""
        if s.iteration % 16 == 1:  # it only sets the level of round-off
            self.y_norm = metric_norm(self.work.Y, self.work.T, s.y)
        if self.work.has_denoiser:  # the step sets its strength, and so must come to rest
            first = min(first, s.tau)
        tau = min(first, _CAP / (math.sqrt(self.beta) * self.gain))
        while True:
            yield tau
            tau *= mu
            s.backtracks += 1

    def attempt(self, s: Iterates, w: Array | Product, tau: float) -> float:
        """Try y⁺ = prox^T_{βτg*}(y + βτT⁻¹w), and return ‖A*Δy‖_{S⁻¹}/‖Δy‖_T."""
        self.moved = s.g.ascend(s.y, w, self.dual_steps(tau), self.y_trial)
        dy = math.sqrt(self.beta * tau * self.work.Y.total(self.moved))
        change = self.adjoint_change(self.y_trial)
        if not 0 < dy < math.inf or not math.isfinite(change):
            return 0.0
        # Once Δy is round-off, so is A*y⁺ − A*y, and only the gain seen before can be trusted.
        gain = change / dy if dy > 100 * self.work.eps * self.y_norm else self.gain
        self.gain = max(self.gain, gain)
        return gain

    def accept(self, s: Iterates, tau: float) -> float:
        """Make the last trial the iterate, and return what its prox returned."""
        s.y, self.y_trial = self.y_trial, s.y
        self.Aty, self.Aty_trial = self.Aty_trial, self.Aty
        s.tau, s.sigma = tau, self.dual_steps(tau)
        return self.moved

    def adjoint_change(self, y: Array) -> float:
        """Set `Aty_trial` to A*y, and return its distance from `Aty` in the norm of S⁻¹."""
        work, new, old = self.work, self.Aty_trial.ravel(), self.Aty.ravel()
        inverse = work.S.inverse
        if inverse.is_diagonal:
            squares = work.adjoint.compared(y.ravel(), new, old, inverse.values)
            return math.sqrt(work.X.total(squares))
        work.adjoint.into(y.ravel(), new)
        return inverse.distance(work.X, new, old)


@dataclass(frozen=True, kw_only=True)
class LineSearch(Stepped):
    """A strategy that shrinks a trial step by `mu` until the dual step passes a test.

    `tau` is the first step. With `beta` given, σ/τ stays fixed as published; otherwise it adapts.
    With no step and no metric given, the blocks of A are weighted and equilibrated as in `Halpern`.
    """

    mu: float = option(0.7, 0, 1)
    eta: float = option(0.99, 0, 1)

    #: Whether it may choose diagonal metrics of its own, when it is given no step and no metric.
    _rescales: ClassVar[bool] = True

    def _may_rescale(self, work: Workspace) -> bool:
        return self._rescales and not any(self._given()) and work.S is work.T is EUCLIDEAN

    def _ramp(self, work: Workspace) -> Ramp | None:
        """Take the ramp filter as the dual metric, if that is free and a block has one."""
        return Ramp(work) if self._may_rescale(work) and any(map(takes_ramp, work.blocks)) else None

    def _start_search(
        self,
        s: Iterates,
        v: Search,
        limit: float,
        ratio: float | None = None,
        ramp: Ramp | None = None,
    ) -> None:
        """Set β and τ₀ = √(limit/β)·‖d‖_T/‖A*d‖_{S⁻¹} for a seeded random d. ‖A‖ is not needed.

        A β that is not given is `ratio`, or else adapts.
        """
        work, (tau, sigma, beta) = v.work, self._given()
        beta = beta or ratio
        if ramp or (not ratio and self._may_rescale(work)):
            norms = ramp.norms if ramp else [A.rough_norm for A in equilibrate(work)]
            v.primal_weight = PrimalWeight(s, work, norms, ramp.weights if ramp else None)
            v.gain, beta = max(v.primal_weight.norms), v.primal_weight.value**2
        else:
            d = work.Y.random(s.y.shape, s.y.dtype)
            v.gain = v.adjoint_change(d) / work.T.distance(work.Y, d, np.zeros_like(d)) or 1.0
        if beta is None:
            beta = first_weight(s, work, v.gain) ** 2
            v.primal_weight = PrimalWeight(s, work, [v.gain], [math.sqrt(beta)])
        v.beta, v.y_norm = beta, metric_norm(work.Y, work.T, s.y)
        s.tau = tau or (sigma / beta if sigma else math.sqrt(limit / beta) / v.gain)
        s.sigma = v.dual_steps(s.tau)
        if work.any_rank(bool(s.y.any())):
            work.adjoint.into(s.y.ravel(), v.Aty.ravel())
