"""Who decides which strategy runs: the user once, or "auto" after each check."""

from __future__ import annotations

import functools
import math

from operators._costs import FACTORISATION
from splitting._planning import _switching
from splitting._state import State
from splitting.algorithms import ADMM, Strategy
from splitting.algorithms._registry import options_of
from splitting.algorithms._rules._primal_weight import PrimalWeight
from splitting.algorithms._strategy import Progress

#: Most iterations of an inner solver in one step. Later steps carry on, and limits get their turn.
_INNER_LIMIT = 2000


class Policy:
    """Runs the strategy that the user has named. No check changes its iterates."""

    _saved: tuple[str, ...] = ()

    def __init__(self, strategy: Strategy, reason: str = "") -> None:
        self.strategy, self.reason, self.has_switched = strategy, reason, False

    def start(self, state: State) -> None:
        """Start the strategy, and let it set the precision of the iterative proxes."""
        self._state, self._work = state, state._work
        self.strategy.start(state)
        for prox in self._work.inexact:
            prox.rule = functools.partial(self.strategy._precision, state, self._work.tol)
            prox.solver.core.limit = _INNER_LIMIT

    def revise(self, progress: Progress, left: float, is_stalled: bool, needs_tau: bool) -> bool:
        """Say whether a new strategy takes over, after a check that has not passed.

        The check expects so many iterations to be `left`. It `needs_tau` if only its dual residual
        has failed, which longer primal steps would cancel sooner.
        """
        return False

    def advice(self) -> str:
        """Return what to try if progress is slow."""
        if steps := [
            name for name in ("tau", "sigma", "beta") if name in options_of(self.strategy)
        ]:
            return f"try it without {' and '.join(steps)}, so that the steps adapt"
        return 'try the algorithm "auto", or a larger tol'


class Auto(Policy):
    """Starts with a strategy whose iterations are cheap, and switches to ADMM where that pays."""

    _saved = ("reason", "has_switched")

    def start(self, state: State) -> None:
        if not isinstance(self.strategy, ADMM) and (
            reason := _switching.at_the_start(state._work, self.strategy)
        ):
            self.strategy, self.reason = ADMM(), reason
        super().start(state)

    def revise(self, progress: Progress, left: float, is_stalled: bool, needs_tau: bool) -> bool:
        if isinstance(weight := getattr(self._work.variables, "primal_weight", None), PrimalWeight):
            weight.lengthen_tau(needs_tau)
        if isinstance(self.strategy, ADMM) or progress.is_exhausted:
            return False
        # Round-off that stalls one method need not stall a direct one.
        spent = (
            FACTORISATION if is_stalled else math.inf if progress.is_stationary else progress.work
        )
        if method := _switching.after_a_check(self._work, self._state.iteration, left, spent):
            slow = f"{self.strategy.name} was slow after {self._state.iteration:,} iterations"
            self.reason, self.has_switched = f"{slow}, and {method} costs less", True
            self.restore()
        return self.has_switched

    def restore(self) -> None:
        """Start ADMM from the present iterate, if the run has switched to it."""
        if self.has_switched:
            self.strategy, self._work.inner_count = ADMM(), self._work.inner_iterations
            super().start(self._state)

    def advice(self) -> str:
        if not isinstance(self.strategy, ADMM) and _switching.applies(self._work):
            return 'try the algorithm "admm", or a larger tol'
        return "try data that are centred and of like sizes, or a larger tol"
