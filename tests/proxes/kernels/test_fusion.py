"""Large arrays take fused kernels, which must make the iterates of the plain ones."""

import numpy as np
import pytest

import splitting as sp
from operators._runtime import _actions
from proxes._prox import Mix, Reflection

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


@pytest.mark.parametrize("boundary", ["neumann", "periodic"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((131, 127), None),
        ((9, 2100), None),
        ((8200, 2), (1, 0)),
        ((80, 70, 3), (0, 1)),
        ((1, 16400), None),
        ((16400, 1), None),
        ((3, 40, 150), (0, 1)),
    ],
)
def test_differences_of_any_shape(shape, axes, boundary, rng):
    D, x = sp.Gradient(shape, axes, (0.3, 2.0), boundary), rng.standard_normal(shape)
    ends = {"neumann": [-1], "periodic": [0]}[boundary]
    pairs = zip(axes or (0, 1), (0.3, 2.0), strict=True)
    expected = [np.diff(x, axis=a, append=x.take(ends, a)) / h for a, h in pairs]
    np.testing.assert_allclose(D @ x, expected, atol=1e-13)
    y = rng.standard_normal(D.out_shape)
    assert np.vdot(x, D.H @ y) == pytest.approx(np.vdot(expected, y), abs=1e-9)


def stepped(f, v, w, step, conjugate=False):
    prox, out = f._bind(v.shape, v.dtype, conjugate=conjugate), v.copy()
    moved = prox.ascend(out, w, step, out)
    return out, moved


@pytest.mark.parametrize("size", [0, 1e-30, 1, 1e25])
@pytest.mark.parametrize("conjugate", [False, True])
def test_groups_in_single_precision_take_any_size(size, conjugate, rng):
    v, w = rng.standard_normal((2, 2, *SHAPE)).astype("f4")
    v[:, :3], w[:, :3] = size * v[:, :3], size * w[:, :3]
    out, moved = stepped(sp.L21(0.5), v, w, 2.0, conjugate)
    u = v + 2.0 * w.astype(float)
    inside = u / np.maximum(np.linalg.norm(u, axis=0) / (0.5 if conjugate else 1.0), 1)
    expected = inside if conjugate else u - inside
    np.testing.assert_allclose(
        out[:, :3],
        expected[:, :3],
        rtol=1e-3,
        atol=1e-6 * min(size, 1) + 1e-6 * size * (not conjugate),
    )
    assert moved == pytest.approx(np.sum((expected - v) ** 2) / 2, rel=1e-5)


class Ridge(sp.Elementwise):
    accepts_single = True
    scalar_value = staticmethod(lambda x, weight: weight * x * x / 2)
    scalar_prox = staticmethod(lambda v, step, weight: (v + 1) / max(1 + step * weight, 0.5) - 1)


def test_a_users_formula_stays_in_single_precision_if_it_says_so():
    v = np.full(SHAPE, 1e-9, np.float32)
    assert not stepped(Ridge(weight=0.0), v, 0 * v, 1.0)[0].any()  # 1 + 1e-9 is 1
    assert stepped(Ridge(weight=0.0), v, 0 * v, 1e13)[0].all()  # so long a step is taken in double
    assert stepped(type("Heir", (Ridge,), {})(weight=0.0), v, 0 * v, 1.0)[0].all()


def test_parameters_that_would_overflow_single_precision():
    v = np.zeros(SHAPE, np.float32)
    f = sp.SquaredL2(1e20, np.full(SHAPE, 1e20, np.float32))
    np.testing.assert_allclose(stepped(f, v, v, 1.0)[0], 1e20, rtol=1e-6)


@pytest.mark.parametrize("f", [sp.L1(0.3), sp.L2(0.3), sp.SeparableSum([sp.L1(), sp.L2()], [2, 3])])
def test_a_step_may_keep_only_its_reflection_and_mix(f, rng):
    (v, w, bar), prox = rng.standard_normal((3, 5)), f._bind((5,), np.dtype(float))
    u, old = f.prox(v - 0.5 * w, 0.5), v.copy()
    prox.descend(v, w, 0.5, Reflection(bar), Mix(v, 1.5, -0.5))
    np.testing.assert_allclose([bar, v], [2 * u - old, 1.5 * u - 0.5 * old], atol=1e-14)
    prox.descend(old, w, 0.5, None, Mix(old, 1.0, 0.0))
    np.testing.assert_allclose(old, u, atol=1e-14)
