"""Compositions f(Ax) with a closed-form prox: A is diagonal, or AA* = νI."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from operators import Diagonal, Identity, LinearOperator
from operators._runtime import LOCAL, Array, DType, Kinds, Shape
from proxes._base import Function, Step
from proxes._calculus._wrapper import Wrapper, diameter, rounding, value_near
from proxes._kernels import _formulas
from proxes._kernels._pointwise import Transformed, is_fusable
from proxes._numerics import length


def closed_composition(f: Function, A: LinearOperator) -> Function | None:
    """Return f∘A if it has a closed-form prox."""
    own, operator = f._traits, A._traits
    if not own.has_closed_prox or operator.domain is not LOCAL:
        return None
    if type(A) is Identity:
        return f
    kinds = own.kinds | operator.kinds
    if type(A) is Diagonal and own.separable and np.all(entries := A._d):
        d = np.reshape(entries, A.in_shape).astype(np.result_type(entries, np.float64))
        squares = np.abs(d) ** 2
        if not is_fusable(f):
            return Framed(f, A, squares, kinds)
        stretched = Transformed(
            f, _formulas.stretch, "{} @ Diagonal", {"d": d, "inverse": 1 / d}, kinds=kinds
        )
        stretched.strong_convexity = f.strong_convexity * float(squares.min())
        stretched.lipschitz = f.lipschitz and f.lipschitz * float(squares.max())
        return stretched
    return Framed(f, A, operator.frames[0], kinds) if operator.frames[0] else None


class Framed(Wrapper):
    """x ↦ f(Ax), where AA* = ν: a number, or a diagonal if f is separable.

    The prox is v + A*(prox_{νt·f}(Av) − Av)/ν. The conjugate is f*(Ap/ν) on the range of A*.
    """

    def __init__(self, f: Function, A: LinearOperator, nu: float | Array, kinds: Kinds) -> None:
        super().__init__(f)
        self._A, self._nu, own = A, nu, self._declared
        separable = own.separable and np.ndim(nu) > 0
        self._square = math.prod(A.in_shape) == math.prod(A.out_shape)
        own = replace(own, cofinite=self._square and own.cofinite, separable=separable)
        self._declared = replace(own, shape=tuple(A.in_shape), kinds=kinds)

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return self._f.strong_convexity * float(np.min(self._nu)) * self._square

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        return self._f.lipschitz and self._f.lipschitz * float(np.max(self._nu))

    def _check(self, shape: Shape, dtype: DType) -> None:
        if shape != self._traits.shape:
            raise ValueError(f"{self!r} takes shape {self._traits.shape}, not {shape}")
        super()._check(tuple(self._A.out_shape), dtype)

    def _value(self, x: Array) -> float:
        return value_near(self._f, self._A @ x, math.sqrt(np.max(self._nu)) * rounding(x))

    def _prox(self, v: Array, step: Step) -> Array:
        return self._mapped(v, lambda image: self._f.prox(image, self._nu * step))

    def _onto_domain(self, x: Array) -> Array:
        return x if self._traits.finite else self._mapped(x, self._f._onto_domain)

    def _mapped(self, v: Array, move: Callable[[Array], Array]) -> Array:
        """Return the point closest to v whose image is move(Av)."""
        A, nu = self._A, self._nu
        image = A @ v
        z = move(image.copy())
        if self._square:
            return A.adjoint(z / nu)
        x = v + A.adjoint((z - image) / nu)
        # x is rounded on the scale of v, which for a far v would leave it outside the domain.
        if not self._traits.finite and 2 * LOCAL.norm(x) < LOCAL.norm(v):
            x += A.adjoint((z - A @ x) / nu)
        return x

    def _gradient(self, x: Array) -> Array:
        return self._A.H @ self._f.gradient(self._A @ x)

    def _preimage(self, p: Array) -> Array | None:
        """Return the y with A*y = p, or None if there is none."""
        y = (self._A @ p) / self._nu
        return y if self._square or length(self._A.adjoint(y) - p) <= rounding(p) else None

    def _conjugate_value(self, p: Array) -> float:
        if (y := self._preimage(p)) is None:
            return math.inf
        return value_near(self._f.conjugate(), y, rounding(p) / math.sqrt(np.min(self._nu)))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        y = super()._conjugate_prox((self._A @ v) / self._nu, step / self._nu)
        return self._A.adjoint(y).astype(v.dtype, copy=False)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        if self._traits.cofinite:
            return p
        return self._A.adjoint(self._f._onto_conjugate_domain((self._A @ p) / self._nu))

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        if not self._square:
            return math.inf
        inner = tuple(self._A.out_shape)
        widths = super()._domain_width(inner, dtype) / np.sqrt(self._nu)
        return widths if self._traits.separable else diameter(self._f, widths, inner)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return self._nu * self._f._curvature_at_prox(self._A @ v, self._nu * step)

    def _dual_scale(self, p: Array) -> float:
        return 0.0 if (y := self._preimage(p)) is None else super()._dual_scale(y)

    def __repr__(self) -> str:
        return f"{self._f!r} @ {self._A!r}"
