"""Adjoints, multiples, sums and compositions of operators."""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Sequence
from typing import Any

from operators._algebra._norm import estimate_norm
from operators._base import Builtin, LinearOperator
from operators._runtime._actions import Action, Chain, Total
from operators._runtime._arrays import DType, kinds_of


class Derived(Builtin):
    """An operator made of others, with the input of `first` and the output of `last`."""

    def __init__(self, first: LinearOperator, last: LinearOperator, *rest: LinearOperator) -> None:
        self.in_shape, self._domain = tuple(first.in_shape), first._domain
        self.out_shape, self._range = tuple(last.out_shape), last._range
        self._in_layout, self._out_layout = first._in_layout, last._out_layout
        parts = (first, last, *rest)
        self._kinds = frozenset().union(*(part._kinds for part in parts))
        self._trusted = all(part._trusted for part in parts)


class Adjoint(Derived):
    """A*."""

    def __init__(self, A: LinearOperator) -> None:
        super().__init__(A, A)
        self._A = A
        self.in_shape, self.out_shape = self.out_shape, self.in_shape
        self._domain, self._range = self._range, self._domain
        self._in_layout, self._out_layout = self._out_layout, self._in_layout
        self._frames = A._frames[::-1]

    @property
    def H(self) -> LinearOperator:
        return self._A

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return self._A._action(dtype, not adjoint, scale)

    def _bound(self) -> float:
        return self._A._bound()

    def _step_norm(self) -> float:
        return self._A._step_norm()

    def _matrix(self) -> Any:
        matrix = self._A._matrix()
        return None if matrix is None else matrix.conj().T

    @functools.cached_property
    def _norm_range(self) -> tuple[float, float]:
        return self._A._norm_range


class Scaled(Derived):
    """c·A."""

    def __init__(self, factor: complex, A: LinearOperator) -> None:
        if not cmath.isfinite(factor):
            raise ValueError(f"the factor of an operator must be finite, not {factor}")
        super().__init__(A, A)
        self._factor = complex(factor) if factor.imag else float(factor.real)
        self._A = A
        self._kinds |= kinds_of(self._factor)
        square = abs(factor) * abs(factor)
        self._frames = square * A._frames[0], square * A._frames[1]

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        factor = self._factor.conjugate() if adjoint else self._factor
        return self._A._action(dtype, adjoint, scale * factor)

    def _bound(self) -> float:
        return abs(self._factor) and abs(self._factor) * self._A._bound()

    def _step_norm(self) -> float:
        return abs(self._factor) * self._A._step_norm()

    def _matrix(self) -> Any:
        matrix = self._A._matrix()
        return None if matrix is None else self._factor * matrix

    @functools.cached_property
    def _norm_range(self) -> tuple[float, float]:
        lower, upper = self._A._norm_range
        return abs(self._factor) * lower, abs(self._factor) * upper


class Sum(Derived):
    """A + B."""

    def __init__(self, A: LinearOperator, B: LinearOperator) -> None:
        if (tuple(A.in_shape), tuple(A.out_shape)) != (tuple(B.in_shape), tuple(B.out_shape)):
            raise ValueError(f"cannot add {A!r} and {B!r}: their shapes differ")
        super().__init__(A, B)
        self._terms = A, B
        self._in_layout = A._in_layout or B._in_layout

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return Total([A._action(dtype, adjoint, scale) for A in self._terms], [slice(None)] * 2)

    def _bound(self) -> float:
        return sum(A._bound() for A in self._terms)

    def _matrix(self) -> Any:
        A, B = (term._matrix() for term in self._terms)
        return None if A is None or B is None else A + B


class Composition(Derived):
    """A∘B."""

    def __init__(self, A: LinearOperator, B: LinearOperator) -> None:
        if tuple(A.in_shape) != tuple(B.out_shape):
            raise ValueError(
                f"cannot compose: {A!r} takes shape {A.in_shape}, but {B!r} gives {B.out_shape}"
            )
        super().__init__(B, A)
        self._A, self._B = A, B
        self._frames = A._frames[0] * B._frames[0], A._frames[1] * B._frames[1]

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        outer, inner = (self._B, self._A) if adjoint else (self._A, self._B)
        return Chain(outer._action(dtype, adjoint, scale), inner._action(dtype, adjoint))

    def _bound(self) -> float:
        a, b = self._A._bound(), self._B._bound()
        return a and b and a * b

    def _step_norm(self) -> float:
        return self._A._step_norm() * self._B._step_norm() if self._factorises else self.norm()

    def _matrix(self) -> Any:
        # Only a factor that picks, places or scales entries leaves the product no larger.
        A, B = self._A._matrix(), self._B._matrix()
        picks = (0 <= getattr(M, "nnz", -1) <= min(M.shape) for M in (A, B))
        return A @ B if A is not None and B is not None and any(picks) else None

    @property
    def _factorises(self) -> bool:
        """Whether ‖AB‖ = ‖A‖‖B‖, as it is if A*A or BB* is a multiple of the identity."""
        return bool(self._A._frames[1] or self._B._frames[0])

    @functools.cached_property
    def _norm_range(self) -> tuple[float, float]:
        if not self._factorises:
            return estimate_norm(self)
        (a, upper_a), (b, upper_b) = self._A._norm_range, self._B._norm_range
        return a * b, upper_a * upper_b


def summed_frame(parts: Sequence[LinearOperator], side: int) -> float:
    """Return the ν with Σ AᵢAᵢ* = νI (side 0) or Σ Aᵢ*Aᵢ = νI (side 1), or 0 if none is known."""
    constants = [A._frames[side] for A in parts]
    return math.fsum(constants) if all(constants) else 0.0
