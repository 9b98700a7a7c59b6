"""Newton's methods for fits, against CVXPY, on the columns that real tables have."""

import math
import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.linear_model import LogisticRegression, PoissonRegressor

import splitting as sp
from splitting._state._design import Design
from splitting.algorithms._newton import _linear
from splitting.algorithms._newton._method import Line, Newton
from tests.support import raw_table

BOTH = "prox-newton", "ssnal"
GROUPS = np.array([0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3])


def smooth_losses(b):
    counts, signs = np.round(np.exp(b)), np.sign(b)
    constant = np.sum(scipy.special.xlogy(counts, counts) - counts)
    return {
        "logistic": (sp.Logistic(), signs, lambda z: cp.sum(cp.logistic(-z))),
        "squared hinge": (sp.SquaredHinge(), signs, lambda z: cp.sum_squares(cp.pos(1 - z))),
        "Huber": (sp.Huber(delta=0.3, center=b), 1, lambda z: cp.sum(cp.huber(z - b, 0.3)) / 2),
        "Poisson": (
            sp.Poisson(data=counts),
            1,
            lambda z: cp.sum(cp.exp(z)) - counts @ z + constant,
        ),
    }


def kinked_losses(b):
    return {
        "hinge": (sp.Hinge(), np.sign(b), lambda z: cp.sum(cp.pos(1 - z))),
        "quantile": (
            sp.Pinball(quantile=0.8, center=b),
            1,
            lambda z: cp.sum(cp.maximum(0.8 * (b - z), 0.2 * (z - b))),
        ),
    }


def entrywise_penalties(w):
    return {
        "lasso": (sp.L1(w), lambda x: w @ cp.abs(x)),
        "ridge": (sp.SquaredL2(w), lambda x: w @ x**2 / 2),
        "elastic net": (sp.ElasticNet(w, w), lambda x: w @ (cp.abs(x) + x**2 / 2)),
    }


def coupling_penalties():
    def groups(x):
        return sum(cp.norm(x[group == GROUPS]) for group in range(4))

    falling = np.linspace(2, 1, 11)
    return {
        "groups": (sp.GroupLasso(labels=GROUPS), groups),
        "SLOPE": (sp.SortedL1(falling), lambda x: cp.dotsort(cp.abs(x), falling)),
        "fused": (sp.L1(0.5) + sp.TV(), lambda x: 0.5 * cp.norm1(x) + cp.tv(x)),
    }


def assert_proved(algorithm, loss, penalty, A, sparse=False):
    """CVXPY's point may be no better than the bound, and ours no worse than its value."""
    (g, signs, of_z), (f, of_x) = loss, penalty
    A, units = np.c_[signs] * A, np.maximum(abs(A).max(axis=0), 1.0)
    objective = g @ (scipy.sparse.csr_array(A) if sparse else A) + f
    x = cp.Variable(A.shape[1]) / units
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Minimize(value := of_z(A @ x) + of_x(x))).solve(cp.CLARABEL)
    result = sp.solve(objective, algorithm, max_iter=300)
    assert result.message.startswith("proved")
    assert result.bound <= value.value * (1 + 1e-12)
    assert objective(result.x) == pytest.approx(result.objective, rel=1e-9)
    assert result.objective <= value.value * (1 + 1.1e-6)
    assert result.objective == pytest.approx(value.value, rel=1e-3)


@pytest.mark.parametrize("algorithm", BOTH)
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans(), st.data())
def test_a_smooth_loss_with_an_intercept_ends_with_a_gap(algorithm, seed, sparse, data):
    rng = np.random.default_rng(seed)
    A, b = raw_table(rng, 60), rng.standard_normal(60)
    kinds = smooth_losses(b), entrywise_penalties(np.r_[0, 0.1 + rng.random(10)])
    loss, penalty = (kind[data.draw(st.sampled_from(list(kind)))] for kind in kinds)
    assert_proved(algorithm, loss, penalty, A, sparse)


@pytest.mark.parametrize("loss", ["hinge", "quantile"])
@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
@pytest.mark.parametrize("seed", range(3))
def test_a_loss_with_kinks(loss, penalty, seed):
    rng = np.random.default_rng(seed)
    A, b = raw_table(rng, 80), rng.standard_normal(80)
    f = entrywise_penalties(np.r_[0, np.ones(10)])[penalty]
    assert_proved("ssnal", kinked_losses(b)[loss], f, A)


