"""`Quadratic`, `LeastSquares` and `AffineSet` with matrices that stay sparse."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import splitting as sp
from splitting.testing import check_function


def differences(n):
    return scipy.sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n), format="csr")


def functions(n, form=lambda M: M):
    """Each is singular or redundant, but for the ridge."""
    D, b = differences(n), np.sin(np.arange(n - 1.0))
    twice = scipy.sparse.vstack([D[::2], 2 * D[:1]])
    return {
        "quadratic": sp.Quadratic(form(D.T @ D), D.T @ b),
        "ridge": sp.Quadratic(form(D.T @ D + scipy.sparse.eye_array(n)), 1.0),
        "least squares": sp.LeastSquares(2.0, form(D), b),
        "affine set": sp.AffineSet(form(twice), np.r_[b[::2], 2 * b[0]]),
    }


@pytest.mark.parametrize("name", functions(4))
@pytest.mark.parametrize("dtype", [float, complex])
def test_they_agree_with_the_dense_ones(name, dtype, rng):
    f, dense = functions(400)[name], functions(400, lambda M: M.toarray())[name]
    f, v = pickle.loads(pickle.dumps(f)), rng.standard_normal(800).view(dtype)[:400]
    for step in (1e-3, 1.0, 1e3):
        x, p = f.prox(v, step), f.conjugate().prox(v, step)
        np.testing.assert_allclose(x, dense.prox(v, step), atol=1e-9)
        np.testing.assert_allclose(p, dense.conjugate().prox(v, step), atol=1e-9)
        assert f(x) == pytest.approx(dense(x))
        assert f.conjugate_value(p) == pytest.approx(dense.conjugate_value(p))
    assert math.isinf(f.conjugate_value(v)) == (name != "ridge")
    assert 0.98 * dense.strong_convexity <= f.strong_convexity <= dense.strong_convexity
    check_function(f, 400, examples=5)


def test_they_are_never_made_dense(rng):
    functions(4000)  # imports and compiles
    n = 100_000
    tracemalloc.start()
    try:
        for f in functions(n).values():
            v = rng.standard_normal(n)
            x = f.prox(v, 1.0)
            assert f.in_subdifferential(x, v - x, 1e-6)
        assert tracemalloc.get_traced_memory()[1] < 2000 * n
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("order", [np.arange(400), np.random.default_rng(0).permutation(400)])
def test_what_is_not_convex_or_is_empty_is_refused(order):
    D = differences(400)[:, order]
    with pytest.raises(ValueError, match="positive semidefinite"):
        sp.Quadratic(D.T @ D - 1e-6 * scipy.sparse.eye_array(400))
    with pytest.raises(ValueError, match="no solution"):
        sp.AffineSet(scipy.sparse.vstack([D, D[:1]]), np.r_[np.zeros(399), 1])


def test_a_blur_preconditions_its_own_least_squares(rng):
    K = sp.Convolution(np.full((5, 5), 0.04), (40, 40))
    f, v = sp.LeastSquares(1e4, K, rng.random((40, 40))), rng.random((40, 40))
    found = f.inexact_prox(v, 1.0, 1e-10)
    np.testing.assert_allclose(f.gradient(found.x), v - found.x, atol=1e-2)
    assert found.iterations < 40


def test_equations_too_badly_conditioned_for_their_gram_matrix():
    D, s = differences(398) @ differences(399) @ differences(400), np.linspace(-1, 1, 400)
    v = np.sin(3 * s) + np.cos(3 * s)
    parabola = np.polyval(np.polyfit(s, v, 2), s)
    assert sp.AffineSet(D, np.zeros(397)).prox(v, 1.0) == pytest.approx(parabola, abs=1e-8)
    with pytest.raises(ValueError, match=r"Point\(b\) @ A"):
        sp.AffineSet(differences(10**6 - 1) @ differences(10**6), np.zeros(10**6 - 2))


@pytest.mark.parametrize("unit", [1.0, 1e5, 1e12j])
def test_a_column_in_large_units_hides_no_equation(unit, rng):
    A = scipy.sparse.hstack([scipy.sparse.eye_array(300), np.full((300, 1), unit)])
    v, b = rng.standard_normal(301), rng.standard_normal(300)
    last = (v[-1] + np.conj(unit) * (b - v[:-1]).sum()) / (1 + 300 * abs(unit) ** 2)
    assert sp.AffineSet(A, b).prox(v, 1.0)[:-1] == pytest.approx(b - unit * last, abs=1e-10)


def test_a_short_step_of_the_conjugate_beside_a_large_entry():
    d = np.r_[1e10, np.ones(299)]
    conjugate = sp.Quadratic(scipy.sparse.diags_array(d)).conjugate()
    assert conjugate.prox(np.ones(300), 0.01) == pytest.approx(d / (d + 0.01))


def test_a_pattern_that_would_fill_in_is_solved_by_conjugate_gradients(rng):
    n = 50_000
    R = scipy.sparse.csr_array((rng.random(4 * n), rng.integers(0, n, (2, 4 * n))), (n, n))
    Q, v = R.T @ R + scipy.sparse.eye_array(n), rng.standard_normal(n)
    x = sp.Quadratic(Q).prox(v, 1.0)
    np.testing.assert_allclose(x + Q @ x, v, atol=1e-12)
    with pytest.raises(ValueError, match="semidefinite"):
        sp.Quadratic(
            Q - (0.99 * Q.diagonal().min()) * scipy.sparse.eye_array(n) - R.T @ R + R + R.T
        )
