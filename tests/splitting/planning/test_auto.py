import numpy as np
import pytest
import scipy.sparse
from workloads import TV_L1_OPTIMUM, blurred_cameraman, sparse_recovery

import splitting as sp
from benchmarks.suite import UNITS, cases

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
        (sp.L1(weights), sp.SquaredL2(center=b)),
        (sp.ElasticNet(0.5, 0.1), sp.Huber(center=b)),
    ]:
        problem = sp.Problem(f, g, form(A))
        result, whole = sp.solve(problem, tol=1e-8), sp.solve(problem, "halpern", tol=1e-8)
        assert result.algorithm == "pdal on working sets"
        assert result.objective == pytest.approx(whole.objective, rel=1e-7)
    assert not sp.solve(sp.Problem(sp.L1(1e4), sp.SquaredL2(center=b), form(A))).x.any()


@pytest.mark.parametrize("stop", [3, 25])
def test_working_sets_resume_exactly(stop, tmp_path):
    A, b = sparse_recovery(500, 800, 50)
    problem, saved = sp.SquaredL2(center=b) @ A + sp.L1(0.1), {"checkpoint": tmp_path / "run.npz"}
    sp.solve(problem, callback=lambda s: s.iteration == stop, **saved)
    np.testing.assert_array_equal(sp.solve(problem, **saved).x, sp.solve(problem).x)
