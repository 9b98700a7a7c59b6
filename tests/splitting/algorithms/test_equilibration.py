import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import splitting as sp
from operators._algebra._equilibration import Rows, equilibrated

N = 200
TIMES = np.arange(N)
WALK = np.cumsum(np.random.default_rng(0).standard_normal(N))


@given(seed=st.integers(0, 2**32), unitless=st.booleans(), decades=st.sampled_from([0, 3]))
def test_the_factors_are_bounded_on_any_pattern(seed, unitless, decades):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 60, 2)
    pattern = rng.random((m, n)) < rng.random(n) ** 4 * rng.random((m, 1))
    A = pattern * 10 ** rng.uniform(-decades, decades, (m, n))
    columns, (rows,) = equilibrated([Rows(scipy.sparse.csr_array(A), np.asarray, unitless)])
    assert np.linalg.norm(rows[:, None] * A * columns, 2) <= 1 + 1e-12
    for factors in (columns[pattern.any(0)], rows[pattern.any(1)]):
        assert not factors.size or factors.max() <= 100 * 1e6**decades * factors.min()
    dense = equilibrated([Rows(A, np.asarray, unitless)])
    np.testing.assert_allclose(dense.columns, columns)


def chain(ratio):
    return scipy.sparse.diags_array([1, -ratio], offsets=[1, 0], shape=(N - 1, N))


def blurred(kernel):
    return sp.SquaredL2(center=kernel @ (TIMES % 20 == 0) + 0.01 * np.sin(TIMES**2)) @ kernel


@pytest.mark.parametrize(
    "objective",
    [
        sp.SquaredL2(center=WALK) + sp.L1(2.0) @ chain(0.1),
        sp.L1(center=WALK) + sp.Box(-1, 1) @ chain(0.1),
        sp.L1(0.05) + blurred(np.exp(-((TIMES[:, None] - TIMES) ** 2) / 8)),
        sp.L1(0.05) + blurred(np.tril(0.7 ** abs(TIMES[:, None] - TIMES))),
        sp.L1(0.1) + sp.SquaredL2(center=WALK) @ np.c_[np.ones(N), TIMES == 0, 1e-17 * WALK],
    ],
    ids=["chain", "constrained chain", "Gaussian tails", "one-sided decay", "dummy and round-off"],
)
def test_it_does_no_harm_where_small_entries_are_meant_to_be_small(objective):
    plain = sp.solve(objective, "halpern", equilibrate=False)
    assert sp.solve(objective, "halpern").iterations <= 2 * plain.iterations
