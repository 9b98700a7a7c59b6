"""A solver for CVXPY: `problem.solve(solver=Solver())`. It needs the `cvxpy` extra."""

from operators._runtime import require as _require

_require("cvxpy", "cvxpy")

from splitting.cvxpy._solver import Solver  # noqa: E402

__all__ = ["Solver"]
