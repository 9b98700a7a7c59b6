"""The class that CVXPY calls."""

from __future__ import annotations

from typing import Any

from cvxpy import SolverError, settings
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from operators._runtime import Array
from splitting._path import arguments_of_solve
from splitting._result import Result
from splitting._solve import solve_from
from splitting._version import __version__
from splitting.algorithms import Strategy
from splitting.algorithms._registry import configured
from splitting.cvxpy._problem import as_problem

#: CVXPY's status for each of ours. Any other is an error.
_STATUSES = {
    "converged": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
    **dict.fromkeys(("settled", "precision"), settings.OPTIMAL_INACCURATE),
    **dict.fromkeys(("max_iter", "max_time", "callback", "interrupted"), settings.USER_LIMIT),
}


class Solver(ConicSolver):
    """Solves a CVXPY model in its conic form: min ⟨x, Px⟩/2 + ⟨c, x⟩ with b − Ax in a cone.

    The cone is a product of zero, non-negative, second-order, semidefinite, exponential and power
    cones. Further arguments of CVXPY's `solve`, such as `tol` and `max_time`, go to
    `splitting.solve`. Its `Result` is `problem.solver_stats.extra_stats`.

    Args:
        algorithm: a name or a configured strategy, as in `splitting.solve`.

    Examples:
        >>> import cvxpy as cp
        >>> from splitting.cvxpy import Solver
        >>> x = cp.Variable(2)
        >>> problem = cp.Problem(cp.Maximize(3 * x[0] + 4 * x[1]), [cp.norm(x) <= 1])
        >>> print(round(problem.solve(solver=Solver("ip-grpdal")), 4), x.value.round(2))
        5.0 [0.6 0.8]
    """

    SUPPORTED_CONSTRAINTS = [Zero, NonNeg, SOC, PSD, ExpCone, PowCone3D]  # noqa: RUF012
    EXP_CONE_ORDER = [0, 1, 2]  # noqa: RUF012
    # Bounds come as rows. For a solver that takes them apart, CVXPY infers more, and may then fail.
    BOUNDED_VARIABLES = False

    def __init__(self, algorithm: str | Strategy = "auto") -> None:
        super().__init__()
        if isinstance(algorithm, str):
            configured(algorithm, {})  # refuses an unknown name before CVXPY compiles the model
        self._algorithm = algorithm

    # CVXPY keeps a compiled model, and its warm start, only while the solver stays equal.

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other._key == self._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> str | int:
        return self._algorithm if isinstance(self._algorithm, str) else id(self._algorithm)

    def __repr__(self) -> str:
        return f"Solver({self._algorithm!r})"

    def name(self) -> str:
        """Return the name that CVXPY's statistics and messages show."""
        return "SPLITTING"

    def import_solver(self) -> None:
        """Do nothing, since the library is imported already."""

    def cite(self, data: dict[str, Any]) -> str:
        """Return a BibTeX entry, whatever the `data`."""
        return (
            f"@misc{{splitting,\n  title = {{splitting}},\n  note = {{Version {__version__}}}\n}}"
        )

    def supports_quad_obj(self) -> bool:
        """Say that a quadratic objective need not become a cone."""
        return True

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the data of CVXPY's conic `problem`, and what `invert` needs."""
        data, inverse_data = super().apply(problem)
        # An error is relative to the objective as the user wrote it, with its constant.
        data[settings.OFFSET] = float(inverse_data[settings.OFFSET])
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        """Solve for these `data`, with the `solver_opts` as arguments of `splitting.solve`.

        With `warm_start` it starts from the last solution in the `solver_cache`. With `verbose` it
        shows a progress bar and prints the result.
        """
        options: dict[str, Any] = {"progress": verbose}
        if warm_start and solver_cache and (last := solver_cache.get(self.name())):
            options |= {"x0": last.x, "y0": last.y}
        options |= {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        given = arguments_of_solve(self._algorithm, **options)
        given.problem = as_problem(data)
        result = solve_from(None, given, complain=lambda text: None)  # CVXPY has its own warning
        if verbose:
            print(result)
        if result.status not in _STATUSES:
            raise SolverError(f"{result.algorithm} has failed: {result.message}")
        if solver_cache is not None and result.converged:
            solver_cache[self.name()] = result
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        """Return a `solution` in CVXPY's terms, by the `inverse_data` from `apply`."""
        status = _STATUSES[solution.status]
        stats = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        if status in settings.SOLUTION_PRESENT:
            duals = self._duals(solution.y, inverse_data)
            primal = {inverse_data[self.VAR_ID]: solution.x.copy()}
            return Solution(status, solution.objective, primal, duals, stats)
        failure = failure_solution(status, stats)
        if status == settings.INFEASIBLE and solution.ray is not None:
            failure.dual_vars = self._duals(solution.ray, inverse_data)
        return failure

    def _duals(self, y: Array, inverse_data: Any) -> dict[int, Any]:
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(-y, extract_dual_value, constraints)
        for stack in (c for c in constraints if isinstance(c, PSD) and c.args[0].ndim > 2):
            duals[stack.id] = duals[stack.id].reshape(stack.args[0].shape, order="F")
        return duals
