"""What scikit-learn asks of an estimator, and what its users rely on."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import load_diabetes, load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import splitting as sp
from splitting.estimators import Classifier, ClassifierCV, Regressor, RegressorCV

X, Y = load_diabetes(return_X_y=True)
FLOWERS, KINDS = load_iris(return_X_y=True)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "model",
    [Regressor(), Classifier(), RegressorCV(alphas=3, cv=2), ClassifierCV(alphas=[1, 0.01], cv=2)],
    ids=lambda model: type(model).__name__,
)
def test_the_checks_of_scikit_learn_pass(model):
    outcomes = estimator_checks.check_estimator(model, on_fail=None)
    assert len(outcomes) > 50
    assert [(o["check_name"], o["exception"]) for o in outcomes if o["status"] == "failed"] == []
    estimator_checks.check_dataframe_column_names_consistency(type(model).__name__, model)


def test_only_the_estimators_need_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; import splitting; print('fine')\n"
    command = [sys.executable, "-c", code + "import splitting.estimators"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.stdout == "fine\n"
    assert "ImportError: scikit-learn is not installed" in run.stderr
    assert '".[scikit-learn]"' in run.stderr


def test_a_grid_search_over_functions_in_a_pipeline():
    penalties = [sp.L1(np.r_[np.zeros(9), 1e9]), sp.L1(1e9)]
    pipeline = make_pipeline(StandardScaler(), Regressor())
    search = GridSearchCV(pipeline, {"regressor__penalty": penalties}, cv=2).fit(X, Y)
    assert search.best_index_ == 0
    assert np.flatnonzero(search.best_estimator_[-1].coef_ == 0).tolist() == [9]


def test_functions_survive_clone_and_pickle():
    model = Regressor(sp.Huber(delta=30), sp.L1(np.arange(10.0)), alpha=0.01).fit(X, Y)
    copy = pickle.loads(pickle.dumps(model))
    assert copy.result_.gap == model.result_.gap
    np.testing.assert_array_equal(clone(copy).fit(X, Y).predict(X), model.predict(X))


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_single_precision_stays_and_the_data_are_not_written(kind):
    features, targets = kind(X.astype(np.float32)), Y.copy()
    model = RegressorCV(alphas=3).fit(features, targets)
    assert model.coef_.dtype == model.intercept_.dtype == model.predict(features).dtype == "float32"
    assert abs(features - kind(X.astype(np.float32))).max() == 0 and np.array_equal(targets, Y)


def test_a_sparse_matrix_that_would_not_fit_as_a_dense_one():
    size = 200_000
    features = scipy.sparse.eye_array(size, format="csr")
    model = RegressorCV(alphas=[1 / size], cv=2).fit(features, np.r_[5.0, np.zeros(size - 1)])
    assert np.flatnonzero(model.coef_).tolist() == [0]
    assert model.coef_[0] == pytest.approx(4, rel=1e-4)


def test_repeated_entries_of_a_sparse_matrix_add_up():
    one = scipy.sparse.random(3000, 30, 0.02, "csr", random_state=0)
    two = scipy.sparse.csr_matrix((one.data.repeat(2) / 2, one.indices.repeat(2), 2 * one.indptr))
    y = one @ np.arange(30) + np.cos(np.arange(3000))
    scores = [RegressorCV(alphas=3, cv=2).fit(M, y).scores_ for M in (one, two)]
    np.testing.assert_allclose(*scores)


def test_a_scorer_sees_a_data_frame_without_complaint():
    frame, names = pd.DataFrame(FLOWERS, columns=list("abcd")), np.array(["x", "y", "z"])[KINDS]
    with warnings.catch_warnings(action="error"):
        model = ClassifierCV(alphas=2, cv=2, scoring="f1_macro").fit(frame, names)
        assert model.score(frame, names) > 0.95
    assert model.feature_names_in_.tolist() == list("abcd")


def test_groups_can_be_routed():
    groups = np.arange(442) % 5
    with config_context(enable_metadata_routing=True):
        model = RegressorCV(alphas=2, cv=GroupKFold(5)).set_fit_request(groups=True)
        found = cross_validate(model, X, Y, cv=2, params={"groups": groups}, return_estimator=True)
    direct = model.fit(X[221:], Y[221:], groups=groups[221:])
    np.testing.assert_array_equal(found["estimator"][0].scores_, direct.scores_)


def test_only_the_logistic_loss_has_probabilities():
    assert not hasattr(Classifier("hinge"), "predict_proba")
    assert hasattr(ClassifierCV(sp.Logistic()), "predict_log_proba")


def test_falling_short_gives_the_warning_of_scikit_learn_alone():
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        model = Classifier(max_iter=1).fit(FLOWERS, KINDS)
    assert [(w.category, w.filename) for w in caught] == [(ConvergenceWarning, __file__)]
    assert model.n_iter_ == 1 and not model.result_.converged


def test_other_processes_give_the_same_scores_and_warnings():
    found = []
    for n_jobs in (None, 2):
        with pytest.warns(ConvergenceWarning) as caught:
            model = ClassifierCV(alphas=[1e-3, 1e-5], cv=2, max_iter=1, n_jobs=n_jobs)
            found.append((model.fit(FLOWERS, KINDS).scores_, str(caught[0].message)))
    np.testing.assert_allclose(found[0][0], found[1][0])
    assert all(text.startswith("4 of the 4 fits on the folds") for _, text in found)


def test_ctrl_c_is_raised():
    class Impatient(sp.Function):
        calls = 0

        def __call__(self, x):
            return float(np.abs(x).sum())

        def prox(self, v, step):
            self.calls += 1
            if self.calls == 50:
                raise KeyboardInterrupt
            return v - np.clip(v, -step, step)

    with pytest.raises(KeyboardInterrupt):
        Regressor(penalty=Impatient(), alpha=1e-3, algorithm="pda", tol=1e-12).fit(X, Y)


ONES = np.ones(150)
NO_ROWS = np.empty(0, int)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (Regressor("hinge"), {}, "loss must be one of 'squared_error'"),
        (Classifier(sp.Hinge), {}, "loss is the class Hinge: call it"),
        (Regressor(sp.Huber(center=KINDS)), {}, "loss must take any number of samples"),
        (Regressor(sp.L2()), {"sample_weight": 1 + KINDS}, "loss must be a sum over the samples"),
        (Regressor("poisson"), {"y": KINDS - 1}, "y must be at least 0"),
        (Regressor(penalty="lasso"), {}, "penalty must be one of 'l1'"),
        (Classifier(penalty=sp.L1(np.ones(5))), {}, r"coefficients of shape \(3, 4\)"),
        (Regressor(penalty=sp.NonNegative(), alpha=0), {}, "would drop the constraints"),
        (Regressor(alpha=-1), {}, "alpha must lie in"),
        (Regressor(tol=0), {}, "tol must lie in"),
        (Regressor(max_iter=0), {}, "max_iter must"),
        (Regressor(fit_intercept="no"), {}, "fit_intercept must be True or False"),
        (Regressor(algorithm="saga"), {}, "unknown algorithm"),
        (Regressor(), {"sample_weight": -ONES}, "sample_weight must be at least 0"),
        (Regressor(), {"sample_weight": ONES[1:]}, "sample_weight has shape"),
        (Classifier(), {"sample_weight": KINDS == 1}, "y needs 2 classes"),
        (Classifier(class_weight="even"), {}, "class_weight must be"),
        (Classifier(class_weight={0: -1}), {}, "class_weight must be finite and at least 0"),
        (RegressorCV(alphas=0.1), {}, "alphas must be a count, or a list"),
        (RegressorCV(alphas=[1, -1]), {}, "alphas must be a count, or a list"),
        (RegressorCV(eps=2), {}, "eps must lie in"),
        (RegressorCV(n_jobs=0), {}, "n_jobs must be"),
        (RegressorCV(scoring=["r2"]), {}, "scoring must be one name"),
        (RegressorCV(cv=[(NO_ROWS, [1])]), {}, "no training sample"),
        (RegressorCV(cv=[([1], NO_ROWS)]), {}, "no fold with a test sample"),
        (RegressorCV(alphas=2, scoring=lambda *_: np.nan), {}, "no alpha has a score"),
    ],
)
def test_bad_arguments_are_named(model, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(**{"X": FLOWERS, "y": KINDS} | arguments)
