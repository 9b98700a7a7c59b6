import numpy as np
import pytest
import scipy.sparse
from workloads import TV_L1_OPTIMUM, blurred_cameraman, sparse_recovery

import splitting as sp
from benchmarks import tomography
from benchmarks.suite import UNITS, cases
from benchmarks.timing import quietly
from splitting._planning import _policy, _switching

CASES = cases(n=10)


@pytest.mark.parametrize("name", CASES)
def test_the_suite_converges_to_the_optimum_in_any_units(name):
    case = CASES[name]
    plain = sp.solve(case.objective())
    assert case.violation(plain.x) <= 1e-5
    for label, units in UNITS.items():
        result, optimum = sp.solve(case.objective(**units)), case.optimum * units.get("value", 1)
        assert result.objective == pytest.approx(optimum, rel=1e-5), label
        assert result.gap is None or result.objective - optimum <= result.gap + 1e-8 * abs(optimum)
        assert label == "ragged" or result.iterations <= 3 * plain.iterations, label


def test_tv_l1_deblurring_needs_at_most_1500_iterations():
    _, K, b = blurred_cameraman()
    result = sp.solve(sp.L1(center=b) @ K + sp.TV(0.1, isotropic=False), tol=0, max_iter=1500)
    assert result.objective == pytest.approx(TV_L1_OPTIMUM, rel=1e-5)


def test_iterative_proxes_are_split_and_y_keeps_its_meaning(rng):
    image = rng.random((5, 6))
    fit, same = sp.SquaredL2(center=image), sp.Identity(image.shape)
    expected = sp.solve(fit + sp.TV(0.1), tol=1e-10).x
    for f, g, sign in [(sp.TV(0.1), fit, 1), (fit, sp.TV(0.1), -1)]:
        result = sp.solve(sp.Problem(f, g, same), tol=1e-9)
        assert result.inner_iterations == 0
        np.testing.assert_allclose(result.x, expected, atol=1e-4)
        np.testing.assert_allclose(result.y, sign * (expected - image), atol=1e-4)


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, scipy.sparse.csr_array])
def test_working_sets_reach_the_optimum_of_the_whole_problem(form, rng):
    A, b = sparse_recovery(300, 900, 20)
    A *= 10 ** rng.uniform(-1, 1, 900)
    A[:, 5] = 0
    weights = np.r_[0, 0, 0.3 + rng.random(898)]  # two entries go unpenalised
    for f, g in [
        (sp.L1(weights), sp.Huber(delta=10.0, center=b)),
        (sp.ElasticNet(0.5, 0.1), sp.Huber(center=b)),
    ]:
        problem = sp.Problem(f, g, form(A))
        result, whole = sp.solve(problem, tol=1e-8), sp.solve(problem, "halpern", tol=1e-8)
        assert result.algorithm == "prox-newton"
        assert result.objective == pytest.approx(whole.objective, rel=1e-7)
    assert not sp.solve(sp.Problem(sp.L1(1e4), sp.Huber(center=b), form(A))).x.any()


def raw_fit(rng):
    """Raw units, in two batches of rows, so that it is no fit for Newton's methods."""
    X = np.c_[np.ones(60), rng.integers(2000, 2020, 60), 1e3 + rng.random(60), rng.random(60)]
    b = X[:, 1] + rng.standard_normal(60)
    return sp.Huber(center=b[:30]) @ X[:30] + sp.Huber(center=b[30:]) @ X[30:], X, b


def test_a_small_problem_starts_with_admm(rng):
    result = sp.solve(raw_fit(rng)[0])
    assert (result.algorithm, result.status) == ("admm", "converged")
    assert result.iterations < 100


def test_the_first_choice_runs_where_that_shortcut_fails(monkeypatch, tmp_path):
    monkeypatch.setattr(_policy, "_PATIENCE", 100)
    c = np.array([1e9, -1e9])  # so far out that ADMM's penalty is at its limit
    near = sp.L2Ball(5, c) + sp.L2Ball(5, c + np.array([7.5, 0]))
    objective = near + sp.SquaredL2(center=c + np.array([3.75, 25]))
    whole = sp.solve(objective)
    np.testing.assert_allclose(whole.x - c, [3.75, (25 - 3.75**2) ** 0.5], atol=1e-4)
    changed = min(k for k in whole.history["iteration"] if k >= 100)
    for stop in (changed - 1, changed, changed + 1, whole.iterations - 3):
        saved = {"checkpoint": tmp_path / f"{stop}.npz"}
        sp.solve(objective, callback=lambda s, stop=stop: s.iteration == stop, **saved)
        resumed = sp.solve(objective, **saved)
        assert (resumed.iterations, resumed.reason) == (whole.iterations, whole.reason)
        np.testing.assert_array_equal(resumed.x, whole.x)


@pytest.fixture
def _no_problem_is_small(monkeypatch):
    monkeypatch.setattr(_switching, "_is_small", lambda work: False)


