import ast
import inspect
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import proxes
import splitting as sp
from benchmarks.timing import ROOT
from tests.splitting.stopping import compositions
from tests.splitting.stopping.compositions import Case, Data


def test_the_draws_cover_the_catalogue():
    tree = ast.parse(inspect.getsource(compositions))
    named = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    kinds = {name: getattr(proxes, name) for name in proxes.__all__}
    functions = {n for n, k in kinds.items() if isinstance(k, type) and issubclass(k, sp.Function)}
    assert functions - named == {"Function", "Elementwise"}


@settings(max_examples=2)
@given(seed=st.integers(0, 2**31))
def test_no_claim_about_a_random_sum_is_false(seed):
    case = Case(seed)
    assert not case.faults(case.solve())


def test_nor_is_any_about_many_more():
    """They run as Python, since compiling each new pair of a function and a dtype takes longer."""
    command = [sys.executable, "-m", compositions.__name__, "0", "30"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "converged" in run.stdout and "false" not in run.stdout, run.stdout


def test_the_judge_sees_a_false_claim():
    case = Case(1)
    result = case.solve()
    assert result.converged
    shift = 1e-4 * abs(result.objective)
    for field in ("objective", "bound"):
        assert case.faults(sp.Result(**vars(result) | {field: getattr(result, field) + shift}))
    assert case.faults(sp.Result(**vars(result) | {"status": "infeasible"}))


def test_admm_finds_the_ray_of_a_small_unbounded_sum(rng):
    A, B = (Data.draw(rng, (rows, 9), np.dtype(float)) for rows in (2, 9))
    objective = sp.Linear([1.2e7, -4e6]) @ A + sp.AffineSet(B[:1], [1.0]) @ B
    with pytest.warns(sp.ConvergenceWarning):
        assert sp.solve(objective, "admm", max_iter=500).status == "unbounded"
