"""Who decides which strategy runs: the user once, or "auto" after each check."""

from __future__ import annotations

import functools
import math

from operators._costs import FACTORISATION
from splitting._planning import _switching
from splitting._state import State
from splitting.algorithms import ADMM, PDAL, Halpern, Strategy
from splitting.algorithms._interior import InteriorPoint
from splitting.algorithms._registry import options_of
from splitting.algorithms._relaxed import RelaxedPDA, streams
from splitting.algorithms._strategy import Progress

#: Most iterations of an inner solver in one step. Later steps carry on, and limits get their turn.
_INNER_LIMIT = 2000
#: The iterations that ADMM gets as a shortcut: more than it needs for nearly all small problems.
_PATIENCE = 2500


class Policy:
    """Runs the strategy that the user has named. No check changes its iterates."""

    _saved: tuple[str, ...] = ()

    def __init__(self, strategy: Strategy, reason: str = "") -> None:
        self.strategy, self.reason, self.has_switched = strategy, reason, False

    def adopt(self, strategy: Strategy, reason: str) -> None:
        """Take another strategy, before it starts."""
        self.strategy, self.reason = strategy, reason

    def start(self, state: State) -> None:
        """Start the strategy, and let it set the precision of the iterative proxes."""
        self._state, self._work = state, state._work
        self.strategy.start(state)
        for prox in self._work.inexact:
            prox.rule = functools.partial(self.strategy._precision, state, self._work.tol)
            prox.solver.core.limit = _INNER_LIMIT

    def show(self) -> None:
        """Bring the state's x and y up to date. Every process must call it."""
        self.strategy._show(self._state)

    def revise(
        self, progress: Progress, left: float, is_stalled: bool, only_dual_fails: bool
    ) -> bool:
        """Say whether a new strategy takes over, after a check that has not passed.

        The check expects so many iterations to be `left`. If `only_dual_fails`, longer primal steps
        would pass it sooner.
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
    """Starts with a strategy whose iterations are cheap, and switches to ADMM where that pays.

    A *shortcut* takes the place of the first choice only to be quicker. If it fails, that runs.
    """

    _saved = ("reason", "has_switched", "_gave_up_at")

    def start(self, state: State) -> None:
        work, first = state._work, (self.strategy, self.reason)
        #: The first choice while a shortcut runs, and the iteration at which that was given up.
        self._first: tuple[Strategy, str] | None = None
        self._gave_up_at = 0
        is_free, is_cheap = type(self.strategy) is not ADMM, type(self.strategy) in (PDAL, Halpern)
        if is_free and (reason := _switching.for_a_semidefinite_program(work)):
            self._first = ADMM(), "it is a semidefinite program"
            self.adopt(InteriorPoint(), reason)
        elif is_free and (reason := _switching.at_the_start(work, self.strategy)):
            self.adopt(ADMM(), reason)
        elif is_cheap and (reason := _switching.for_a_small_problem(work)):
            self._first = first
            self.adopt(ADMM(), reason)
        elif is_cheap and streams(work):
            self._first, is_anchored = first, isinstance(self.strategy, Halpern)
            self.adopt(RelaxedPDA(is_anchored), f"{self.reason}, and the image is large")
        super().start(state)

    def revise(
        self, progress: Progress, left: float, is_stalled: bool, only_dual_fails: bool
    ) -> bool:
        state = self._state
        self.strategy._lengthen_tau(state, only_dual_fails)
        method = self._rival(progress, left, is_stalled)
        is_slow = isinstance(self.strategy, ADMM) and state.iteration >= _PATIENCE
        if self._first and (is_stalled or is_slow or method):
            self._gave_up_at = state.iteration
            self._give_up()
        elif method:
            slow = f"{self.strategy.name} was slow after {state.iteration:,} iterations"
            self.reason, self.has_switched = f"{slow}, and {method} costs less", True
            self._switch()
        else:
            return False
        return True

    def _rival(self, progress: Progress, left: float, is_stalled: bool) -> str | None:
        """Name the direct method with which ADMM would now cost less."""
        is_direct = isinstance(self.strategy, ADMM | InteriorPoint)
        if is_direct or progress.is_exhausted or progress.proves:
            return None
        # Round-off that stalls one method need not stall a direct one.
        stuck = math.inf if progress.is_stationary else progress.cost
        spent = FACTORISATION if is_stalled else stuck
        done = self._state.iteration - self._gave_up_at
        return _switching.after_a_check(self._work, done, left, spent)

    def _give_up(self) -> None:
        assert self._first
        first, reason = self._first
        failed = f"{self.strategy.name} had not finished after {self._gave_up_at:,} iterations"
        self.adopt(first, f"{reason}, and {failed}")
        self._first = None
        self._work.unbind()
        super().start(self._state)

    def _switch(self) -> None:
        self.strategy, self._work.inner_count = ADMM(), self._work.inner_iterations
        super().start(self._state)

    def restore(self) -> None:
        """Repeat the changes that a checkpoint has recorded."""
        reason = self.reason
        if self._gave_up_at:
            self._give_up()
        if self.has_switched:
            self._switch()
        self.reason = reason

    def advice(self) -> str:
        if not isinstance(self.strategy, ADMM) and _switching.applies(self._work):
            return 'try the algorithm "admm", or a larger tol'
        return "try data that are centred and of like sizes, or a larger tol"
