"""Anisotropic TV by chains of exact proxes, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from workloads import cameraman

import splitting as sp
from tests.splitting.checkpoint.test_resume import check_resumes
from tests.support import difference_matrix

PHOTO, NAME = cameraman(64), "chains of exact proxes"


@pytest.mark.parametrize(
    ("b", "spacing"),
    [(PHOTO[10:24, 20:38], (0.5, 2)), (PHOTO[:30, 28:34].reshape(5, 6, 6), (1, 1, 3))],
)
def test_a_solve_finds_the_optimum(b, spacing, rng):
    weights, x = 0.2 * b.ndim**2 * rng.random((b.ndim, *b.shape)), cp.Variable(b.size)
    D = difference_matrix(b.shape) / np.repeat(spacing, b.size)[:, None]
    objective = cp.sum_squares(x - b.ravel()) / 4 + cp.norm1(cp.multiply(weights.ravel(), D @ x))
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    result = sp.solve(
        sp.SquaredL2(0.5, b) + sp.L1(weights) @ sp.Gradient(b.shape, spacing=spacing), tol=1e-9
    )
    assert result.algorithm == NAME and result.message.startswith("proved")
    np.testing.assert_allclose(result.x.ravel(), x.value, atol=1e-4)


def test_a_heavy_prox_takes_few_iterations_and_proves_its_precision():
    heavy, D = sp.TV(1.0, isotropic=False, spacing=(1, 2)), sp.Gradient(PHOTO.shape, spacing=(1, 2))
    ours, plain = (f.inexact_prox(PHOTO, 4.0, 1e-7, metric=2.0) for f in (heavy, sp.L1() @ D))
    assert ours.gap <= 1e-7 and ours.iterations < plain.iterations / 4
    np.testing.assert_allclose(ours.x, plain.x, atol=1e-4)


def test_a_light_weight_takes_entrywise_steps():
    light = sp.SquaredL2(center=PHOTO) + sp.TV(0.01, isotropic=False)
    assert sp.solve(light, tol=0, max_iter=0).algorithm == "halpern"


def test_it_resumes_in_single_precision(tmp_path):
    heavy = sp.SquaredL2(center=PHOTO.astype(np.float32)) + sp.TV(0.5, isotropic=False)
    result = check_resumes(heavy, "auto", tmp_path / "run", tol=1e-4, max_iter=200)
    assert (result.algorithm, result.status, result.x.dtype) == (NAME, "converged", np.float32)
