"""Functions of a matrix through its singular values or eigenvalues (Lewis, 1995 and 1996)."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from operators._runtime import NO_DATA, Array, DType, Shape
from proxes._base import Function, Step
from proxes._calculus._separable_sum import as_function
from proxes._calculus._wrapper import Wrapper, diameter, rounding, value_near
from proxes._numerics import double, hermitian, length


class Lifted(Wrapper):
    """X ↦ f(spectrum of X). Prox, conjugate and gradient act on the spectrum alone."""

    #: Whether f must not see the signs of its entries, beside their order.
    _even: ClassVar[bool]

    def __init__(self, f: Function) -> None:
        super().__init__(f := as_function(f, "f"))
        if not self._declared.has_closed_prox:
            raise TypeError(f"f must have a closed-form prox, and {f!r} has none")
        self._declared = replace(self._declared, shape=None, kinds=NO_DATA, separable=False)
        self._tested: set[int] = set()

    @abstractmethod
    def _spectrum(self, x: Array) -> Array: ...

    @abstractmethod
    def _mapped(self, x: Array, function: Callable[[Array], Array]) -> Array:
        """Return x with `function` applied to its spectrum."""

    def _check(self, shape: Shape, dtype: DType) -> None:
        if len(shape) != 2:
            raise ValueError(f"{self!r} takes a matrix, not an array of shape {shape}")
        if (size := min(shape)) not in self._tested:
            super()._check((size,), np.dtype(np.float64))
            self._require_symmetry(size)
            self._tested.add(size)

    def _require_symmetry(self, size: int) -> None:
        """Refuse an f whose prox does not commute with reordering: the formulas would be wrong."""
        rng = np.random.default_rng(0)
        signs = -((-1.0) ** np.arange(size)) if self._even else 1.0
        for scale in (1e-4, 1.0, 1e4):
            v = scale * rng.standard_normal(size)
            x, y = self._f.prox(v.copy(), 1.0), self._f.prox(signs * np.roll(v, 1), 1.0)
            if length(y - signs * np.roll(x, 1)) > 1e-7 * (length(v) + length(x)):
                what = "order or the signs" if self._even else "order"
                raise ValueError(f"{self!r}: f must not depend on the {what} of its entries")

    def _of_spectrum(self, h: Function, x: Array) -> float:
        if not np.isfinite(x).all():
            return math.nan
        return value_near(h, self._spectrum(double(x)), math.sqrt(min(x.shape)) * rounding(x))

    def _value(self, x: Array) -> float:
        return self._of_spectrum(self._f, x)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._mapped(v, lambda values: self._f.prox(values, step))

    def _conjugate_value(self, p: Array) -> float:
        return self._of_spectrum(self._f.conjugate(), p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._mapped(v, lambda values: self._f._conjugate_prox(values, step))

    def _onto_domain(self, x: Array) -> Array:
        return x if self._traits.finite else self._mapped(x, self._f._onto_domain)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return p if self._traits.cofinite else self._mapped(p, self._f._onto_conjugate_domain)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        spectrum = (min(shape),)
        return diameter(self._f, self._f._domain_width(spectrum, np.dtype(float)), spectrum)

    def _dual_scale(self, p: Array) -> float:
        return super()._dual_scale(self._spectrum(double(p)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._f!r})"


class OfSingularValues(Lifted):
    """X ↦ f(σ(X)), for an f that depends neither on the order nor on the signs of its entries.

    For X = U·diag(σ)·Vᴴ, the prox is U·diag(prox_f(σ))·Vᴴ, and the conjugate is f*(σ(P)).

    Args:
        f: a function of a vector, with a closed-form prox.

    Examples:
        >>> f = sp.OfSingularValues(sp.L1())
        >>> round(f([[3.0, 0.0], [0.0, -4.0]]), 6)
        7.0
    """

    _even = True

    def _spectrum(self, x: Array) -> Array:
        return np.linalg.svd(x, compute_uv=False)

    def _mapped(self, x: Array, function: Callable[[Array], Array]) -> Array:
        U, values, Vh = np.linalg.svd(double(x), full_matrices=False)
        return ((U * function(values)) @ Vh).astype(x.dtype, copy=False)

    def _gradient(self, x: Array) -> Array:
        return self._mapped(x, self._f.gradient)


class OfEigenvalues(Lifted):
    """X ↦ f(λ(X)) on Hermitian matrices and inf on others, for an f that ignores the order.

    For (V + Vᴴ)/2 = U·diag(λ)·Uᴴ, the prox is U·diag(prox_f(λ))·Uᴴ. The conjugate is f* of the
    eigenvalues of (P + Pᴴ)/2.

    Args:
        f: a function of a vector, with a closed-form prox.

    Examples:
        >>> largest = sp.OfEigenvalues(sp.Max())
        >>> round(largest([[2.0, 1.0], [1.0, 2.0]]), 6)  # the eigenvalues are 1 and 3
        3.0
    """

    _even = False
    lipschitz = None

    def __init__(self, f: Function) -> None:
        super().__init__(f)
        self._declared = replace(self._declared, finite=False)

    def _check(self, shape: Shape, dtype: DType) -> None:
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"{self!r} takes a square matrix, not an array of shape {shape}")
        super()._check(shape, dtype)

    def _spectrum(self, x: Array) -> Array:
        return np.linalg.eigvalsh(hermitian(x))

    def _mapped(self, x: Array, function: Callable[[Array], Array]) -> Array:
        values, U = np.linalg.eigh(hermitian(x))
        return hermitian((U * function(values)) @ U.conj().T).astype(x.dtype, copy=False)

    def _value(self, x: Array) -> float:
        return math.inf if length(x - hermitian(x)) > rounding(x) else super()._value(x)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return super()._conjugate_prox(v, step) + (v - v.conj().T) / 2

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return super()._onto_conjugate_domain(hermitian(p)) + (p - p.conj().T) / 2
