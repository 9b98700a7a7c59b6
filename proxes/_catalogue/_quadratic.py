"""A convex quadratic form."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from operators import as_operator
from operators._algebra._convert import named_operator
from operators._algebra._prepared import Prepared
from operators._runtime import LOCAL, Array, DType, Matrix, Shape, kinds_of
from proxes._base import Step
from proxes._builtin import Builtin
from proxes._catalogue._dense import dense, entries_of, negligible, noise_of, stays_sparse
from proxes._hessian import Hessian
from proxes._numerics import double, inner, length
from proxes._parameters import parameter, require_fit
from proxes._traits import Traits


class _Spectrum(NamedTuple):
    """Q = basis·diag(values)·basis*, with rising values, and c in that basis."""

    values: Array
    basis: Array
    c: Array


class Quadratic(Builtin):
    """f(x) = ⟨x, Qx⟩/2 + ⟨c, x⟩, for a symmetric (or Hermitian) positive semidefinite Q.

    For its prox a dense or small Q is diagonalised once, and a sparse one is factored for each
    step, or else solved by conjugate gradients.
    f*(p) = ⟨p − c, Q⁺(p − c)⟩/2 where p − c lies in the range of Q.

    Args:
        Q: a square matrix, dense or sparse, or anything else that `as_operator` takes.
        c: a number or an array; None means 0.

    Examples:
        >>> f = sp.Quadratic(np.diag([2.0, 4.0]), c=[1.0, 1.0])
        >>> print(f([1.0, 1.0]), f.gradient([1.0, 1.0]))
        5.0 [3. 5.]
    """

    def __init__(self, Q: object, c: ArrayLike | None = None) -> None:
        operator, linear = Prepared(named_operator(Q, "Q")), parameter(c, "c")
        self._shape, self._noise = operator.in_shape, noise_of(operator)
        if operator.out_shape != self._shape:
            raise ValueError(f"Q must be square, but it maps {self._shape} to {operator.out_shape}")
        require_fit(linear, self._shape, "c")
        self._c = double(np.broadcast_to(linear, self._shape)).flatten()
        matrix = entries_of(operator, "Q", "SquaredL2() @ B, where Q = BᴴB")
        mirrored, allowed = matrix.conj().T, 100 * self._noise * _size(matrix)
        if _size(matrix - mirrored) > allowed:
            raise ValueError("Q must be symmetric, or Hermitian if it is complex")
        self._Q = Hessian((matrix + mirrored) / 2)
        self._require_convex(allowed)
        self._roots = np.sqrt(np.abs(matrix.diagonal()))
        kinds = operator.traits.kinds | kinds_of(linear)
        self._declared = Traits(self._shape, kinds, finite=True, hessian=self._Q)

    def _require_convex(self, allowed: float) -> None:
        try:
            self._Q.solver(allowed, strict=True)(LOCAL.random((self._Q.size,), np.dtype(float)))
        except np.linalg.LinAlgError:
            raise ValueError(
                "Q must be positive semidefinite, but has a negative eigenvalue"
            ) from None

    @functools.cached_property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return float(self._spectrum.values[0]) if self._spectrum else self._Q.least_eigenvalue()

    @functools.cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        spectrum = self._spectrum
        return float(spectrum.values[-1]) if spectrum else as_operator(self._Q.matrix).norm()

    @functools.cached_property
    def _spectrum(self) -> _Spectrum | None:
        if stays_sparse(self._Q.matrix):
            return None
        values, basis = _diagonalised(dense(self._Q.matrix), self._noise)
        c = basis.conj().T @ self._c
        # Round-off in c must not tilt a flat direction, or f would have no minimum.
        if length(c[values == 0]) <= self._noise * length(c):
            c[values == 0] = 0
        return _Spectrum(values, basis, c)

    def _shown(self) -> dict[str, object]:
        return {"Q": self._Q.matrix, "c": self._c if self._c.any() else None}

    def _check(self, shape: Shape, dtype: DType) -> None:
        if shape != self._shape:
            raise ValueError(f"Q takes shape {self._shape}, not {shape}")

    def _value(self, x: Array) -> float:
        x, sizes = x.ravel(), np.abs(x.ravel())
        square, linear = np.vdot(x, self._Q @ x).real / 2, np.vdot(x, self._c).real
        # Far along a flat direction the product cancels, and only the eigenvectors keep it flat.
        if (sizes @ self._roots) ** 2 > 1e4 * (square + sizes @ np.abs(self._c)) and self._spectrum:
            values, basis, c = self._spectrum
            z = (x.conj() @ basis).conj()
            return inner(z, values * z / 2 + c)
        return float(square + linear)

    def _gradient(self, x: Array) -> Array:
        return (self._Q @ x.ravel() + self._c).reshape(x.shape)

    def _prox(self, v: Array, step: Step) -> Array:
        if self._spectrum is None:
            return self._Q.prox(v, float(step), self._c)
        values, basis, c = self._spectrum
        z = ((v.ravel().conj() @ basis).conj() - step * c) / (1 + step * values)
        return np.asarray(basis @ z, v.dtype).reshape(v.shape)

    def _conjugate_value(self, p: Array) -> float:
        return self._Q.conjugate_value(p, self._c)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        if self._spectrum is None:
            return self._Q.conjugate_prox(v, float(step), self._c)
        values, basis, c = self._spectrum
        z = (values * (v.ravel().conj() @ basis).conj() + step * c) / (values + step)
        return np.asarray(basis @ z, v.dtype).reshape(v.shape)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        if self._spectrum is None:
            return self._Q.conjugate_nearest(p, self._c)
        values, basis, c = self._spectrum
        flat = basis[:, values == 0]
        return p - (flat @ (flat.conj().T @ p.ravel() - c[values == 0])).reshape(p.shape)


def _size(M: Matrix) -> float:
    return float(np.linalg.norm(M if isinstance(M, np.ndarray) else M.data))


def _diagonalised(Q: Array, noise: float) -> tuple[Array, Array]:
    """Return the rising eigenvalues of Q and its eigenvectors, whatever the units of x.

    The rank is judged with a diagonal of ones. That gives Q = BᴴB, and the SVD of B resolves
    eigenvalues far below the round-off of the largest.
    """
    sizes = np.abs(Q.diagonal())
    units = np.sqrt(np.where(sizes > 0, sizes, sizes.max() or 1.0))
    values, V = np.linalg.eigh(Q / units / units[:, None])
    if values[0] < -100 * noise * length(values):  # as it may be if a whole row is round-off
        units, (values, V) = np.ones(len(Q)), np.linalg.eigh(Q)
    kept = ~negligible(values, noise) & (values > 0)
    U, roots, _ = np.linalg.svd(units[:, None] * V * np.sqrt(values * kept))
    return (roots**2 * kept[::-1])[::-1], np.ascontiguousarray(U[:, ::-1])
