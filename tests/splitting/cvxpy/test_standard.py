"""The continuous solver tests that CVXPY ships."""

import inspect

import pytest
from cvxpy.tests import solver_test_helpers as helpers

from splitting.cvxpy import Solver

# One runs only with SDPA, and two ask that the bounds of variables do not come as rows.
FOR_OTHERS = "test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr"
STANDARD = {
    name: test
    for title, group in vars(helpers).items()
    if title.startswith("StandardTest")
    for name, test in inspect.getmembers(group, callable)
    if name.startswith("test_") and "_mi_" not in name and name not in FOR_OTHERS
}


def test_there_are_many():
    assert len(STANDARD) >= 20


@pytest.mark.parametrize("name", STANDARD)
def test_standard(name):
    STANDARD[name](Solver())
