"""The linear operator protocol."""

from __future__ import annotations

import functools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, overload

import numpy as np

from operators._runtime import (
    LOCAL,
    NO_DATA,
    Action,
    Array,
    DType,
    Fixed,
    Kinds,
    Layout,
    Matrix,
    Plain,
    Shape,
    Space,
    Unknown,
    as_array,
    kinds_of,
    mending,
    require_shape,
    unwrapped,
    working_dtype,
)
from operators._spellings import Spellings

#: The bounds that hold for any norm.
UNKNOWN = 0.0, math.inf


@dataclass(frozen=True)
class Traits:
    """What a solve knows about an operator without applying it."""

    #: What the operator's own data ask of the working dtype.
    kinds: Kinds = NO_DATA
    #: Where the inner products of inputs and outputs are taken.
    domain: Space = LOCAL
    range: Space = LOCAL
    #: How inputs and outputs divide into blocks, if they do.
    in_layout: Layout | None = None
    out_layout: Layout | None = None
    #: Whether the adjoint is known to be right, so that a solve need not test it.
    trusted: bool = True
    #: The ν with AA* = νI and the one with A*A = νI; 0 where none is known.
    frames: tuple[float, float] = 0.0, 0.0
    #: A lower and an upper bound on ‖A‖, as far as formulas give them.
    between: tuple[float, float] = UNKNOWN
    #: What a product costs beyond a few passes over its arrays, in entries of a sparse one.
    work: float = 0.0
    #: Whether its columns are about equally long, as those of a convolution are.
    even: bool = False
    #: The relative error of a product in double precision, if it is an approximation.
    error: float = 0.0

    @property
    def bound(self) -> float:
        """A proved upper bound on ‖A‖, or inf."""
        return math.sqrt(max(self.frames)) or self.between[1]

    @property
    def known_norm(self) -> tuple[float, float] | None:
        """A lower and an upper bound on ‖A‖, if they leave nothing to estimate."""
        lower = math.sqrt(max(self.frames)) or self.between[0]
        return (lower, self.bound) if self.bound <= 1.001 * lower else None


class Window(NamedTuple):
    """How an operator's output depends on nearby planes along the first axis of its input."""

    #: Makes the same operator for another shape.
    build: Callable[[Shape], LinearOperator]
    reach: int
    periodic: bool


class Filters(NamedTuple):
    """Real kernels with ‖Ax‖² ≤ Σ ‖kernel ∗ x‖², for x continued as by this boundary."""

    kernels: list[Array]
    boundary: str

    def times(self, factor: float) -> Filters:
        """Return those of factor·A."""
        return Filters([factor * kernel for kernel in self.kernels], self.boundary)


class Subset(NamedTuple):
    """Some of the flat entries of an operator's output, and the operator that gives just them."""

    entries: Array
    operator: LinearOperator


class Algebra:
    """What the protocol looks up. The modules of `_algebra` fill it in as they are imported."""

    adjoint: Callable[[LinearOperator], LinearOperator]
    scaled: Callable[[complex, LinearOperator], LinearOperator]
    added: Callable[[LinearOperator, object, float], Any]
    before: Callable[[object, Shape], LinearOperator]
    indexed: Callable[[LinearOperator, object], LinearOperator]
    sum: Callable[[LinearOperator, LinearOperator], LinearOperator]
    composition: Callable[[LinearOperator, LinearOperator], LinearOperator]
    as_operator: Callable[..., LinearOperator]
    estimate_norm: Callable[[LinearOperator], tuple[float, float]]


algebra = Algebra()


