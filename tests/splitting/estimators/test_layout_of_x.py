"""A penalty that is moved onto x, with its spare row, must still declare true facts."""

import numpy as np
import pytest

import splitting as sp
from splitting._fits._layout import Layout
from splitting.testing import check_function


@pytest.mark.parametrize(
    "f", [sp.SortedL1(np.arange(6.0, 0, -1)), sp.Simplex(), 2 * sp.L1([1.0, 0, 2])], ids=repr
)
def test_a_moved_function_ignores_the_intercepts(f, rng):
    moved, x = Layout((2, 3), 1).moved(f), rng.standard_normal((4, 2))
    np.testing.assert_allclose(moved.prox(x, 0.1), np.vstack([f.prox(x[:3].T, 0.1).T, x[3]]))
    check_function(moved, shape=(4, 2), examples=5)
