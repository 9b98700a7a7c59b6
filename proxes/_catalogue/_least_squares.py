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
from operators._costs import FACTORISATION
from operators._normal import Solve, System, Weights, best_method, conjugate_gradients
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
    working_dtype,
)
from proxes._base import Function, Pair, Step
from proxes._calculus._composite import Assembled
from proxes._calculus._flat import for_columns
from proxes._calculus._terms import Term
from proxes._catalogue._dense import dense, stays_sparse
from proxes._catalogue._squared_l2 import SquaredL2
from proxes._hessian import Hessian
from proxes._inexact._metric import Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import ExactSolver
from proxes._traits import Traits

#: A preconditioner may cost as much as this many products.
_PRODUCTS = 100


class _Factors(NamedTuple):
    """A = U·diag(values)·rows without its zero singular values, and target = U*b."""

    values: Array
    rows: Array
    target: Array
    #: ‖b − UU*b‖², the least value of ‖Ax − b‖².
    rest: float


class LeastSquares(Assembled):
    """f(x) = (weight/2)·‖Ax − b‖², for any operator A.

    The prox solves `(I + t·weight·A*A)x = v + t·weight·A*b`. A dense matrix of up to about
    1000×1000 is decomposed once for all steps, and a sparse one is factored for each. That also
    gives f* and the strong convexity. Otherwise preconditioned conjugate gradients find the prox
    and prove its precision (see `inexact_prox`). In an objective, a solve moves A into its
    operator.

    Args:
        weight: a number, at least 0.
        A: anything that `as_operator` takes. It must be given.
        b: an array shaped like Ax; None means 0. If it has columns, so has x.

    Examples:
        >>> f = sp.LeastSquares(A=np.array([[1.0, 2.0]]), b=[1.0])
        >>> print(f([1.0, 1.0]), f.gradient([1.0, 1.0]))
        2.0 [2. 4.]
    """

    def __init__(self, weight: float = 1.0, A: object = None, b: ArrayLike | None = None) -> None:
        self._weight = as_number(weight, "weight", ends="[)")
        if A is None:
            raise TypeError("LeastSquares needs A; without an operator it is SquaredL2")
        self._A = named_operator(A, "A")
        if b is not None:
            b = as_array(b, "b", copy=True)
            self._A = for_columns(b.shape, self._A)
            require_shape(b, tuple(self._A.out_shape), "b")
        self._b = b
        self._square = SquaredL2(self._weight, self._b)
        term = Term(self._square, self._A)
        kinds = term.traits.kinds | term.B.traits.kinds
        self._declared = Traits(tuple(self._A.in_shape), kinds, finite=True)

    @property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self._weight * self._A.norm() ** 2

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        if self._sparse:
            return self._sparse.least_eigenvalue()
        if self._traits.iterative or not self._injective:
            return 0.0
        return self._weight * float(self._factors.values[-1]) ** 2

    def _describe(self) -> Traits:
        m, n = math.prod(self._A.out_shape), math.prod(self._A.in_shape)
        M = self._stored
        decomposed = M is not None and not stays_sparse(M) and m * n * min(m, n) <= FACTORISATION
        iterative = not (decomposed or self._sparse)
        return replace(self._declared, iterative=iterative, has_conjugate=not iterative)

    @functools.cached_property
    def _stored(self) -> Matrix | None:
        return Prepared(self._A).matrix

    @functools.cached_property
    def _sparse(self) -> Hessian | None:
        """weight·A*A, if A is sparse and that is cheap to factor."""
        if self._stored is None or not stays_sparse(self._stored):
            return None
        H = Hessian(self._stored.tocsr() * np.float64(self._weight**0.5), gram=True)
        return H if H.method.is_direct and H.method.cost.factor <= FACTORISATION else None

    @functools.cached_property
    def _at_zero(self) -> tuple[float, Array]:
        """f(0) and ∇f(0)."""
        zero = np.zeros(self._A.in_shape, np.result_type(working_dtype(self._traits.kinds), float))
        return self._value(zero), self._gradient(zero).ravel()

    @property
    def _injective(self) -> bool:
        return len(self._factors.values) == math.prod(self._A.in_shape)

    @functools.cached_property
    def _factors(self) -> _Factors:
        assert self._stored is not None
        matrix = dense(self._stored)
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
        if self._sparse:
            return self._sparse.prox(v, float(step), self._at_zero[1])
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
        if self._sparse:
            return self._sparse.conjugate_prox(v, float(step), self._at_zero[1])
        values, rows, target, _ = self._factors
        gains = self._weight * values / (step + self._weight * values**2)
        inside = gains * (values * (rows @ v.ravel()) - step * target)
        return (inside.conj() @ rows).conj().reshape(v.shape).astype(v.dtype, copy=False)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        if self._traits.iterative:
            return super()._onto_conjugate_domain(p)
        if self._sparse:
            return self._sparse.conjugate_nearest(p, self._at_zero[1])
        rows = self._factors.rows
        return p if self._injective else ((rows @ p.ravel()).conj() @ rows).conj().reshape(p.shape)

    def _conjugate_value(self, p: Array) -> float:
        """Return ‖w‖²/(2·weight) + ⟨w, b⟩ − min f for the least w with A*w = p, or inf."""
        if self._traits.iterative:
            return super()._conjugate_value(p)
        if self._sparse:
            value, slope = self._at_zero
            return self._sparse.conjugate_value(p, slope) - value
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
        self._metric, self._factors = metric, dict[float, Solve]()
        self._longest = metric.smallest / (epsilon(dtype) ** 0.3 * weight * self._A.gain**2 or 1.0)
        system = System([self._A], self._A.in_shape, dtype, X=self._A.X)
        self._method = best_method(system, most_work=_PRODUCTS * self._A.cost)

    def _preconditioner(self, step: float) -> Solve | None:
        """Return I − weight·A(M/t + weight·A*A)⁻¹A*, the inverse of the system at a nearby step."""
        method, M, A = self._method, self._metric, self._A
        if not (method.is_direct and (M.is_scalar or (M.is_diagonal and method.takes_arrays))):
            return None
        # A line search changes the step all the time. The formula cancels digits if it is long.
        step = min(4.0 ** round(math.log(step, 4)), self._longest)
        if step not in self._factors:
            self._factors = {step: method.factor(Weights([self._weight], M.values / step))}
        solve = self._factors[step]

        def precondition(r: Array) -> Array:
            x = np.asarray(solve(A.adjoint.value(r)), r.dtype)
            return r - self._weight * A.forward.value(x)

        return precondition

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        w, weight, Y = self._warm, self._weight, self._A.Y

        def adjoint(u: Array) -> Array:
            return step * self._inverse.apply(self._A.adjoint.value(u))

        def residual() -> Array:
            np.subtract(v, adjoint(w), out=out)
            return weight * (self._A.forward.value(out) - self._b) - w

        r = residual()
        noise = epsilon(v.dtype) * (
            weight * Y.norm(self._A.forward.value(v)) + Y.norm(w) + Y.norm(r)
        )
        self._iterations += conjugate_gradients(
            lambda u: u + weight * self._A.forward.value(adjoint(u)),
            w,
            r,
            Y,
            max(0.99 * math.sqrt(2 * weight * eps), noise),
            self.limit,
            self._preconditioner(step),
        )
        # The recurrence drifts from the true residual, so the proof computes it afresh.
        return Y.norm(residual()) ** 2 / (2 * weight or 1.0)
