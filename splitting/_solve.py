"""`solve`: check the arguments, choose the form and the algorithm, and run the engine."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import os
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import (
    CompileClock,
    Space,
    as_count,
    as_number,
    epsilon,
    solving_in,
)
from proxes import Function
from splitting._engine._interrupt import Interrupt
from splitting._engine._loop import Run, Settings
from splitting._engine._relay import Relay
from splitting._planning._plan import Plan, make_plan
from splitting._problem import Problem, space_of
from splitting._result import ConvergenceWarning, Result
from splitting.algorithms import Strategy
from splitting.algorithms._registry import configured, options_of


def solve(
    problem: Problem | Function,
    algorithm: str | Strategy = "auto",
    *,
    x0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    tol: float | None = None,
    atol: float = 0.0,
    max_iter: int = 100_000,
    max_time: float | None = None,
    callback: Callable[[Any], object] | None = None,
    progress: bool = False,
    check_every: int | None = None,
    check_adjoint: bool = True,
    average: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
    resume: bool = True,
    **options: object,
) -> Result:
    """Solve a `Problem`, or minimise an objective such as `L1(center=b) @ K + TV(0.1)`.

    Ctrl-C ends the solve and returns the last iterate, with the status "interrupted".

    Args:
        problem: what to solve.
        algorithm: a name from `available_algorithms()` in any case, or a configured strategy.
            "auto" chooses from the traits of the problem.
        x0: the primal start; zero, unless a ready problem knows better.
        y0: the dual start, such as the `y` of an earlier result; zero by default.
        tol: the relative error of the objective to reach, proved by a duality gap where there is
            one, and the relative violation of each constraint. With 0, `max_iter` iterations run.
            The default is 1e-6, and 1e-4 in single precision.
        atol: an absolute error of the objective that is also good enough, as where the optimum
            is near 0. It does not loosen the constraints. With `tol=0` it alone ends the solve.
        max_iter: the limit on iterations. Running into a limit with a positive `tol` gives a
            `ConvergenceWarning`.
        max_time: the limit in seconds, without compiling; None means no limit.
        callback: called after each iteration with a view that has `iteration`, `x`, `y`, `tau` and
            `sigma`. It stops the solve by returning True.
        progress: whether to show a progress bar.
        check_every: iterations between stopping tests, which are also the rows of the history. By
            default they thin out as the run grows.
        check_adjoint: whether to test a user's operator for ⟨Ax, y⟩ = ⟨x, A*y⟩ first.
        average: whether to keep the ergodic averages that the convergence rates speak of.
        checkpoint: a file in which the run is saved now and then, and when it ends. One from
            another problem or algorithm is refused.
        checkpoint_every: the seconds between those saves, at least 0.
        resume: whether to carry on from that file if it exists, with the same iterates as an
            unbroken run. `max_iter` counts all iterations, and `max_time` this call alone.
        **options: parameters of the named algorithm, such as `beta=100`.

    Examples:
        >>> objective = sp.SquaredL2(center=[3.0, -2.0]) @ np.eye(2) + sp.L1()
        >>> print(sp.solve(objective).x.round(2))  # the centre, shrunk by 1
        [ 2. -1.]
        >>> sp.solve(objective, "pda", beta=4.0, tol=1e-8).converged
        True
    """
    started = time.perf_counter()
    with _in_step(space := space_of(problem)):
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        settings = Settings(
            tol=0.0 if tol is None else as_number(tol, "tol", ends="[)"),
            atol=as_number(atol, "atol", ends="[)"),
            max_iter=as_count(max_iter, "max_iter"),
            max_time=None if max_time is None else as_number(max_time, "max_time", ends="[]"),
            callback=callback,
            progress=progress,
            check_every=None if check_every is None else as_count(check_every, "check_every", 1),
            average=average,
            warm=x0 is not None and y0 is not None,
        )
        every = as_number(checkpoint_every, "checkpoint_every", ends="[]")
        if not isinstance(resume, bool | np.bool_):
            raise TypeError("resume must be True or False: the file is given as checkpoint")
        relay = algorithm if isinstance(algorithm, Relay) else None
        strategy = configured(relay.algorithm if relay else algorithm, options)
        others = {
            "check_adjoint": check_adjoint,
            "resume": resume,
            "whether tol is given": tol is not None,
            "whether y0 is given": y0 is not None,
            "whether checkpoint is given": checkpoint is not None,
        }
        space.require_alike(lambda: _choices(strategy, settings) | others)
        plan = make_plan(problem, strategy, x0, y0, check_adjoint)
        if tol is None:
            single = plan.A.dtype.char in "fF"
            settings = dataclasses.replace(settings, tol=1e-4 if single else 1e-6)
        elif settings.atol and not settings.tol:  # 0 itself turns the rule off
            settings = dataclasses.replace(settings, tol=epsilon(plan.A.dtype))
        if relay:
            plan = relay.prepared(plan)
            settings = dataclasses.replace(
                settings, memory=relay.memory, warm=settings.warm or relay.is_warm
            )
        run, result = _run(plan, settings, strategy, checkpoint, every, resume)
    if relay:
        relay.keep(run, result.status)
    fell_short = settings.tol and not result.converged and result.status != "callback"
    if fell_short or result.status in ("diverged", "interrupted"):
        text = f"{result.algorithm} stopped after {result.iterations} iterations: {result.message}"
        warnings.warn(text, ConvergenceWarning, stacklevel=3 if relay else 2)
    return dataclasses.replace(result, seconds=run.earlier + time.perf_counter() - started)


def _run(
    plan: Plan,
    settings: Settings,
    strategy: Strategy | None,
    checkpoint: str | os.PathLike[str] | None,
    every: float,
    resume: bool,
) -> tuple[Run, Result]:
    set_up = functools.partial(Run, plan.whole_form, plan.choice, settings=settings)
    clock = CompileClock(announce=True)
    # Overflow and NaN are reported once, by the status.
    with (
        np.errstate(over="ignore", invalid="ignore", divide="ignore"),
        solving_in(plan.A.dtype),
        clock,
    ):
        with Interrupt():
            if checkpoint is None:
                keeper, run = None, set_up(plan.start)
            else:
                from splitting._engine._checkpoint import Checkpoint

                keeper = Checkpoint(checkpoint, every, strategy, plan)
                run = keeper.begin(set_up, resume)
        return run, run.finish(clock, keeper)


@contextlib.contextmanager
def _in_step(space: Space) -> Iterator[None]:
    """Keep an error or a Ctrl-C in one of several processes from leaving the others waiting."""
    with space.together(), Interrupt(patient=True) if space.label else contextlib.nullcontext():
        yield


def _choices(strategy: Strategy | None, settings: Settings) -> dict[str, object]:
    """Return what all processes must have been given alike. Each has its own part of a metric."""
    options = {
        name: value if isinstance(value, int | float | str) and name.islower() else "one"
        for name, value in options_of(strategy).items()
    }
    names = "tol", "atol", "max_iter", "check_every", "average"
    return {
        "algorithm": strategy.name if strategy else "auto",
        **options,
        **{name: getattr(settings, name) for name in names},
        "whether x0 and y0 are both given": settings.warm,
    }
