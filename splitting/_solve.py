"""`solve`: check the arguments, choose the form and the algorithm, and run the engine."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import os
import time
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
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
from splitting._engine._warm_start import WarmStart
from splitting._planning._plan import make_plan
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
    xtol: float = 0.0,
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
        xtol: end with the status "settled" once x is estimated to lie within this relative
            distance of its limit. 0.01 suits pictures. `tol` then defaults to its cube.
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
    return solve_from(None, types.SimpleNamespace(**locals()))


def solve_from(
    warm_start: WarmStart | None, given: Any, complain: Callable[[str], object] | None = None
) -> Result:
    """Do `solve`, whose arguments are the attributes of `given`. A path hands over its state.

    `complain` takes the text of a `ConvergenceWarning` in place of the warning.
    """
    started = time.perf_counter()
    with _in_step(space := space_of(given.problem)):
        settings, strategy = _checked(given), configured(given.algorithm, given.options)
        space.require_alike(lambda: _choices(given, strategy, settings))
        start, guess_counts = (given.x0, given.y0), not _resumes_in_double(given, space)
        plan = make_plan(given.problem, strategy, *start, given.check_adjoint, guess_counts)
        if given.tol is None and not settings.xtol:
            single = plan.A.dtype.char in "fF"
            settings = dataclasses.replace(settings, tol=1e-4 if single else 1e-6)
        elif (settings.atol or settings.xtol) and not settings.tol:  # 0 itself turns the rule off
            tol = max(min(settings.xtol, 0.1) ** 3, epsilon(plan.A.dtype))
            settings = dataclasses.replace(settings, tol=tol)
        # Overflow and NaN are reported once, by the status.
        quiet = np.errstate(over="ignore", invalid="ignore", divide="ignore")
        with quiet, solving_in(plan.A.dtype), CompileClock(announce=True) as compiling:
            set_up, checkpointer = functools.partial(Run, plan, settings, warm_start), None
            with Interrupt():
                if given.checkpoint is None:
                    run = set_up(plan.start)
                else:
                    from splitting._engine._checkpoint import Checkpointer

                    every = float(given.checkpoint_every)
                    checkpointer = Checkpointer(given.checkpoint, every, strategy, plan)
                    run = checkpointer.begin(set_up, given.resume)
            result = run.finish(compiling, checkpointer)
    if warm_start:
        warm_start.keep(run.state, run.policy, result.status)
    fell_short = settings.tol and not result.converged and result.status != "callback"
    if (
        fell_short
        or run.monitor.fault
        or result.status in ("diverged", "interrupted", "out_of_memory")
    ):
        text = f"{result.algorithm} stopped after {result.iterations} iterations: {result.message}"
        if complain:
            complain(text)
        else:
            warnings.warn(text, ConvergenceWarning, stacklevel=3)
    return dataclasses.replace(result, seconds=run.earlier + time.perf_counter() - started)


def _resumes_in_double(given: Any, space: Space) -> bool:
    """Up to 0.2.0 `inpaint` took float32 to double precision, and those checkpoints must resume."""
    if not isinstance(given.checkpoint, str | os.PathLike):
        return False
    from splitting._engine._checkpoint import CheckpointFiles

    return "float64" in space.everyone(CheckpointFiles(Path(given.checkpoint), space).dtype())


def _checked(given: Any) -> Settings:
    if given.callback is not None and not callable(given.callback):
        raise TypeError(f"callback must be callable, not {type(given.callback).__name__}")
    as_number(given.checkpoint_every, "checkpoint_every", ends="[]")
    if not isinstance(given.resume, bool | np.bool_):
        raise TypeError("resume must be True or False: the file is given as checkpoint")
    tol, max_time, every = given.tol, given.max_time, given.check_every
    return Settings(
        tol=0.0 if tol is None else as_number(tol, "tol", ends="[)"),
        atol=as_number(given.atol, "atol", ends="[)"),
        xtol=as_number(given.xtol, "xtol", ends="[)"),
        max_iter=as_count(given.max_iter, "max_iter"),
        max_time=math.inf if max_time is None else as_number(max_time, "max_time", ends="[]"),
        callback=given.callback,
        progress=given.progress,
        check_every=None if every is None else as_count(every, "check_every", 1),
        average=given.average,
        is_warm=given.x0 is not None and given.y0 is not None,
    )


@contextlib.contextmanager
def _in_step(space: Space) -> Iterator[None]:
    """Keep an error or a Ctrl-C in one of several processes from leaving the others waiting."""
    with space.together(), Interrupt(patient=True) if space.label else contextlib.nullcontext():
        yield


def _choices(given: Any, strategy: Strategy | None, settings: Settings) -> dict[str, object]:
    """Return what all processes must have been given alike. Each has its own part of a metric."""
    options = {
        name: value if isinstance(value, int | float | str) and name.islower() else "one"
        for name, value in options_of(strategy).items()
    }
    names = "tol", "atol", "xtol", "max_iter", "check_every", "average"
    return {
        "algorithm": strategy.name if strategy else "auto",
        **options,
        **{name: getattr(settings, name) for name in names},
        "whether x0 and y0 are both given": settings.is_warm,
        "check_adjoint": given.check_adjoint,
        "resume": given.resume,
        **{
            f"whether {n} is given": getattr(given, n) is not None
            for n in ("tol", "y0", "checkpoint")
        },
    }
