"""The fits, against scikit-learn's own estimators and against CVXPY. The tables are unscaled."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from sklearn import linear_model as peers
from sklearn.datasets import load_diabetes, load_linnerud, load_wine
from sklearn.multiclass import OneVsRestClassifier

import splitting as sp
from splitting.estimators import Classifier, Regressor

X, Y = (a[:150] for a in load_diabetes(return_X_y=True, scaled=False))
WEIGHTS = np.arange(150) % 4
WINES, KINDS = load_wine(return_X_y=True)
EXACT = {"tol": 1e-12, "max_iter": 100_000}
NEWTON = {"solver": "newton-cholesky", "tol": 1e-12}
GROUPS, SIZES = np.arange(10) // 3, np.linspace(2, 0, 10)


def assert_alike(ours, peer, tol=1e-4):
    assert ours.coef_.shape == peer.coef_.shape
    assert np.shape(ours.intercept_) == np.shape(peer.intercept_)
    np.testing.assert_allclose(ours.coef_, peer.coef_, atol=tol * np.abs(peer.coef_).max())
    np.testing.assert_allclose(ours.intercept_, peer.intercept_, rtol=10 * tol, atol=tol)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csc_matrix])
@pytest.mark.parametrize(
    ("options", "peer"),
    [
        ({}, peers.Lasso(3, **EXACT)),
        ({"fit_intercept": False}, peers.Lasso(3, fit_intercept=False, **EXACT)),
        ({"penalty": "elasticnet"}, peers.ElasticNet(3, **EXACT)),
        ({"penalty": "l2"}, peers.Ridge(3 * WEIGHTS.sum())),
        ({"penalty": None}, peers.LinearRegression()),
        ({"penalty": sp.L1() + sp.NonNegative()}, peers.Lasso(3, positive=True, **EXACT)),
        ({"loss": "poisson", "penalty": "l2"}, peers.PoissonRegressor(alpha=3, **NEWTON)),
        ({"loss": sp.Pinball(100, 0.8)}, peers.QuantileRegressor(quantile=0.8, alpha=0.03)),
    ],
    ids=lambda value: "" if isinstance(value, dict) else type(value).__name__,
)
def test_regressions_of_scikit_learn(options, peer, kind):
    ours = Regressor(alpha=3, tol=1e-10, **options).fit(kind(X), Y, WEIGHTS)
    assert_alike(ours, peer.fit(X, Y, WEIGHTS))
    np.testing.assert_allclose(ours.predict(kind(X)), peer.predict(X), rtol=1e-3)


@pytest.mark.parametrize(
    ("penalty", "peer"), [(sp.L21(), peers.MultiTaskLasso), ("l1", peers.Lasso)]
)
def test_several_targets(penalty, peer):
    exercises, bodies = load_linnerud(return_X_y=True)
    ours = Regressor(penalty=penalty, alpha=20, tol=1e-10).fit(exercises, bodies)
    assert_alike(ours, peer := peer(20, **EXACT).fit(exercises, bodies))
    np.testing.assert_array_equal(ours.coef_ == 0, peer.coef_ == 0)


@pytest.mark.parametrize("class_weight", [None, "balanced", {"b": 3}])
@pytest.mark.parametrize("names", ["aba", "cab"])
def test_logistic_regression_of_scikit_learn(names, class_weight):
    labels = np.array(list(names))[KINDS]
    total = 178 + 2 * np.sum(labels == "b") * isinstance(class_weight, dict)
    ours = Classifier(alpha=0.1, class_weight=class_weight, tol=1e-12).fit(WINES, labels)
    peer = peers.LogisticRegression(C=10 / total, class_weight=class_weight, **NEWTON)
    assert_alike(ours, peer.fit(WINES, labels))
    np.testing.assert_allclose(ours.predict_proba(WINES), peer.predict_proba(WINES), atol=1e-5)
    np.testing.assert_array_equal(ours.predict(WINES), peer.predict(WINES))


def test_a_function_sets_each_class_against_the_rest():
    ours = Classifier(sp.Logistic(), alpha=0.1, tol=1e-12).fit(WINES, KINDS)
    peer = OneVsRestClassifier(peers.LogisticRegression(C=10 / 178, **NEWTON)).fit(WINES, KINDS)
    np.testing.assert_allclose(ours.predict_proba(WINES), peer.predict_proba(WINES), atol=1e-5)


def test_a_class_without_weight_is_never_predicted():
    model = Classifier(alpha=0.1).fit(WINES, KINDS, KINDS != 1)
    assert model.classes_.tolist() == [0, 1, 2] and model.predict_proba(WINES)[:, 1].max() < 1e-4


class Lopsided(sp.Elementwise):
    """Σ x²/2, times `above` where x is positive."""

    lipschitz = 3.0
    scalar_value = staticmethod(lambda x, above: (above if x > 0 else 1.0) * x * x / 2)
    scalar_prox = staticmethod(lambda v, step, above: v / (1 + step * (above if v > 0 else 1.0)))
    scalar_gradient = staticmethod(lambda x, above: (above if x > 0 else 1.0) * x)


class Length(sp.Function):
    def __call__(self, x):
        return float(np.linalg.norm(x))

    def prox(self, v, step):
        return v * (1 - step / max(np.linalg.norm(v), step))


def lopsided(x):
    return (3 * cp.square(cp.pos(x)) + cp.square(cp.neg(x))) / 2


def half_square(x):
    return cp.square(x) / 2


def assert_optimal(model, loss, penalty, weights=None):
    """The objective of the coefficients is CVXPY's optimum, and is what the result says."""
    w, b = cp.Variable(model.coef_.T.shape), cp.Variable(np.shape(model.intercept_))
    losses = loss(w, b)
    shares = np.ones(losses.shape[0]) if weights is None else weights
    objective = cp.sum(shares / shares.sum() @ losses) + model.alpha * penalty(w.T)
    optimum = cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
    w.value, b.value = model.coef_.T, model.intercept_
    assert objective.value == pytest.approx(optimum, rel=3e-6)
    assert objective.value == pytest.approx(model.result_.objective, rel=1e-9)
    assert model.result_.bound is None or model.result_.bound <= optimum * (1 + 1e-7)
    np.testing.assert_array_equal(model.result_.x[:-1].T.squeeze(), model.coef_.squeeze())


