"""`path`: a solve for each of several weights, each starting from what the last has learnt."""

from __future__ import annotations

import types
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from proxes import Function
from splitting._engine._warm_start import WarmStart
from splitting._problem import Problem
from splitting._result import Result
from splitting._solve import solve, solve_from
from splitting.algorithms import Strategy

Weight = TypeVar("Weight")


def path(
    build: Callable[[Weight], Problem | Function],
    weights: Iterable[Weight],
    algorithm: str | Strategy = "auto",
    **options: Any,
) -> list[Result]:
    """Return `solve(build(weight), algorithm, **options)` for each weight, in the order given.

    Each solve starts from the solutions before it, and with their steps. While the operators stay
    the same it also reuses their scalings and factorisations. After Ctrl-C the list ends with the
    interrupted solve.

    Args:
        build: a function from a weight to a `Problem` or an objective.
        weights: what `build` is called with. Neighbours should be close; for a lasso, go from large
            to small.
        algorithm: a name or a configured strategy, as in `solve`.
        **options: the other arguments of `solve`, except `checkpoint`. `x0` and `y0` start the
            first solve, and the limits hold for each.

    Examples:
        >>> results = sp.path(lambda w: sp.problems.lasso(np.eye(2), [3.0, -2.0], w), [1.5, 1.0])
        >>> [result.x.round(2).tolist() for result in results]
        [[1.5, -0.5], [2.0, -1.0]]
    """
    if isinstance(build, Function) or not callable(build):
        raise TypeError(f"build must be a function from a weight to a problem, not {build!r}")
    if not isinstance(weights, Iterable):
        raise TypeError(f"weights must be a sequence, not {type(weights).__name__}")
    if options.get("checkpoint") is not None:
        raise ValueError("a checkpoint holds one solve: give it to solve, not to path")
    given, warm_start, results = arguments_of_solve(algorithm, **options), WarmStart(), []
    for weight in weights:
        try:
            warm_start.weight, given.problem = weight, build(weight)
            results.append(solve_from(warm_start, given))
        except KeyboardInterrupt:
            if not results:
                raise
            break
        if results[-1].status == "interrupted":
            break
        given.y0 = None  # x0 stays, since it may be all that shows the shape of x
    return results


def arguments_of_solve(algorithm: str | Strategy, **options: Any) -> types.SimpleNamespace:
    """Return what `solve_from` takes, with the defaults of `solve` and as yet no problem."""
    if "problem" in options:
        raise TypeError("the problem comes from build, and is no option")
    defaults = solve.__kwdefaults__ or {}
    own = {name: options.pop(name, default) for name, default in defaults.items()}
    return types.SimpleNamespace(problem=None, algorithm=algorithm, options=options, **own)
