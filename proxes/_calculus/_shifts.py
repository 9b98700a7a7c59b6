"""Translation, linear tilt and an added constant. Conjugation swaps the first two."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from operators._runtime import Array, DType, Kinds, Shape, working_dtype
from proxes._base import Function, Pair, Step
from proxes._calculus._wrapper import Revalued, Wrapper, rounding, value_near
from proxes._inexact._metric import Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import solver_of
from proxes._kernels import _curvatures, _formulas
from proxes._kernels._pointwise import Transformed, is_fusable
from proxes._numerics import double, inner
from proxes._parameters import Parameter, spread
from proxes._structure._conic import Conic, flat
from proxes._structure._derivative import Derivative


def translated(f: Function, c: Parameter, kinds: Kinds | None = None) -> Function:
    """Return x ↦ f(x − c). `kinds` stands in for what f and c would ask of the dtype."""
    if is_fusable(whole := f._reduced):
        return Transformed(
            whole, _formulas.translation, "{}.translate(…)", {"center": c}, kinds=kinds
        )
    return Translated(f, c, kinds)


def tilted(f: Function, c: Parameter) -> Function | None:
    """Return f + ⟨c, ·⟩, if f has a closed-form prox."""
    if is_fusable(f):
        return Transformed(f, _formulas.tilt, "({} + Linear)", {"c": c})
    return Tilted(f, c) if f._traits.has_closed_prox else None


def _shifted(project: Callable[[Array], Array], x: Array, c: Parameter) -> Array:
    """Project onto a set that is moved by c. An entry that is inside keeps all its digits."""
    inside = project(offset := x - c)
    return np.where(inside == offset, x, c + inside)


class Translated(Wrapper):
    """x ↦ f(x − c), with the conjugate f*(p) + ⟨c, p⟩."""

    _keeps_hessian = True

    def __init__(self, f: Function, c: Parameter, kinds: Kinds | None = None) -> None:
        super().__init__(f, center=c)
        if kinds is not None:
            self._declared = replace(self._declared, kinds=kinds)
        self._c = c

    def _value(self, x: Array) -> float:
        return value_near(self._f, x - self._c, rounding(x, self._c))

    def _prox(self, v: Array, step: Step) -> Array:
        return self._c + self._f.prox(v - self._c, step)

    def _gradient(self, x: Array) -> Array:
        return self._f.gradient(x - self._c)

    def _conjugate_value(self, p: Array) -> float:
        return self._f.conjugate_value(p) + inner(self._c, p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return super()._conjugate_prox((v - step * double(self._c)).astype(v.dtype), step)

    def _onto_domain(self, x: Array) -> Array:
        return _shifted(super()._onto_domain, x, self._c)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return _curvatures.translated(self._f, v, step, self._c)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        return self._f._prox_derivative(v - self._c, step)

    def _hessian_at(self, x: Array) -> Derivative | None:
        return self._f._hessian_at(x - self._c)

    def _conic(self, shape: Shape) -> Conic | None:
        return (conic := self._f._conic(shape)) and conic.translated(flat(self._c, shape))

    def _terms(self, shape: Shape) -> list[Pair]:
        terms = self._f._terms(shape)
        if terms == [(self._f, None)]:
            return [(self, None)]
        kinds = self._traits.kinds
        whole = np.broadcast_to(self._c, shape).astype(working_dtype(kinds))
        moved = [(h, B, self._c if B is None else B @ whole) for h, B in terms]
        # A number leaves the precision open, so its image must not decide it.
        return [(translated(h, c, h._traits.kinds | kinds), B) for h, B, c in moved]

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        solver = solver_of(self._f, shape, dtype, metric)
        return _TranslatedSolver(spread(self._c, shape, "center"), solver)

    def _scaled(self, factor: float) -> Function:
        return Translated(factor * self._f, self._c)

    def __repr__(self) -> str:
        return f"{self._f!r}.translate(…)"


class _TranslatedSolver(Solver):
    def __init__(self, c: Parameter, inner: Solver) -> None:
        self._c, self.inner = c, inner

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        assert self.inner
        gap = self.inner.solve((v - self._c).astype(v.dtype, copy=False), step, eps, out)
        out += self._c
        return gap


class Tilted(Wrapper):
    """f + ⟨c, ·⟩, with the conjugate f*(p − c)."""

    _keeps_hessian = True

    def __init__(self, f: Function, c: Parameter) -> None:
        super().__init__(f, c=c)
        self._c = c

    def _value(self, x: Array) -> float:
        return self._f(x) + inner(self._c, x)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._f.prox((v - step * double(self._c)).astype(v.dtype), step)

    def _gradient(self, x: Array) -> Array:
        return self._f.gradient(x) + self._c

    def _conjugate_value(self, p: Array) -> float:
        return value_near(self._f.conjugate(), p - self._c, rounding(p, self._c))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return (self._c + super()._conjugate_prox(v - self._c, step)).astype(v.dtype)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return _shifted(super()._onto_conjugate_domain, p, self._c)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return _curvatures.tilted(self._f, v, step, self._c)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        return self._f._prox_derivative(v - step * self._c, step)

    def _hessian_at(self, x: Array) -> Derivative | None:
        return self._f._hessian_at(x)

    def _conic(self, shape: Shape) -> Conic | None:
        return (conic := self._f._conic(shape)) and conic.tilted(flat(self._c, shape))

    def _dual_scale(self, p: Array) -> float:
        return Function._dual_scale(self, p)

    def __repr__(self) -> str:
        return f"({self._f!r} + Linear)"


class Offset(Revalued):
    """f + k, with the conjugate f* − k. The prox is that of f, fused if that is."""

    _keeps_hessian = True

    def __init__(self, f: Function, k: float) -> None:
        super().__init__(f)
        self.k = k
        self._declared = replace(self._declared, constant=self._declared.constant + k)

    def _value(self, x: Array) -> float:
        return self._f(x) + self.k

    def _conjugate_value(self, p: Array) -> float:
        return self._f.conjugate_value(p) - self.k

    def _conic(self, shape: Shape) -> Conic | None:
        return self._f._conic(shape)

    def _terms(self, shape: Shape) -> list[Pair]:
        (h, B), *others = self._f._terms(shape)
        return [(Offset(h, self.k), B), *others]

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        return solver_of(self._f, shape, dtype, metric)

    def _scaled(self, factor: float) -> Function:
        return Offset(factor * self._f, factor * self.k)

    def _plus(self, other: Function) -> Function | None:
        total = self._f._plus(other) or other._plus(self._f)
        return total and Offset(total, self.k)

    def __repr__(self) -> str:
        return f"({self._f!r} + {self.k:g})"
