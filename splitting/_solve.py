"""`solve`: check the arguments, choose the form and the algorithm, and run the engine."""

from __future__ import annotations

import dataclasses
import functools
import os
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._algebra._norm import adjoint_mismatch
from operators._runtime._arrays import (
    Array,
    as_array,
    as_count,
    as_number,
    epsilon,
    kinds_of,
    require_shape,
    work_array,
    working_dtype,
)
from proxes import Function
from splitting._engine._interrupt import Interrupt
from splitting._engine._loop import Run, Settings
from splitting._planning._auto import choose
from splitting._planning._forms import Form, from_objective, restacked
from splitting._problem import Problem
from splitting._result import ConvergenceWarning, Result
from splitting.algorithms import Strategy
from splitting.algorithms._registry import configured


def solve(
    problem: Problem | Function,
    algorithm: str | Strategy = "auto",
    *,
    x0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    tol: float = 1e-6,
    max_iter: int = 100_000,
    max_time: float | None = None,
    callback: Callable[[Any], Any] | None = None,
    progress: bool = False,
    check_every: int | None = None,
    check_adjoint: bool = True,
    average: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
    resume: bool = True,
    **options: Any,
) -> Result:
    """Solve a `Problem`, or minimise an objective such as `L1(center=b) @ K + TV(0.1)`.

    Args:
        problem: what to solve.
        algorithm: a name from `available_algorithms()`, or a configured strategy.
        x0, y0: the primal and dual start; zero, unless a ready problem knows better.
        tol: the relative duality gap to reach or, where no gap is finite, the relative residuals.
            With 0, exactly `max_iter` iterations run.
        max_iter, max_time: limits, the second in seconds. Running into one with a positive `tol`
            gives a `ConvergenceWarning`.
        callback: called after each iteration with a view that has `iteration`, `x`, `y`, `tau`
            and `sigma`. It stops the solve by returning True.
        progress: whether to show a progress bar.
        check_every: iterations between stopping tests, which are also the rows of the history.
            By default they thin out as the run grows.
        check_adjoint: whether to test a user's operator for ⟨Ax, y⟩ = ⟨x, A*y⟩ first.
        average: whether to keep the ergodic averages that the convergence rates speak of.
        checkpoint: a file in which the run is saved every `checkpoint_every` seconds, and when it
            ends. One from another problem or algorithm is refused.
        resume: whether to carry on from that file if it exists, with the same iterates as an
            unbroken run. `max_iter` counts all iterations, and `max_time` this call alone.
        **options: parameters of the named algorithm, such as `beta=100`.

    Ctrl-C ends the solve and returns the last iterate, with the status "interrupted".
    """
    started = time.perf_counter()
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    settings = Settings(
        tol=as_number(tol, "tol", ends="[)"),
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
    strategy = configured(algorithm, options)
    x = None if x0 is None else as_array(x0, "x0")
    y = None if y0 is None else as_array(y0, "y0")
    written = problem
    if isinstance(problem, Function):
        gradients = strategy is not None and strategy._prefers_gradients
        problem = from_objective(problem, None if x is None else x.shape, gradients)
    elif not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem or a Function, not {type(problem).__name__}")
    x, y = _start(problem, x, y)
    form = _form(problem, strategy, resplit=y is None)
    if check_adjoint:
        _check_adjoints(form.problem, x)
    y = None if y is None else form.extend(x, y)
    y = work_array(tuple(form.problem.A.out_shape), x.dtype, y)
    set_up = functools.partial(Run, form, strategy or choose(form.problem), settings=settings)
    # Overflow and NaN are reported once, by the status.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"), problem.A._range.together():
        with Interrupt():
            if checkpoint is None:
                keeper, run = None, set_up((x, y))
            else:
                from splitting._engine._checkpoint import Checkpoint

                keeper = Checkpoint(checkpoint, every, written, problem, strategy, x.dtype)
                run = keeper.begin(set_up, form, (x, y), resume)
        result = run.finish(keeper)
    fell_short = tol and result.status not in ("converged", "callback")
    if fell_short or result.status in ("diverged", "interrupted"):
        text = f"{result.algorithm} stopped after {result.iterations} iterations: {result.message}"
        warnings.warn(text, ConvergenceWarning, stacklevel=2)
    return dataclasses.replace(result, seconds=run.earlier + time.perf_counter() - started)


def _start(problem: Problem, x: Array | None, y: Array | None) -> tuple[Array, Array | None]:
    """Return private copies of the start, in the working dtype."""
    dtype, A = working_dtype(problem._kinds | kinds_of(x) | kinds_of(y)), problem.A
    problem._check(dtype)
    shape = tuple(A.in_shape)
    x = problem._guess if x is None else x
    x = work_array(shape, dtype, None if x is None else require_shape(x, shape, "x0"))
    return x, None if y is None else require_shape(y, tuple(A.out_shape), "y0").astype(dtype)


def _form(problem: Problem, strategy: Strategy | None, resplit: bool) -> Form:
    """Return the problem as the strategy takes it. With `resplit`, "auto" avoids inner solvers."""
    for name, function in [("f", problem.f), *(("g", g) for g, _ in problem._blocks)]:
        if not function._has_prox:
            raise TypeError(f"{name} needs a prox(v, step) method, and {function!r} has none")
    terms = problem.smooth._terms(tuple(problem.A.in_shape)) if problem.smooth else []
    proxable = all(h._has_closed_prox for h, _ in terms)
    if strategy is None:
        return restacked(problem, smooth=proxable, iterative=resplit)
    if not (proxable or strategy._takes_smooth):
        raise ValueError(
            f"{strategy.name} needs a prox for the smooth term {problem.smooth!r}; "
            "condat-vu, pd3o and fista need only its gradient"
        )
    return restacked(problem, smooth=not strategy._takes_smooth, iterative=False)


def _check_adjoints(problem: Problem, x: Array) -> None:
    functions = [(problem.f, x.shape), (problem.smooth, x.shape)]
    functions += [(g, tuple(A.out_shape)) for g, A in problem._blocks]
    inner = [B for f, shape in functions if f for _, B in f._terms(shape) if B]
    allowed = 1e-4 + 1e3 * epsilon(x.dtype)  # an operator may work in single precision inside
    for A in [*(A for _, A in problem._blocks), *inner]:
        if not A._trusted and (error := adjoint_mismatch(A, x.dtype)) > allowed:
            raise ValueError(
                f"the adjoint of {A!r} is wrong: ⟨Ax, y⟩ and ⟨x, A*y⟩ differ by {error:.2g} of "
                "their size (check_adjoint=False skips this test)"
            )
