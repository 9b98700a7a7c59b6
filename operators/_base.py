"""The linear operator protocol."""

from __future__ import annotations

import functools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from operators._algebra._norm import estimate_norm
from operators._runtime._actions import Action, Plain
from operators._runtime._arrays import (
    COMPLEX,
    NO_DATA,
    Array,
    DType,
    Kinds,
    Shape,
    as_array,
    kinds_of,
    require_shape,
    working_dtype,
)
from operators._runtime._space import LOCAL, Space

if TYPE_CHECKING:
    from operators._algebra._blocks import Layout


class LinearOperator(ABC):
    """A linear map A from arrays of `in_shape` to arrays of `out_shape`.

    A subclass supplies the two shapes, `forward` and `adjoint`, with ⟨Ax, y⟩ = ⟨x, A*y⟩.
    It then has `A @ x`, `A @ B`, `A + B`, `A - B`, `c * A`, `A.H` and `A.norm()`.
    """

    in_shape: Shape
    out_shape: Shape

    __array_ufunc__ = None  # so that `array @ A` and `np.float64(2) * A` come to us

    #: Where the inner products of inputs and outputs are taken.
    _domain: Space = LOCAL
    _range: Space = LOCAL
    #: How inputs and outputs divide into blocks, if they do.
    _in_layout: Layout | None = None
    _out_layout: Layout | None = None
    #: Whether the adjoint is known to be right, so that a solve need not test it.
    _trusted = False
    #: The ν with AA* = νI and the one with A*A = νI; 0 where none is known.
    _frames = 0.0, 0.0

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Return Ax."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Return A*y, the conjugate transpose applied to y."""

    @property
    def H(self) -> LinearOperator:
        """The adjoint A*."""
        from operators._algebra._combinations import Adjoint

        return Adjoint(self)

    def norm(self) -> float:
        """Return ‖A‖, the largest singular value, rounded up so that steps can be built on it.

        It is exact where a formula is known or the operator is small. Otherwise it is a Lanczos
        estimate that is at most about 1% too large. It is computed once.
        """
        return self._norm_range[1]

    @overload
    def __matmul__(self, other: LinearOperator) -> LinearOperator: ...
    @overload
    def __matmul__(self, other: Any) -> Any: ...
    def __matmul__(self, other: Any) -> Any:
        from operators._algebra._combinations import Composition
        from operators._algebra._convert import as_operator, is_matrix_free

        if isinstance(other, LinearOperator) or is_matrix_free(other):
            return Composition(self, as_operator(other))
        x = as_array(other, "x", finite=False)
        if x.ndim == 2 and (len(x),) == tuple(self.in_shape):
            return Composition(self, as_operator(x))
        require_shape(x, tuple(self.in_shape), "x")
        if self._trusted:
            return self.forward(x)
        # A user's `forward` may work in place, and may return any layout.
        return as_array(self.forward(x.copy()), "the result of forward", finite=False)

    def __rmatmul__(self, other: Any) -> LinearOperator:
        from operators._algebra._convert import as_operator

        return as_operator(other) @ self

    def __add__(self, other: Any) -> LinearOperator:
        from operators._algebra._combinations import Sum
        from operators._algebra._convert import as_operator

        if isinstance(other, int) and other == 0:  # the start of sum()
            return self
        return Sum(self, as_operator(other))

    __radd__ = __add__

    def __sub__(self, other: Any) -> LinearOperator:
        from operators._algebra._convert import as_operator

        if isinstance(other, int) and other == 0:
            return self
        # Negating a matrix itself would wrap unsigned entries, and SciPy would sort it in place.
        return self + -as_operator(other)

    def __rsub__(self, other: Any) -> LinearOperator:
        return -self + other

    def __mul__(self, factor: complex) -> LinearOperator:
        from operators._algebra._combinations import Scaled

        if not isinstance(factor, numbers.Complex):
            raise TypeError("an operator is multiplied by a number: use @ to apply or compose it")
        return Scaled(factor, self)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> LinearOperator:
        return self * (1 / divisor)

    def __neg__(self) -> LinearOperator:
        return self * -1.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.in_shape} → {self.out_shape})"

    def _action(self, dtype: DType, adjoint: bool = False, scale: complex = 1.0) -> Action:
        """Prepare scale·A, or scale·A*, for a solve in this dtype."""
        shapes = tuple(self.in_shape), tuple(self.out_shape)
        return Plain(self._function(adjoint), shapes[::-1] if adjoint else shapes, dtype, scale)

    def _function(self, adjoint: bool) -> Callable[[Array], Array]:
        """Return `forward` or `adjoint` as its author wrote it, which may work in place."""
        return self.adjoint if adjoint else self.forward

    @functools.cached_property
    def _kinds(self) -> Kinds:
        """What the operator's own data ask of the working dtype."""
        image = np.asarray(self.forward(np.ones(self.in_shape)))
        return COMPLEX if image.dtype.kind == "c" else NO_DATA

    def _bound(self) -> float:
        """Return a proved upper bound on the norm that costs next to nothing, or inf."""
        return math.inf

    def _step_norm(self) -> float:
        """Return an upper bound on the norm that is tight enough for step sizes."""
        return self.norm()

    def _matrix(self) -> Any:
        """Return the entries as a dense or sparse matrix on flat arrays, or None if not stored."""
        return None

    def _known_norm(self) -> tuple[float, float] | None:
        """Return `_norm_range` if a formula gives it."""
        return None

    @functools.cached_property
    def _norm_range(self) -> tuple[float, float]:
        """A proved lower bound on the norm, and the value of `norm`."""
        return self._known_norm() or estimate_norm(self)


#: The hooks that stand in for `forward` and `adjoint`.
_SHORTCUTS = ("_action", "_bound", "_step_norm", "_matrix", "_known_norm", "_norm_range")


class Builtin(LinearOperator):
    """An operator of ours: it supplies `_prepare`, and `forward` and `adjoint` follow from that."""

    _trusted = True
    _kinds: Kinds = NO_DATA

    def __init_subclass__(cls) -> None:
        # A user's override must not be bypassed by the fast path, nor inherit its guarantees.
        if "_prepare" not in vars(cls) and {"forward", "adjoint"} & vars(cls).keys():
            for hook in _SHORTCUTS:
                setattr(cls, hook, vars(LinearOperator)[hook])
            # Constructors set these on the instance, so a plain class attribute would lose.
            cls._frames = property(lambda A: (0.0, 0.0), lambda A, value: None)  # type: ignore[assignment]
            cls._trusted = property(lambda A: False, lambda A, value: None)  # type: ignore[assignment]

    @abstractmethod
    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        """Build the action of scale·A or scale·A*."""

    def _action(self, dtype: DType, adjoint: bool = False, scale: complex = 1.0) -> Action:
        return self._prepare(dtype, adjoint, scale)

    def forward(self, x: Array) -> Array:
        return self._apply(x, "x", self.in_shape, self.out_shape)

    def adjoint(self, y: Array) -> Array:
        return self._apply(y, "y", self.out_shape, self.in_shape)

    def _apply(self, value: Array, name: str, shape: Shape, out_shape: Shape) -> Array:
        array = require_shape(as_array(value, name, finite=False), shape, name)
        out = np.empty(out_shape, working_dtype(kinds_of(array) | self._kinds))
        action = self._prepare(out.dtype, name == "y", 1.0)
        action.into(array.astype(out.dtype, copy=False).ravel(), out.ravel())
        return out
