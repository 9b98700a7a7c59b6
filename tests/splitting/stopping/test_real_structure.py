"""Small problems with the structure of real data, against HiGHS and Clarabel."""

import math

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.fits import classifiers, regressions
from benchmarks.programs import INFEASIBLE, UNBOUNDED, Program
from benchmarks.timing import quietly
from tests.splitting.stopping.rays import assert_ray

seeds, tols = st.integers(0, 2**32), st.sampled_from([1e-4, 1e-6])


def ragged(rng):
    """Small integers, in lines of very different lengths, with one-hot and duplicate columns."""
    m, n = rng.integers(1, 9, 2)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.random(n) ** rng.random((m, 1)))
    if rng.random() < 0.5:
        A = np.c_[A, np.ones(m), np.eye(3)[rng.integers(3, size=m)]]
    return np.c_[A, A[:, rng.integers(n, size=rng.integers(2))]].astype(float)


def around(rng, values):
    """Bounds that these values meet: equal, touching, loose or absent."""
    room = rng.choice([0, 0, 1, 5, np.inf, np.inf], (2, len(values)))
    return values - room[0], values + room[1]


def program(seed, outcome):
    """A program in whole numbers, so that HiGHS is exact on it."""
    rng = np.random.default_rng(seed)
    A = ragged(rng)
    x = rng.integers(-3, 4, A.shape[1]).astype(float)
    rows, columns = around(rng, A @ x), around(rng, x)

    def prices(lower, upper):
        signed = rng.integers(-3, 4, len(lower))
        return signed * np.isfinite(np.where(signed > 0, lower, upper))

    c = A.T @ prices(*rows) + prices(*columns)
    if outcome == "anything":
        c, rows = rng.integers(-3, 4, len(x)), around(rng, A @ x + rng.integers(-2, 3, len(A)))
    made = Program(c.astype(float), scipy.sparse.csr_array(A), *rows, *columns)
    if outcome == "zero":
        made = Program(made.c, made.A, *rows, *columns, -made.optimum)
    return made


def disguised(p, seed, decades, offset):
    """The same program with x moved far away, and each row and column in its own units."""
    rng = np.random.default_rng(seed)
    # Powers of 2 and whole shifts keep the data exact.
    r, c = (2.0 ** rng.integers(-3 * decades, 3 * decades + 1, n) for n in p.A.shape)
    shift = offset * rng.integers(-1, 2, len(c))
    A, moved = scipy.sparse.csr_array(r[:, None] * p.A.toarray() * c), p.A @ shift
    bounds = (
        (p.lower + moved) * r,
        (p.upper + moved) * r,
        (p.least + shift) / c,
        (p.most + shift) / c,
    )
    return Program(p.c * c, A, *bounds, p.constant - p.c @ shift)


def check_program(plain, p, offset, tol, algorithm="auto", max_iter=20_000):
    """Assert that what the solve claims is true, and return it."""
    result = quietly(p.objective(), algorithm, tol=tol, max_iter=max_iter)
    optimum = plain.optimum
    if math.isnan(optimum):  # HiGHS could not tell
        return result
    if result.status in ("infeasible", "unbounded"):
        assert optimum == {"infeasible": INFEASIBLE, "unbounded": UNBOUNDED}[result.status]
        assert_ray(p, result)
    # In whole numbers, an optimum that is not 0 is far from it.
    noise = 1e-11 * (1 + offset) + 1e-6 * (abs(optimum) < 1e-9)
    if result.converged:
        assert math.isfinite(optimum)
        assert abs(p.value(result.x) - optimum) <= tol * abs(optimum) + noise
        assert p.violation(result.x) <= tol + 1e-9 * offset
    assert result.gap is None or result.objective - result.gap <= optimum + noise
    return result


programs = {
    "seed": seeds,
    "outcome": st.sampled_from(["solvable", "zero", "anything"]),
    "tol": tols,
}
disguises = {"decades": st.sampled_from([0, 3]), "offset": st.sampled_from([0, 0, 1000])}


@settings(max_examples=150)
@given(**programs, **disguises)
def test_auto_settles_a_linear_program(seed, outcome, tol, decades, offset):
    plain = program(seed, outcome)
    result = check_program(plain, disguised(plain, seed, decades, offset), offset, tol)
    assert result.status in ("converged", "infeasible", "unbounded")


@settings(max_examples=60)
@given(
    **programs,
    decades=disguises["decades"],
    offset=st.sampled_from([0, 1e6, 1e9]),
    algorithm=st.sampled_from(["auto", "pda", "pdal", "grpda", "ip-grpdal", "condat-vu"]),
)
def test_no_algorithm_lies_about_a_linear_program(seed, outcome, tol, decades, offset, algorithm):
    plain = program(seed, outcome)
    check_program(plain, disguised(plain, seed, decades, offset), offset, tol, algorithm, 1000)


def table(rng):
    """Features in mixed units, a rare dummy, a full one-hot code, and a duplicate."""
    m = rng.integers(15, 40)
    numbers = (rng.standard_normal((m, 2)) + rng.integers(3)) * 10.0 ** rng.integers(-3, 4, 2)
    X = np.c_[numbers, np.arange(m) == 0, np.eye(3)[rng.integers(3, size=m)]]
    X = np.c_[X, X[:, rng.integers(6, size=rng.integers(2))]]
    signal = X / np.maximum(abs(X).max(axis=0), 1e-9) @ rng.standard_normal(X.shape[1])
    return X, signal + 0.3 * rng.standard_normal(m)


@pytest.mark.parametrize(
    "name", ["least squares", "lasso", "Huber", "least deviations", "logistic"]
)
@settings(max_examples=8)
@given(seed=seeds, tol=tols, offset=st.sampled_from([0, 1e3, 1e6]))
def test_a_fit_with_dummy_columns_converges_with_a_true_gap(name, seed, tol, offset):
    X, b = table(np.random.default_rng(seed))
    if name == "logistic":
        fit = shifted = classifiers(X, b > np.median(b))[name]
    else:
        fit, shifted = regressions(X, b)[name], regressions(X, b + offset)[name]
    result = quietly(shifted.objective, tol=tol)
    assert result.converged
    assert result.objective - fit.optimum <= result.gap + 1e-8 * fit.optimum
    assert result.gap <= tol * result.objective
