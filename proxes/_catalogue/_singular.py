"""Norms of a matrix that depend on its singular values, and their balls. A prox is one SVD."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array, DType, Shape, as_number
from proxes._catalogue._gauge import Ball, Norm
from proxes._catalogue._projections import onto_l1_ball
from proxes._numerics import ratio
from proxes._traits import Traits


def singular_values(x: Array) -> Array:
    """Return the singular values. LAPACK refuses NaN and inf, so those are passed on."""
    if not np.isfinite(x).all():
        return np.abs(x).max(keepdims=True).ravel()
    return np.linalg.svd(x, compute_uv=False)


class MatrixNorm(Norm):
    """A norm whose argument is a matrix, and whose weight is a number."""

    _declared = Traits(finite=True, curved=True, decomposes=True)

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__(as_number(weight, "weight", ends="[)"))

    def _check(self, shape: Shape, dtype: DType) -> None:
        if len(shape) != 2:
            raise ValueError(f"singular values need a matrix, not an array of shape {shape}")

    def _slack(self, p: Array) -> float:
        return super()._slack(p) * math.sqrt(min(p.shape))


class Nuclear(MatrixNorm):
    """f(X) = weight·Σ σᵢ(X), the sum of the singular values of a matrix.

    The prox soft-thresholds them by step·weight. f* is the indicator of {σ₁(P) ≤ weight}.

    Args:
        weight: a number, at least 0.

    Examples:
        >>> X = [[2.0, 1.0], [1.0, 2.0]]  # the singular values are 3 and 1
        >>> sp.Nuclear().prox(X, 2.0).round(6).tolist()
        [[0.5, 0.5], [0.5, 0.5]]
    """

    def _norm(self, x: Array) -> float:
        return self._weight * singular_values(x).sum()

    def _dual_norm(self, p: Array) -> float:
        return float(ratio(singular_values(p)[0], self._weight))

    def _project(self, v: Array, scale: float) -> Array:
        U, s, Vh = np.linalg.svd(v, full_matrices=False)
        return (U * np.minimum(s, scale * self._weight)) @ Vh

    def _shrink(self, v: Array, step: float) -> Array:
        U, s, Vh = np.linalg.svd(v, full_matrices=False)
        rank = np.count_nonzero(s > step * self._weight)
        return (U[:, :rank] * (s[:rank] - step * self._weight)) @ Vh[:rank]

    def _ball_radius(self, shape: Shape) -> float:
        return self._weight * math.sqrt(min(shape))


class SpectralNorm(MatrixNorm):
    """f(X) = weight·σ₁(X), the largest singular value. f* is the indicator of {Σ σᵢ ≤ weight}.

    Args:
        weight: a number, at least 0.

    Examples:
        >>> f = sp.SpectralNorm()
        >>> round(f([[3.0, 0.0], [0.0, -4.0]]), 6)
        4.0
    """

    def _norm(self, x: Array) -> float:
        return self._weight * singular_values(x)[0]

    def _dual_norm(self, p: Array) -> float:
        return float(ratio(singular_values(p).sum(), self._weight))

    def _project(self, v: Array, scale: float) -> Array:
        U, s, Vh = np.linalg.svd(v, full_matrices=False)
        return (U * onto_l1_ball(s, scale * self._weight)) @ Vh

    def _shrink(self, v: Array, step: float) -> Array:
        U, s, Vh = np.linalg.svd(v, full_matrices=False)
        return (U * (s - onto_l1_ball(s, step * self._weight))) @ Vh


class SpectralBall(Ball):
    """The indicator of the matrices with σ₁(X) ≤ radius, with f*(P) = radius·Σ σᵢ(P).

    Args:
        radius: a number, at least 0.

    Examples:
        >>> ball = sp.SpectralBall(2.0)
        >>> print(ball.prox(np.diag([3.0, 1.0]), 1.0).diagonal().round(6))
        [2. 1.]
    """

    def __init__(self, radius: float = 1.0) -> None:
        super().__init__(Nuclear(as_number(radius, "radius", ends="[)")))


class NuclearBall(Ball):
    """The indicator of the matrices with Σ σᵢ(X) ≤ radius, with f*(P) = radius·σ₁(P).

    Args:
        radius: a number, at least 0.

    Examples:
        >>> ball = sp.NuclearBall(3.0)
        >>> print(ball.prox(np.diag([3.0, 2.0]), 1.0).diagonal().round(6))
        [2. 1.]
    """

    def __init__(self, radius: float = 1.0) -> None:
        super().__init__(SpectralNorm(as_number(radius, "radius", ends="[)")))
