"""Sizes at which round-off adds up and slow algorithms show, and whole solves."""

import math

import numpy as np
import pytest

import splitting as sp

N = 100_000


def assert_optimal(f, v, step, tolerance):
    """v = x + step·p with p ∈ ∂f(x)."""
    x, p = f.prox(v, step), f.conjugate().prox(v / step, 1 / step)
    assert x.dtype == p.dtype == v.dtype
    value, dual = f(x), f.conjugate_value(p)
    x, p = x.astype(complex), p.astype(complex)
    assert np.linalg.norm(x + step * p - v) <= tolerance * (np.linalg.norm(v) + np.linalg.norm(x))
    size = np.linalg.norm(p) * (np.linalg.norm(x) + np.linalg.norm(v))
    assert abs(value + dual - np.vdot(p, x).real) <= tolerance * size


@pytest.mark.parametrize(
    ("f", "shape"),
    [
        (sp.Simplex(), (N,)),
        (sp.L1Ball(1e3), (N,)),
        (sp.L2Ball(), (N,)),
        (sp.L2InfBall(np.ones(2)), (N, 2)),
        (sp.L21(np.ones(2)), (N, 2)),
        (sp.SumLargest(k=N // 3), (N,)),
        (sp.SortedL1(np.linspace(1, 0.1, N)), (N,)),
        (sp.SparseGroupLasso(0.1, 3, np.arange(N) % 100), (N,)),
        (sp.Hyperplane(1, 1), (N,)),
        (sp.SecondOrderCone(), (N,)),
        (sp.TV(axes=0), (N,)),
        (sp.NuclearBall(), (150, 100)),
        (sp.SpectralBall(), (150, 100)),
        (sp.PSDCone(), (100, 100)),
        (sp.NegativeLogDet(), (100, 100)),
    ],
    ids=lambda value: repr(value) if isinstance(value, sp.Function) else "",
)
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-4), (np.float64, 1e-10)])
def test_round_off_does_not_add_up(f, shape, dtype, tolerance, rng):
    for v in (rng.standard_normal(shape), 1e6 * rng.standard_normal(shape), np.full(shape, 3.1)):
        assert_optimal(f, v.astype(dtype), 0.5, tolerance)


def test_tv_on_signals_that_are_hard_for_direct_algorithms(rng):
    """Algorithms that go back to the start of a segment take quadratic time on a slow ramp."""
    k = np.arange(N)
    for v in (k / N, np.sqrt(k), (-1.0) ** k * k, rng.integers(3, size=N) * 1.0):
        for step in (1e-3, 1.0, 1e4):
            assert_optimal(sp.TV(), v, step, 1e-9)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_tv_along_an_axis_treats_each_line_alone(axis, rng):
    v, weight = rng.standard_normal((4, 5, 6)), rng.integers(3, size=(4, 5, 6)) / 4
    f = sp.TV(weight, axes=axis)
    assert_optimal(f, v, 0.8, 1e-13)
    rows = (np.moveaxis(a, axis, -1)[2, 3] for a in (v, weight, f.prox(v, 0.8)))
    line, weights, expected = rows
    np.testing.assert_array_equal(sp.TV(weights).prox(line, 0.8), expected)
    assert f.inexact_prox(v, 0.8, 1e-3).iterations == 0


def test_complex_tv_along_an_axis_follows_the_phase(rng):
    f, v, phase = sp.TV(0.4, axes=0), rng.standard_normal(8), np.exp(0.7j)
    np.testing.assert_allclose(f.prox(phase * v, 1), phase * f.prox(v, 1), atol=1e-7)
    assert_optimal(f, phase * v + v[::-1], 0.5, 1e-7)


@pytest.mark.parametrize("axes", [(0, -1), (2, 1), (1, 3)])
@pytest.mark.parametrize("dtype", [float, complex])
def test_pointwise_nuclear_agrees_with_lapack(axes, dtype, rng):
    v = rng.standard_normal((2, 5, 4, 3 * np.dtype(dtype).itemsize // 8)).view(dtype)
    v[:, 0], v[:, 1] = 0, v[:, 1, :, :1]  # ranks 0 and 1
    U, s, Vh = np.linalg.svd(np.moveaxis(v, axes, (-2, -1)), full_matrices=False)
    weight = rng.random(s.shape[:-1])
    shrunk = U * np.maximum(s - 2 * weight[..., None], 0)[..., None, :] @ Vh
    f = sp.PointwiseNuclear(weight, axes)
    np.testing.assert_allclose(f.prox(v, 2), np.moveaxis(shrunk, (-2, -1), axes), atol=1e-13)
    assert f(v) == pytest.approx(np.sum(weight * s.sum(-1)), rel=1e-13)
    assert f.conjugate_value(f.conjugate().prox(1e18 * v, 1)) == 0


def test_colour_tv_of_a_grey_image_is_plain_tv(rng):
    grey = rng.random((8, 9))
    image = np.stack([grey] * 3, axis=-1) / math.sqrt(3)
    colour_tv = sp.PointwiseNuclear(0.1) @ sp.Gradient(image.shape, axes=(0, 1))
    result = sp.solve(sp.SquaredL2(center=image) + colour_tv, tol=1e-9)
    assert result.gap is not None
    np.testing.assert_allclose(math.sqrt(3) * result.x[..., 1], sp.TV(0.1).prox(grey, 1), atol=1e-4)


def test_complex_data_in_the_constructors(rng):
    A, c, v = (rng.standard_normal((*s, 2)).view(complex)[..., 0] for s in [(3, 5), (5,), (5,)])
    x = sp.AffineSet(A, A @ c).prox(v, 1)
    np.testing.assert_allclose(x, v - np.linalg.pinv(A) @ A @ (v - c))
    Q = A.conj().T @ A
    x = sp.Quadratic(Q, c).prox(v.real, 2)
    np.testing.assert_allclose(x, np.linalg.solve(np.eye(5) + 2 * Q, v.real - 2 * c))
    assert np.vdot(c, sp.Hyperplane(c, 2).prox(v, 1)).real == pytest.approx(2)
    for f in (sp.AffineSet(A, A @ c), sp.Quadratic(Q, c), sp.LInf(1, c), sp.L1Ball(1, c)):
        assert_optimal(f, v, 0.7, 1e-13)


def test_a_solve_on_a_signal_uses_the_direct_tv_prox(rng):
    """With the differences in the operator, this takes over 10,000 iterations."""
    signal = np.repeat(rng.standard_normal(10), 1000) + 0.3 * rng.standard_normal(10_000)
    objective = sp.SquaredL2(center=signal) + sp.TV(25)
    result = sp.solve(objective, max_iter=1000)
    assert result.objective - objective(sp.TV(25).prox(signal, 1)) <= result.gap + 1e-9