@pytest.mark.parametrize("algorithm", ["auto", *BOTH])
@pytest.mark.parametrize("penalty", ["groups", "SLOPE", "fused"])
@pytest.mark.parametrize("rows", [6, 50])
def test_a_penalty_that_couples_entries(algorithm, penalty, rows, rng):
    A = np.cumsum(rng.standard_normal((rows, 11)), axis=1)
    loss = smooth_losses(A[:, 3] + rng.standard_normal(rows))["logistic" if rows > 11 else "Huber"]
    assert_proved(algorithm, loss, coupling_penalties()[penalty], A)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
@pytest.mark.parametrize("loss", ["logistic", "hinge"])
def test_a_wide_sparse_table_with_rare_columns(loss, penalty, rng, monkeypatch):
    monkeypatch.setattr(_linear, "_WORTH", 0)  # as where a factorisation would fill in
    is_seen = rng.random((250, 900)) < 2 / np.arange(2, 902)
    A = np.c_[np.ones(250), is_seen * rng.random(is_seen.shape)]
    b = A[:, 1:30] @ rng.standard_normal(29) + 0.3 * rng.standard_normal(250)
    f = entrywise_penalties(np.r_[0, np.full(900, 0.2)])[penalty]
    algorithm = "ssnal" if loss == "hinge" else "auto"
    assert_proved(algorithm, (smooth_losses(b) | kinked_losses(b))[loss], f, A, sparse=True)


def test_several_responses_share_their_rows(rng):
    A, B = np.cumsum(rng.standard_normal((20, 150)), axis=1), rng.standard_normal((20, 3))
    result, X = sp.solve(sp.SquaredL2(center=B) @ A + sp.L21(3.0, axis=1)), cp.Variable((150, 3))
    value = cp.sum_squares(A @ X - B) / 2 + 3 * cp.sum(cp.norm(X, axis=1))
    assert result.objective == pytest.approx(cp.Problem(cp.Minimize(value)).solve(cp.CLARABEL))
    assert result.algorithm == "ssnal"
    assert np.count_nonzero(result.x.any(axis=1)) < 60


def cancer(dtype=float):
    """Raw units, nearly collinear columns and nearly separable classes."""
    X, y = load_breast_cancer(return_X_y=True)
    return ((2 * y - 1)[:, None] * np.c_[X, np.ones(len(y))]).astype(dtype), np.r_[[1.0] * 30, 0]


@pytest.mark.parametrize("weight", [1.0, 1e-4])
def test_logistic_regression_as_scikit_learn_has_it(weight):
    (A, penalised), peer = cancer(), LogisticRegression(C=1 / weight, solver="newton-cholesky")
    peer.set_params(tol=1e-12).fit(*load_breast_cancer(return_X_y=True))
    objective = sp.Logistic() @ A + sp.SquaredL2(weight * penalised)
    result = sp.solve(objective, max_iter=20)
    assert result.algorithm == "prox-newton"
    assert result.bound <= objective(np.r_[peer.coef_[0], peer.intercept_]) <= result.objective
    assert result.gap <= 1e-6 * result.objective


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_several_classes_as_scikit_learn_has_them(form):
    X, y = load_wine(return_X_y=True)
    peer = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(X, y)
    A, weights = form(np.c_[X, np.ones(len(y))]), np.c_[[1.0] * 13 + [0.0]]
    result = sp.solve(sp.Multinomial(data=np.eye(3)[y]) @ A + sp.SquaredL2(weights), tol=1e-10)
    assert (result.algorithm, result.gap is None) == ("prox-newton", False)
    np.testing.assert_allclose(result.x[:-1], peer.coef_.T, atol=1e-4)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_several_classes_under_a_lasso(form, monkeypatch):
    monkeypatch.setattr("splitting._state._design.SMALL_MATRIX", 0)
    X, y = load_wine(return_X_y=True)
    A, weights, B = np.c_[X, np.ones(len(y))], np.c_[[2.0] * 13 + [0.0]], cp.Variable((14, 3))
    fit = cp.sum(cp.log_sum_exp(A @ B, 1)) - cp.sum(cp.multiply(np.eye(3)[y], A @ B))
    optimum = cp.Problem(cp.Minimize(fit + 2 * cp.sum(cp.abs(B[:-1])))).solve(cp.CLARABEL)
    result = sp.solve(sp.Multinomial(data=np.eye(3)[y]) @ form(A) + sp.L1(weights), max_iter=30)
    assert result.bound == pytest.approx(optimum, rel=2e-6)


