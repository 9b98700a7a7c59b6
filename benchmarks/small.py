"""Small problems from call to return, beside CVXPY with Clarabel, on one thread."""

import statistics

import cvxpy as cp

import splitting as sp
from benchmarks.suite import cases
from benchmarks.timing import head, medians, ms, one_thread, row


def beside_clarabel(objective, twin):
    """Return the seconds of our solve, and of CVXPY's."""
    jobs = {
        "ours": lambda: sp.solve(objective),
        # A new problem each time, since CVXPY keeps the conic form of an old one.
        "theirs": lambda: cp.Problem(twin.objective, twin.constraints).solve(cp.CLARABEL),
    }
    with one_thread():
        return medians(jobs, 3).values()


def main():
    head("problem", "auto", "iterations", "splitting", "CVXPY with Clarabel", "our speed")
    speeds = []
    for name, case in cases().items():
        objective, twin = case.objective(), case.twin()
        result = sp.solve(objective)
        assert result.converged
        assert abs(result.objective / case.optimum - 1) <= 1e-5
        ours, theirs = beside_clarabel(objective, twin)
        speeds.append(theirs / ours)
        row(name, result.algorithm, result.iterations, ms(ours), ms(theirs), f"{speeds[-1]:.2f}×")
    row("geometric mean", "", "", "", "", f"{statistics.geometric_mean(speeds):.2f}×")
