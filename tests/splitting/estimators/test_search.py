"""Cross-validation, against scikit-learn's and against separate fits."""

import numpy as np
import pytest
import scipy.sparse
from sklearn import linear_model as peers
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits, load_iris
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedKFold
from sklearn.preprocessing import scale

import splitting as sp
from splitting._fits._continuation import continued
from splitting._fits._penalty import Net
from splitting.estimators import Classifier, ClassifierCV, Regressor, RegressorCV

X, Y = load_diabetes(return_X_y=True, scaled=False)
WEIGHTS = np.arange(442) % 4
FLOWERS, KINDS = load_iris(return_X_y=True)
PIXELS, DIGITS = load_digits(return_X_y=True)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    ("penalty", "options"),
    [("l1", {"l1_ratio": 1}), ("elasticnet", {}), (sp.L1() + sp.NonNegative(), {"l1_ratio": 1})],
)
def test_the_grid_and_the_errors_of_scikit_learn(penalty, options, kind):
    ours = RegressorCV(penalty=penalty, cv=3).fit(kind(X), Y, WEIGHTS)
    positive = not isinstance(penalty, str)
    peer = peers.ElasticNetCV(cv=3, tol=1e-12, max_iter=10**5, positive=positive, **options)
    peer.fit(X, Y, WEIGHTS)
    np.testing.assert_allclose(ours.alphas_, peer.alphas_, rtol=1e-7)
    np.testing.assert_allclose(-2 * ours.scores_, peer.mse_path_.T, rtol=1e-6)
    np.testing.assert_allclose(ours.coef_, peer.coef_, atol=1e-3)
    assert ours.alpha_ == pytest.approx(peer.alpha_)


def test_the_scores_of_logistic_regression_cv():
    cells, kinds = load_breast_cancer(return_X_y=True)
    cells, kinds, alphas = scale(cells[:568]), kinds[:568], np.geomspace(1, 1e-3, 4)
    ours = ClassifierCV(alphas=alphas[::-1], cv=2, tol=1e-10).fit(cells, kinds)
    peer = peers.LogisticRegression(solver="newton-cholesky", tol=1e-10)
    search = GridSearchCV(peer, {"C": 1 / (284 * alphas)}, cv=2, scoring="neg_log_loss")
    table = search.fit(cells, kinds).cv_results_
    np.testing.assert_allclose(ours.scores_.mean(0), table["mean_test_score"], rtol=1e-4)
    assert ours.alpha_ == alphas[search.best_index_]


@pytest.mark.parametrize(
    ("search", "single", "data", "scoring"),
    [
        (RegressorCV("poisson"), Regressor("poisson"), (X, Y), "neg_mean_poisson_deviance"),
        (RegressorCV(), Regressor(), (X[:, 1:], np.c_[Y, X[:, 0]]), "r2"),
        (ClassifierCV(penalty="l1"), Classifier(penalty="l1"), (FLOWERS, KINDS), "neg_log_loss"),
    ],
)
def test_a_scorer_and_groups_as_in_a_grid_search(search, single, data, scoring):
    shared, groups = {"cv": GroupKFold(2), "scoring": scoring}, np.arange(len(data[1])) % 7
    search.set_params(alphas=3, eps=0.02, tol=1e-10, **shared).fit(*data, groups=groups)
    grid = GridSearchCV(single.set_params(tol=1e-10), {"alpha": search.alphas_}, **shared)
    expected = grid.fit(*data, groups=groups).cv_results_["mean_test_score"]
    np.testing.assert_allclose(search.scores_.mean(0), expected, rtol=1e-4, atol=1e-6)


def test_the_scorer_gets_the_sample_weights():
    scores = [
        RegressorCV(alphas=3, scoring=scoring).fit(X, Y, WEIGHTS).scores_
        for scoring in (None, "neg_mean_squared_error")
    ]
    np.testing.assert_allclose(2 * scores[0], scores[1])


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": sp.L1(np.arange(10.0))},
        {"penalty": sp.GroupLasso(labels=np.arange(10) // 3)},
        {"penalty": sp.L1(np.arange(1.0, 11)), "fit_intercept": False},
        {"penalty": sp.L1(np.arange(1.0, 11)), "loss": sp.Pinball(quantile=0.8)},
        {"penalty": sp.L1(np.arange(1.0, 11)), "loss": "poisson"},
    ],
)
def test_the_grid_starts_where_the_first_coefficient_enters(options):
    y = Y + np.linspace(0, 0.5, 442)  # with ties the quantile's slope is not unique
    first = RegressorCV(alphas=1, cv=2, **options).fit(X, y).alpha_
    above, below = (Regressor(alpha=s * first, tol=1e-9, **options).fit(X, y) for s in (1.01, 0.97))
    counted = [options["penalty"](model.coef_) for model in (above, below)]
    assert counted[0] == 0 < counted[1]


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_a_ridges_grid_runs_from_little_to_nearly_everything(kind):
    alphas = RegressorCV(penalty="l2", alphas=2).fit(kind(X + 1000), Y).alphas_
    stiff, loose = (peers.Ridge(442 * alpha).fit(X, Y).score(X, Y) for alpha in alphas)
    assert 0.01 < stiff < 0.1 and loose > 0.999 * peers.LinearRegression().fit(X, Y).score(X, Y)


