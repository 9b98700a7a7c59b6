"""Plug-and-play: a prox with no value."""

import math

import numpy as np
import pytest
import scipy.ndimage

import splitting as sp
from tests.support import dense

RNG = np.random.default_rng(0)
K = sp.Convolution(np.full((3, 3), 1 / 9), (8, 8))
b = RNG.random((8, 8))
FIT = sp.SquaredL2(center=b)


class Blur(sp.Function):
    def prox(self, v, step):
        return 0.9 * scipy.ndimage.gaussian_filter(v, 0.6)


def placeholder(answer):
    return type("Blur", (Blur,), {"__call__": lambda self, x: answer()})()


def refuse():
    raise NotImplementedError


@pytest.mark.parametrize(
    "denoiser", [Blur(), *map(placeholder, (float, lambda: math.nan, refuse))], ids=range(4)
)
def test_auto_keeps_its_steps_and_finds_the_fixed_point(denoiser):
    for written in FIT @ K + denoiser, sp.Problem(denoiser, FIT, K):
        result = sp.solve(written, tol=1e-9)
        (tau,) = set(result.history["tau"])
        assert (result.status, result.gap, result.converged) == ("fixed_point", None, True)
        assert math.isnan(result.objective)
        # x = W(x − τK*(Kx − b)) is linear.
        W, M = dense(lambda v: Blur().prox(v, 1.0), b.shape), dense(K.forward, b.shape)
        x = np.linalg.solve(np.eye(64) - W + tau * W @ M.T @ M, tau * W @ M.T @ b.ravel())
        np.testing.assert_allclose(result.x.ravel(), x, atol=1e-6)


@pytest.mark.parametrize("name", ["auto", "pdal", "halpern", "admm", "condat-vu"])
def test_beside_a_constraint(name, tmp_path):
    objective = FIT @ K + sp.Box(0, 0.4) + Blur()
    result = sp.solve(objective, name, tol=1e-4, checkpoint=tmp_path / "run.npz")
    assert result.status == "fixed_point"
    assert result.x.max() == pytest.approx(0.4, abs=1e-3)


def test_one_that_never_settles_ends_early():
    class Restless(Blur):
        def prox(self, v, step):
            return super().prox(v, step) + 0.01 * np.sin(1e4 * v)

    with pytest.warns(sp.ConvergenceWarning, match="do not settle"):
        result = sp.solve(FIT @ K + Restless())
    assert (result.status, result.converged) == ("stalled", False)
    assert result.iterations < 1000


def test_a_set_that_is_written_with_the_value_0_stays_a_set():
    class Lazy(sp.Function):
        def __call__(self, x):
            return 0.0

        def prox(self, v, step):
            return np.clip(v, 0, 0.4)

    assert sp.solve(FIT @ K + Lazy(), tol=1e-4).status == "converged"


def test_a_function_that_is_nan_outside_its_domain_is_no_denoiser():
    class Barrier(sp.Function):
        def __call__(self, x):
            return -np.log(1 - x).sum()

        def prox(self, v, step):
            return 1 - (1 - v + np.sqrt((1 - v) ** 2 + 4 * step)) / 2

    same = sp.LogBarrier().translate(-1.0) @ -sp.Identity(b.shape)
    found = sp.solve(FIT @ K + Barrier()).objective
    assert found == pytest.approx(sp.solve(FIT @ K + same).objective, rel=1e-5)


@pytest.mark.parametrize("name", ["auto", "admm"])
def test_a_plateau_on_the_way_is_no_stall(name):
    class Threshold(sp.Function):
        def prox(self, v, step):
            return v - np.clip(v, -0.05 * step, 0.05 * step)

    rng = np.random.default_rng(3)
    A, c = rng.normal(size=(30, 60)), rng.normal(size=30)
    assert sp.solve(sp.SquaredL2(center=c) @ A + Threshold(), name).status == "fixed_point"