@pytest.mark.parametrize(
    ("loss", "model"),
    [
        ("absolute_error", cp.abs),
        ("huber", lambda r: cp.huber(r) / 2),
        ("quantile", lambda r: cp.abs(r) / 2),
        ("epsilon_insensitive", lambda r: cp.pos(cp.abs(r) - 0.1)),
        (Lopsided(above=3.0), lopsided),
    ],
    ids=lambda value: "" if callable(value) else value,
)
def test_a_loss_takes_the_residuals(loss, model):
    fitted = Regressor(loss, alpha=0.1).fit(X, Y, WEIGHTS)
    assert_optimal(fitted, lambda w, b: model(X @ w + b - Y), cp.norm1, WEIGHTS)


@pytest.mark.parametrize(("loss", "power"), [("hinge", 1), ("squared_hinge", 2)])
def test_a_loss_takes_the_margins(loss, power):
    signs, weights = np.where(Y > 140, 1, -1), WEIGHTS * np.where(Y > 140, 2, 1)
    fitted = Classifier(loss, "l1", alpha=0.01, class_weight={True: 2}).fit(X, Y > 140, WEIGHTS)

    def losses(w, b):
        return cp.pos(1 - cp.multiply(signs[:, None], X @ w + b)) ** power

    assert_optimal(fitted, losses, cp.norm1, weights)


def groups(w):
    return sum(cp.norm(cp.vec(w[..., g == GROUPS], order="C")) for g in range(4))


def slope(w):
    return sum(2 / 9 * cp.sum_largest(cp.abs(w), k) for k in range(1, 10))


PENALTIES = {
    "weights": (sp.L1(SIZES), lambda w: cp.sum(cp.abs(w) @ SIZES)),
    "groups": (sp.GroupLasso(labels=GROUPS), groups),
    "sparse groups": (sp.SparseGroupLasso(labels=GROUPS), lambda w: groups(w) + cp.sum(cp.abs(w))),
    "groups and ridge": (
        sp.GroupLasso(labels=GROUPS) + sp.SquaredL2(),
        lambda w: groups(w) + cp.sum_squares(w) / 2,
    ),
    "a user's entries": (Lopsided(above=3.0), lambda w: cp.sum(lopsided(w))),
    "a user's norm": (Length(), lambda w: cp.norm(cp.vec(w, order="C"))),
}
OF_VECTORS = {
    "slope": (sp.SortedL1(SIZES), slope),
    "fused": (sp.TV() + sp.L1(), lambda w: cp.tv(w) + cp.norm1(w)),
    "operator": (sp.L1() @ np.diff(np.eye(10), axis=0), cp.tv),
}


@pytest.mark.parametrize("name", PENALTIES | OF_VECTORS)
def test_a_penalty_spares_the_intercept(name):
    penalty, model = (PENALTIES | OF_VECTORS)[name]
    fitted = Regressor(penalty=penalty, alpha=20).fit(X, Y)
    assert_optimal(fitted, lambda w, b: half_square(X @ w + b - Y), model)


@pytest.mark.filterwarnings("ignore:The problem includes expressions")
@pytest.mark.parametrize("name", PENALTIES)
def test_a_penalty_has_a_row_for_each_target(name):
    (penalty, model), targets = PENALTIES[name], np.c_[Y, Y[::-1]]
    fitted = Regressor(penalty=penalty, alpha=20).fit(X, targets)
    ones = np.ones(150)
    assert_optimal(fitted, lambda w, b: half_square(X @ w + cp.outer(ones, b) - targets), model)


def test_constant_and_redundant_columns_change_no_prediction():
    dummies = np.eye(3)[np.arange(150) % 3]
    wider = np.c_[np.full(150, 0.1), X, dummies, np.zeros(150), X[:, 2]]
    model, peer = Regressor(penalty=None).fit(wider, Y), peers.LinearRegression()
    plain = np.c_[X, dummies[:, 1:]]
    np.testing.assert_allclose(model.predict(wider), peer.fit(plain, Y).predict(plain), rtol=1e-6)
    assert model.coef_[0] == 0
