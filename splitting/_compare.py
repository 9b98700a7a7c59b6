"""Several algorithms on one problem."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from operators._runtime import CompileClock, Space
from proxes import Function
from splitting._plot import plotted
from splitting._problem import Problem, space_of
from splitting._result import ConvergenceWarning, Result
from splitting._solve import solve
from splitting.algorithms import Strategy, available_algorithms
from splitting.algorithms._registry import configured


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. It prints as a table.

    Attributes:
        results: the `Result` of each algorithm that ran, by its label.
        skipped: for each one that did not, the reason.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> table = sp.compare(problem, ["pda", "ip-grpdal-linear"])  # L1 is not strongly convex
        >>> list(table.results), list(table.skipped)
        (['pda'], ['ip-grpdal-linear'])
    """

    results: dict[str, Result]
    skipped: dict[str, str]

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return a Matplotlib figure of the errors against iterations and time.

        It needs the `plots` extra.

        Args:
            path: a file to save the figure to; None saves nothing.
        """
        return plotted(self.results, path)

    def __repr__(self) -> str:
        rows = [("algorithm", "status", "iterations", "seconds", "objective", "gap", "error")]
        for label, r in self.results.items():
            gap, error = "-" if r.gap is None else f"{r.gap:.1e}", r.history["error"][-1]
            numbers = f"{r.iterations:,}", f"{r.seconds:.4f}", f"{r.objective:#.10g}"
            rows.append((label, r.status, *numbers, gap, f"{error:.1e}"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        form = "  ".join(f"{{:{'<' if i < 2 else '>'}{width}}}" for i, width in enumerate(widths))
        lines = [form.format(*row) for row in rows]
        return "\n".join(lines + [f"skipped {name}: {why}" for name, why in self.skipped.items()])


def compare(
    problem: Problem | Function,
    names: Iterable[str | Strategy] | Mapping[str, str | Strategy] | None = None,
    *,
    x0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    tol: float | None = None,
    max_iter: int = 10_000,
    max_time: float | None = None,
    check_every: int | None = None,
) -> Comparison:
    """Solve a problem with each algorithm in turn, under one stopping rule.

    An algorithm that does not apply is skipped, and Ctrl-C returns what is done so far. Times leave
    out compiling and the norm of A, which the algorithms share. The arguments after `names` are
    those of `solve`, and hold for each run.

    Args:
        problem: a `Problem`, or an objective.
        names: names or configured strategies, or a mapping from labels to them. The default is all
            of `available_algorithms()`.
        x0: the primal start.
        y0: the dual start.
        tol: the relative error to reach; by default 1e-6, and 1e-4 in single precision.
        max_iter: the limit on iterations.
        max_time: the limit in seconds; None means no limit.
        check_every: iterations between stopping tests. By default they thin out as a run grows.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> table = sp.compare(problem, {"plain": "pda", "golden": sp.GRPDA(phi=1.5)})
        >>> {label: round(result.objective, 3) for label, result in table.results.items()}
        {'plain': 4.0, 'golden': 4.0}
    """
    entries = _labelled(available_algorithms() if names is None else names)
    run = functools.partial(solve, problem, x0=x0, y0=y0, tol=tol, check_every=check_every)
    results: dict[str, Result] = {}
    refusals: dict[str, Exception] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the table has the status
        try:
            for label, algorithm in entries.items():
                try:
                    trial = run(algorithm, max_iter=min(max_iter, 12), max_time=max_time)
                except (ValueError, TypeError, NotImplementedError) as error:
                    refusals[label] = error
                    continue
                if trial.status == "interrupted":
                    break
                timed = functools.partial(run, algorithm, max_iter=max_iter, max_time=max_time)
                results[label] = _without_compiling(timed, space_of(problem))
                if results[label].status == "interrupted":
                    break
        except KeyboardInterrupt:
            pass
    reasons = {label: str(error) for label, error in refusals.items()}
    if len(reasons) == len(entries) and len(set(reasons.values())) == 1:
        raise next(iter(refusals.values()))  # the fault is in the arguments
    left = (label for label in entries if label not in results)
    return Comparison(results, {label: reasons.get(label, "interrupted") for label in left})


def _labelled(names: Any) -> dict[str, str | Strategy]:
    entries = dict(names) if isinstance(names, Mapping) else {}
    if not isinstance(names, Mapping):
        for algorithm in [names] if isinstance(names, str | Strategy) else names:
            label = base = algorithm.name if isinstance(algorithm, Strategy) else algorithm
            count = 1
            while label in entries:
                count += 1
                label = f"{base} ({count})"
            entries[label] = algorithm
    if not entries:
        raise ValueError("names must hold at least one algorithm")
    for algorithm in entries.values():
        configured(algorithm, {})  # a misspelt name is found before any work
    return entries


def _without_compiling(run: Callable[[], Result], space: Space) -> Result:
    """Run again if a kernel that the trial did not reach took a noticeable share of the time."""
    with CompileClock() as compiling:
        result = run()
    disturbed = any(space.everyone(compiling.seconds > 0.01 * result.seconds))
    return run() if disturbed and result.status != "interrupted" else result
