"""The one loop: run the strategy until a check is due, check, and decide."""

from __future__ import annotations

import contextlib
import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from operators._runtime import Array, CompileClock, NotFinite, ThreadTuner, sparing_memory
from splitting._engine._averages import Averages
from splitting._engine._interrupt import Interrupt
from splitting._engine._progress import progress_bar
from splitting._engine._schedule import Schedule
from splitting._engine._warm_start import WarmStart
from splitting._planning._plan import Plan
from splitting._result import Result
from splitting._state import Snapshot, State
from splitting._stopping._fixed_point import FixedPointMonitor
from splitting._stopping._monitor import Monitor
from splitting._stopping._settling import Settling

if TYPE_CHECKING:
    from splitting._engine._checkpoint import Checkpointer

Show: TypeAlias = Callable[[int], None]


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `solve` that do not depend on the algorithm."""

    tol: float
    atol: float
    xtol: float
    max_iter: int
    max_time: float
    callback: Callable[[Snapshot], object] | None
    progress: bool
    check_every: int | None
    average: bool
    #: Whether both x0 and y0 are given, so that the start may already be a solution.
    is_warm: bool


class Run:
    """One solve, from its start to its result."""

    _saved = ("policy", "state", "monitor", "schedule", "averages", "verdict")

    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        warm_start: WarmStart | None,
        start: tuple[Array, Array],
    ) -> None:
        #: When the set-up began, and the seconds spent before the checkpoint that this run resumes.
        self._started, self.earlier = time.perf_counter(), 0.0
        #: The status with which a check has ended the run.
        self.verdict: str | None = None
        #: False during an iteration or a check, when the state must not be saved.
        self._is_whole = True
        self.settings, self._users_y = settings, plan.users_y
        self.state = state = State(plan.form.problem, *start, settings.tol)
        self.work, self.policy = state._work, copy.copy(plan.policy)
        is_guess = bool(warm_start and warm_start.apply(state, self.policy))
        with sparing_memory():
            self.policy.start(state)
        monitor = FixedPointMonitor if self.work.has_denoiser else Monitor
        self.monitor = monitor(state, settings.atol, Settling(state, settings.xtol, plan.shown))
        self.schedule = Schedule(settings, self.work, is_guess)
        self.averages = Averages(state) if settings.average else None

    @property
    def seconds(self) -> float:
        """Time since the set-up began."""
        return self.earlier + time.perf_counter() - self._started

    def finish(self, compiling: CompileClock, checkpoint: Checkpointer | None) -> Result:
        """Iterate until there is a reason to stop."""
        tuner, settings = ThreadTuner(), self.settings
        bar: contextlib.AbstractContextManager[Show | None] = contextlib.nullcontext()
        if settings.progress:
            bar = progress_bar(self.monitor, self.state.iteration, settings.max_iter, settings.tol)
        try:
            with bar as show, Interrupt() as interrupt:
                status = self._iterate(tuner, compiling, show, interrupt, checkpoint)
        except (KeyboardInterrupt, NotFinite) as error:
            if self.work.Y.label:  # the other processes are somewhere else
                raise
            status = "interrupted"
            if isinstance(error, NotFinite):  # a prox has overflowed on the way to another
                status, self.state.x[...] = "diverged", math.nan
        except MemoryError:
            # It is the callback's own, or no work would be lost, or the other processes would wait.
            if self._is_whole or not self.state.iteration or self.work.Y.label:
                raise
            status = "out_of_memory"
        finally:
            tuner.restore()
        if self.work.variables or status != "out_of_memory":  # the next strategy may have failed
            self.policy.show()
        if checkpoint and status != "diverged" and not self.work.any_rank(not self._is_whole):
            checkpoint.save()
        if settings.callback is None:
            self.work.variables = None  # the last check and the next solve can use their memory
        with sparing_memory():
            return self._result(*self.monitor.close(status, self.seconds, self.policy.advice()))

    def _iterate(
        self,
        tuner: ThreadTuner,
        compiling: CompileClock,
        show: Show | None,
        interrupt: Interrupt,
        checkpoint: Checkpointer | None,
    ) -> str:
        state, settings, any_rank = self.state, self.settings, self.work.any_rank
        snapshot, callback = Snapshot(state, self.policy.show, self._users_y), settings.callback
        anyone_calls, deadline = any_rank(callback is not None), self._started + settings.max_time

        def is_late() -> bool:
            return interrupt.pending or time.perf_counter() >= deadline + compiling.seconds

        self.monitor.cut_short_when(lambda: any_rank(is_late()))
        while True:
            is_due = self.schedule.is_due(state, self.policy.strategy)
            if is_due and not any_rank(interrupt.pending):
                self.verdict = self._check_and_decide()
            if self.verdict or state.iteration >= settings.max_iter:
                return self.verdict or "max_iter"
            if any_rank(is_late() or bool(checkpoint and checkpoint.due)):
                if any_rank(is_late()) or checkpoint is None:
                    return "interrupted" if any_rank(interrupt.pending) else "max_time"
                self.policy.show()
                checkpoint.save()
            self._step()
            tuner.tick(time.perf_counter())
            if show:
                show(state.iteration)
            if anyone_calls:
                if self.work.Y.label:  # the processes cannot know which of them will look at x
                    self.policy.show()
                answer = callback(snapshot) if callback is not None else None
                if any_rank(isinstance(answer, bool | np.bool_) and bool(answer)):
                    return "callback"

    def _step(self) -> None:
        state, strategy, self._is_whole = self.state, self.policy.strategy, False
        strategy.step(state)
        state.iteration += 1
        if self.monitor.settling.passes(self.policy.show):
            self.schedule.demanded = state.iteration
        if self.averages:
            self.policy.show()
            log_weight = strategy._log_weight(state)
            self.averages.include(state, log_weight, strategy._has_restarted(state))
        self._is_whole = True

    @sparing_memory()
    def _check_and_decide(self) -> str | None:
        """Return a status if the solve should end. If not, the policy may change the strategy."""
        state, monitor, tol, self._is_whole = self.state, self.monitor, self.settings.tol, False
        self.policy.show()
        progress = self.policy.strategy._progress(state)
        report = monitor.measure(self.seconds, progress, thorough=tol > 0)
        verdict = monitor.decide(report, progress)
        if verdict in (None, "precision") and monitor.has_settled(report):
            verdict = "settled"
        if tol and verdict in (None, "precision"):
            outlook = monitor.forecast(), verdict == "precision", report.only_dual_fails
            if self.policy.revise(progress, *outlook):
                monitor.allow_a_fresh_start()
                verdict = None
        self.schedule.advance(monitor.history, self.policy.strategy._check_cost)
        self._is_whole = True
        return verdict

    def _result(self, status: str, message: str) -> Result:
        state, report, users_y = self.state, self.monitor.history.report, self._users_y
        (x, y), ray = self.monitor.answer or (state.x, state.y), self.monitor.detector.ray
        return Result(
            x=x,
            y=users_y(y),
            status=status,
            message=message,
            algorithm=self.policy.strategy.name,
            reason=self.policy.reason,
            objective=report.objective,
            gap=None if math.isnan(report.gap) else report.gap,
            bound=None if math.isnan(report.bound) else report.bound,
            violation=report.violation,
            iterations=state.iteration,
            backtracks=state.backtracks,
            inner_iterations=self.work.inner_iterations,
            seconds=self.seconds,
            history=self.monitor.history.columns(),
            ray=users_y(ray) if ray is not None and status == "infeasible" else ray,
            x_average=self.averages.x if self.averages else None,
            y_average=users_y(self.averages.y) if self.averages else None,
        )
