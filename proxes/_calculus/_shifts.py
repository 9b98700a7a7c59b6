"""Translation, linear tilt and an added constant. Conjugation swaps the first two."""

from __future__ import annotations

from typing import Any

import numpy as np

from operators._runtime import Array, DType, Shape, working_dtype
from proxes._base import Function, Step, Term
from proxes._calculus._wrapper import Wrapper, rounding, value_near
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._solvers import Solver, solver_of
from proxes._kernels import _formulas
from proxes._kernels._pointwise import Transformed, is_fusable
from proxes._numerics import inner
from proxes._parameters import spread
from proxes._prox import Prox


def translated(f: Function, c: Any) -> Function:
    """Return x ↦ f(x − c)."""
    if is_fusable(whole := f._reduced):
        return Transformed(whole, _formulas.translation, "{}.translate(…)", center=c)
    return Translated(f, c)


def tilted(f: Function, c: Any) -> Function | None:
    """Return f + ⟨c, ·⟩, if f has a closed-form prox."""
    if is_fusable(f):
        return Transformed(f, _formulas.tilt, "({} + Linear)", c=c)
    return Tilted(f, c) if f._has_closed_prox else None


class Translated(Wrapper):
    """x ↦ f(x − c), with the conjugate f*(p) + ⟨c, p⟩."""

    def __init__(self, f: Function, c: Any) -> None:
        super().__init__(f, center=c)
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
        return self._f._conjugate_prox((v - step * self._c).astype(v.dtype), step)

    def _dual_scale(self, p: Array) -> float:
        return self._f._dual_scale(p)

    def _terms(self, shape: Shape) -> list[Term]:
        terms = self._f._terms(shape)
        if terms == [(self._f, None)]:
            return [(self, None)]
        whole = np.broadcast_to(self._c, shape).astype(working_dtype(self._kinds))
        moved = [(h, B, self._c if B is None else B @ whole) for h, B in terms]
        # A number leaves the precision open, so its image must not decide it.
        return [(_of_kinds(translated(h, c), h._kinds | self._kinds), B) for h, B, c in moved]

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        solver = solver_of(self._f, shape, dtype, metric)
        return _TranslatedSolver(spread(self._c, shape, "center"), solver)

    def _scaled(self, factor: float) -> Function:
        return Translated(self._f._scaled(factor), self._c)

    def __repr__(self) -> str:
        return f"{self._f!r}.translate(…)"


def _of_kinds(f: Function, kinds: frozenset[str]) -> Function:
    f._kinds = kinds
    return f


class _TranslatedSolver(Solver):
    def __init__(self, c: Any, inner: Solver) -> None:
        self._c, self.inner = c, inner

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        assert self.inner
        gap = self.inner.solve((v - self._c).astype(v.dtype, copy=False), step, eps, out)
        out += self._c
        return gap


class Tilted(Wrapper):
    """f + ⟨c, ·⟩, with the conjugate f*(p − c)."""

    def __init__(self, f: Function, c: Any) -> None:
        super().__init__(f, c=c)
        self._c = c

    def _value(self, x: Array) -> float:
        return self._f(x) + inner(self._c, x)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._f.prox((v - step * self._c).astype(v.dtype), step)

    def _gradient(self, x: Array) -> Array:
        return self._f.gradient(x) + self._c

    def _conjugate_value(self, p: Array) -> float:
        return value_near(self._f.conjugate(), p - self._c, rounding(p, self._c))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return (self._c + self._f._conjugate_prox(v - self._c, step)).astype(v.dtype)

    def _dual_scale(self, p: Array) -> float:
        return Function._dual_scale(self, p)

    def __repr__(self) -> str:
        return f"({self._f!r} + Linear)"


class Offset(Wrapper):
    """f + k, with the conjugate f* − k. The prox is that of f, fused if that is."""

    def __init__(self, f: Function, k: float) -> None:
        super().__init__(f)
        self._k = k

    def _value(self, x: Array) -> float:
        return self._f(x) + self._k

    def _prox(self, v: Array, step: Step) -> Array:
        return self._f.prox(v.copy(), step)

    def _gradient(self, x: Array) -> Array:
        return self._f.gradient(x)

    def _conjugate_value(self, p: Array) -> float:
        return self._f.conjugate_value(p) - self._k

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._f._conjugate_prox(v, step)

    def _dual_scale(self, p: Array) -> float:
        return self._f._dual_scale(p)

    def _terms(self, shape: Shape) -> list[Term]:
        (h, B), *others = self._f._terms(shape)
        return [(Offset(h, self._k), B), *others]

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        return self._f._bind(shape, dtype, metric, conjugate)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        return solver_of(self._f, shape, dtype, metric)

    def _scaled(self, factor: float) -> Function:
        return Offset(self._f._scaled(factor), factor * self._k)

    def _plus(self, other: Function) -> Function | None:
        total = self._f._plus(other) or other._plus(self._f)
        return total and Offset(total, self._k)

    def __repr__(self) -> str:
        return f"({self._f!r} + {self._k:g})"
