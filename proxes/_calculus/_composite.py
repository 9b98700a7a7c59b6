"""Functions that are sums of terms h(Bx). A solve splits them; their own prox is iterative."""

from __future__ import annotations

import functools
import warnings
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from operators import Identity, LinearOperator, as_operator
from operators._algebra._convert import named_operator
from operators._runtime import Array, DType, Shape, epsilon, mending, precision_of
from proxes._base import Function, Pair, Step
from proxes._builtin import Builtin
from proxes._calculus._flat import for_columns, is_image_of, may_await_x0
from proxes._calculus._framed import closed_composition
from proxes._calculus._reals import over_reals
from proxes._calculus._separable_sum import as_function
from proxes._calculus._shifts import Offset
from proxes._calculus._split import merged, split
from proxes._calculus._terms import Term, as_terms
from proxes._inexact._dual_solver import DualSolver
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import solver_of
from proxes._prox import Prox
from proxes._traits import Traits, of_sum


class Assembled(Builtin):
    """Σ h(Bx) over the terms that a subclass gives in `_terms`."""

    def _describe(self) -> Traits:
        return replace(self._declared, iterative=True)

    @property
    def _original(self) -> type[Function]:
        """The built-in class. A user's subclass hides its terms from solves only."""
        return next(kind for kind in type(self).__mro__ if not getattr(kind, "_overridden", True))

    def _own_terms(self, shape: Shape) -> list[Pair]:
        return self._original._terms(self, shape)

    def _check(self, shape: Shape, dtype: DType) -> None:
        if self._declared.shape not in (None, shape):
            raise ValueError(f"{self!r} takes shape {self._declared.shape}, not {shape}")
        for h, B in self._own_terms(shape):
            h._check(shape if B is None else tuple(B.out_shape), dtype)

    def _value(self, x: Array) -> float:
        return sum(h(x if B is None else B @ x) for h, B in self._own_terms(x.shape))

    def _gradient(self, x: Array) -> Array:
        terms = self._own_terms(x.shape)
        parts = (h.gradient(x) if B is None else B.H @ h.gradient(B @ x) for h, B in terms)
        return functools.reduce(np.add, parts)

    def _prox(self, v: Array, step: Step) -> Array:
        assert isinstance(step, float)
        solver, x = self._original._solver(self, v.shape, v.dtype, EUCLIDEAN), np.empty_like(v)
        gap = solver.solve(v.ravel(), step, 0.0, x.ravel())
        size = abs(self._value(x)) + float(np.vdot(v - x, v - x).real) / step
        if solver.iterations >= solver.limit and not gap < max(1e-6, 100 * epsilon(v.dtype)) * size:
            message = f"the prox of {self!r} reached only the precision {gap:.3g}: see inexact_prox"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return x

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        terms = as_terms(self._own_terms(shape), shape)
        return DualSolver(split(terms, shape, frames=False), dtype, metric)


