import copy
import pickle

import numpy as np
import pytest

from operators import Identity
from operators._runtime import LOCAL, Layout


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda A: pickle.loads(pickle.dumps(A))])
def test_a_copied_operator_stays_in_the_local_space(clone):
    assert clone(2 * Identity(3))._traits.domain is LOCAL


def test_a_layout_splits_into_views_and_joins_them():
    layout, flat = Layout([(2, 3), (4,)]), np.arange(10.0)
    blocks = layout.split(flat)
    assert [block.shape for block in blocks] == [(2, 3), (4,)]
    assert all(np.shares_memory(block, flat) for block in blocks)
    assert np.array_equal(layout.join(blocks), flat)
