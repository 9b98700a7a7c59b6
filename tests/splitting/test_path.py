import numpy as np
import pytest
import scipy.sparse
from workloads import sparse_recovery

import splitting as sp
from operators._normal._cholesky import Dense
from splitting._state import _cache

A, b = sparse_recovery(40, 60, 5)
IMAGE = np.kron(np.random.default_rng(0).random((3, 3)), np.ones((6, 6)))
K = sp.Convolution(np.full((3, 3), 1 / 9), IMAGE.shape)
BLURRED = K @ IMAGE + 0.02 * np.random.default_rng(1).standard_normal(IMAGE.shape)
FALLING = np.geomspace(1, 0.1, 12)
FAMILIES = {
    "lasso": lambda w: sp.SquaredL2(center=b) @ A + sp.L1(w),
    "sparse": lambda w: sp.problems.lasso(scipy.sparse.csr_array(A), b, w),
    "logistic": lambda w: sp.Logistic() @ (np.sign(b)[:, None] * A) + sp.ElasticNet(w / 2, w / 9),
    "non-negative": lambda w: sp.Huber(center=b) @ A + sp.L1(w) + sp.NonNegative(),
    "least deviations": lambda w: sp.L1(center=b) @ A[:, :9] + sp.L1(w),
    "deblurring": lambda w: sp.SquaredL2(center=BLURRED) @ K + sp.TV(0.02 * w),
}


def assert_as_cold(build, weights, **options):
    warm, cold = (
        sp.path(build, weights, **options),
        [sp.solve(build(w), **options) for w in weights],
    )
    for one, other in zip(warm, cold, strict=True):
        assert one.converged
        assert one.objective == pytest.approx(other.objective, rel=2 * options.get("tol", 1e-6))
    return sum(r.iterations for r in warm) / sum(r.iterations for r in cold)


@pytest.mark.parametrize("name", FAMILIES)
def test_it_finds_the_same_in_fewer_iterations(name):
    assert assert_as_cold(FAMILIES[name], FALLING, tol=1e-5) < 0.8


@pytest.mark.parametrize("algorithm", ["auto", "pdal", "halpern", "admm", "fista"])
def test_anything_may_change_along_it(algorithm):
    def build(weight):
        n = 30 if weight < 3 else 20
        return sp.SquaredL2(center=b) @ (A[:, :n] * (1 + weight)) + weight * sp.L1()

    assert_as_cold(build, [1, 1, 2, 0, 1.5, 3, 4, 0.5], algorithm=algorithm)
    assert_as_cold(lambda pair: build(sum(pair)), [(1, 0), (1, 1), (2, 1)], algorithm=algorithm)


def test_scalings_and_products_are_made_once(monkeypatch):
    made = []

    def counted(function):
        return lambda *args: made.append(function.__name__) or function(*args)

    monkeypatch.setattr(_cache, "equilibration", counted(_cache.equilibration))
    monkeypatch.setattr(Dense, "_gram", counted(Dense._gram))
    sp.path(lambda w: sp.SquaredL2(center=b) @ A[:, :20] + sp.L2(w), FALLING, "admm")
    assert sorted(made) == ["_gram", "equilibration"]


def test_a_warm_start_helps():
    build = FAMILIES["deblurring"]
    near, cold = sp.solve(build(1.0), tol=1e-4), sp.solve(build(0.9), tol=1e-4)
    assert sp.solve(build(0.9), tol=1e-4, x0=near.x, y0=near.y).iterations < 0.8 * cold.iterations


def test_ctrl_c_keeps_the_solves_so_far():
    def build(weight):
        if weight < 0.5:
            raise KeyboardInterrupt
        return FAMILIES["lasso"](weight)

    assert len(sp.path(build, [1, 0.7, 0.4, 0.6])) == 2


def test_bad_arguments_are_named():
    assert sp.path(FAMILIES["lasso"], []) == []
    with pytest.raises(TypeError, match="build"):
        sp.path(FAMILIES["lasso"](1), [1])
    with pytest.raises(TypeError, match="weights"):
        sp.path(FAMILIES["lasso"], 1.0)
    with pytest.raises(ValueError, match="checkpoint"):
        sp.path(FAMILIES["lasso"], [1], checkpoint="run.npz")


@pytest.mark.filterwarnings("ignore::splitting.ConvergenceWarning")
@pytest.mark.parametrize("loss", [sp.Logistic(), sp.L1(center=b)], ids=["far out", "an exact fit"])
def test_a_weight_of_0_does_not_spoil_the_next(loss):
    *_, last = sp.path(lambda weight: loss @ A + sp.L1(weight), [1, 0, 0.5], max_iter=1500)
    assert last.converged
    assert last.objective == pytest.approx(sp.solve(loss @ A + sp.L1(0.5)).objective, rel=2e-6)


def test_a_given_start_needs_one_step():
    def build(weight):
        return sp.Huber(center=b) @ A[:, :10] + sp.L1(weight)

    near = sp.solve(build(1.0))
    assert sp.path(build, [1.05], x0=near.x, y0=near.y)[0].iterations == 1


def test_a_smooth_fit_is_guessed_along_the_log_of_the_weight():
    def build(count):
        return sp.Poisson(data=count * np.array([1.0, 2.0, 3.0])) @ np.ones((3, 1))

    results = sp.path(build, counts := 5.0 ** np.arange(5))
    np.testing.assert_allclose([r.x[0] for r in results], np.log(2 * counts), atol=1e-3)
    assert [r.history["iteration"].tolist() for r in results[2:]] == [[1]] * 3
