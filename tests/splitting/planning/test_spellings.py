"""Ordinary ways to write a problem."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import splitting as sp
from benchmarks.timing import quietly
from tests.support import GENERAL

RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((10, 12)), RNG.standard_normal((10, 3))
b = B[:, 0]


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("IP-GRPDAL", "ip-grpdal"),
        ("pdhg", "pda"),
        ("Chambolle–Pock", "pda"),
        ("Condat_Vũ", "condat-vu"),
    ],
)
def test_names(spelling, name):
    assert sp.solve(sp.problems.lasso(A, b, 1.0), spelling).algorithm == name


@pytest.mark.parametrize(
    "form", [np.array, scipy.sparse.csr_array, scipy.sparse.linalg.aslinearoperator]
)
@pytest.mark.parametrize("count", [1, 3])
def test_a_lasso_for_each_column(form, count):
    weight = np.linspace(0.5, 2, 12)
    each = [sp.solve(sp.problems.lasso(A, b, weight), tol=1e-10).x for b in B.T[:count]]
    whole = sp.solve(sp.problems.lasso(form(A), B[:, :count], weight), tol=1e-10).x
    np.testing.assert_allclose(whole, np.transpose(each), atol=1e-4)


def test_a_multi_task_fit_to_raw_features():
    raw, W = np.c_[A[:, :4] * [1, 30, 0.1, 500] + [0, 2000, 5, 0], np.ones(10)], cp.Variable((5, 3))
    model = cp.sum_squares(raw @ W - B) / 2 + cp.sum(cp.norm(W[:4], axis=1))
    result = sp.solve(sp.SquaredL2(center=B) @ raw + sp.L21([1, 1, 1, 1, 0], axis=1))
    assert result.objective == pytest.approx(cp.Problem(cp.Minimize(model)).solve(), rel=1e-5)


def test_x0_gives_a_flat_matrix_an_image():
    fit, x0, weights = sp.SquaredL2(center=b), np.zeros((3, 4)), np.linspace(0, 0.1, 12)
    shaped = fit @ sp.as_operator(A, (3, 4)) + sp.TV(0.3) + sp.L1(weights.reshape(3, 4))
    best, prior = sp.solve(shaped).objective, sp.TV(0.3) + sp.L1(weights)
    for written in fit @ A + prior, sp.Problem(prior, fit, A):
        result = sp.solve(written, x0=x0)
        assert (result.x.shape, result.objective) == ((3, 4), pytest.approx(best, rel=3e-6))
        assert sp.solve(written).objective != pytest.approx(best, rel=1e-2)  # TV of a vector


@pytest.mark.parametrize(
    "prior", [sp.TV(axes=1), sp.Nuclear(), sp.L1(center=np.eye(3, 4)), sp.Real()]
)
def test_terms_that_need_the_image_wait_for_x0(prior):
    fit = sp.SquaredL2(center=b * (1 + 1j * isinstance(prior, sp.Real)))
    best = sp.solve(fit @ sp.as_operator(A, (3, 4)) + prior + sp.TV(0.1)).objective
    objective, problem = fit @ A + prior + sp.TV(0.1), sp.Problem(prior + sp.TV(0.1), fit, A)
    for written, value in (objective, objective), (problem, problem.objective):
        assert value(sp.solve(written, x0=np.zeros((3, 4))).x) == pytest.approx(best, rel=3e-6)
        if not isinstance(prior, sp.Real):
            with pytest.raises(ValueError, match="give solve an x0"):
                sp.solve(written)


def test_arithmetic():
    x, c = np.array([1.0, -2]), np.array([3.0, 1])
    assert (sp.L1() - sp.Linear(c))(x) == 2
    assert (1 - (sp.Linear(c) @ np.diag([1.0, 2]) + 4))(x) == -2
    assert (-2 * sp.Linear(1.0))(x) == 2
    assert (np.array(2.0) * sp.L1() / np.array(4.0) - np.array(1))(x) == 0.5
    assert list((np.array(2.0) * sp.Identity(2)) @ x) == [2, -4]
    with pytest.raises(TypeError, match="not convex"):
        sp.L1() - sp.SquaredL2()


@pytest.mark.parametrize("kind", [sp.L1, sp.ElasticNet, lambda w: sp.L21(w, axis=1)])
def test_an_infinite_weight_holds_its_entry(kind):
    fit, weights = sp.SquaredL2(center=B[:, :1]), np.r_[np.inf, np.ones(11)]
    f = kind(weights if kind not in (sp.L1, sp.ElasticNet) else weights[:, None])
    held, without = sp.solve(fit @ A + f), sp.solve(fit @ A[:, 1:] + kind(1.0))
    assert (held.x[0], f(np.ones((12, 1)))) == (0, np.inf)
    assert held.objective == pytest.approx(without.objective, rel=2e-6)
    assert held.gap <= 1e-6 * held.objective


def test_a_weight_for_each_difference():
    assert sp.TV([0.5, 0.2]).prox([6, 6.3, 13.8], 1) == pytest.approx([6.25, 6.25, 13.6])
    assert sp.TV([[1], [10]], axes=0)([[0, 1], [1, 1], [3, 1]]) == 21


@pytest.mark.parametrize(
    "kind", [sp.L1, sp.SquaredL2, sp.Huber, sp.Pinball, sp.EpsilonInsensitive, sp.L2, sp.LInf]
)
def test_data_may_be_missing_where_the_weight_is_0(kind):
    for center in [2, np.nan], np.ma.array([2, 7], mask=[0, 1]):
        assert kind([1, 0], center=center)([0, 5]) == kind(center=[2])([0])
        with pytest.raises(ValueError, match="center"):
            kind([0, 1], center=center)


class SinglePlan(sp.LinearOperator):
    """Like a plan of finufft, it takes one dtype."""

    in_shape = out_shape = (6, 6)

    def __init__(self):
        self.seen = set()

    def forward(self, x):
        self.seen.add(x.dtype.name)
        return np.fft.fft2(x, norm="ortho") * 2

    def adjoint(self, y):
        self.seen.add(y.dtype.name)
        return np.fft.ifft2(y, norm="ortho") * 2


@pytest.mark.parametrize("name", GENERAL)
def test_a_users_operator_gets_only_the_working_dtype(name):
    plan, data = SinglePlan(), np.eye(6, dtype=np.complex64)
    quietly(
        sp.SquaredL2(center=data) @ (plan @ sp.Identity((6, 6))) + sp.L1(0.1), name, max_iter=40
    )
    assert plan.seen == {"complex64"}


def test_single_precision_has_a_tolerance_that_it_can_reach():
    result = sp.solve(sp.L1(center=b.astype("f4")) @ A.astype("f4") + sp.L1(0.1), max_iter=2000)
    assert result.gap <= 1e-4 * result.objective


def test_a_function_prints_its_weights():
    assert repr(sp.L1(0.1) @ A + sp.TV(0.2)) == "L1(0.1) @ DenseMatrix((12,) → (10,)) + TV(0.2)"
    assert repr(sp.Huber([1, 2], delta=0.5, center=B[:, :2])) == (
        "Huber([1, 2], delta=0.5, center=array(10×2))"
    )
    assert repr(3 * (sp.L2(2) + sp.L21(0.5, 1) + sp.L1Ball(4, axis=0))) == (
        "L2(6) + 3·L21(0.5, axis=1) + L1Ball(4, axis=0)"
    )