def test_a_class_with_no_sample_leaves_the_gap():
    X, y = load_wine(return_X_y=True)
    A, weights = np.c_[X, np.ones(len(y))], np.c_[[1.0] * 13 + [0.0]]
    three, four = (
        sp.solve(sp.Multinomial(data=np.eye(k)[y]) @ A + sp.SquaredL2(weights)) for k in (3, 4)
    )
    assert four.bound == pytest.approx(three.objective, rel=2e-6)


def test_groups_in_any_units_take_few_steps():
    X, y = load_breast_cancer(return_X_y=True)
    A, Y = np.c_[X * np.logspace(-2, 4, 30), np.ones(len(y))], np.c_[y, X[:, 0] * y]
    result = sp.solve(sp.SquaredL2(center=Y) @ A + sp.L21(np.r_[[3.0] * 30, 0], axis=1), max_iter=3)
    assert result.message.startswith("proved")


class Counts(sp.Elementwise):
    """The Poisson loss, with no word of its curvature."""

    @staticmethod
    def scalar_value(x, count):
        return math.exp(x) - count * x

    @staticmethod
    def scalar_prox(v, step, count):
        x = min(v + step * count, math.log(count + 1 + abs(v) / step))
        for _ in range(60):
            x -= (x - v + step * (math.exp(x) - count)) / (1 + step * math.exp(x))
        return x


@pytest.mark.parametrize("algorithm", BOTH)
def test_a_users_loss_gets_its_curvature_by_differences(algorithm, rng):
    X = rng.random((300, 3)) * [1, 100, 0.01]
    counts = rng.poisson(np.exp(X @ [1, 0.01, 50])).astype(float)
    peer = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12).fit(X, counts)
    objective = Counts(count=counts) @ np.c_[X, np.ones(300)]
    result = sp.solve(objective, algorithm, max_iter=40, tol=1e-9)
    np.testing.assert_allclose(result.x, np.r_[peer.coef_, peer.intercept_], rtol=1e-3, atol=1e-4)


class Modulus(sp.Elementwise):
    @staticmethod
    def scalar_value(x, weight):
        return weight * abs(x)

    @staticmethod
    def scalar_prox(v, step, weight):
        return v - min(max(v, -step * weight), step * weight)


@pytest.mark.parametrize("algorithm", BOTH)
def test_a_users_penalty_frees_only_the_entries_that_it_ignores(algorithm, rng):
    A, weights = np.c_[np.ones(60), rng.standard_normal((60, 8))], np.r_[0, np.full(8, 5.0)]
    fit = sp.SquaredL2(center=3 + A[:, 1] + rng.standard_normal(60)) @ A
    result, ours = (
        sp.solve(fit + Modulus(weight=weights), algorithm),
        sp.solve(fit + sp.L1(weights)),
    )
    assert result.objective == pytest.approx(ours.objective, rel=2e-6)


@pytest.mark.parametrize("penalty", [sp.L1(0.1), sp.GroupLasso(0.1, labels=np.arange(7))])
def test_a_column_that_no_class_share_depends_on(penalty, rng):
    A, shares = np.c_[rng.standard_normal((40, 6)), np.ones(40)], np.eye(40)[:4].mean(axis=0)
    x = cp.Variable(7)
    value = cp.log_sum_exp(A @ x) - shares @ A @ x + 0.1 * cp.norm1(x)
    optimum = cp.Problem(cp.Minimize(value)).solve(cp.CLARABEL)
    assert sp.solve(sp.Multinomial(data=shares) @ A + penalty).objective == pytest.approx(optimum)


def test_a_fit_with_no_feasible_point_gets_its_ray(rng):
    objective = sp.Point(rng.random(40)) @ rng.standard_normal((40, 5)) + sp.L1()
    with pytest.warns(sp.ConvergenceWarning):
        assert sp.solve(objective, "ssnal", max_iter=2000).status == "infeasible"


FITS = {
    "sweeps": ("prox-newton", lambda A, w: sp.Logistic() @ A + sp.L1(w)),
    "equations": ("prox-newton", lambda A, w: sp.Logistic() @ A + sp.SquaredL2(w)),
    "kinks": ("ssnal", lambda A, w: sp.Hinge() @ A + sp.L1(w)),
    "groups": (
        "ssnal",
        lambda A, w: sp.Logistic() @ A + sp.GroupLasso(w[0], labels=np.arange(31) % 10),
    ),
}


