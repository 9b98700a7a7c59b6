"""LeastSquares against dense linear algebra."""

import pickle

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

import splitting as sp


def data(rng, shape, rank=None, dtype=float):
    def draw(*shape):
        return rng.standard_normal(shape) + (
            1j * rng.standard_normal(shape) if dtype is complex else 0
        )

    A = draw(shape[0], rank) @ draw(rank, shape[1]) if rank else draw(*shape)
    return A, draw(shape[0]), draw(shape[1])


@pytest.mark.parametrize(
    "form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.linalg.aslinearoperator]
)
@pytest.mark.parametrize(("shape", "rank"), [((9, 5), None), ((5, 9), None), ((7, 7), 3)])
@pytest.mark.parametrize("step", [1e-3, 50.0])
def test_prox_value_and_gradient(rng, form, shape, rank, step):
    A, b, v = data(rng, shape, rank)
    f = 2 * sp.LeastSquares(1.5, A=form(A), b=b)
    wanted = np.linalg.solve(np.eye(len(v)) + 3 * step * A.T @ A, v + 3 * step * A.T @ b)
    np.testing.assert_allclose(f.prox(v, step), wanted, atol=1e-9)
    assert f(v) == pytest.approx(1.5 * np.sum((A @ v - b) ** 2))
    np.testing.assert_allclose(f.gradient(v), 3 * A.T @ (A @ v - b))
    assert 1 - 1e-12 <= f.lipschitz / (3 * np.linalg.norm(A, 2) ** 2) < 1.03
    iterative = form is scipy.sparse.linalg.aslinearoperator
    assert bool(f.inexact_prox(v, step, 1e-9).iterations) == iterative


@pytest.mark.parametrize(("shape", "rank"), [((9, 5), None), ((5, 9), None), ((7, 7), 3)])
def test_conjugate_and_strong_convexity(rng, shape, rank):
    A, b, x = data(rng, shape, rank)
    f, p, injective = sp.LeastSquares(3, A, b), 3 * A.T @ (A @ x - b), shape == (9, 5)
    assert f.conjugate_value(p) == pytest.approx(p @ x - f(x))
    assert np.isfinite(f.conjugate_value(p + 1e-3 * x)) == injective
    assert f.strong_convexity == pytest.approx(3 * np.linalg.eigvalsh(A.T @ A)[0] * injective)


def test_complex_and_single_precision_data(rng):
    A, b, v = data(rng, (4, 6), dtype=complex)
    f = pickle.loads(pickle.dumps(sp.LeastSquares(A=A, b=b)))
    x = f.prox(v, 2)
    np.testing.assert_allclose((v - x) / 2, A.conj().T @ (A @ x - b), atol=1e-12)
    single = sp.LeastSquares(A=A.real.astype(np.float32))
    assert single.prox(v.real.astype(np.float32), 1).dtype == np.float32


def test_a_weight_or_matrix_of_zero(rng):
    A, b, v = data(rng, (4, 6))
    for f in (sp.LeastSquares(0, A, b), sp.LeastSquares(1, 0 * A, b)):
        np.testing.assert_array_equal(f.prox(v, 1), v)
        assert f.conjugate_value(0 * v) == pytest.approx(-f(v))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.linalg.aslinearoperator])
def test_in_a_solve(rng, form):
    from scipy.optimize import nnls

    A, b, _ = data(rng, (12, 6))
    f, wanted = sp.LeastSquares(A=form(A), b=b), nnls(A, b)[0]
    split = sp.solve(f + sp.NonNegative(), "ip-grpdal", tol=1e-9)
    whole = sp.solve(sp.Problem(f, sp.NonNegative(), np.eye(6)), "ip-grpdal", tol=1e-9)
    assert split.inner_iterations == 0
    assert bool(whole.inner_iterations) == (form is not np.asarray)
    np.testing.assert_allclose([split.x, whole.x], [wanted, wanted], atol=1e-4)


def test_refusals():
    with pytest.raises(TypeError, match="needs A"):
        sp.LeastSquares(b=[1.0])
    with pytest.raises(ValueError, match=r"b has shape \(1, 3\), but shape \(3,\)"):
        sp.LeastSquares(A=np.ones((3, 2)), b=np.ones((1, 3)))
    with pytest.raises(ValueError, match="weight must lie in"):
        sp.LeastSquares(-1, np.ones((3, 2)))
    with pytest.raises(ValueError, match=r"takes shape \(2,\)"):
        sp.LeastSquares(A=np.ones((3, 2))).prox(np.ones(3), 1)
