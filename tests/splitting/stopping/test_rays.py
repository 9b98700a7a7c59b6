import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import splitting as sp
from benchmarks.timing import quietly

NAMES = ["auto", "pda", "pdal", "grpdal"]
ROW = np.array([[1.0, 1.0]])
FORMS = [np.array, aslinearoperator]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", NAMES)
def test_a_problem_without_a_solution_carries_its_ray(name, form):
    with pytest.warns(sp.ConvergenceWarning, match="is infeasible"):
        result = sp.solve(sp.Problem(sp.NonNegative(), sp.Point([-1.0]), form(ROW)), name)
    assert (result.status, list(result.ray)) == ("infeasible", [1.0])
    with pytest.warns(sp.ConvergenceWarning, match="is unbounded"):
        result = sp.solve(sp.Problem(sp.Linear([-1.0, 0.5]), sp.Box(0, 1), form(ROW)), name)
    assert result.status == "unbounded"
    assert result.ray == pytest.approx([1, -1], abs=1e-9)


def test_a_solved_problem_has_no_ray():
    assert sp.solve(sp.Problem(sp.NonNegative(), sp.Point([1.0]), ROW)).ray is None


def test_sets_that_are_not_boxes():
    apart = quietly(sp.L2Ball(1.0) + sp.L2Ball(1.0, center=[3.0, 4.0]))
    assert apart.status == "infeasible"
    assert apart.ray == pytest.approx([-0.75, -1], abs=1e-3)
    corner = sp.Mask(np.array([[True, False], [False, False]]))
    assert quietly(sp.PSDCone() + sp.Point([-1.0]) @ corner).status == "infeasible"
    steep = quietly(sp.L2() @ np.eye(2) + sp.Linear([3.0, 4.0]))
    assert steep.status == "unbounded"
    assert np.linalg.norm(steep.ray) + steep.ray @ [3, 4] < 0


def test_a_ray_of_descent_does_not_make_an_infeasible_problem_unbounded():
    rows = np.array([[1.0, -1.0], [1.0, -1.0]])
    both = sp.Linear([-1.0, -1.0]) + sp.Box([1e-3, -np.inf], [np.inf, 0]) @ rows
    assert quietly(both).status == "infeasible"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("tol", [1e-4, 1e-6])
@pytest.mark.parametrize("slope", [1e-5, 1e-8])
def test_a_slight_slope_is_never_converged(slope, tol, form, rng):
    A = rng.standard_normal((8, 3))
    A = np.c_[A, A[:, 0] + A[:, 1]]  # flat along (1, 1, 0, −1)
    tilt = sp.Linear(slope * np.array([1.0, 1.0, 0.0, -1.0]))
    for objective in (
        tilt + sp.SquaredL2(center=rng.standard_normal(8)) @ form(A),
        tilt + sp.L1(center=rng.standard_normal(8)) @ form(A),
        sp.Linear([1, 1 + slope]) + sp.Box(1, 2) @ form(ROW),
    ):
        assert quietly(objective, tol=tol, max_iter=1500).status in ("unbounded", "max_iter")


def test_a_solution_that_is_merely_far_away_is_no_ray():
    chain = np.eye(7, 8, 1) - 100 * np.eye(7, 8)
    first = np.r_[1.0, np.full(7, np.inf)]
    large = sp.Linear(np.eye(8)[7]) + sp.Box(np.eye(8)[0], None) + sp.Box(0, None) @ chain
    low = sp.Linear(-np.eye(8)[7]) + sp.Box(0, first) + sp.Box(None, 0) @ chain
    for objective, optimum in ((large, 1e14), (low, -1e14)):
        result = quietly(objective, max_iter=5000)
        assert result.status not in ("infeasible", "unbounded")
        assert not result.converged or result.objective == pytest.approx(optimum, rel=1e-6)


def test_without_a_prox_to_check_a_ray_the_message_has_a_suspicion():
    class Flat(sp.Function):
        lipschitz = 0.0

        def __call__(self, x):
            return 0.0

        def gradient(self, x):
            return np.zeros_like(x)

    result = quietly(sp.Problem(sp.Linear([1.0, 2.0]), smooth=Flat()), max_iter=300)
    assert (result.status, result.ray) == ("max_iter", None)
    assert "seems unbounded" in result.message
