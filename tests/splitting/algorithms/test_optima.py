"""The paper's algorithms reach independent optima, with exact and with iterative proxes."""

import functools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from workloads import LASSO_OPTIMA, sparse_recovery

import splitting as sp
from tests.support import GENERAL, dense, difference_matrix

PLAIN = ["pda", "pdal", "grpda", "grpdal", "ip-grpdal", "ipda"]
ACCELERATED = ["pda-accelerated", "pdal-accelerated", "ip-grpdal-accelerated"]
SHAPE = (6, 7)


@functools.cache
def case(name):
    """Return a problem and its optimum from CVXPY."""
    rng = np.random.default_rng(0)
    image = np.kron([[0.2], [0.8]], np.ones((3, 7))) + 0.1 * rng.standard_normal(SHAPE)
    A, D, x = rng.standard_normal((30, 42)), difference_matrix(SHAPE), cp.Variable(42)
    K, I = sp.Convolution(np.outer(*[[0.2, 0.6, 0.2]] * 2), SHAPE), sp.Identity(SHAPE)  # noqa: E741
    b, fit = A @ image.ravel(), sp.SquaredL2(center=image)
    squares = cp.sum_squares(A @ x - b) / 2
    tv = 0.1 * cp.sum(cp.norm(cp.vstack([D[:42] @ x, D[42:] @ x]), axis=0))
    denoising = cp.sum_squares(x - image.ravel()) / 2 + tv
    deblurring = cp.norm1(dense(K.forward, SHAPE) @ x - image.ravel()) + 0.3 * cp.norm1(D @ x)
    problem, objective = {
        "lasso": (sp.Problem(sp.L1(2), sp.SquaredL2(center=b), A), squares + 2 * cp.norm1(x)),
        "ridge": (
            sp.Problem(sp.SquaredL2(), sp.SquaredL2(center=b), A),
            squares + cp.sum_squares(x) / 2,
        ),
        "denoising": (fit + sp.TV(0.1), denoising),
        "TV as f": (sp.Problem(sp.TV(0.1), fit, I), denoising),
        "TV as g": (sp.Problem(fit, sp.TV(0.1), I), denoising),
        "deblurring": (sp.L1(center=image) @ K + sp.TV(0.3, isotropic=False), deblurring),
        "deblurring, TV as f": (
            sp.Problem(sp.TV(0.3, isotropic=False), sp.L1(center=image), K),
            deblurring,
        ),
    }[name]
    return problem, cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)


def assert_solves(name, algorithm, tol=1e-6, **options):
    problem, optimum = case(name)
    result = sp.solve(problem, algorithm, tol=tol, **options)
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=2 * tol)
    return result


@pytest.mark.parametrize("algorithm", GENERAL + ACCELERATED)
@pytest.mark.parametrize("name", ["lasso", "denoising"])
def test_with_no_options(name, algorithm):
    assert_solves(name, algorithm)


@pytest.mark.parametrize("algorithm", GENERAL)
def test_deblurring(algorithm):
    assert_solves("deblurring", algorithm, 1e-5)


@pytest.mark.parametrize("algorithm", [*ACCELERATED, "ip-grpdal-linear"])
def test_two_strongly_convex_sides(algorithm):
    assert_solves("ridge", algorithm)


@pytest.mark.parametrize(
    "algorithm", sorted(set(sp.available_algorithms()) - {"auto", "prox-newton", "ssnal"})
)
@pytest.mark.parametrize("name", ["TV as f", "TV as g"])
def test_an_iterative_prox_with_every_algorithm(name, algorithm):
    if algorithm == "ip-grpdal-linear":
        with pytest.raises(ValueError, match="strong convexity of f and of g"):
            sp.solve(case(name)[0], algorithm)
        return
    result = assert_solves(name, algorithm)
    assert 0 < result.inner_iterations < 10_000
    assert (result.history["precision_proved"] <= result.history["precision_asked"] + 1e-14).all()


def test_an_iterative_prox_without_strong_convexity():
    assert_solves("deblurring, TV as f", "ip-grpdal", 1e-5)


def banded(size):
    return scipy.sparse.diags_array([0.4, 1.0, 0.4], offsets=[-1, 0, 1], shape=(size, size))


@pytest.mark.parametrize(
    ("name", "algorithm", "S", "T"),
    [
        ("lasso", "ip-grpdal", 1e4, 1e-3),
        ("lasso", "ip-grpdal", banded(42), banded(30).toarray()),
        ("lasso", "ip-grpdal-accelerated", banded(42), banded(30)),
        ("ridge", "ip-grpdal-linear", banded(42), np.linspace(1, 2, 30)),
        ("denoising", "ip-grpdal", np.linspace(1, 3, 42).reshape(SHAPE), np.linspace(1, 2, 84)),
        ("deblurring", "ip-grpdal", 2.0, [0.5, 1]),
        ("TV as f", "ip-grpdal", np.linspace(1, 3, 42), None),
        ("TV as f", "ip-grpdal", banded(42), None),
        ("TV as g", "ip-grpdal", None, banded(42)),
    ],
)
def test_metrics(name, algorithm, S, T):
    assert_solves(name, algorithm, 1e-5, S=S, T=T)


@pytest.mark.parametrize("size", LASSO_OPTIMA)
def test_the_known_optima_of_sparse_recovery(size):
    A, b = sparse_recovery(*size)
    problem = sp.Problem(sp.L1(0.1), sp.SquaredL2(center=b), A)
    for algorithm in PLAIN + ACCELERATED if size[0] < 500 else PLAIN[:5]:
        result = sp.solve(problem, algorithm, tol=1e-12 if algorithm != "ipda" else 1e-8)
        assert result.objective == pytest.approx(LASSO_OPTIMA[size], abs=1e-10), algorithm


@pytest.mark.parametrize("algorithm", ["grpdal", "ip-grpdal"])
def test_the_precision_scales_with_the_data(algorithm):
    image, works = np.random.default_rng(0).random(SHAPE), []
    for c in (2.0**-20, 2.0**20):
        problem = sp.Problem(sp.TV(0.1 * c), sp.SquaredL2(center=c * image), sp.Identity(SHAPE))
        works.append(sp.solve(problem, algorithm).inner_iterations)
    assert works[0] == pytest.approx(works[1], rel=0.1)
