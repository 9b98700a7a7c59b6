"""Least squares, with a factorised prox for small matrices and a certified one for the rest."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from operators import LinearOperator
from operators._algebra._convert import named_operator
from operators._algebra._prepared import Prepared
from operators._runtime import (
    LOCAL,
    Array,
    DType,
    Matrix,
    Shape,
    as_array,
    as_number,
    epsilon,
    require_shape,
)
from proxes._base import Function, Pair, Step
from proxes._calculus._composite import Assembled
from proxes._catalogue._squared_l2 import SquaredL2
from operators._normal import conjugate_gradients
from proxes._inexact._metric import Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import ExactSolver
from proxes._traits import Traits

#: An m×n matrix is factorised if m·n·min(m, n), the order of the work, is at most this.
_FACTORISED = 1e9


class _Factors(NamedTuple):
    """A = U·diag(values)·rows without its zero singular values, and target = U*b."""

    values: Array
    rows: Array
    target: Array
    #: ‖b − UU*b‖², the least value of ‖Ax − b‖².
    rest: float


class LeastSquares(Assembled):
    """f(x) = (weight/2)·‖Ax − b‖², for any operator A.

    The prox solves (I + t·weight·A*A)x = v + t·weight·A*b. A stored matrix of up to about 1000×1000
    is factorised once, for all steps, which also gives f* and the strong convexity. Otherwise
    conjugate gradients find the prox and prove its precision (see `inexact_prox`). In an objective,
    a solve moves A into its operator and needs no such prox.
    """

    def __init__(self, weight: float = 1.0, A: object = None, b: ArrayLike | None = None) -> None:
        self._weight = as_number(weight, "weight", ends="[)")
        if A is None:
            raise TypeError("LeastSquares needs A; without an operator it is SquaredL2")
        self._A = named_operator(A, "A")
        if b is not None:
            b = require_shape(as_array(b, "b", copy=True), tuple(self._A.out_shape), "b")
        self._b = b
        self._square = SquaredL2(self._weight, self._b)
        kinds = self._square._traits.kinds | self._A._traits.kinds
        self._declared = Traits(tuple(self._A.in_shape), kinds, finite=True)

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self._weight * self._A.norm() ** 2

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        if self._traits.iterative or not self._injective:
            return 0.0
        return self._weight * float(self._factors.values[-1]) ** 2

    def _describe(self) -> Traits:
        m, n = math.prod(self._A.out_shape), math.prod(self._A.in_shape)
        iterative = m * n * min(m, n) > _FACTORISED or self._stored is None
        return replace(self._declared, iterative=iterative, has_conjugate=not iterative)

    @functools.cached_property
    def _stored(self) -> Matrix | None:
        return self._A._matrix()

    @property
    def _injective(self) -> bool:
        return len(self._factors.values) == math.prod(self._A.in_shape)

    @functools.cached_property
    def _factors(self) -> _Factors:
        matrix = self._stored
        assert matrix is not None
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        matrix = matrix.astype(np.result_type(matrix, np.float64), copy=False)
        U, values, rows = np.linalg.svd(matrix, full_matrices=False)
        kept = self._weight * values > self._weight * values[0] * max(matrix.shape) * 2.0**-52
        b = np.zeros(len(matrix)) if self._b is None else self._b.ravel()
        target = U[:, kept].conj().T @ b
        rest = float(np.linalg.norm(b - U[:, kept] @ target)) ** 2
        return _Factors(values[kept], rows[kept], target, rest)

    def _terms(self, shape: Shape) -> list[Pair]:
        return [(self._square, self._A)]

    def _prox(self, v: Array, step: Step) -> Array:
        if self._traits.iterative:
            return super()._prox(v, step)
        values, rows, target, _ = self._factors
        t = step * self._weight
        before = rows @ v.ravel()
        after = (before + t * values * target) / (1 + t * values**2)
        # Where A is injective, nothing of v needs to cancel, however long the step.
        change, base = (after, 0.0) if self._injective else (after - before, v)
        return (base + (change.conj() @ rows).conj().reshape(v.shape)).astype(v.dtype, copy=False)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        if self._traits.iterative:
            return super()._conjugate_prox(v, step)
        values, rows, target, _ = self._factors
        gains = self._weight * values / (step + self._weight * values**2)
        inside = gains * (values * (rows @ v.ravel()) - step * target)
        return (inside.conj() @ rows).conj().reshape(v.shape).astype(v.dtype, copy=False)

    def _conjugate_value(self, p: Array) -> float:
        """Return ‖w‖²/(2·weight) + ⟨w, b⟩ − min f for the least w with A*w = p, or inf."""
        if self._traits.iterative:
            return super()._conjugate_value(p)
        values, rows, target, rest = self._factors
        inside = rows @ p.ravel()
        if not self._injective:
            outside = np.linalg.norm(p.ravel().conj() - inside.conj() @ rows)
            if outside > 100 * epsilon(p.dtype) * LOCAL.norm(p):
                return math.inf
        w = inside / values
        value = float(np.vdot(w, w / (2 * self._weight or 1) + target).real)
        return value - self._weight * rest / 2

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        if metric.is_scalar and not self._traits.iterative:
            return ExactSolver(self, shape, dtype, metric)
        return _NormalSolver(self._weight, self._A, self._b, dtype, metric)

    def _scaled(self, factor: float) -> Function:
        return LeastSquares(factor * self._weight, self._A, self._b)

    def __repr__(self) -> str:
        return f"LeastSquares({self._weight:g}, {self._A!r})"


class _NormalSolver(Solver):
    """Conjugate gradients on (I + t·weight·AM⁻¹A*)w = weight·(Av − b), with z = v − tM⁻¹A*w.

    Then p = A*w, and the precision is ‖r‖²/(2·weight) for the residual r = weight·(Az − b) − w.
    The usual system in z would give a p outside the range of A*, where f* is infinite.
    """

    def __init__(
        self, weight: float, A: LinearOperator, b: Array | None, dtype: DType, metric: Metric
    ) -> None:
        self._weight, self._inverse, self._A = weight, metric.inverse, Prepared(A, dtype)
        self._b = 0.0 if b is None else b.astype(dtype).ravel()
        self._warm = np.zeros(self._A.forward.size, dtype)

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        w, weight, Y = self._warm, self._weight, self._A.Y

        def pull(u: Array) -> Array:
            return step * self._inverse.apply(self._A.adjoint.value(u))

        def residual() -> Array:
            np.subtract(v, pull(w), out=out)
            return weight * (self._A.forward.value(out) - self._b) - w

        r = residual()
        noise = epsilon(v.dtype) * (
            weight * Y.norm(self._A.forward.value(v)) + Y.norm(w) + Y.norm(r)
        )
        self._iterations += conjugate_gradients(
            lambda u: u + weight * self._A.forward.value(pull(u)),
            w,
            r,
            Y,
            max(0.99 * math.sqrt(2 * weight * eps), noise),
            self.limit,
        )
        # The recurrence drifts from the true residual, so the proof computes it afresh.
        return Y.norm(residual()) ** 2 / (2 * weight or 1.0)