class LinearOperator(Spellings, ABC):
    """A linear map A from arrays of `in_shape` to arrays of `out_shape`.

    A subclass supplies the two shapes, `forward` and `adjoint`, with ⟨Ax, y⟩ = ⟨x, A*y⟩.
    It then has `A @ x`, `A @ B`, `A + B`, `A - B`, `c * A`, `A.H` and `A.norm()`. `A[index]`
    picks from the result as NumPy does, and with an array b, `A - b` is the affine map x ↦ Ax − b.

    Attributes:
        in_shape: the shape of x.
        out_shape: the shape of Ax.

    Examples:
        >>> A = 2 * sp.Diagonal([1.0, 3.0]) - sp.Identity(2)
        >>> print(A @ [1.0, 1.0], A.H @ [2.0, 1.0])
        [1. 5.] [2. 5.]
    """

    in_shape: Shape
    out_shape: Shape

    __array_ufunc__ = None  # so that `array @ A` and `np.float64(2) * A` come to us

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Return Ax, for an array `x` of `in_shape`."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Return A*y, the conjugate transpose applied to an array `y` of `out_shape`."""

    @property
    def H(self) -> LinearOperator:
        """The adjoint A*."""
        return algebra.adjoint(self)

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
        if isinstance(other, LinearOperator) or is_matrix_free(other):
            B = algebra.as_operator(other)
            return algebra.composition(self._for(tuple(B.out_shape)), B)
        if isinstance(other, Spellings):  # an affine map
            return NotImplemented
        x = as_array(other, "x", finite=False)
        if x.ndim == 2 and (len(x),) == tuple(self.in_shape):
            return algebra.composition(self, algebra.as_operator(x))
        if x.shape != tuple((A := self._for(x.shape)).in_shape):
            fault = f"x has shape {x.shape}, but shape {tuple(self.in_shape)} is needed"
            if x.ndim == 2 and (len(x),) == tuple(self.out_shape)[-1:]:
                along = f"Along(M.T, {tuple(self.out_shape)}, axis=-1) @ A"
                raise ValueError(f"{fault}; for the result of A times a matrix M, write {along}")
            raise ValueError(fault + mending(x.shape, tuple(self.in_shape), "x"))
        return A._image(x)

    def __rmatmul__(self, other: object) -> LinearOperator:
        return algebra.before(other, tuple(self.out_shape)) @ self

    def __getitem__(self, index: object) -> LinearOperator:
        return algebra.indexed(self, index)

    def __add__(self, other: object) -> Any:
        if isinstance(other, int) and other == 0:  # the start of sum()
            return self
        return algebra.added(self, other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: object) -> Any:
        return self if isinstance(other, int) and other == 0 else algebra.added(self, other, -1.0)

    def __rsub__(self, other: object) -> Any:
        return -self + other

    def __mul__(self, factor: complex) -> LinearOperator:
        factor = unwrapped(factor)
        if not isinstance(factor, numbers.Complex):
            raise TypeError(
                "an operator is multiplied by a number: Diagonal(weights) @ A weighs its entries, "
                "and @ applies or composes it"
            )
        return algebra.scaled(factor, self)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> LinearOperator:
        return self * (1 / divisor)

    def __neg__(self) -> LinearOperator:
        return self * -1.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.in_shape} → {self.out_shape})"

    def _for(self, shape: Shape) -> LinearOperator:
        """Return the operator for an input of this shape, if it broadcasts to that, or else A."""
        return self

    def _image(self, x: Array) -> Array:
        """Return Ax. A user's `forward` may work in place, and may return any layout."""
        return as_array(self.forward(x.copy()), "the result of forward", finite=False)

    def _action(self, dtype: DType, adjoint: bool = False, scale: complex = 1.0) -> Action:
        """Prepare scale·A, or scale·A*, for a solve in this dtype."""
        shapes = tuple(self.in_shape), tuple(self.out_shape)
        return Plain(self._function(adjoint), shapes[::-1] if adjoint else shapes, dtype, scale)

    def _function(self, adjoint: bool) -> Callable[[Array], Array]:
        """Return `forward` or `adjoint` as its author wrote it, which may work in place."""
        return self.adjoint if adjoint else self.forward

    @functools.cached_property
    def _traits(self) -> Traits:
        return Traits(frozenset({Unknown(self.forward, tuple(self.in_shape))}), trusted=False)

    def _step_norm(self) -> float:
        """Return an upper bound on the norm that is tight enough for step sizes."""
        return self.norm()

    def _matrix(self) -> Matrix | None:
        """Return the entries as a dense or sparse matrix on flat arrays, or None if not stored."""
        return None

    def _entry_count(self) -> int | None:
        """Return the size of the sparse `_matrix`, if that is known and far cheaper than it."""
        return None

    def _density(self) -> Array | None:
        """Return how crowded each flat entry of the output is: a metric T that evens them out."""
        return None

    def _ramp(self) -> Array | None:
        """Return a metric T of the same use, by its eigenvalues in the DCT of each output line."""
        return None

    def _filters(self) -> Filters | None:
        """Return the convolutions that A consists of, if it does."""
        return None

    def _filters_before(self, outer: Filters) -> Filters | None:
        """Return those of B∘A from those of B, if A only orders the axes anew."""
        return None

    def _subsets(self, count: int | None) -> list[Subset]:
        """Divide the output for a stochastic method, if that divides the work. None: as suits."""
        return []

    def _measure_norm(self) -> tuple[float, float]:
        """Return `_norm_range` where the traits leave it open."""
        return algebra.estimate_norm(self)

    @functools.cached_property
    def _norm_range(self) -> tuple[float, float]:
        """A proved lower bound on the norm, and the value of `norm`."""
        if 0 in self.out_shape and self._traits.range is LOCAL:
            return 0.0, 0.0
        return self._traits.known_norm or self._measure_norm()


#: The hooks that stand in for `forward` and `adjoint`.
_SHORTCUTS: tuple[str, ...] = ("_action", "_step_norm", "_measure_norm", "_matrix", "_subsets")
_SHORTCUTS += ("_entry_count", "_density", "_ramp", "_filters")


class Builtin(LinearOperator, Fixed):
    """An operator of ours: it supplies `_prepare`, and `forward` and `adjoint` follow from that."""

    #: The traits as the class or its constructor states them.
    _declared = Traits()
    #: Whether a user's subclass has replaced `forward` or `adjoint`.
    _overridden = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A user's override must not be bypassed by the fast path, nor inherit its guarantees.
        if "_prepare" not in vars(cls) and {"forward", "adjoint"} & vars(cls).keys():
            for hook in _SHORTCUTS:
                setattr(cls, hook, vars(LinearOperator)[hook])
            cls._overridden = True

    @functools.cached_property
    def _traits(self) -> Traits:
        if self._overridden:
            return replace(self._declared, trusted=False, frames=(0.0, 0.0), between=UNKNOWN)
        return self._declared

    def _image(self, x: Array) -> Array:
        return self.forward(x) if self._traits.trusted else super()._image(x)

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
        out = np.empty(out_shape, working_dtype(kinds_of(array) | self._traits.kinds))
        if not out.size:
            return out
        action = self._prepare(out.dtype, name == "y", 1.0)
        action.into(array.astype(out.dtype, copy=False).ravel(), out.ravel())
        return out


def is_matrix_free(obj: object) -> bool:
    """Say whether `obj` is another library's operator or sparse matrix, and so not an array."""
    return any(hasattr(obj, name) for name in ("matvec", "tocsr", "ishape"))
