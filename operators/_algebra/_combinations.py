"""Adjoints, multiples, sums and compositions of operators."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from operators._base import Builtin, Filters, LinearOperator, Subset, algebra
from operators._runtime import Action, Array, Chain, DType, Matrix, Total, kinds_of, mending


class Derived(Builtin):
    """An operator made of `parts`, by default with the shapes and the traits of the first."""

    def __init__(self, *parts: LinearOperator) -> None:
        self._parts, self._of_parts = parts, [A._traits for A in parts]
        self.in_shape, self.out_shape = tuple(parts[0].in_shape), tuple(parts[0].out_shape)
        self._declared = replace(
            self._of_parts[0],
            kinds=frozenset().union(*(part.kinds for part in self._of_parts)),
            trusted=all(part.trusted for part in self._of_parts),
            work=sum(part.work for part in self._of_parts),
            error=sum(part.error for part in self._of_parts),
            even=False,
        )

    def _actions(self, dtype: DType, adjoint: bool, scale: complex) -> list[Action]:
        return [A._action(dtype, adjoint, scale) for A in self._parts]

    def _step_norms(self) -> list[float]:
        return [A._step_norm() for A in self._parts]

    def _matrices(self) -> list[Matrix]:
        """Return the matrix of each part, or nothing if one is not stored."""
        stored = [M for A in self._parts if (M := A._matrix()) is not None]
        return stored if len(stored) == len(self._parts) else []


class Recast(Derived):
    """factor·A, perhaps on arrays that are laid out anew. By default all else is that of A."""

    def __init__(self, A: LinearOperator, factor: complex = 1.0) -> None:
        super().__init__(A)
        self.factor, self.A = factor, A

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        factor = self.factor.conjugate() if adjoint else self.factor
        return self._actions(dtype, adjoint, scale * factor)[0]

    def _matrix(self) -> Matrix | None:
        stored = next(iter(self._matrices()), None)
        return stored if stored is None or self.factor == 1 else self.factor * stored

    def _step_norm(self) -> float:
        return abs(self.factor) * self._step_norms()[0]

    def _measure_norm(self) -> tuple[float, float]:
        return _times(abs(self.factor), self.A._norm_range)

    def _density(self) -> Array | None:
        return self.A._density()

    def _subsets(self, count: int | None) -> list[Subset]:
        own = [(entries, self._recast(B)) for entries, B in self.A._subsets(count)]
        return [Subset(entries, B) for entries, B in own if B]

    def _recast(self, B: LinearOperator) -> LinearOperator | None:
        """Do the same to some rows of A, or return None if they are no rows of the result."""
        return None


def _times(factor: float, bounds: tuple[float, float]) -> tuple[float, float]:
    return factor * bounds[0], factor and factor * bounds[1]


class Adjoint(Recast):
    """A*."""

    def __init__(self, A: LinearOperator) -> None:
        super().__init__(A)
        self.in_shape, self.out_shape, own = self.out_shape, self.in_shape, self._declared
        self._declared = replace(
            own,
            domain=own.range,
            range=own.domain,
            in_layout=own.out_layout,
            out_layout=own.in_layout,
            frames=own.frames[::-1],
        )

    @property
    def H(self) -> LinearOperator:
        return self.A

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return super()._prepare(dtype, not adjoint, scale)

    def _matrix(self) -> Matrix | None:
        return stored[0].conj().T if (stored := self._matrices()) else None

    def _density(self) -> Array | None:
        return None


class Scaled(Recast):
    """c·A."""

    def __init__(self, factor: complex, A: LinearOperator) -> None:
        if not cmath.isfinite(factor):
            raise ValueError(f"the factor of an operator must be finite, not {factor}")
        super().__init__(A, complex(factor) if factor.imag else float(factor.real))
        own, square = self._declared, abs(factor) * abs(factor)
        self._declared = replace(
            own,
            kinds=own.kinds | kinds_of(self.factor),
            even=self._of_parts[0].even,
            frames=(square * own.frames[0], square * own.frames[1]),
            between=_times(abs(factor), own.known_norm or own.between),
        )

    def _recast(self, B: LinearOperator) -> LinearOperator:
        return self.factor * B

    def _ramp(self) -> Array | None:
        return self.A._ramp()

    def _filters(self) -> Filters | None:
        return (own := self.A._filters()) and own.times(abs(self.factor))

    def __repr__(self) -> str:
        return f"{self.factor:g}·{self.A!r}"


class Sum(Derived):
    """A + B."""

    def __init__(self, A: LinearOperator, B: LinearOperator) -> None:
        if (tuple(A.in_shape), tuple(A.out_shape)) != (tuple(B.in_shape), tuple(B.out_shape)):
            raise ValueError(f"cannot add {A!r} and {B!r}: their shapes differ{_for_a_sum(A, B)}")
        super().__init__(A, B)
        a, b = self._of_parts
        self._declared = replace(
            self._declared,
            in_layout=a.in_layout or b.in_layout,
            range=b.range,
            out_layout=b.out_layout,
            frames=(0.0, 0.0),
            between=(0.0, a.bound + b.bound),
        )

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return Total(self._actions(dtype, adjoint, scale), [slice(None)] * 2)

    def _matrix(self) -> Matrix | None:
        return stored[0] + stored[1] if (stored := self._matrices()) else None


def _for_a_sum(A: LinearOperator, B: LinearOperator) -> str:
    if tuple(A.in_shape) != tuple(B.in_shape):
        return "; several variables are the blocks of one: see blocks"
    small, large = sorted(
        (tuple(C.out_shape) for C in (A, B)), key=lambda s: (math.prod(s), len(s))
    )
    pairs = zip(small[::-1], large[::-1], strict=False)
    if len(small) <= len(large) and all(n in (1, m) for n, m in pairs):
        return f"; Broadcast({small}, {large}) @ the smaller would repeat it as NumPy does"
    return ""


class Composition(Derived):
    """A∘B."""

    def __init__(self, A: LinearOperator, B: LinearOperator) -> None:
        if tuple(A.in_shape) != tuple(B.out_shape):
            raise ValueError(
                f"cannot compose: {A!r} takes shape {A.in_shape}, but {B!r} gives {B.out_shape}"
                + mending(tuple(B.out_shape), tuple(A.in_shape))
            )
        super().__init__(A, B)
        self.outer, self.inner, self.in_shape = A, B, tuple(B.in_shape)
        a, b = self._of_parts
        self._declared = replace(
            self._declared,
            domain=b.domain,
            in_layout=b.in_layout,
            frames=(a.frames[0] * b.frames[0], a.frames[1] * b.frames[1]),
            between=(0.0, a.bound and b.bound and a.bound * b.bound),
        )
        #: Whether ‖AB‖ = ‖A‖‖B‖, as it is if A*A or BB* is a multiple of the identity.
        self._factorises = bool(a.frames[1] or b.frames[0])

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        outer, inner = self._parts[::-1] if adjoint else self._parts
        return Chain(outer._action(dtype, adjoint, scale), inner._action(dtype, adjoint))

    def _step_norm(self) -> float:
        return math.prod(self._step_norms()) if self._factorises else self.norm()

    def _matrix(self) -> Matrix | None:
        # Only a factor that picks, places or scales entries leaves the product no larger.
        stored = self._matrices()
        picks = (0 <= getattr(M, "nnz", -1) <= min(M.shape) for M in stored)
        return stored[0] @ stored[1] if any(picks) else None

    def _density(self) -> Array | None:
        return self.outer._density()

    def _ramp(self) -> Array | None:
        return self.outer._ramp()

    def _filters(self) -> Filters | None:
        if (own := self.outer._filters()) and (moved := self.inner._filters_before(own)):
            return moved
        drops_rows = self.outer._traits.frames[0]  # as a mask does
        own = self.inner._filters() if drops_rows else None
        return own and own.times(math.sqrt(drops_rows))

    def _subsets(self, count: int | None) -> list[Subset]:
        if (parts := self.inner._subsets(count)) and (picked := _picked(self.outer, parts)):
            return picked
        return [Subset(entries, B @ self.inner) for entries, B in self.outer._subsets(count)]

    def _measure_norm(self) -> tuple[float, float]:
        if not self._factorises:
            return super()._measure_norm()
        (a, upper_a), (b, upper_b) = (A._norm_range for A in self._parts)
        return a * b, upper_a * upper_b


def _picked(outer: LinearOperator, parts: list[Subset]) -> list[Subset]:
    """Return the subsets of outer∘B from those of B, if each row of `outer` reads one entry."""
    if (M := outer._matrix()) is None or isinstance(M, np.ndarray):
        return []
    if (lengths := np.diff((M := M.tocsr()).indptr)).max(initial=0) > 1:
        return []
    sources, found = np.zeros(M.shape[0], int), []  # a row of zeros may go with any subset
    sources[lengths > 0] = M.indices
    for entries, B in parts:
        if (rows := np.flatnonzero(np.isin(sources, entries))).size:
            own = algebra.as_operator(M[rows][:, entries], B.out_shape)
            found.append(Subset(rows, own @ B))
    return found


algebra.adjoint, algebra.scaled, algebra.sum = Adjoint, Scaled, Sum
