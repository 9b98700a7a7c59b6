"""Watching a named algorithm never changes its iterates. What a user's strategy can rely on."""

import numpy as np
import pytest
import scipy.sparse

import splitting as sp
from benchmarks import constants
from benchmarks.timing import quietly
from tests.support import GENERAL

RNG = np.random.default_rng(0)
IMAGE = np.kron(RNG.random((3, 3)), np.ones((6, 6)))
K = sp.Convolution(np.full((3, 3), 1 / 9), IMAGE.shape)
BLURRED = K @ IMAGE + 0.02 * RNG.standard_normal(IMAGE.shape)
A = scipy.sparse.csr_array(RNG.standard_normal((12, 30)) * (RNG.random((12, 30)) < 0.4))
PROBLEMS = {
    "deblurring": sp.L1(center=BLURRED) @ K + sp.TV(0.1),
    "inexact": sp.Problem(sp.TV(0.02), sp.SquaredL2(center=BLURRED), K),
    "curved": sp.Problem(sp.ElasticNet(0.1, 0.01), sp.SquaredL2(center=RNG.random(12)), A),
    "fit": sp.Huber(delta=0.01, center=np.arange(12.0)) @ A + sp.L1(0.001),
    "program": sp.Linear(RNG.random(30)) + sp.NonNegative() + sp.Point(A @ RNG.random(30)) @ A,
}


def iterates(problem, name, **options):
    seen = []
    options["callback"] = lambda s: seen.append(np.r_[s.x.ravel(), s.y.ravel(), s.tau].tobytes())
    quietly(problem, name, tol=1e-2, max_iter=120, **options)
    return seen


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (kind, name)
        for name in sp.available_algorithms()[1:]
        for kind in PROBLEMS
        if (kind == "fit") == (name in ("prox-newton", "ssnal"))
        if name in GENERAL or kind in ("curved", "fit")
    ],
)
def test_checks_leave_the_iterates_alone(kind, name):
    problem = PROBLEMS[kind]
    unchecked = iterates(problem, name, check_every=1000)
    for options in ({}, {"check_every": 1}):
        watched = iterates(problem, name, **options)
        assert len(watched) > 5 and watched == unchecked[: len(watched)]


@pytest.mark.parametrize("options", [{"progress": True}, {"callback": lambda s: s.x}])
def test_a_bar_or_a_callback_changes_nothing(options):
    plain, watched = (
        sp.solve(PROBLEMS["deblurring"], "pdal", tol=1e-3, **o) for o in ({}, options)
    )
    assert plain.iterations == watched.iterations and (plain.x == watched.x).all()


def test_auto_lengthens_tau_when_only_the_dual_residual_fails():
    seen = RNG.random(IMAGE.shape) < 0.4
    objective = sp.TV() + sp.Point(IMAGE[seen]) @ sp.Mask(seen)
    auto, named = (sp.solve(objective, name, tol=1e-4) for name in ("auto", "pdal"))
    assert auto.algorithm == "pdal" and auto.history["tau"][-1] > named.history["tau"][-1]


@pytest.mark.parametrize("dtype", ["f4", "f8", "c16"])
def test_products_behave_as_arrays(dtype):
    x, D = IMAGE.astype(dtype), sp.Gradient(IMAGE.shape)
    s = sp.State(sp.Problem(None, sp.L1(), D), x, np.zeros(D.out_shape, dtype), tol=1e-4)
    Dx, w = D @ x, s.A(x)
    w += 1
    pairs = [
        (2 * s.A(x) - s.A(2 * x) + s.y, 0 * Dx),
        (w, Dx + 1),
        (-abs(s.A(x)), -abs(Dx)),
        (s.A(x)[1], Dx[1]),
        (np.array(s.At(s.A(x))), D.H @ Dx),
        (s.A(x).sum(axis=0), Dx.sum(axis=0)),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, atol=1e-6)
        assert (np.shape(found), np.result_type(found)) == (
            np.shape(expected),
            np.result_type(expected),
        )
    assert np.linalg.norm(s.A(x)) == pytest.approx(np.linalg.norm(Dx))


def test_a_prox_returns_its_squared_move_over_the_step():
    s = sp.State(sp.Problem(sp.L1(), sp.L1(), K), BLURRED.copy(), IMAGE.copy(), tol=1e-4)
    assert s.f.descend(BLURRED, s.At(s.y), 0.5, s.x) == pytest.approx(
        np.sum((s.x - BLURRED) ** 2) / 0.5
    )
    assert s.g.ascend(IMAGE, s.A(s.x), 2.0, s.y) == pytest.approx(np.sum((s.y - IMAGE) ** 2) / 2.0)


def test_each_fitted_constant_names_a_set_of_the_benchmark():
    assert {row[3] for row in constants.fitted()} == set(constants.SETS)
