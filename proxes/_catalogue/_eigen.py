"""Functions of the eigenvalues of a symmetric or Hermitian matrix. A prox is one `eigh`."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array, DType, Shape, as_number, epsilon
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._logarithms import LogBarrier
from proxes._numerics import double, hermitian, slack
from proxes._structure._conic import Conic, cones_at
from proxes._traits import Traits


class Eigen(Builtin):
    """f(X) = φ(eigenvalues) for Hermitian X, and inf for other square matrices.

    φ is the log barrier with this weight, which for a weight of 0 is the indicator of {λ ≥ 0}.
    f*(P) = φ*(eigenvalues of the Hermitian part of P), whatever the rest of P is.
    Of a stack of matrices, in the last two axes, f is the sum.
    """

    _declared = Traits(curved=True, decomposes=True)

    def __init__(self, weight: float) -> None:
        self._weight, self._profile = weight, LogBarrier(weight)

    def _check(self, shape: Shape, dtype: DType) -> None:
        if len(shape) < 2 or shape[-1] != shape[-2]:
            raise ValueError(f"{self!r} needs a square matrix, not an array of shape {shape}")

    def _spectrum(self, x: Array) -> Array:
        """Return the eigenvalues of the Hermitian part, with 0 for those that are round-off.

        A cone so forgives that of storage too, and a barrier is inf on its edge.
        """
        values = np.linalg.eigvalsh(hermitian(x))
        noise = x.shape[-1] * 2.0**-52 if self._weight else slack(x.dtype)
        return values * (np.abs(values) > noise * _norms(x))

    def _margin(self, size: Array, like: Array) -> Array:
        """Return the least eigenvalue that stays positive when a matrix this large is rounded."""
        return (epsilon(like.dtype) + 4 * like.shape[-1] * 2.0**-52) * size * bool(self._weight)

    def _value(self, x: Array) -> float:
        if np.isfinite(x).all() and np.all(_norms(_skew(x)) <= slack(x.dtype) * _norms(x)):
            return self._profile(self._spectrum(x))
        return math.inf

    def _prox(self, v: Array, step: Step) -> Array:
        values, U = np.linalg.eigh(hermitian(v))
        values = self._profile.prox(values, step)
        values = np.maximum(values, self._margin(_norms(values[..., None]), v))
        return np.asarray(_composed(values, U), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        finite = np.isfinite(p).all()
        return self._profile.conjugate_value(self._spectrum(p)) if finite else math.inf

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        values, U = np.linalg.eigh(hermitian(v))
        values, skew = self._profile._conjugate_prox(values, step), _skew(v)
        values = np.minimum(values, -self._margin(_norms(values[..., None]) + _norms(skew), v))
        return np.asarray(_composed(values, U) + skew, v.dtype)

    def _onto_domain(self, x: Array) -> Array:
        values, U = np.linalg.eigh(hermitian(x))
        return _composed(np.maximum(values, 0), U)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return _skew(p) - self._onto_domain(-p)

    def _conic(self, shape: Shape) -> Conic | None:
        if self._weight:
            return None
        return cones_at("semidefinite", np.arange(math.prod(shape)).reshape(-1, *shape[-2:]))

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return math.inf


def _norms(x: Array) -> Array:
    """Return the Frobenius norm of each matrix, shaped to broadcast to its eigenvalues."""
    return np.linalg.norm(double(x), axis=(-2, -1))[..., None]


def _skew(x: Array) -> Array:
    return (double(x) - x.conj().swapaxes(-1, -2)) / 2


def _composed(values: Array, U: Array) -> Array:
    return hermitian((U * values[..., None, :]) @ U.conj().swapaxes(-1, -2))


class PSDCone(Eigen):
    """The indicator of the symmetric (or Hermitian) positive semidefinite matrices.

    f* is the indicator of {P + Pᴴ ⪯ 0}. An array with more axes is a stack of matrices in its
    last two, which must all be so.

    Examples:
        >>> X = [[1.0, 2.0], [2.0, 1.0]]  # the eigenvalues are 3 and −1
        >>> sp.PSDCone().prox(X, 1.0).round(6).tolist()
        [[1.5, 1.5], [1.5, 1.5]]
    """

    def __init__(self) -> None:
        super().__init__(0.0)

    def _scaled(self, factor: float) -> Function:
        return self


class NegativeLogDet(Eigen):
    """f(X) = −weight·log det X on the symmetric (or Hermitian) positive definite matrices.

    f*(P) = Σ weight·(log(−weight/λ) − 1), over the eigenvalues λ < 0 of (P + Pᴴ)/2. Of a stack
    of matrices, in the last two axes, f is the sum.

    Args:
        weight: a number, at least 0. With 0 it is `PSDCone`.

    Examples:
        >>> f = sp.NegativeLogDet()
        >>> round(f([[np.e, 0.0], [0.0, np.e]]), 6)
        -2.0
    """

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__(as_number(weight, "weight", ends="[)"))

    def _scaled(self, factor: float) -> Function:
        return NegativeLogDet(factor * self._weight)
