"""The sum of functions of one x."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from operators import Reshape, as_operator
from operators._runtime import Array, DType, Shape, mending, precision_of
from proxes._base import Function, Pair
from proxes._calculus._composite import Composite, Reducible
from proxes._calculus._flat import is_image_of, may_await_x0
from proxes._calculus._reals import over_reals
from proxes._calculus._shifts import Offset
from proxes._calculus._split import merged
from proxes._calculus._terms import as_terms
from proxes._traits import Traits, of_sum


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
            due = (
                g
                for g, own in zip(self.parts, traits, strict=True)
                if isinstance(g, Composite) or not may_await_x0(own.shape, shape)
            )
            _check_all(due, shape, np.dtype(np.float64))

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
        """Return the parts for this shape, which may be an image of the vector that they take."""
        is_image = is_image_of(shape, self._declared.shape)
        return [shaped(f, shape) for f in self.parts] if is_image else self.parts

    def _terms(self, shape: Shape) -> list[Pair]:
        if is_image_of(shape, self._declared.shape):
            terms = self._of_parts(shape)
            return over_reals(as_terms(terms, shape), self._declared.kinds) or terms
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


def _check_all(parts: Iterable[Function], shape: Shape, dtype: DType) -> None:
    for f in parts:
        if isinstance(f, Composite) and (takes := tuple(f.B.in_shape)) != shape:
            raise ValueError(f"{f!r} takes shape {takes}, not {shape}{mending(shape, takes)}")
        f._check(shape, dtype)


def shaped(f: Function, shape: Shape) -> Function:
    """Return f for an x of this shape. Its terms that need a vector get x in C order."""
    if type(f) is Sum:
        return functools.reduce(Sum, (shaped(part, shape) for part in f.parts))
    if type(f) is Offset:
        return shaped(f._f, shape) + f.k
    if not is_image_of(shape, flat := f._traits.shape):
        return f
    if type(f) is Composite:
        return Composite(f.r, as_operator(f.B, shape))
    return f if shape[-1:] == flat else Composite(f, Reshape(shape, flat or ()))
