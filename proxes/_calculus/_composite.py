"""Functions that are sums of terms h(Bx). A solve splits them; their own prox is iterative."""

from __future__ import annotations

import functools
import math
import warnings
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from operators import Identity, LinearOperator
from operators._algebra._affine import Affine
from operators._algebra._convert import named_operator
from operators._algebra._shaping import with_an_axis
from operators._runtime import Array, DType, Shape, epsilon, mending
from proxes._base import Function, Pair, Step
from proxes._builtin import Builtin
from proxes._calculus._flat import for_columns
from proxes._calculus._framed import closed_composition
from proxes._calculus._separable_sum import as_function
from proxes._calculus._split import split
from proxes._calculus._terms import Term, as_terms
from proxes._inexact._dual_solver import DualSolver
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import solver_of
from proxes._prox import Prox
from proxes._structure._derivative import Derivative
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
            cofinite=closed.cofinite,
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

    def _onto_domain(self, x: Array) -> Array:
        return self._single._onto_domain(x) if self._single else super()._onto_domain(x)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        if self._single:
            return self._single._onto_conjugate_domain(p)
        return super()._onto_conjugate_domain(p)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return self._single._domain_width(shape, dtype) if self._single else math.inf

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        if self._single:
            return self._single._curvature_at_prox(v, step)
        return super()._curvature_at_prox(v, step)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        return self._single._prox_derivative(v, step) if self._single else None

    def _hessian_at(self, x: Array) -> Derivative | None:
        return self._single._hessian_at(x) if self._single else None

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
        is_sum = isinstance(self.r, Reducible) and not isinstance(self.r, Composite)
        outer = f"({self.r!r})" if is_sum else repr(self.r)
        return f"{outer} @ {self.B!r}"


def compose(r: Function, A: object) -> Function:
    """Return r∘A, for a linear or an affine A."""
    B = named_operator(A.linear if isinstance(A, Affine) else A, "the operator in f @ A")
    r, B = as_function(r, "f", B._traits.out_layout), with_an_axis(B)
    r = r.translate(-A.constant) if isinstance(A, Affine) else r
    return Composite(r, for_columns(r._traits.shape, B))
