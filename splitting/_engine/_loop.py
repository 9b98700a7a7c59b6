"""The one loop. It owns stopping, history, callbacks, interrupts and averaging."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from operators._runtime import Array, CompileClock, Governor, NotFinite
from splitting._engine._averages import Averages
from splitting._engine._corrector import corrected
from splitting._engine._interrupt import Interrupt
from splitting._engine._progress import Show, progress_bar
from splitting._planning import _course
from splitting._planning._auto import Choice
from splitting._planning._forms import Form
from splitting._result import Result
from splitting._state import Snapshot, State
from splitting._stopping._advice import advice
from splitting._stopping._check import OptimalityCheck
from splitting._stopping._fixed_point import FixedPoint
from splitting._stopping._monitor import Monitor
from splitting.algorithms import ADMM
from splitting.algorithms._active_set import ActiveSet

#: Most iterations of an inner solver in one step. Later steps carry on, and limits get their turn.
_INNER_LIMIT = 2000


class Keeper(Protocol):
    """What saves a run."""

    @property
    def due(self) -> bool: ...

    def save(self) -> None: ...


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `solve` that do not depend on the algorithm."""

    tol: float
    max_iter: int
    atol: float = 0.0
    max_time: float | None = None
    callback: Callable[[Snapshot], object] | None = None
    progress: bool = False
    check_every: int | None = None
    average: bool = False
    #: Whether the start may already be a solution, and so is worth a test.
    warm: bool = False
    #: What earlier solves of a path have left.
    memory: dict[str, object] | None = None


