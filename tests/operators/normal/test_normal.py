"""Each method for P + D + Σ B*RB, against the dense matrix."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import scipy.sparse
import scipy.sparse.linalg

import splitting as sp
from operators._algebra._prepared import Prepared
from operators._normal import (
    System,
    Weights,
    _choice,
    _sparse,
    best_method,
    conjugate_gradients,
    fits,
    gram,
)
from operators._runtime import LOCAL, Space

RNG = np.random.default_rng(0)
IMAGE, BOX = (24, 20), np.full((3, 5), 1 / 15)


def scattered(m, n, count):
    at = RNG.integers(m, size=count), RNG.integers(n, size=count)
    return scipy.sparse.csr_array((RNG.standard_normal(count), at), shape=(m, n))


def differences(n):
    return scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))


CASES = {
    "tall": ([RNG.standard_normal((30, 8)), scattered(5, 8, 9)], "dense Cholesky"),
    "probed": (
        [sp.FunctionOperator(np.cumsum, lambda y: np.cumsum(y[::-1])[::-1], 9, 9)],
        "dense Cholesky",
    ),
    "wide": ([RNG.standard_normal((10, 600))], "dense Cholesky of the smaller side"),
    "band": ([differences(900)], "banded Cholesky"),
    "stencil": ([sp.Laplacian(900), sp.Gradient(900)], "banded Cholesky"),
    "sparse": ([scattered(500, 900, 900), np.ones((1, 900))], "sparse LU"),
    "periodic": (
        [sp.Convolution(RNG.random((3, 4)), IMAGE, "wrap"), sp.Gradient(IMAGE, boundary="wrap")],
        "FFT",
    ),
    "ring": ([sp.Gradient(900, boundary="wrap")], "FFT"),
    "mirrored": ([sp.Convolution(BOX, IMAGE), sp.Gradient(IMAGE)], "DCT"),
    "mixed": ([sp.Convolution(BOX, IMAGE, "wrap"), sp.Gradient(IMAGE)], "conjugate gradients"),
}


def system_of(operators, dtype=float, P=None):
    blocks = [Prepared(sp.as_operator(B), np.dtype(dtype)) for B in operators]
    return System(blocks, blocks[0].in_shape, np.dtype(dtype), P)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", CASES)
def test_the_method_and_its_solution(name, dtype, rng):
    operators, expected = CASES[name]
    system = system_of(operators, dtype)
    method = best_method(system, most_work=5e6)
    assert method.name == expected
    n, H = system.size, 0
    rows = [rng.random(m if method.takes_arrays else None) + 0.1 for m in system.heights]
    weights = Weights(rows, rng.random(n if method.takes_arrays else None) + 0.1)
    for B, R in zip(system.blocks, rows, strict=True):
        M = np.stack([np.ravel(B.operator @ e.reshape(system.shape)) for e in np.eye(n)], axis=1)
        H = H + M.T @ (np.reshape(R, (-1, 1)) * M)
    H, x = H + weights.diagonal * np.eye(n), LOCAL.random((n,), np.dtype(dtype))
    np.testing.assert_allclose(system.apply(weights, x), H @ x, atol=1e-10)
    solve = method.factor(weights)
    if method.is_direct:
        np.testing.assert_allclose(solve(H @ x), x, atol=1e-6)
        return
    found = np.zeros_like(x)
    assert conjugate_gradients(H.__matmul__, found, H @ x, LOCAL, 1e-9, 100, solve) < 40
    np.testing.assert_allclose(found, x, atol=1e-7)


@pytest.mark.parametrize("name", ["tall", "wide", "band", "sparse", "mirrored"])
def test_a_singular_system_is_solved_on_its_range(name, rng):
    system = system_of(CASES[name][0][-1:])
    weights, method = Weights([1.0], 0.0), best_method(system)
    r = system.apply(weights, rng.standard_normal(system.size))
    left = r - system.apply(weights, method.factor(weights)(r))
    assert np.linalg.norm(left) <= 1e-4 * np.linalg.norm(r)


def test_the_fill_is_counted_exactly_before_it_is_made(monkeypatch):
    P = scattered(900, 900, 1200)
    system = System([], (900,), np.dtype(float), (P @ P.T + scipy.sparse.eye_array(900)).tocsr())
    made, splu = [], scipy.sparse.linalg.splu
    monkeypatch.setattr(
        scipy.sparse.linalg, "splu", lambda *a, **k: made.append(splu(*a, **k)) or made[-1]
    )
    method = best_method(system)
    assert (method.name, made) == ("sparse LU", [])
    method.factor(Weights([], 0.0))
    assert method.cost.memory == 8 * (7.5 * (made[0].L.nnz - 900) + 60 * 900)


@pytest.mark.parametrize("name", ["tall", "wide", "band", "sparse"])
def test_what_would_not_fit_is_left_to_conjugate_gradients(name, monkeypatch):
    monkeypatch.setattr(_choice, "available_memory", lambda sharers: 1000)
    monkeypatch.setattr(_choice, "_FEW_BYTES", 0)
    assert not best_method(system_of(CASES[name][0])).is_direct


def test_a_pattern_that_fills_in_is_refused_without_a_long_search():
    system = system_of([scattered(10_000, 30_000, 150_000)])
    assert not best_method(system, most_work=1e9).is_direct


@pytest.mark.parametrize(
    "form", [np.asarray, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]
)
@pytest.mark.parametrize("density", [0.02, 1.0])
@pytest.mark.parametrize("weights", ["one", "positive", "mostly 0", "signed"])
def test_a_weighted_gram_matrix(form, density, weights, rng):
    M = rng.standard_normal((3000, 50)) * (rng.random((3000, 50)) < density)
    R = rng.standard_normal(3000)
    R = {"one": 2.0, "positive": abs(R), "mostly 0": R * (R > 1), "signed": R}[weights]
    np.testing.assert_allclose(gram(form(M), R), M.T @ (np.c_[R] * M), atol=1e-9)


@pytest.mark.parametrize("routine", ["splu", "spilu"])
@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails")])
def test_a_factorisation_that_fails_gives_way(routine, error, monkeypatch, rng):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(scipy.sparse.linalg, routine, fail)
    P = scattered(4000, 4000, 5000)
    Q, v = (P @ P.T + scipy.sparse.eye_array(4000)).tocsr(), rng.standard_normal(4000)
    monkeypatch.setattr(_choice, "available_memory", lambda sharers: 1e8)  # and no dense one
    x = sp.Quadratic(Q).prox(v, 1.0)
    np.testing.assert_allclose(x + Q @ x, v, atol=1e-9)


def test_a_system_that_would_overflow_superlu_is_not_given_to_it(monkeypatch):
    monkeypatch.setattr(_sparse, "_MOST_LINES", 100)
    assert best_method(system_of(CASES["sparse"][0])).name != "sparse LU"


def test_factors_from_other_threads_are_freed():
    grid = scipy.sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(100, 100))
    method = best_method(System([], (10_000,), np.dtype(float), scipy.sparse.kronsum(grid, grid)))
    sizes = []
    with ThreadPoolExecutor(1) as pool:
        for _ in range(25):
            pool.submit(method.factor, Weights([], 0.0)).result()
            sizes.append(psutil.Process().memory_info().vms)
    assert method.name == "sparse LU"
    assert sizes[-1] - sizes[4] < 5 * method.cost.memory


def test_ranks_on_one_machine_share_its_memory(monkeypatch):
    class Four(Space):
        def everyone(self, value):
            return [value, value, value, "elsewhere"]

    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=6e7))
    assert fits(2e7) and fits(0.9e7, [Four()]) and not fits(1.1e7, [Four()])
