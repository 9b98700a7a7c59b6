"""Large arrays take fused kernels, which must make the iterates of the plain ones."""

import numpy as np
import pytest

import splitting as sp
from operators._runtime import _actions

SHAPE = (131, 127)
IMAGE = np.random.default_rng(0).random(SHAPE)
BLUR = sp.Convolution(np.full((7, 7), 1 / 49, np.float32), SHAPE)
OBJECTIVES = {
    "deblurring": lambda b: sp.L1(center=b) @ BLUR + sp.TV(0.1, isotropic=False) + sp.Box(0, 1),
    "denoising": lambda b: sp.SquaredL2(center=b) + sp.TV(0.1),
    "three terms": lambda b: sp.L1(center=b) @ BLUR + sp.L1(0.1) @ sp.Diagonal(b) + sp.TV(0.1),
}


@pytest.mark.parametrize(
    ("name", "algorithm", "dtype"),
    [
        ("deblurring", "halpern", "f8"),
        ("deblurring", "pda", "f4"),
        ("denoising", "pdal", "f8"),
        ("denoising", "grpdal", "f4"),
        ("three terms", "pda", "f8"),
    ],
)
def test_fused_steps_are_the_plain_ones(name, algorithm, dtype, monkeypatch):
    def run(b):
        return sp.solve(OBJECTIVES[name](b), algorithm, tol=0, max_iter=20)

    assert IMAGE.size >= _actions._FUSED_SIZE
    fused = run(IMAGE.astype(dtype))
    monkeypatch.setattr(_actions, "_FUSED_SIZE", 10**9)
    plain, error = run(IMAGE), 3e3 * float(np.finfo(dtype).eps)
    assert fused.x.dtype == dtype
    np.testing.assert_allclose(fused.x, plain.x, atol=error)
    assert fused.objective == pytest.approx(plain.objective, rel=error)


@pytest.mark.parametrize("unit", [1e-25, 1e25])
def test_single_precision_takes_any_units(unit):
    def run(unit):
        objective = sp.L1(center=(unit * IMAGE).astype("f4")) @ BLUR + sp.TV(0.1, isotropic=False)
        return sp.solve(objective, "pda", tau=0.3 * unit, sigma=0.3 / unit, tol=0, max_iter=9)

    scaled, plain = run(unit), run(1.0)
    np.testing.assert_allclose(scaled.x / unit, plain.x, atol=1e-4)
