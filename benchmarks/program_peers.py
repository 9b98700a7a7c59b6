"""We, PDLP and SCS on a program. Each returns an `Outcome`, on one thread."""

import math
import time
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
import scs
from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp

from benchmarks.programs import Program
from benchmarks.timing import quietly

MAX_ITER = 100_000


class Outcome(NamedTuple):
    #: "converged", "infeasible", "unbounded", or any other word for a solve that claims nothing.
    status: str
    x: np.ndarray
    iterations: int
    seconds: float
    #: A lower bound on the optimum that the solver claims to have proved.
    bound: float = -math.inf


def by_splitting(program, tol, max_time, algorithm="auto"):
    """Return None if the algorithm refuses the program."""
    start, limits = time.perf_counter(), {"max_iter": MAX_ITER, "max_time": max_time}
    try:
        result = quietly(program.objective(), algorithm, tol=tol, **limits)
    except ValueError:
        if algorithm == "auto":
            raise
        return None
    bound = -math.inf if result.bound is None else result.bound
    return Outcome(result.status, result.x, result.iterations, time.perf_counter() - start, bound)


def by_pdlp(program, tol, max_time):
    """Return None unless the program is linear, or its quadratic term diagonal."""
    if not isinstance(program, Program):
        return None
    qp = pdlp.QuadraticProgram()
    qp.resize_and_initialize(*program.A.shape[::-1])
    if program.P is not None:
        if sparse.triu(program.P, 1).count_nonzero():
            return None
        qp.set_objective_matrix_diagonal(program.P.diagonal())
    qp.objective_vector, qp.objective_offset = program.c, program.constant
    qp.constraint_matrix = sparse.csc_matrix(program.A)
    qp.constraint_lower_bounds, qp.constraint_upper_bounds = program.lower, program.upper
    qp.variable_lower_bounds, qp.variable_upper_bounds = program.least, program.most
    options = solvers_pb2.PrimalDualHybridGradientParams()
    limits = options.termination_criteria
    limits.iteration_limit, limits.time_sec_limit = MAX_ITER, max_time
    limits.simple_optimality_criteria.eps_optimal_relative = tol
    limits.simple_optimality_criteria.eps_optimal_absolute = tol
    start = time.perf_counter()
    result = pdlp.primal_dual_hybrid_gradient(qp, options)
    seconds, log = time.perf_counter() - start, result.solve_log
    status = {
        solve_log_pb2.TERMINATION_REASON_OPTIMAL: "converged",
        solve_log_pb2.TERMINATION_REASON_PRIMAL_INFEASIBLE: "infeasible",
        solve_log_pb2.TERMINATION_REASON_DUAL_INFEASIBLE: "unbounded",
    }.get(log.termination_reason, "limit")
    return Outcome(status, result.primal_solution, log.iteration_count, seconds)


def by_scs(program, tol, max_time):
    A, b, cones = program.conic()
    data = {"A": A, "b": b, "c": program.c}
    if program.P is not None:
        data["P"] = sparse.triu(program.P, format="csc")
    options = {"eps_abs": tol, "eps_rel": tol, "max_iters": MAX_ITER, "time_limit_secs": max_time}
    start = time.perf_counter()
    result = scs.solve(data, cones, verbose=False, **options)
    seconds, info = time.perf_counter() - start, result["info"]
    status = {scs.SOLVED: "converged", scs.INFEASIBLE: "infeasible", scs.UNBOUNDED: "unbounded"}
    return Outcome(status.get(info["status_val"], "limit"), result["x"], info["iter"], seconds)
