"""Sets that linear equations or one linear inequality describe."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from operators._algebra._convert import named_operator
from operators._algebra._prepared import Prepared
from operators._normal import fits, squared
from operators._runtime import (
    LOCAL,
    Array,
    DType,
    Matrix,
    Shape,
    Sparse,
    as_array,
    as_number,
    kinds_of,
    require_shape,
)
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._dense import dense, entries_of, negligible, noise_of
from proxes._hessian import Hessian
from proxes._numerics import double, indicator, inner, length, slack
from proxes._parameters import parameter, require_fit
from proxes._traits import Traits


class Flat(Builtin):
    """The indicator of foot + N⊥, where N is the space of normals and the foot lies in N.

    f*(p) = ⟨p, foot⟩ on N.
    """

    @abstractmethod
    def _normal_part(self, x: Array) -> Array:
        """Project onto N."""

    @abstractmethod
    def _foot(self, shape: Shape) -> Array:
        """Return the point of the set that is closest to 0."""

    def _value(self, x: Array) -> float:
        distance = length(self._normal_part(double(x) - self._foot(x.shape)))
        return indicator(distance <= slack(x.dtype) * length(x) < math.inf)

    def _prox(self, v: Array, step: Step) -> Array:
        # The second pass removes the round-off of the first, which is on the scale of v.
        # If it removes most of what was left, all of that was round-off.
        once = v - self._normal_part(double(v))
        twice = once - self._normal_part(once)
        return np.asarray(self._foot(v.shape) + twice * (2 * length(twice) > length(once)), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        normal = length(p - self._normal_part(double(p))) <= slack(p.dtype) * length(p)
        return inner(p, self._foot(p.shape)) if normal else math.inf

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.asarray(self._normal_part(v - step * self._foot(v.shape)), v.dtype)

    def _scaled(self, factor: float) -> Function:
        return self

    def _onto_domain(self, x: Array) -> Array:
        return self._prox(x, 1.0)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._normal_part(p)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return math.inf


class Plane(Flat):
    """What a hyperplane and a half-space share: the boundary {⟨a, x⟩ = b}."""

    def __init__(self, a: ArrayLike, b: float = 0.0) -> None:
        normal = parameter(a, "a")
        self._declared = Traits(np.shape(normal) or None, kinds_of(normal))
        self._a, self._b = double(normal), as_number(b, "b", -math.inf)
        if not self._a.any():
            raise ValueError("a must not be zero: it is the normal of the plane")

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_fit(self._a, shape, "a")

    def _along(self, height: float, shape: Shape) -> Array:
        """Return the multiple x of a that has ⟨a, x⟩ = height."""
        a = self._a if self._a.shape == shape else np.full(shape, self._a)
        return a * (height / inner(a, a))

    def _normal_part(self, x: Array) -> Array:
        return self._along(inner(self._a, x), x.shape)

    def _foot(self, shape: Shape) -> Array:
        return self._along(self._b, shape)


class Hyperplane(Plane):
    """The indicator of {⟨a, x⟩ = b}, with f*(s·a) = s·b. `Hyperplane(1, b)` fixes the sum.

    Args:
        a: the normal, not zero: an array, or one number for all entries.
        b: a real number.

    Examples:
        >>> plane = sp.Hyperplane(1.0, 3.0)
        >>> print(plane.prox([3.0, 2.0], 1.0))
        [2. 1.]
    """


class HalfSpace(Plane):
    """The indicator of {⟨a, x⟩ ≤ b}, with f*(s·a) = s·b for s ≥ 0.

    Args:
        a: the outward normal, not zero: an array, or one number for all entries.
        b: a real number.

    Examples:
        >>> half = sp.HalfSpace([1.0, 1.0], 3.0)
        >>> print(half.prox([3.0, 2.0], 1.0))
        [2. 1.]
    """

    def _value(self, x: Array) -> float:
        return 0.0 if inner(self._a, x) <= self._b else super()._value(x)

    def _prox(self, v: Array, step: Step) -> Array:
        return v.copy() if inner(self._a, v) <= self._b else super()._prox(v, step)

    def _conjugate_value(self, p: Array) -> float:
        return super()._conjugate_value(p) if inner(self._a, p) >= 0 else math.inf

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        height = max(inner(self._a, v) - float(step) * self._b, 0.0)
        return np.asarray(self._along(height, v.shape), v.dtype)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._along(max(inner(self._a, p), 0.0), p.shape)


class AffineSet(Flat):
    """The indicator of {Ax = b}, with f*(Aᴴy) = ⟨y, b⟩. Equations may be redundant.

    A is factored once: by an SVD, or as AAᴴ if it is large, sparse and conditioned well enough.
    For an operator too large for that, use `Point(b) @ A`.

    Args:
        A: a matrix, or anything else that `as_operator` takes.
        b: an array shaped like Ax, in the range of A.

    Examples:
        >>> line = sp.AffineSet(np.array([[1.0, -1.0]]), [1.0])
        >>> print(line.prox([4.0, 1.0], 1.0).round(6))
        [3. 2.]
    """

    def __init__(self, A: object, b: ArrayLike) -> None:
        operator, b = Prepared(named_operator(A, "A")), as_array(b, "b")
        require_shape(b, operator.out_shape, "b")
        self._shape = operator.in_shape
        self._declared = Traits(self._shape, operator.traits.kinds | kinds_of(b))
        matrix, noise = entries_of(operator, "A", "Point(b) @ A"), noise_of(operator)
        # Rows of equal length, so that the rank does not depend on the units of an equation.
        lengths = np.sqrt(np.ravel(squared(matrix).sum(1)))
        lengths[lengths == 0] = 1
        matrix, target = matrix / lengths[:, None], b.ravel() / lengths
        self._rows = _SparseRows.of(matrix) or _Rows(matrix, noise)
        foot, allowed = self._rows.shortest(target), math.sqrt(max(noise, slack(b.dtype)))
        if length(matrix @ foot - target) > allowed * length(target):
            raise ValueError("the set is empty: Ax = b has no solution")
        self._nearest = foot.reshape(self._shape)

    def _check(self, shape: Shape, dtype: DType) -> None:
        if shape != self._shape:
            raise ValueError(f"A takes shape {self._shape}, not {shape}")

    def _normal_part(self, x: Array) -> Array:
        return self._rows.projected(x.ravel()).reshape(x.shape)

    def _foot(self, shape: Shape) -> Array:
        return self._nearest


class _Rows:
    """The span of the rows of A, from its SVD."""

    def __init__(self, M: Matrix, noise: float) -> None:
        if not fits(4 * 16 * math.prod(M.shape)):
            raise ValueError("A is too large to factor to full accuracy: use Point(b) @ A")
        # A column in large units must not hide the rank of the others.
        sizes = np.sqrt(squared(A := dense(M)).sum(0))
        units = np.maximum(sizes / (100 * np.median(sizes) or math.inf), 1)
        U, s, Vh = np.linalg.svd(A / units, full_matrices=False)
        kept = ~negligible(s, noise)
        self._left, self._normals = U[:, kept] / s[kept], Vh[kept]
        if units.max() > 1:
            order = np.argsort(-units)  # with the large rows first, QR is accurate for each row
            Q, R = np.linalg.qr((self._normals * units).conj().T[order])
            self._left = np.linalg.solve(R.T, self._left.T).T
            self._normals = Q[np.argsort(order)].conj().T

    def shortest(self, b: Array) -> Array:
        """Return A⁺b."""
        return self._normals.conj().T @ (self._left.conj().T @ b)

    def projected(self, x: Array) -> Array:
        """Return A⁺Ax."""
        return ((self._normals @ x).conj() @ self._normals).conj()


class _SparseRows:
    """The same for a sparse A."""

    def __init__(self, A: Sparse) -> None:
        self._A = A = A.tocsr()
        self._gram = Hessian(A.conj().T, gram=True)

    @classmethod
    def of(cls, A: Matrix) -> _SparseRows | None:
        """Return the rows if AAᴴ, which squares the condition number, projects a random vector."""
        if isinstance(A, np.ndarray):
            return None
        rows, x = cls(A), LOCAL.random(A.shape[1:], np.dtype(float))
        return rows if length(A @ (x - rows.projected(x))) <= 2.0**-47 * length(x) else None

    def shortest(self, b: Array) -> Array:
        x, before = np.zeros(self._A.shape[1]), math.inf
        while before > 2.0**-50 * length(x):  # each round undoes more of the factors' damping
            step = self._gram.matrix @ self._gram.roughly(b - self._A @ x)
            if not (size := length(step)) < 0.9 * before:
                break
            x, before = x + step, size
        return x

    def projected(self, x: Array) -> Array:
        return self.shortest(self._A @ x)
