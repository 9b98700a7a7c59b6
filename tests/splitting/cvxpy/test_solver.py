"""`Solver` beside Clarabel, and CVXPY's conventions."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from sklearn.datasets import load_diabetes

import splitting as sp
from splitting.cvxpy import Solver
from tests.support import GENERAL


def every_cone(scale=1.0):
    """A quadratic with a constant, and ragged cones of all kinds."""
    x, M = cp.Variable(6, bounds=[-2, 2]), cp.Variable((2, 2))
    constraints = [
        cp.sum(x) == 1,
        x[0] >= 0.3,
        cp.norm(x[:2]) <= 0.6,
        cp.norm(x) <= 1.2,
        cp.norm(x[1:]) <= 1.1,
        M + cp.diag(x[:2]) >> 0,  # which constrains only the symmetric part
        cp.log_sum_exp(x[2:]) <= 1.7,
        cp.PowCone3D(x[0] + 1, x[1] + 1, 2 * x[5], 0.3),
    ]
    cost = cp.sum_squares(x - scale * np.arange(6)) + cp.sum_squares(M + np.eye(2) + np.tri(2)) + 7
    return cp.Problem(cp.Minimize(cost), constraints)


def answer(problem, **options):
    problem.solve(**options)
    assert problem.status == cp.OPTIMAL
    duals = (np.ravel(v.value) for c in problem.constraints for v in c.dual_variables)
    return problem.value, np.concatenate(
        [*(np.ravel(v.value) for v in problem.variables()), *duals]
    )


@pytest.mark.parametrize("algorithm", ["auto", *GENERAL])
def test_any_general_algorithm_finds_the_variables_and_the_duals(algorithm):
    value, point = answer(every_cone(), solver=Solver(algorithm))
    optimum, expected = answer(every_cone(), solver=cp.CLARABEL)
    assert value == pytest.approx(optimum, rel=1e-6)
    np.testing.assert_allclose(point, expected, atol=0.02)


def test_a_thousand_cones_of_a_raw_table_are_one_term():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    w, b = cp.Variable(10), cp.Variable()
    losses = cp.logistic(-cp.multiply(np.sign(y - 140.5), X @ w + b))
    problem = cp.Problem(cp.Minimize(cp.sum(losses) + cp.norm(w[:3]) + cp.norm(w[3:])))
    optimum = problem.solve(cp.CLARABEL)
    assert problem.solve(solver=Solver(), max_iter=1500) == pytest.approx(optimum, rel=1e-6)
    assert problem.status == cp.OPTIMAL


def test_no_constraints_and_a_maximum():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(5 - cp.quad_form(x, np.eye(2) + 1) + 6 * cp.sum(x)))
    assert problem.solve(solver=Solver()) == pytest.approx(11)
    assert problem.solution.opt_val == pytest.approx(11)


def test_the_statistics_hold_the_result():
    (problem := every_cone()).solve(solver=Solver("admm"), tol=1e-8, relaxation=1.5)
    stats, result = problem.solver_stats, problem.solver_stats.extra_stats
    assert (stats.solver_name, result.algorithm) == ("SPLITTING", "admm")
    assert (stats.num_iters, stats.solve_time) == (result.iterations, result.seconds)
    assert result.bound == pytest.approx(problem.value, rel=1e-8)


def test_a_warm_start_outlives_the_solver_object():
    scale = cp.Parameter(value=1.0)
    problem, counts = every_cone(scale), []
    for scale.value, is_warm in ((1.0, True), (1.0001, True), (1.0001, False)):
        problem.solve(solver=Solver("pdal"), warm_start=is_warm)
        counts.append(problem.solver_stats.num_iters)
    assert counts[1] < 0.7 * counts[2] and counts[2] == pytest.approx(counts[0], rel=0.3)


def test_a_limit_gives_the_iterate_with_cvxpys_own_warning():
    with pytest.warns(UserWarning, match="may be inaccurate") as caught:
        (problem := every_cone()).solve(solver=Solver(), max_iter=3)
    assert problem.status == cp.USER_LIMIT and len(caught) == 1
    assert all(np.isfinite(v.value).all() for v in problem.variables())


def test_a_run_that_diverges_raises():
    class Broken(sp.Strategy):
        def step(self, s):
            s.x[...] = np.nan

    with pytest.raises(cp.SolverError, match="Broken has failed: NaN or inf"):
        every_cone().solve(solver=Solver(Broken()))


def test_an_unbounded_cone():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(x[0] + x[1]), [cp.norm(x[1:]) <= x[0]])
    assert problem.solve(solver=Solver()) == np.inf and x.value is None


def test_what_it_cannot_take_is_refused():
    with pytest.raises(ValueError, match="unknown algorithm 'scs'"):
        Solver("scs")
    with pytest.raises(TypeError, match="no argument eps"):
        every_cone().solve(solver=Solver(), eps=1e-4)
    with pytest.raises(cp.SolverError, match=r"mixed-integer|no conic solvers"):
        cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True)))).solve(solver=Solver())


def test_verbose_prints_the_result(capsys):
    every_cone().solve(solver=Solver(), verbose=True)
    assert "Result of admm" in capsys.readouterr().out


def test_the_library_does_not_need_cvxpy():
    code = "import sys; sys.modules['cvxpy'] = None; import splitting; import splitting.cvxpy"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "the 'cvxpy' extra" in run.stderr.splitlines()[-1]