class Run:
    """One solve, from its start to its result."""

    _saved = ("changed", "reason", "state", "monitor", "averages", "verdict")

    def __init__(
        self, form: Form, choice: Choice, start: tuple[Array, Array], settings: Settings
    ) -> None:
        self._started = time.perf_counter()
        #: Seconds spent before the checkpoint that this run resumes.
        self.earlier = 0.0
        #: The status with which a stopping test has ended the run.
        self.verdict: str | None = None
        #: False during an iteration or a test, when the state must not be saved.
        self._whole = True
        self._form, self.settings, self._changed = form, settings, False
        self.state = state = State(form.problem, *start, settings.tol)
        self.work = work = state._work
        work.memory = {} if settings.memory is None else settings.memory
        (self.strategy, self.reason), self._has_started = choice, False
        is_guess = settings.warm and settings.memory is not None
        # An active set corrects a path's guess in its first step, for less than a test would cost.
        is_warm = settings.warm and not (is_guess and isinstance(self.strategy, ActiveSet))
        if is_guess and is_warm and (better := corrected(work, state.x)):
            # The first test may well pass, and then the strategy's set-up would be wasted.
            state.x[...], state.y[...], work.inexact = *better, []
        else:
            self._start()
        self.first_strategy = self.strategy
        monitor = FixedPoint if work.has_denoiser else Monitor
        check = OptimalityCheck(state, work, settings.atol)
        self.monitor = monitor(check, settings.check_every, is_warm)
        self.averages = Averages(state) if settings.average else None

    @property
    def _is_free(self) -> bool:
        """Whether "auto" may still change course."""
        return bool(self.reason) and not isinstance(self.strategy, ADMM)

    def _start(self) -> None:
        early = _course.at_the_start(self.work, self.strategy) if self._is_free else None
        self._follow(early or Choice(self.strategy, self.reason))

    def _follow(self, choice: Choice) -> None:
        self._has_started = True
        self.strategy, self.reason = choice
        self.strategy.start(self.state)
        for prox in self.work.inexact:
            prox.rule = functools.partial(self.strategy._precision, self.state, self.settings.tol)
            prox.solver.core.limit = _INNER_LIMIT

    @property
    def changed(self) -> bool:
        """Whether "auto" has changed to ADMM. A checkpoint sets it, before the state."""
        return self._changed

    @changed.setter
    def changed(self, changed: bool) -> None:
        if changed:
            self._change(Choice(ADMM(), self.reason))

    def _change(self, choice: Choice | None) -> None:
        if choice:
            work = self.work
            work.inner_other, work.fresh_start = work.inner_iterations, self.state.iteration
            self._changed = True
            self._follow(choice)

    @property
    def seconds(self) -> float:
        """Time since the set-up began."""
        return self.earlier + time.perf_counter() - self._started

    def finish(self, compiling: CompileClock, checkpoint: Keeper | None = None) -> Result:
        """Iterate until there is a reason to stop."""
        governor, settings = Governor(), self.settings
        bar: contextlib.AbstractContextManager[Show | None] = contextlib.nullcontext()
        if settings.progress:
            bar = progress_bar(self.state.iteration, settings.max_iter, settings.tol)
        try:
            with bar as show, Interrupt() as interrupt:
                status = self._iterate(governor, compiling, show, interrupt, checkpoint)
        except KeyboardInterrupt:
            if self.work.Y.label:  # the other processes are somewhere else
                raise
            status = "interrupted"
        except NotFinite:  # a prox has overflowed on the way to another
            if self.work.Y.label:
                raise
            status, self.state.x[...] = "diverged", math.nan
        finally:
            governor.restore()
        if checkpoint and status != "diverged" and not self.work.agree(not self._whole):
            checkpoint.save()
        if status == "converged" and settings.callback is None:
            self.work.variables = None  # the search for a gap can use their memory
        status, message = self.monitor.close(status, self.seconds)
        if status in ("max_iter", "max_time") and settings.tol and not self.monitor.has_suspicion:
            left = self.monitor.forecast() if self.monitor.is_gaining else math.inf
            progress = self.state.iteration, left
            message += f"; {advice(status, self.strategy, bool(self.reason), self.work, *progress)}"
        return self._result(status, message)

    def _iterate(
        self,
        governor: Governor,
        compiling: CompileClock,
        show: Show | None,
        interrupt: Interrupt,
        checkpoint: Keeper | None,
    ) -> str:
        state, monitor, agree = self.state, self.monitor, self.work.agree
        settings = self.settings
        snapshot = Snapshot(state, self.work, self._form.restore)
        callback, anyone_calls = settings.callback, agree(settings.callback is not None)
        deadline = self._started + (math.inf if settings.max_time is None else settings.max_time)

        def is_late() -> bool:
            return time.perf_counter() >= deadline + compiling.seconds

        monitor.check.budget.is_late = lambda: agree(is_late() or interrupt.pending)
        while True:
            if self._wants_test() and not agree(interrupt.pending):
                self._whole = False
                self.verdict = self._test()
                self._whole = True
            if self.verdict:
                return self.verdict
            if state.iteration >= settings.max_iter:
                return "max_iter"
            late = is_late()
            if agree(late or interrupt.pending or bool(checkpoint and checkpoint.due)):
                if agree(interrupt.pending):
                    return "interrupted"
                if agree(late) or checkpoint is None:
                    return "max_time"
                checkpoint.save()
            self._whole = False
            if not self._has_started:
                self._start()
            self.strategy.step(state)
            state.iteration += 1
            governor.tick(time.perf_counter())
            if self.averages:
                weight = self.strategy._log_weight(state)
                self.averages.include(state, self.work.fresh_start, weight)
            self._whole = True
            if show:
                show(state.iteration, monitor.report)
            if anyone_calls:
                answer = callback(snapshot) if callback is not None else None
                if agree(isinstance(answer, bool | np.bool_) and bool(answer)):
                    return "callback"

    def _test(self) -> str | None:
        """Return a status if the solve should end. Otherwise "auto" may change course."""
        state, monitor = self.state, self.monitor
        each = _course.cheap_iteration_cost(self.work)
        each += self.strategy._extra_work(state) if self._has_started else 0.0
        monitor.check.budget.solving = state.iteration * each
        verdict = monitor.test(self.seconds)
        if not (self.settings.tol and self._has_started) or verdict not in (None, "precision"):
            return verdict
        if self.strategy._is_spent(state):
            return "precision"
        if self._is_free:  # round-off that stalls one method need not stall a direct one
            effort = _course.STALLED if verdict else self.strategy._effort(state)
            progress = state.iteration, monitor.forecast(), effort
            if choice := _course.after_a_test(self.work, self.strategy, *progress):
                self._change(choice)
                monitor.earliest_stall = 2 * state.iteration
                return None
        return verdict

    def _wants_test(self) -> bool:
        """Say whether to test now. A strategy may move a test that was not asked for."""
        state, strategy, settings = self.state, self.strategy, self.settings
        is_due = state.iteration >= self.monitor.due
        if settings.check_every or not (state.iteration and self._has_started):
            return is_due
        if is_due:
            return bool(settings.atol) or strategy._is_testable(state)
        return bool(settings.tol) and strategy._is_ready(state) and not self.monitor.is_current

    def _result(self, status: str, message: str) -> Result:
        state, report, restore = self.state, self.monitor.report, self._form.restore
        (x, y), ray = self.monitor.answer or (state.x, state.y), self.monitor.detector.ray
        return Result(
            x=x,
            y=restore(y),
            status=status,
            message=message,
            algorithm=self.strategy.name,
            reason=self.reason,
            objective=report.objective,
            gap=None if math.isnan(report.gap) else report.gap,
            bound=None if math.isnan(report.bound) else report.bound,
            violation=report.violation,
            iterations=state.iteration,
            backtracks=state.backtracks,
            inner_iterations=self.work.inner_iterations,
            seconds=self.seconds,
            history=self.monitor.history.columns(),
            ray=restore(ray) if ray is not None and status == "infeasible" else ray,
            x_average=self.averages.x if self.averages else None,
            y_average=restore(self.averages.y) if self.averages else None,
        )
