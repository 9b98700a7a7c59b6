"""What a solve returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from operators._runtime import Array
from splitting._plot import plotted


class ConvergenceWarning(UserWarning):
    """A solve with a positive `tol` ended without reaching it."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The last iterate of a solve, and what is known about it."""

    #: The primal point, and the dual one: at a solution, y ∈ ∂g(Ax) and −A*y ∈ ∂f(x).
    x: Array
    y: Array
    #: "converged", "max_iter", "max_time", "callback", "interrupted", "precision", "diverged",
    #: "infeasible" or "unbounded"; with a denoiser, "fixed_point" or "stalled".
    #: `message` says what it means, and what may help.
    status: str
    message: str
    #: The name of the algorithm that ran, which is how "auto" tells its choice.
    algorithm: str
    #: f(x) + g(Ax) + smooth(x). A term whose constraint is violated counts at its nearest point.
    #: With a denoiser there is no objective, and it is NaN.
    objective: float
    #: A proved bound on objective − optimum, or None.
    gap: float | None
    #: The Euclidean distance of (x, Ax) from the domains of f and g.
    violation: float
    iterations: int
    backtracks: int
    inner_iterations: int
    seconds: float
    #: An array for each recorded quantity, with an entry for each stopping test.
    history: dict[str, Array]
    #: The ergodic averages of the iterates, if `average=True` was given.
    x_average: Array | None = None
    y_average: Array | None = None
    #: The proof of "infeasible", shaped like y: σ_{dom f}(−A*ray) + σ_{dom g}(ray) < 0, with σ the
    #: support function. Or that of "unbounded", shaped like x: the objective falls along it.
    ray: Array | None = None
    #: Why "auto" chose the algorithm, or changed to it. It is empty if the algorithm was named.
    reason: str = ""

    @property
    def converged(self) -> bool:
        """Whether `tol` was reached: by the objective or, with a denoiser, by the residual."""
        return self.status in ("converged", "fixed_point")

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return a Matplotlib figure of the error against iterations and time.

        It has a point for each stopping test; `check_every=1` gives one for each iteration.
        The figure is saved to `path` if that is given. It needs the `plots` extra.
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
            "violation": self.violation and f"{self.violation:.3g}",
            "work": f"{', '.join(work)}, {self.seconds:.3g} s",
            "x": f"{self.x.dtype} array of shape {self.x.shape}",
        }
        lines = (f"\n  {name:<10} {text}" for name, text in rows.items() if text)
        return f"Result of {self.algorithm}{''.join(lines)}"
