import importlib

import cvxpy as cp
import numpy as np
import pytest
from PIL import Image
from sklearn.covariance import graphical_lasso
from sklearn.linear_model import MultiTaskLasso


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, **sizes):
        result, other = importlib.import_module(name).main(**sizes)
        assert result.converged
        with Image.open(f"out/{name}.png") as figure:
            assert figure.convert("L").getextrema() == (0, 255)
        return result, other

    return run


def test_custom_parts_recover_the_rate(run):
    result, rate = run("custom")
    assert result.x.min() >= 0 and abs(result.x - rate).mean() < 0.05


def test_tgv_beats_tv_on_slopes(run):
    _, psnr = run("tgv", size=32)
    assert psnr["TGV"] > psnr["TV"] + 0.5 > psnr["noisy"] + 5


def test_poisson_deblurring(run):
    result, psnr = run("poisson", size=32)
    assert result.x.min() >= 0 and psnr["deblurred"] > psnr["counts"] + 1


def test_mri(run):
    result, psnr = run("mri", size=64)
    assert result.x.dtype == complex and psnr["reconstructed"] > psnr["zero-filled"] + 3


def test_neither_player_can_gain(run):
    result, A = run("matrix_game", rows=9, columns=7)
    assert (result.x.sum(), result.y.sum()) == pytest.approx((1, 1))
    assert (A @ result.x).max() - (A.T @ result.y).min() < 1e-6


def test_robust_pca_is_exact(run):
    assert run("robust_pca", n=40, rank=1)[1] < 1e-4


def test_sparse_view_ct_beats_filtered_back_projection(run):
    _, psnr = run("ct", size=65, views=20)
    assert psnr["TV"] > psnr["filtered back-projection"] + 5


def test_radial_mri_beats_gridding(run):
    _, psnr = run("radial_mri", size=48, spokes=16)
    assert psnr["TV"] > psnr["gridding"] + 10 > 25


def test_the_multi_task_path_agrees_with_scikit_learn(run):
    last, (A, B, weights, results) = run("multitask", count=8)
    theirs = MultiTaskLasso(weights[-1] / len(A), fit_intercept=False, tol=1e-10, max_iter=10**5)
    np.testing.assert_allclose(last.x, theirs.fit(A, B).coef_.T, atol=5e-3)
    assert not results[0].x.any()


def test_segmentation_mends_noisy_labels(run):
    result, right = run("segmentation", size=96)
    np.testing.assert_allclose(result.x.sum(0), 1)
    assert right["with TV"] > right["nearest colour"] + 0.02


def test_plug_and_play_deblurs(run):
    result, psnr = run("plug_and_play", size=64)
    assert result.status == "fixed_point" and psnr["plug-and-play"] > psnr["blurred"] + 2


def test_the_weight_from_the_dual_point_meets_the_noise(run):
    _, residuals = run("discrepancy", size=32)
    assert residuals[6] == pytest.approx(1, abs=0.01) and residuals == sorted(residuals)[::-1]


def test_the_portfolio_agrees_with_cvxpy(run):
    result, (mean, R, held, risk) = run("portfolio", assets=10, count=2)
    x = cp.Variable(10, nonneg=True)
    limits = cp.sum(x) == 1, cp.norm(R @ x) <= risk, cp.norm1(x - held) <= 0.4
    best = cp.Problem(cp.Maximize(mean @ x), limits).solve("CLARABEL")
    assert -result.objective == pytest.approx(best, rel=1e-5)


def test_the_transport_plan_is_that_of_sinkhorn(run):
    result, (a, b, C, epsilon) = run("transport", bins=12)
    plan = np.exp(-C / epsilon)
    for _ in range(500):
        plan *= (a / plan.sum(1))[:, None]
        plan *= b / plan.sum(0)
    np.testing.assert_allclose(result.x, plan, atol=1e-4)


def test_the_graphical_lasso_agrees_with_scikit_learn(run):
    result, (S, weight) = run("graphical_lasso")
    theirs = graphical_lasso(S, weight, tol=1e-8, enet_tol=1e-10)[1]
    np.testing.assert_allclose(result.x, theirs, atol=5e-3)
    np.testing.assert_array_equal(result.x == 0, theirs == 0)
