import ast
import inspect

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import proxes
import splitting as sp
from tests.splitting.stopping import compositions
from tests.splitting.stopping.compositions import Case


def test_the_draws_cover_the_catalogue():
    tree = ast.parse(inspect.getsource(compositions))
    named = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    kinds = {name: getattr(proxes, name) for name in proxes.__all__}
    functions = {n for n, k in kinds.items() if isinstance(k, type) and issubclass(k, sp.Function)}
    assert functions - named == {"Function", "Elementwise"}


@pytest.mark.parametrize("part", range(2))
@settings(max_examples=20)
@given(seed=st.integers(0, 2**31))
def test_no_claim_about_a_random_sum_is_false(part, seed):
    case = Case(2 * seed + part)
    assert not case.faults(case.solve())


def test_the_judge_sees_a_false_claim():
    case = Case(1)
    result = case.solve()
    assert result.converged
    shift = 1e-4 * abs(result.objective)
    for field in ("objective", "bound"):
        assert case.faults(sp.Result(**vars(result) | {field: getattr(result, field) + shift}))
    assert case.faults(sp.Result(**vars(result) | {"status": "infeasible"}))
