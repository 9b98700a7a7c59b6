"""Functions of PyProximal have their true values, or none."""

import pickle

import numpy as np
import pylops
import pyproximal as pp
import pytest

import splitting as sp


class Pile(pp.VStack):
    pass


M = np.random.default_rng(1).standard_normal((4, 6)) * np.logspace(0, 1, 6)
B, C = np.arange(4.0), np.linspace(-1, 1, 6)
HIDDEN = pylops.MatrixMult(M) @ pylops.Identity(6)
BOX = pp.Box(0, 1)
STACK = pp.VStack([BOX, pp.L1()], nn=[2, 4])
OURS = sp.SeparableSum([sp.Box(0, 1), sp.L1()], [2, 4])
SAME = {
    "stack": (STACK, OURS),
    "stack of a subclass": (Pile([BOX, pp.L1()], nn=[2, 4]), OURS),
    "simplex": (pp.Simplex(6, 1.0), sp.Simplex()),
    "multiple of a stack": (2.0 * STACK, 2 * OURS),
    "tilted set": (BOX + C, sp.Box(0, 1) + sp.Linear(C)),
    "stretched set": (BOX.precomposition(3.0, 0.1), sp.Box(-0.1 / 3, 0.3)),
    "rotated set": (pp.Orthogonal(BOX, pylops.Flip(6)), sp.Box(0, 1)),
    "stacked ball": (pp.VStack([pp.EuclideanBall(0.0, 0.3)], nn=[6]), sp.L2Ball(0.3)),
    "conjugate twice": (pp.L1().H.H, sp.L1()),
    "TV of a signal": (pp.TV((6,), sigma=0.7, niter=1), sp.TV(0.7)),
    "TV of an image": (pp.TV((2, 3), sigma=0.7, niter=1), sp.TV(0.7) @ sp.Reshape(6, (2, 3))),
    "stacked TV": (pp.VStack([pp.TV((6,), niter=1)], nn=[6]), sp.TV(1.0)),
    "least squares": (pp.L2(HIDDEN, B, q=C, niter=1), sp.LeastSquares(1.0, M, B) + sp.Linear(C)),
    "quadratic": (pp.Quadratic(HIDDEN.H @ HIDDEN, C, 2.0, niter=1), sp.Quadratic(M.T @ M, C) + 2),
    "ball": (pp.L1Ball(6, 0.5, xtol=0.1), sp.L1Ball(0.5)),
    "nuclear ball": (pp.NuclearBall((2, 3), 0.5), sp.NuclearBall(0.5) @ sp.Reshape(6, (2, 3))),
    "sum with TV": (pp.Sum([pp.TV((6,), niter=1), pp.L1(0.2)]), sp.TV(1.0) + sp.L1(0.2)),
    "sum with a set": (
        pp.Sum([BOX, pp.L1(0.2), pp.Euclidean(0.3)]),
        sp.Box(0, 1) + sp.L1(0.2) + sp.L2(0.3),
    ),
    "equations": (pp.AffineSet(HIDDEN, B, niter=1), sp.AffineSet(M, B)),
}


@pytest.mark.parametrize("name", SAME)
def test_values_proxes_and_solves_are_those_of_the_function(name, rng):
    theirs, ours = SAME[name]
    f, v = pickle.loads(pickle.dumps(sp.from_pyproximal(theirs))), 2 * rng.standard_normal(6)
    x = ours.prox(v, 1.0)
    np.testing.assert_allclose(own := f.prox(v, 1.0), x, atol=1e-5)
    assert (f(own), f(v)) == pytest.approx((ours(x), ours(v)), abs=1e-4)
    np.testing.assert_allclose(sp.solve(f + sp.SquaredL2(center=v), tol=1e-7).x, x, atol=2e-3)


@pytest.mark.parametrize("theirs", [pp.L1().H, pp.VStack([pp.L1().H], nn=[6])])
def test_a_conjugate_does_not_take_the_value_of_the_function(theirs):
    f = sp.from_pyproximal(theirs)
    with pytest.raises(NotImplementedError):
        f(C)
    np.testing.assert_allclose(
        sp.solve(f + sp.SquaredL2(center=3 * C)).x, np.clip(3 * C, -1, 1), 1e-3
    )


def test_no_gradient_comes_from_a_member_that_has_none():
    with pytest.raises(NotImplementedError):
        sp.from_pyproximal(pp.VStack([pp.L2(), pp.L1()], nn=[2, 4])).gradient(C)
    with pytest.raises(NotImplementedError):  # it says that it has one
        sp.from_pyproximal(2.0 * pp.TV((6,))).gradient(C)
    np.testing.assert_allclose(sp.from_pyproximal(2.0 * pp.L2()).gradient(C), 2 * C)


def test_a_function_that_is_not_convex_gives_no_claim_of_a_minimum():
    result = sp.solve(sp.from_pyproximal(pp.SCAD(0.1)) + sp.SquaredL2(center=C))
    assert (result.status, result.gap, result.bound) == ("fixed_point", None, None)
    assert result.objective == pytest.approx(
        pp.SCAD(0.1)(result.x) + np.sum((result.x - C) ** 2) / 2
    )


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: 1.0 * f])
def test_groups_are_the_columns_of_the_argument(wrap, rng):
    f, v = sp.from_pyproximal(wrap(pp.L21_plus_L1(1.0, 0.3))), rng.standard_normal((4, 3))
    ours = sp.L1(0.3) + sp.L21(0.7)
    assert f(v) == pytest.approx(ours(v))
    np.testing.assert_allclose(f.prox(v, 0.5), ours.prox(v, 0.5), atol=1e-6)


@pytest.mark.parametrize("theirs", [pp.Nuclear((2, 3)), pp.SingularValuePenalty((2, 3), pp.L1())])
def test_singular_values_of_a_complex_matrix(theirs):
    z = (C + 1j * C[::-1] ** 2).reshape(2, 3)
    assert sp.from_pyproximal(theirs)(z) == pytest.approx(np.linalg.norm(z, "nuc"))


@pytest.mark.parametrize(
    "theirs",
    [
        pp.Huber(0.5),
        pp.L2Convolve(np.array([1.0, 0.6, 0.3]), C[::-1], nfft=16),
        pp.Nuclear((2, 3), np.array([0.9, 0.1, 0.0])),
        pp.Simplex(6, 1e-6, xtol=1e-7),
    ],
)
def test_a_prox_that_is_not_that_of_the_value_earns_no_claim(theirs):
    centre = np.array([1.3, 0.2, -0.1, 0.1, 1.1, 0.4]) * getattr(theirs, "radius", 1.0)
    with pytest.warns(sp.ConvergenceWarning, match="pyproximal"):
        result = sp.solve(sp.from_pyproximal(theirs) + sp.SquaredL2(center=centre))
    assert (result.status, result.gap, result.x.dtype) == ("inconsistent", None, float)
