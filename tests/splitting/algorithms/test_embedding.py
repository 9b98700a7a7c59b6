"""ADMM on a periodic embedding, against dense matrices and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from workloads import cameraman

import splitting as sp
from benchmarks import scenes
from benchmarks.settling import first_within
from operators._normal import Embedding
from tests.splitting.checkpoint.test_resume import check_resumes
from tests.support import dense, difference_matrix

NAME = "admm on a periodic embedding"
RNG = np.random.default_rng(0)
KERNEL, SCENE = RNG.random((3, 4)) / 6, cameraman(64)[10:19, 24:35] + 0.05
SIDES = st.tuples(st.integers(1, 7), st.integers(1, 7))


@given(SIDES, SIDES, st.sampled_from(["valid", "wrap", "reflect"]), st.integers(0, 99))
def test_the_step_is_never_too_long(shape, size, boundary, seed):
    shape = np.maximum(shape, size) if boundary == "valid" else shape
    kernel = np.random.default_rng(seed).standard_normal(size)
    parts = sp.Convolution(kernel, shape, boundary), sp.Gradient(shape), sp.Identity(shape)
    embedding = Embedding([B._filters() for B in parts], tuple(shape), np.dtype(float))
    inverse = embedding.inverse(weights := [1.0, 0.1, 1e-3])
    step = dense(lambda x: embedding.basis.multiplied(x, inverse), tuple(shape))
    matrices = (dense(B.forward, tuple(shape)) for B in parts)
    normal = sum(w * M.T @ M for w, M in zip(weights, matrices, strict=True))
    assert 0.1 < np.linalg.eigvals(step @ normal).real.max() <= 1 + 1e-9


@pytest.mark.parametrize("boundary", ["valid", "wrap", "reflect"])
@pytest.mark.parametrize("model", ["square", "counts", "ball"])
def test_it_finds_the_optimum(model, boundary):
    K = sp.Convolution(KERNEL, SCENE.shape, boundary)
    b = K @ SCENE + 0.01 * np.random.default_rng(1).standard_normal(K.out_shape)
    x, D = cp.Variable(SCENE.size), difference_matrix(SCENE.shape)
    Kx, tv = (
        dense(K.forward, SCENE.shape) @ x,
        cp.sum(cp.norm(cp.reshape(D @ x, (2, -1), "C"), axis=0)),
    )
    ours, fit, sets = {
        "square": (sp.SquaredL2(center=b) @ K, cp.sum_squares(Kx - b.ravel()) / 2, []),
        "counts": (
            sp.KullbackLeibler(data=b) @ K + sp.Box(0.2, 0.7),
            cp.sum(cp.kl_div(b.ravel(), Kx)),
            [x >= 0.2, x <= 0.7],
        ),
        "ball": (sp.L2Ball(0.1, b) @ K, 0, [cp.norm(Kx - b.ravel()) <= 0.1]),
    }[model]
    result = sp.solve(ours + sp.TV(0.01), tol=1e-5)
    assert NAME in result.algorithm + result.reason
    optimum = cp.Problem(cp.Minimize(fit + 0.01 * tv), sets).solve(cp.CLARABEL)
    assert result.objective == pytest.approx(optimum, rel=3e-5)


def test_it_settles_far_sooner_than_pdal_even_where_the_data_hardly_see_the_border():
    problem = scenes.deblurring(cameraman(128)[20:100, 30:110], scenes.shake(11), 3e-4)
    final = sp.solve(problem, tol=0, max_iter=500).x
    ours, pdal = (first_within(problem, final, name).iterations for name in ("auto", "pdal"))
    assert ours < pdal / 2


@pytest.mark.parametrize("scale", [2.0**-20, 2.0**20])
def test_its_iterates_scale_with_the_data(scale):
    def run(unit):
        problem = sp.problems.deblur(unit * SCENE, KERNEL, unit * 0.01, bounds=(0, unit * 0.6))
        return sp.solve(problem, tol=0, max_iter=30).x / unit

    np.testing.assert_allclose(run(scale), run(1.0), rtol=1e-8)


@pytest.mark.parametrize(
    ("level", "weight", "gain"), [(0, 1, 1), (3, 1, 1), (3, 0, 1), (3, 1, 1e-4)]
)
def test_terms_that_show_no_curvature(level, weight, gain):
    kernel = gain * KERNEL / KERNEL.sum()
    result = sp.solve(sp.problems.deblur(np.full((8, 9), gain * level), kernel, weight))
    assert (result.algorithm, result.status) == (NAME, "converged")
    np.testing.assert_allclose(result.x, level)


@pytest.mark.parametrize("bounds", [None, (0.2, 0.7)])
def test_it_resumes(bounds, tmp_path):
    problem = sp.problems.deblur(SCENE, KERNEL, 0.01, boundary="unknown", bounds=bounds)
    assert check_resumes(problem, "auto", tmp_path / "run").algorithm == NAME


@pytest.mark.parametrize(
    "problem",
    [
        lambda: sp.problems.denoise(np.dstack([SCENE] * 3), 0.1, channel_axis=-1),
        lambda: sp.problems.deblur(SCENE, KERNEL, 0.01, boundary="nearest"),
        lambda: sp.problems.deblur(SCENE, np.ones((5, 5)) / 25, 0.01),
        lambda: sp.problems.deblur(SCENE.ravel(), KERNEL.ravel(), 0.01, boundary="unknown"),
    ],
)
def test_what_it_leaves_to_others(problem):
    assert sp.solve(problem(), tol=0, max_iter=0).algorithm != NAME
