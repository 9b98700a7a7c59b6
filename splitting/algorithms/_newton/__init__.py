"""Newton's methods for fits: a loss of a stored matrix's predictions, and a penalty."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from operators._runtime import LOCAL
from splitting._state import Iterates
from splitting.algorithms._newton._descent import CLAIMS, Descent
from splitting.algorithms._newton._form import as_fit
from splitting.algorithms._newton._loss import Envelope, Loss
from splitting.algorithms._strategy import Progress, Strategy

#: After this much work in subproblems, and so many products, another method may do better.
_WORK, _PRODUCTS = 2e8, 2000
#: The same after so many steps, on a smooth loss and on an envelope.
_STEPS = 50, 300
#: A subproblem is solved once a step gains this share of what the multipliers would.
_SOLVED = 0.03
#: What σ is multiplied by after a subproblem of at most so many steps.
_GROWTH = {1: 10.0, 12: 3.0, 25: 1.5}


class Fitting(Strategy):
    """What the two share. They ask for a check when they expect it to prove their answer."""

    #: Whether it is meant for kinks in the loss, and for penalties that couple entries.
    _is_semismooth: ClassVar[bool]

    def start(self, s: Iterates) -> None:
        work = s._work
        if isinstance(fit := as_fit(work.terms[0], work.blocks, work.dtype), str):
            raise ValueError(f'{self.name} needs {fit}. "auto" chooses an algorithm that fits')
        traits = fit.loss.traits
        if fit.is_smooth:
            Descent(s, fit, Loss(fit.loss), sweeps=not self._is_semismooth)
        elif self._is_semismooth or not traits.builtin or traits.finite is None:  # a user's
            Descent(s, fit, Envelope(fit.loss, np.empty(0), 1.0), sweeps=True)
        else:
            needs = f"a loss with a gradient, and {fit.loss.h!r} has none"
            raise ValueError(f'{self.name} needs {needs}. "ssnal" needs only its prox')

    def step(self, s: Iterates) -> None:
        v = Descent.of(s)
        if v.is_stationary:
            return
        if not v.x.size:
            v.begin(s)
        W = v.loss.hessian(v.z)
        direction = v.direction(W)
        v.conclude(s, direction, move := v.search(direction, W))
        if not isinstance(loss := v.loss, Envelope):
            return
        reward = LOCAL.distance(v.u, loss.y) ** 2 / loss.sigma
        if move.gain <= _SOLVED * reward or move.is_round_off or not move.length:
            steps, v.restarted_at = s.iteration + 1 - v.restarted_at, s.iteration + 1
            loss.advance(v.u, next((by for most, by in _GROWTH.items() if steps <= most), 1.0))
            v.renew()

    def _is_hopeful(self, s: Iterates) -> bool:
        v = Descent.of(s)
        is_quick = (
            s.iteration < _STEPS[isinstance(v.loss, Envelope)]
            and v.spent < _WORK + _PRODUCTS * v.A.cost
        )
        is_close = v.claimed == s.iteration
        return (is_quick or is_close) and v.claims < CLAIMS and not v.is_stationary

    def _wants_check(self, s: Iterates, is_due: bool) -> bool:
        v = Descent.of(s)
        # A path's guess can only be right where the solution is piecewise linear in the weight.
        is_curved = v.fit.is_smooth and not v.loss.is_quadratic
        is_open = not self._is_hopeful(s) if s.iteration else not is_curved
        return (is_due and is_open) or v.claimed == s.iteration

    def _progress(self, s: Iterates) -> Progress:
        v = Descent.of(s)
        proves = self._is_hopeful(s) and all(t.traits.has_conjugate for t in v.work.terms)
        # In single precision a further gain would come from the rounding of parallel columns.
        is_exhausted = v.is_stationary and v.work.eps > 1e-10
        return Progress(v.spent, v.is_stationary, is_exhausted, proves)

    def _log_weight(self, s: Iterates) -> float:
        return 0.0


@dataclass(frozen=True)
class ProxNewton(Fitting):
    """The proximal Newton method, for a smooth loss beside a penalty on entries or groups.

    With z = Ax and W = ∇²g(z):

        d = argmin ⟨∇g(z), Ad⟩ + ⟨Ad, W·Ad⟩/2 + f(x + d)
        x⁺ = x + t·d,   for a t that a line search finds
        y⁺ = ∇g(z) + W·Ad

    d moves only a working set of the columns. It comes from coordinate descent, from a linear solve
    if f is quadratic, and from semismooth Newton steps for groups or where descent is slow.
    A loss of your own that has no `lipschitz` is taken by its prox, as in `SSNAL`.
    A must be a stored real matrix in one process, and there must be no other term.

    Examples:
        >>> counts, ones = [1.0, 2.0, 6.0], np.ones((3, 1))
        >>> result = sp.solve(sp.Poisson(data=counts) @ ones, sp.ProxNewton())
        >>> print(np.exp(result.x).round(2))  # the mean count
        [3.]
    """

    _is_semismooth = False


class ActiveSet(ProxNewton):
    """The same for least squares, where W is constant and one step solves the working set."""

    @property
    def name(self) -> str:
        return "active set"


@dataclass(frozen=True)
class SSNAL(Fitting):
    """Semismooth Newton on the augmented Lagrangian, for kinks in the loss or a coupling penalty.

    It is the proximal point method with a growing step σ (Li, Sun and Toh, 2018). A loss with kinks
    is replaced by its envelope, on which an iteration is one step of `ProxNewton`:

        x⁺ ≈ argmin f(x) + min_w g(w) + ⟨y, Ax − w⟩ + σ‖Ax − w‖²/2
        y⁺ = prox_{σg*}(y + σAx⁺)

    Beside a smooth loss the roles are exchanged, and Newton's equations have the matrix
    I + σAJA*, with J the derivative of the prox of f. Only active columns or clusters enter it.
    A must be a stored real matrix in one process, and there must be no other term.

    Examples:
        >>> result = sp.solve(sp.L1(center=[1.0, 2.0, 6.0]) @ np.ones((3, 1)), sp.SSNAL())
        >>> print(result.x.round(3))  # the median
        [2.]
    """

    _is_semismooth = True
