"""What a solve returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from operators._runtime import Array
from splitting._plot import plotted


class ConvergenceWarning(UserWarning):
    """A solve with a positive `tol` ended without reaching it.

    A solve that diverges or is interrupted also gives it, whatever its `tol`. So does one that
    finds a function whose prox contradicts its value.

    Examples:
        >>> import warnings
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> with warnings.catch_warnings(action="ignore", category=sp.ConvergenceWarning):
        ...     sp.solve(problem, "pda", max_iter=1).status
        'max_iter'
    """


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The last iterate of a solve, and what is known about it.

    Attributes:
        x: the primal point.
        y: the dual point. At a solution, y ∈ ∂g(Ax) and −A*y ∈ ∂f(x).
        status: "converged", "settled", "max_iter", "max_time", "callback", "interrupted",
            "out_of_memory", "precision", "diverged", "infeasible" or "unbounded"; with a denoiser,
            "fixed_point" or "stalled"; and "inconsistent" if a prox contradicts its value.
        message: what the status means, and what may help. For "converged" it starts with
            "proved" or "estimated".
        algorithm: the name of the algorithm that ran, which is how "auto" tells its choice.
        objective: f(x) + g(Ax) + smooth(x). A term whose constraint is violated counts at its
            nearest point. With a denoiser there is no objective, and it is NaN.
        gap: a proved bound on objective − optimum, or None. It needs a feasible x.
        bound: a proved lower bound on the optimum, or None. It does not need a feasible x.
        violation: the Euclidean distance of (x, Ax) from the domains of f and g.
        iterations: how many were done.
        backtracks: how many steps a line search rejected.
        inner_iterations: those of the inner solvers.
        seconds: the time taken, with that of earlier runs from the same checkpoint.
        history: an array for each recorded quantity, with an entry for each stopping test.
        x_average: the ergodic average of x, if `average=True` was given.
        y_average: the same for y.
        ray: the proof of "infeasible", shaped like y: `σ_{dom f}(−A*ray) + σ_{dom g}(ray) < 0`,
            with σ the support function. Or that of "unbounded", shaped like x: the objective falls
            along it. Otherwise None.
        reason: why "auto" chose the algorithm, or changed to it. It is empty if the algorithm was
            named.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> result = sp.solve(problem)
        >>> print(result.status, round(result.objective, 3), result.x.round(2))
        converged 4.0 [ 2. -1.]
    """

    x: Array
    y: Array
    status: str
    message: str
    algorithm: str
    objective: float
    gap: float | None
    violation: float
    iterations: int
    backtracks: int
    inner_iterations: int
    seconds: float
    history: dict[str, Array]
    x_average: Array | None = None
    y_average: Array | None = None
    ray: Array | None = None
    reason: str = ""
    bound: float | None = None

    @property
    def converged(self) -> bool:
        """Whether `tol` was reached, by the objective or a denoiser's residual, or else `xtol`."""
        return self.status in ("converged", "fixed_point", "settled")

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return a Matplotlib figure of the error against iterations and time.

        It has a point for each stopping test; `check_every=1` gives one for each iteration. It
        needs the `plots` extra.

        Args:
            path: a file to save the figure to; None saves nothing.
        """
        return plotted({self.algorithm: self}, path)

    def __repr__(self) -> str:
        work = [f"{self.iterations:,} iterations"]
        work += [f"{self.backtracks:,} backtracks"] * bool(self.backtracks)
        work += [f"{self.inner_iterations:,} inner iterations"] * bool(self.inner_iterations)
        rows = {
            "status": f"{self.status} ({self.message})",
            "chosen": self.reason and f"because {self.reason}",
            "objective": f"{self.objective:.10g}",
            "gap": "not available" if self.gap is None else f"{self.gap:.3g}",
            "bound": self.gap is None and self.bound is not None and f"{self.bound:.10g}",
            "violation": self.violation and f"{self.violation:.3g}",
            "work": f"{', '.join(work)}, {self.seconds:.3g} s",
            "x": f"{self.x.dtype} array of shape {self.x.shape}",
        }
        lines = (f"\n  {name:<10} {text}" for name, text in rows.items() if text)
        return f"Result of {self.algorithm}{''.join(lines)}"
