"""A term with no entries is a constant."""

import numpy as np
import pytest
import scipy.sparse

import splitting as sp

A, B, NONE = np.array([[1.0, 0.5], [0.0, 1.0], [2.0, 1.0]]), np.array([3.0, -2.0, 1.0]), np.zeros(0)
FIT = sp.SquaredL2(center=B)
OPERATORS = {
    "dense": np.zeros((0, 2)),
    "sparse": scipy.sparse.csr_array((0, 2)),
    "mask": sp.Mask([False, False]),
    "product": sp.Diagonal(NONE) @ sp.Mask([False] * 3) @ A,
}


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize(
    "h", [sp.Box(upper=NONE), sp.Point(NONE), sp.Logistic(NONE), sp.LInf(), sp.L21()], ids=repr
)
def test_it_changes_nothing_but_by_its_constant(h, name):
    plain = sp.solve(FIT @ A + sp.L1())
    problem = sp.Problem(sp.L1(), [h + 2, FIT], [OPERATORS[name], A])
    for written in (problem, FIT @ A + sp.L1() + (h + 2) @ OPERATORS[name]):
        result = sp.solve(written)
        assert result.objective == pytest.approx(plain.objective + 2)
        np.testing.assert_allclose(result.y, plain.y, atol=1e-6)
    assert sp.solve(FIT @ A + sp.L1() + h @ OPERATORS[name]).algorithm == plain.algorithm
    assert problem.objective(plain.x) == pytest.approx(plain.objective + 2)


@pytest.mark.parametrize("algorithm", ["auto", "pdal", "condat-vu", "admm"])
def test_it_may_be_all_of_g_or_the_smooth_term(algorithm):
    empty = sp.SquaredL2(center=NONE) @ np.zeros((0, 3))
    problem = sp.Problem(FIT, sp.NonNegative(), np.zeros((0, 3)), empty)
    result = sp.solve(problem, algorithm, y0=NONE)
    np.testing.assert_allclose(result.x, B, atol=1e-6)
    assert result.y.shape == (0,)


def test_what_needs_entries_says_so():
    with pytest.raises(ValueError, match=r"Simplex.* needs entries"):
        sp.Simplex() @ OPERATORS["dense"]
    with pytest.raises(ValueError, match="x must have entries"):
        sp.solve(sp.L1(center=NONE))
