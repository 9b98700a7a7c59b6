"""Metrics given as matrices and operators, small enough to write out and too large for that."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import splitting as sp

FORMS = [lambda M: M.toarray(), lambda M: M, aslinearoperator]


def banded(size, lower=0.4, middle=1.0, upper=0.4):
    return scipy.sparse.diags_array([lower, middle, upper], offsets=[-1, 0, 1], shape=(size, size))


@pytest.mark.parametrize("size", [6, 450])
@pytest.mark.parametrize("form", FORMS)
def test_the_extended_prox_is_optimal(rng, form, size):
    M, v = banded(size), rng.standard_normal((2, size // 2))
    found = sp.L1(0.5).inexact_prox(v, 1.0, 1e-10, metric=form(M))
    x, p = found.x.ravel(), M @ (v - found.x).ravel()
    assert np.abs(p).max() <= 0.5 + 1e-12
    assert 0.5 * np.abs(x).sum() - p @ x - 1e-12 <= found.gap <= 1e-10


@pytest.mark.parametrize("size", [6, 450])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("fault", ["indefinite", "singular", "asymmetric"])
def test_what_is_not_a_metric_is_refused(form, size, fault):
    differences = banded(size, 0.0, -1.0, 1.0).tocsr()[:-1]
    M, message = {
        "indefinite": (banded(size, middle=0.7), "metric must be positive definite"),
        "singular": (differences.T @ differences, "metric must be positive definite"),
        "asymmetric": (banded(size, upper=0.3), "metric must be symmetric"),
    }[fault]
    with pytest.raises(ValueError, match=message):
        sp.L1().inexact_prox(np.ones(size), 1, 1e-6, metric=form(M))


def test_a_wrong_shape_names_both():
    with pytest.raises(ValueError, match=r"maps shape \(4,\) to \(4,\).*shape \(3,\)"):
        sp.L1().inexact_prox(np.ones(3), 1, 1e-6, metric=banded(4))


def test_an_array_shaped_like_the_variable_is_a_diagonal():
    found = sp.L1().inexact_prox(np.full((2, 2), 3.0), 1, 0, metric=[[1, 2], [2, 4]])
    np.testing.assert_allclose(found.x, [[2, 2.5], [2.5, 2.75]])
    assert found.iterations == 0


def test_an_operator_on_images_keeps_its_shape(rng):
    v = rng.standard_normal((21, 21))
    D = sp.Gradient(v.shape)
    M = sp.Identity(v.shape) + D.H @ D
    x = sp.SquaredL2().inexact_prox(v, 1, 1e-14, metric=M).x
    np.testing.assert_allclose(M @ (v - x), x, atol=1e-6)