@pytest.mark.parametrize("fit", FITS)
def test_a_run_resumes_exactly(fit, tmp_path):
    algorithm, objective = FITS[fit][0], FITS[fit][1](*cancer())
    sp.solve(objective, algorithm, callback=lambda s: s.iteration == 4, checkpoint=tmp_path / "run")
    resumed = sp.solve(objective, algorithm, checkpoint=tmp_path / "run")
    unbroken = sp.solve(objective, algorithm)
    np.testing.assert_array_equal(resumed.x, unbroken.x)
    assert resumed.iterations == unbroken.iterations > 4


@pytest.mark.parametrize("fit", FITS)
def test_warm_starts_save_steps(fit):
    (algorithm, build), (A, penalised) = FITS[fit], cancer()
    cold = sp.solve(build(A, penalised), algorithm)
    assert sp.solve(build(A, penalised), algorithm, x0=cold.x, y0=cold.y).iterations == 0
    *_, warm = sp.path(lambda w: build(A, w * penalised), [1.2, 1.1, 1.0], algorithm)
    assert warm.objective == pytest.approx(cold.objective, rel=2e-6)
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize("fit", FITS)
def test_single_precision_stays(fit):
    (algorithm, build), (A, penalised) = FITS[fit], cancer()
    A = A / abs(A).max(axis=0)
    result = sp.solve(build(A.astype("f4"), 0.1 * penalised), algorithm)
    assert result.x.dtype == result.y.dtype == np.float32
    optimum = sp.solve(build(A, 0.1 * penalised), "admm").objective
    assert result.objective == pytest.approx(optimum, rel=1.1e-4)


M = np.arange(12.0).reshape(4, 3)


@pytest.mark.parametrize("algorithm", BOTH)
@pytest.mark.parametrize(
    ("objective", "reason"),
    [
        (sp.SquaredL2(center=np.ones(5)) @ sp.Convolution([1.0, 2.0], (5,)), "a stored matrix"),
        (sp.Logistic() @ M + sp.L1() @ M[:2], "exactly one term with an operator, and there are 2"),
        (sp.SquaredL2(center=1j) @ M + sp.L1(), "real data"),
        (sp.Logistic() @ M + sp.L2Ball(), "the derivative of the penalty's prox"),
        (sp.Logistic() @ M + sp.TV() + sp.L1([1, 2, 3]), "a penalty with a closed-form prox"),
        (sp.LInf() @ M + sp.L1(), "a loss that is a sum over its entries or has a Hessian"),
    ],
)
def test_what_is_no_fit_is_refused_with_the_reason(algorithm, objective, reason):
    with pytest.raises(ValueError, match=f"{algorithm} needs {reason}"):
        sp.solve(objective, algorithm)


def test_prox_newton_leaves_kinks_to_ssnal():
    with pytest.raises(ValueError, match='"ssnal" needs only its prox'):
        sp.solve(sp.Hinge() @ M + sp.L1(), "prox-newton")


@given(st.floats(-6, 1), st.floats(0, 8))
def test_the_line_search_descends_where_the_slope_has_a_kink(decades, sharpness):
    """A parabola, which turns up far more steeply beyond a point."""
    kink, bend = 10**decades, 10**sharpness

    def at(t):
        return t - 1 + bend * max(t - kink, 0), t * t / 2 - t + bend * max(t - kink, 0) ** 2 / 2

    length, value = Newton().step(Line(-1.0, 0.0, at))
    least = at(min(1, (1 + bend * kink) / (1 + bend)))[1]
    assert 0 < length <= 1
    assert value <= 0.5 * least


@pytest.mark.parametrize("share", [0.1, 1e-8])
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_the_equations_of_many_classes_are_solved_as_asked(kind, share, rng):
    M, k = rng.standard_normal((1500, 30)) * (rng.random((1500, 30)) < 0.5), 8
    scores = rng.standard_normal((1500, k))
    J = sp.Multinomial(data=np.eye(k)[scores.argmax(1)])._hessian_at(scores)
    r = rng.standard_normal(30 * k)
    d, left = _linear.Equations(Design(kind(M), k), wasted=1e9).solve(J, 100.0, r, share)
    residual = r - 100 * d - (M.T @ (J @ (M @ d.reshape(30, k)))).ravel()
    np.testing.assert_allclose(left, residual, atol=1e-10)
    assert np.linalg.norm(residual) <= 1.5 * share * np.linalg.norm(r)