class Reducible(Assembled):
    """Terms that may amount to one function with a closed-form prox."""

    @property
    @abstractmethod
    def _single(self) -> Function | None:
        """That function."""

    @property
    def _reduced(self) -> Function:
        return self._single or self

    def _describe(self) -> Traits:
        try:
            single = self._single
        except ValueError:  # parameters that disagree: `_check` says which does not fit
            single = None
        if single is None:
            return super()._describe()
        closed = single._traits
        return replace(
            self._declared,
            separable=closed.separable,
            curved=closed.curved,
            iterative=closed.iterative,
            has_conjugate=closed.has_conjugate,
        )

    def _prox(self, v: Array, step: Step) -> Array:
        return self._single.prox(v, step) if self._single else super()._prox(v, step)

    def _conjugate_value(self, p: Array) -> float:
        return self._single.conjugate_value(p) if self._single else super()._conjugate_value(p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        prox = self._single._conjugate_prox if self._single else super()._conjugate_prox
        return prox(v, step)

    def _dual_scale(self, p: Array) -> float:
        return self._single._dual_scale(p) if self._single else 1.0

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        bind = self._single._bind if self._single else super()._bind
        return bind(shape, dtype, metric, conjugate)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        if self._single:
            return solver_of(self._single, shape, dtype, metric)
        return super()._solver(shape, dtype, metric)


class Composite(Reducible):
    """x ↦ r(Bx). It has a closed-form prox if B is diagonal or BB* = νI."""

    def __init__(self, r: Function, B: LinearOperator) -> None:
        self.r, self.B = r, B
        term = Term(r, B)
        try:
            r._check(term.shape, np.dtype(np.float64))
        except ValueError as error:
            raise ValueError(f"{error}{mending(term.shape, term.traits.shape or ())}") from None
        own, operator = of_sum([term.traits]), term.B.traits
        self._declared = replace(own, shape=tuple(B.in_shape), kinds=own.kinds | operator.kinds)
        self._least_gain = operator.frames[1]

    @functools.cached_property
    def _single(self) -> Function | None:
        return closed_composition(self.r._reduced, self.B)

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        modulus = self.r.strong_convexity
        if modulus and self._single:
            return self._single.strong_convexity
        return modulus * self._least_gain

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        return self.r.lipschitz and self.r.lipschitz * self.B.norm() ** 2

    def _value(self, x: Array) -> float:
        # The closed form knows how far round-off can carry its own prox outside a domain.
        return self._single(x) if not self._traits.finite and self._single else super()._value(x)

    def _terms(self, shape: Shape) -> list[Pair]:
        terms = self.r._terms(tuple(self.B.out_shape))
        if type(self.B) is Identity:
            return terms
        return [(h, self.B if C is None else C @ self.B) for h, C in terms]

    def _on_reals(self, shape: Shape) -> Function | None:
        return self.r._on_reals(shape) if type(self.B) is Identity else None

    def _scaled(self, factor: float) -> Function:
        return Composite(factor * self.r, self.B)

    def __repr__(self) -> str:
        outer = f"({self.r!r})" if isinstance(self.r, Sum) else repr(self.r)
        return f"{outer} @ {self.B!r}"


def compose(r: Function, A: object) -> Function:
    """Return r∘A."""
    B = named_operator(A, "the operator in f @ A")
    r = as_function(r, "f", B._traits.out_layout)
    return Composite(r, for_columns(r._traits.shape, B))


class Sum(Reducible):
    """f + h. It has a closed-form prox when its terms merge into one function."""

    def __init__(self, f: Function, h: Function) -> None:
        self.parts: list[Function] = [
            part for g in (f, h) for part in (g.parts if isinstance(g, Sum) else [g])
        ]
        traits = [g._traits for g in self.parts]
        # A parameter may broadcast, so the largest shape is the best witness; an operator is exact.
        witnesses = [
            (isinstance(g, Composite), len(own.shape), own.shape)
            for g, own in zip(self.parts, traits, strict=True)
            if own.shape
        ]
        exact, _, shape = max(witnesses, default=(False, 0, ()))
        self._declared = replace(of_sum(traits), shape=shape or None)
        if exact:
            pairs = zip(self.parts, traits, strict=True)
            known = [g for g, own in pairs if not may_await_x0(own.shape, shape)]
            _check_all([g for g in self.parts if g in known or isinstance(g, Composite)], shape)

    @functools.cached_property
    def _real_terms(self) -> list[Pair] | None:
        """The terms in real arithmetic, if some are complex and another makes x real."""
        shape, kinds = self._declared.shape, self._declared.kinds
        if shape is None or kinds == precision_of(kinds):
            return None
        try:
            return over_reals(as_terms(self._of_parts(shape), shape), kinds)
        except ValueError:  # parameters that disagree: `_check` says which does not fit
            return None

    def _describe(self) -> Traits:
        traits = super()._describe()
        return replace(traits, kinds=precision_of(traits.kinds)) if self._real_terms else traits

    @functools.cached_property
    def _single(self) -> Function | None:
        if self._real_terms:
            return None
        first, *others = merged([f._reduced for f in self.parts])
        return None if others else first

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return sum(f.strong_convexity for f in self.parts)

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        known = [L for f in self.parts if (L := f.lipschitz) is not None]
        return sum(known) if len(known) == len(self.parts) else None

    def _check(self, shape: Shape, dtype: DType) -> None:
        _check_all(self._fitted(shape), shape, dtype)

    def _fitted(self, shape: Shape) -> list[Function]:
        is_image = is_image_of(shape, self._declared.shape)
        return [shaped(f, shape) for f in self.parts] if is_image else self.parts

    def _terms(self, shape: Shape) -> list[Pair]:
        if is_image_of(shape, self._declared.shape):
            return (
                over_reals(as_terms(terms := self._of_parts(shape), shape), self._declared.kinds)
                or terms
            )
        return self._real_terms or self._of_parts(shape)

    def _of_parts(self, shape: Shape) -> list[Pair]:
        return [term for f in self._fitted(shape) for term in f._terms(shape)]

    def _on_reals(self, shape: Shape) -> Function | None:
        if self._real_terms:
            return self
        parts = [(f._on_reals(shape), f) for f in self.parts]
        is_real = any(real for real, _ in parts)
        return functools.reduce(Sum, (real or f for real, f in parts)) if is_real else None

    def _value(self, x: Array) -> float:
        return sum(f(x) for f in self._fitted(x.shape))

    def _scaled(self, factor: float) -> Function:
        return functools.reduce(Sum, (factor * f for f in self.parts))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def _check_all(parts: list[Function], shape: Shape, dtype: DType | None = None) -> None:
    for f in parts:
        if isinstance(f, Composite) and (takes := tuple(f.B.in_shape)) != shape:
            raise ValueError(f"{f!r} takes shape {takes}, not {shape}{mending(shape, takes)}")
        f._check(shape, np.dtype(np.float64) if dtype is None else dtype)


def shaped(f: Function, shape: Shape) -> Function:
    """Return f for an x of this shape. Its terms that need a vector get x in C order."""
    if type(f) is Sum:
        return functools.reduce(Sum, (shaped(part, shape) for part in f.parts))
    if type(f) is Offset:
        return shaped(f.f, shape) + f.k
    if not is_image_of(shape, flat := f._traits.shape):
        return f
    r, B = (f.r, f.B) if type(f) is Composite else (f, Identity(flat or ()))
    return Composite(r, as_operator(B, shape))