def test_a_ridge_about_a_prior_has_the_same_grid():
    plain, prior = (RegressorCV(penalty=sp.SquaredL2(center=c), alphas=2) for c in (0.0, 5.0))
    np.testing.assert_allclose(prior.fit(X, Y).alphas_, plain.fit(X, Y).alphas_)


def test_squares_of_the_margins_are_a_ridge_classifier():
    ours = ClassifierCV(sp.SquaredL2(center=1.0), alphas=[1, 0.1]).fit(X, Y > 140)
    peer = peers.RidgeClassifier(442 * ours.alpha_).fit(X, Y > 140)
    np.testing.assert_allclose(ours.decision_function(X), peer.decision_function(X), atol=1e-6)


def test_a_set_needs_one_alpha():
    model = RegressorCV(penalty=sp.NonNegative()).fit(X, Y)
    assert model.alphas_.tolist() == [1.0]
    peer = peers.LinearRegression(positive=True).fit(X, Y)
    np.testing.assert_allclose(model.coef_, peer.coef_, atol=1e-4)


def test_a_class_that_a_fold_has_not_seen_does_not_count():
    kinds = np.r_[3, KINDS[1:]]
    train, test = next(StratifiedKFold(2).split(FLOWERS, KINDS))
    model = ClassifierCV(alphas=[0.1], cv=[(train, test)], tol=1e-9).fit(FLOWERS, kinds)
    peer = peers.LogisticRegression(C=10 / 75, tol=1e-10).fit(FLOWERS[train], kinds[train])
    expected = log_loss(kinds[test[1:]], peer.predict_proba(FLOWERS[test[1:]]))
    assert -model.scores_[0, 0] == pytest.approx(expected, rel=1e-3)
    assert model.coef_.shape == (4, 4)


def test_a_fold_without_weight_has_no_score():
    model = RegressorCV(alphas=4, cv=3).fit(X[:300], Y[:300], np.arange(300) >= 100)
    peer = RegressorCV(alphas=4, cv=2).fit(X[100:300], Y[100:300])
    assert np.isnan(model.scores_[0]).all()
    np.testing.assert_allclose(model.scores_[1:], peer.scores_)


def squares(count):
    """Products of neighbouring pixels: wide, with empty and equal columns."""
    products = np.hstack([PIXELS[:count] * np.roll(PIXELS[:count], k, 1) for k in range(-6, 7)])
    return np.c_[products, np.ones(count)], DIGITS[:count].astype(float)


DESIGNS = {
    "tall": (np.c_[X, np.eye(3)[np.arange(442) % 3], X[:, 2], np.ones(442)], Y),
    "wide": squares(40),
    "sparse": (scipy.sparse.csr_array(squares(60)[0]), squares(60)[1]),
}


@pytest.mark.parametrize(("ridge", "positive"), [(0, 0), (0, 1), (0.5, 0)])
@pytest.mark.parametrize("name", DESIGNS)
def test_each_point_of_a_continuation_meets_the_optimality_conditions(name, ridge, positive):
    A, b = DESIGNS[name]
    weights, is_penalised = 1.0 + np.arange(len(b)) % 3, np.r_[np.ones(A.shape[1] - 1), 0]
    net = Net(is_penalised, ridge * is_penalised, positive * is_penalised)
    alphas = np.abs(A.T @ (weights * (b - b.mean()))).max() * np.geomspace(1, 1e-4, 20)
    path = list(continued(A, b, weights, net, alphas, 1e-6))
    assert len(path) == 20
    for alpha, x in zip(alphas, path, strict=True):
        slope = A.T @ (weights * (b - A @ x)) / alpha - net.l2 * x
        np.testing.assert_allclose(slope[x != 0], (net.l1 * np.sign(x))[x != 0], atol=1e-6)
        assert np.all((slope if positive else np.abs(slope)) <= net.l1 + 1e-6)
        assert x[:-1].min() >= 0 or not positive


def test_what_round_off_hides_from_a_continuation_is_left_to_solve():
    A, ones = np.c_[X + 1e7, np.ones(442)], np.r_[np.ones(10), 0]
    assert list(continued(A, Y, 1.0, Net(ones, 0 * ones, 0 * ones), np.array([442.0]), 1e-6)) == []
    far, near = (
        RegressorCV(alphas=[100, 1], cv=2).fit(M, Y) for M in (scipy.sparse.csr_array(X + 1e5), X)
    )
    np.testing.assert_allclose(far.scores_, near.scores_, rtol=1e-3)
