"""A convex quadratic form."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from operators._algebra._convert import named_operator
from operators._algebra._prepared import Prepared
from operators._runtime import Array, DType, Shape, kinds_of
from proxes._base import Step
from proxes._builtin import Builtin
from proxes._catalogue._dense import dense_matrix, negligible
from proxes._numerics import double, inner, length, slack
from proxes._parameters import parameter, require_fit
from proxes._traits import Traits


class Quadratic(Builtin):
    """f(x) = ⟨x, Qx⟩/2 + ⟨c, x⟩, for a symmetric (or Hermitian) positive semidefinite Q.

    Q is diagonalised once, as a dense matrix, so a prox with any step costs two products.
    f*(p) = ⟨p − c, Q⁺(p − c)⟩/2 where p − c lies in the range of Q.
    """

    def __init__(self, Q: object, c: ArrayLike | None = None) -> None:
        operator, tilt = Prepared(named_operator(Q, "Q")), parameter(c, "c")
        self._shape = operator.in_shape
        self._declared = Traits(self._shape, operator.traits.kinds | kinds_of(tilt), finite=True)
        if operator.out_shape != self._shape:
            raise ValueError(f"Q must be square, but it maps {self._shape} to {operator.out_shape}")
        require_fit(tilt, self._shape, "c")
        matrix, noise = dense_matrix(operator, "Q", "SquaredL2() @ B, where Q = BᴴB")
        if length(matrix - matrix.conj().T) > 100 * noise * length(matrix):
            raise ValueError("Q must be symmetric, or Hermitian if it is complex")
        self._values, self._basis = _spectrum((matrix + matrix.conj().T) / 2, noise)
        self._flat = self._values == 0
        self.strong_convexity, self.lipschitz = float(self._values[0]), float(self._values[-1])
        self._c = self._rotated(np.broadcast_to(tilt, self._shape))
        # Round-off in c must not tilt a flat direction, or f would have no minimum.
        if length(self._c[self._flat]) <= noise * length(tilt):
            self._c[self._flat] = 0

    def _check(self, shape: Shape, dtype: DType) -> None:
        if shape != self._shape:
            raise ValueError(f"Q takes shape {self._shape}, not {shape}")

    def _rotated(self, x: Array) -> Array:
        """Return the coordinates of x in the basis of eigenvectors."""
        return (double(x).ravel().conj() @ self._basis).conj()

    def _restored(self, z: Array, like: Array) -> Array:
        return np.asarray(self._basis @ z, like.dtype).reshape(like.shape)

    def _value(self, x: Array) -> float:
        z = self._rotated(x)
        return inner(z, 0.5 * self._values * z + self._c)

    def _gradient(self, x: Array) -> Array:
        return self._restored(self._values * self._rotated(x) + self._c, x)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._restored((self._rotated(v) - step * self._c) / (1 + step * self._values), v)

    def _conjugate_value(self, p: Array) -> float:
        z, curved = self._rotated(p) - self._c, ~self._flat
        if length(z[self._flat]) > slack(p.dtype) * (length(p) + length(self._c)):
            return math.inf
        return 0.5 * inner(z[curved], z[curved] / self._values[curved])

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        z = (self._values * self._rotated(v) + step * self._c) / (self._values + step)
        return self._restored(z, v)


def _spectrum(Q: Array, noise: float) -> tuple[Array, Array]:
    """Return the rising eigenvalues of Q and its eigenvectors, whatever the units of x.

    The rank is judged with a diagonal of ones. That gives Q = BᴴB, and the SVD of B resolves
    eigenvalues far below the round-off of the largest.
    """
    sizes = np.abs(Q.diagonal())
    units = np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))
    values, V = np.linalg.eigh(Q / units / units[:, None])
    if values[0] < -100 * noise * length(values):  # as it may be if a whole row is round-off
        units, (values, V) = np.ones(len(Q)), np.linalg.eigh(Q)
    if values[0] < -100 * noise * length(values):
        raise ValueError(f"Q must be positive semidefinite, but has eigenvalue {values[0]:g}")
    kept = ~negligible(values, noise) & (values > 0)
    U, roots, _ = np.linalg.svd(units[:, None] * V * np.sqrt(values * kept))
    return (roots**2 * kept[::-1])[::-1], np.ascontiguousarray(U[:, ::-1])
