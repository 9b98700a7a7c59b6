"""Helpers that several test modules share."""

import math

import numpy as np

import splitting as sp

#: The algorithms that take any f, g and A. A new one joins by itself, unless it needs more.
GENERAL = [
    name
    for name in sp.available_algorithms()
    if not name.endswith(("-accelerated", "-linear"))
    and name not in ("fista", "prox-newton", "ssnal")
]


def dense(apply, shape, dtype=float):
    """The matrix of a linear map on flat arrays, a column at a time."""
    basis = np.eye(math.prod(shape), dtype=dtype)
    return np.stack([np.ravel(apply(e.reshape(shape))) for e in basis], axis=1)


def difference_matrix(shape):
    """Forward differences along every axis, zero at the last index, from NumPy's own diff."""

    def differences(x):
        return [np.diff(x, axis=a, append=x.take([-1], a)) for a in range(x.ndim)]

    return dense(differences, shape)


def assert_adjoint(A, seed=0, dtype=float):
    rng = np.random.default_rng(seed)
    x, y = (rng.standard_normal(shape).astype(dtype) for shape in (A.in_shape, A.out_shape))
    if x.dtype.kind == "c":
        x, y = x + 1j * rng.standard_normal(x.shape), y + 1j * rng.standard_normal(y.shape)
    Ax = A @ x
    assert abs(np.vdot(Ax, y) - np.vdot(x, A.H @ y)) <= 1e-11 * (1 + np.linalg.norm(Ax))


def raw_table(rng, rows):
    """An intercept, dummies that add up to it, an offset, twins, a column of zeros, any units."""
    dummies, plain = np.eye(3)[rng.integers(0, 3, rows)], rng.standard_normal((rows, 4))
    A = np.c_[np.ones(rows), dummies, 100 + plain[:, 0], plain, plain[:, 1], np.zeros(rows)]
    return A * 10.0 ** rng.integers(-2, 3, A.shape[1])
