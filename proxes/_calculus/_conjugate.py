"""The convex conjugate of any function."""

from __future__ import annotations

from dataclasses import replace

from operators._runtime import Array, DType, Shape
from proxes._base import Function, Step
from proxes._calculus._wrapper import Wrapper
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import MoreauSolver
from proxes._kernels import _curvatures
from proxes._prox import Prox
from proxes._subdifferential import dual_scale
from proxes._traits import Traits


class Conjugate(Wrapper):
    """f*. It is (1/L)-strongly convex if ∇f is L-Lipschitz, and the other way round."""

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return 1 / self._f.lipschitz if self._f.lipschitz else 0.0

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        return 1 / self._f.strong_convexity if self._f.strong_convexity else None

    def conjugate(self) -> Function:
        return self._f

    def _describe(self) -> Traits:
        own = self._declared
        return replace(
            own,
            finite=self._f.strong_convexity > 0 or own.cofinite,
            cofinite=own.finite,
            tail=own.conjugate_tail,
            conjugate_tail=own.tail,
            curved=False,
            has_value=own.has_conjugate,
            has_conjugate=own.has_value,
            constant=-own.constant,
        )

    def _value(self, x: Array) -> float:
        return self._f.conjugate_value(x)

    def _prox(self, v: Array, step: Step) -> Array:
        return super()._conjugate_prox(v, step)

    def _gradient(self, x: Array) -> Array:
        return self._f._conjugate_gradient(x) if self.lipschitz else super()._gradient(x)

    def _conjugate_value(self, p: Array) -> float:
        return self._f(p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._f.prox(v, step)

    def _onto_domain(self, x: Array) -> Array:
        return x if self._traits.finite else self._f._onto_conjugate_domain(x)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._f._onto_domain(p)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return Function._domain_width(self, shape, dtype)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return _curvatures.conjugated(self._f, v, step)

    def _dual_scale(self, p: Array) -> float:
        return dual_scale(self, p) if self._traits.has_conjugate else 1.0

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        return self._f._bind(shape, dtype, metric, not conjugate)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        if self._traits.iterative:
            return MoreauSolver(self._f, shape, dtype, metric)
        return super()._solver(shape, dtype, metric)

    def __repr__(self) -> str:
        return f"{self._f!r}*"
