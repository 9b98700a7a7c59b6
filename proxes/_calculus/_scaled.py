"""A positive multiple of any function."""

from __future__ import annotations

from dataclasses import replace

from operators._runtime import Array, DType, Shape
from proxes._base import Function, Step
from proxes._calculus._wrapper import Wrapper
from proxes._inexact._metric import Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import solver_of
from proxes._kernels import _curvatures
from proxes._structure._derivative import Derivative


class Scaled(Wrapper):
    """c·f, with (c·f)*(p) = c·f*(p/c)."""

    _keeps_hessian = True  # but for the factor

    def __init__(self, factor: float, f: Function) -> None:
        super().__init__(f)
        self._c = factor
        own = self._declared
        hessian = None if own.hessian is None else own.hessian * factor
        own = replace(own, tail=factor * own.tail, conjugate_tail=factor * own.conjugate_tail)
        self._declared = replace(own, constant=factor * own.constant, hessian=hessian)

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return self._c * self._f.strong_convexity

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        return self._f.lipschitz and self._c * self._f.lipschitz

    def _value(self, x: Array) -> float:
        return self._c * self._f(x)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._f.prox(v, self._c * step)

    def _gradient(self, x: Array) -> Array:
        return self._c * self._f.gradient(x)

    def _conjugate_value(self, p: Array) -> float:
        return self._c * self._f.conjugate_value(p / self._c)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._c * super()._conjugate_prox(v / self._c, step / self._c)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        scaled = p / self._c
        return (
            p if (inside := super()._onto_conjugate_domain(scaled)) is scaled else self._c * inside
        )

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return _curvatures.scaled(self._f, v, step, self._c)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        return self._f._prox_derivative(v, self._c * step)

    def _hessian_at(self, x: Array) -> Derivative | None:
        hessian = self._f._hessian_at(x)
        return hessian and hessian.scaled(self._c)

    def _dual_scale(self, p: Array) -> float:
        return super()._dual_scale(p / self._c)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        return _ScaledSolver(self._c, solver_of(self._f, shape, dtype, metric))

    def _scaled(self, factor: float) -> Function:
        return Scaled(factor * self._c, self._f)

    def __repr__(self) -> str:
        return f"{self._c:g}·{self._f!r}"


class _ScaledSolver(Solver):
    """p ∈ ∂_ε f(x) gives c·p ∈ ∂_{cε}(c·f)(x)."""

    def __init__(self, factor: float, inner: Solver) -> None:
        self._c, self.inner = factor, inner

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        assert self.inner
        return self._c * self.inner.solve(v, self._c * step, eps / self._c, out)