@pytest.mark.usefixtures("_no_problem_is_small")
def test_a_cheap_start_that_stalls_changes_to_admm(rng):
    objective, X, b = raw_fit(rng)
    result, again = (sp.solve(objective) for _ in range(2))
    assert result.algorithm == "admm"
    assert result.reason.startswith("pdal was slow")
    assert result.reason in repr(result)
    assert result.objective == pytest.approx(sp.solve(sp.Huber(center=b) @ X).objective, rel=2e-6)
    np.testing.assert_array_equal(result.x, again.x)
    assert not sp.solve(objective, "admm").reason


@pytest.mark.usefixtures("_no_problem_is_small")
def test_it_resumes_exactly_on_either_side_of_the_change(rng, tmp_path):
    objective = raw_fit(rng)[0]
    whole = sp.solve(objective)
    changed = int(whole.reason.split()[4])
    for stop in (changed - 3, changed, changed + 1, changed + 11):
        saved = {"checkpoint": tmp_path / f"{stop}.npz"}
        sp.solve(objective, callback=lambda s, stop=stop: s.iteration == stop, **saved)
        resumed = sp.solve(objective, **saved)
        assert (resumed.iterations, resumed.reason) == (whole.iterations, whole.reason)
        np.testing.assert_array_equal(resumed.x, whole.x)


def test_nothing_is_factored_that_would_not_fit(rng, monkeypatch):
    monkeypatch.setattr("operators._normal._choice.available_memory", lambda sharers: 100)
    monkeypatch.setattr("operators._normal._choice._FEW_BYTES", 0)
    with pytest.warns(sp.ConvergenceWarning):
        assert sp.solve(raw_fit(rng)[0], max_iter=600).algorithm == "pdal"


@pytest.mark.parametrize("fit", [sp.SquaredL2, sp.Huber])
def test_an_expensive_operator_keeps_tv_as_an_inexact_prox(fit, rng, tmp_path):
    A = tomography.foreign(tomography.projector(48, 100, 70))
    image = np.kron(rng.random((4, 4)), np.ones((12, 12)))
    b = A @ image + 0.3 * rng.standard_normal(A.out_shape)
    objective = fit(center=b) @ A + sp.TV(2.0) + sp.NonNegative()
    result, plain = sp.solve(objective, tol=1e-3), sp.solve(objective, "pdal", tol=1e-3)
    assert result.algorithm.endswith("with an inexact prox")
    assert result.inner_iterations > 0
    assert result.objective == pytest.approx(plain.objective, rel=2e-3)
    assert result.y.shape == plain.y.shape
    saved = {"tol": 1e-12, "checkpoint": tmp_path / "run.npz"}
    for last in (15, 155):  # before and after FISTA hands over
        quietly(objective, callback=lambda s, last=last: s.iteration == last, **saved)
    whole = quietly(objective, tol=1e-12, max_iter=165)
    np.testing.assert_array_equal(quietly(objective, max_iter=165, **saved).x, whole.x)


@pytest.mark.parametrize(("name", "most"), [("auto", 250), ("spdhg", 120)])
def test_ct_needs_few_projections(name, most):
    optimum = 1534.0490  # from "pdal" at tol = 1e-7
    assert tomography.uses(tomography.projector(), optimum, name, [1e-3])[0] <= most


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_signal_is_denoised_by_the_direct_prox(dtype, rng):
    signal = (np.repeat(rng.standard_normal(10), 2000) + rng.standard_normal(20_000)).astype(dtype)
    result = sp.solve(sp.problems.denoise(signal, 1000, spacing=2), tol=1e-4)
    assert (result.algorithm, result.x.dtype) == ("direct prox", dtype)
    assert result.gap <= 1e-4 * result.objective
    D, fit = sp.Gradient(50), sp.SquaredL2(center=signal[:50])
    for other in (
        sp.L21(axis=1) @ D,
        sp.L1(center=1) @ D,
        sp.L1() @ sp.Gradient(50, boundary="wrap"),
    ):
        assert sp.solve(fit + other, tol=1e-4).algorithm != "direct prox"


@pytest.mark.parametrize(
    ("shape", "loss", "penalty", "is_newtons"),
    [
        ((3000, 40), sp.Hinge(), sp.L1(), True),
        ((3000, 2000), sp.Hinge(), sp.L1(), False),
        ((3000, 2000), sp.Hinge(), sp.SquaredL2(), True),
        ((40, 2000), sp.Logistic(), sp.GroupLasso(labels=np.arange(2000) // 4), True),
        ((3000, 2000), sp.Logistic(), sp.GroupLasso(labels=np.arange(2000) // 4), False),
    ],
)
def test_semismooth_newton_runs_where_its_equations_are_cheap(shape, loss, penalty, is_newtons):
    A = scipy.sparse.random(*shape, 20 / shape[1], "csr", random_state=0)
    assert (sp.solve(loss @ A + penalty, tol=0, max_iter=0).algorithm == "ssnal") == is_newtons
