"""An operator plus an array, to compose a function with."""

from __future__ import annotations

from typing import Any

import numpy as np

from operators._algebra._convert import as_operator
from operators._base import LinearOperator, algebra, is_matrix_free
from operators._runtime import Array, as_array, kinds_of, working_dtype
from operators._spellings import Spellings


class Affine(Spellings):
    """x ↦ Ax + c, for a number c or an array that broadcasts to Ax."""

    __array_ufunc__ = None  # so that `array + A` comes to us

    def __init__(self, A: LinearOperator, c: Any) -> None:
        self.linear, self.in_shape, self.out_shape = A, tuple(A.in_shape), tuple(A.out_shape)
        array = as_array(c, "what is added to an operator", copy=True)
        pairs = zip(array.shape[::-1], self.out_shape[::-1], strict=False)
        if array.ndim > len(self.out_shape) or any(n not in (1, m) for n, m in pairs):
            raise ValueError(
                f"cannot add an array of shape {array.shape} to {A!r}: it fits neither the result "
                "nor, as a matrix, the operator"
            )
        self.constant: complex | Array = array if array.ndim else array.item()

    def _whole(self, *others: LinearOperator) -> Array:
        """Return c shaped like Ax. A number must not decide the precision."""
        kinds = kinds_of(self.constant).union(*(A._traits.kinds for A in (self.linear, *others)))
        return np.broadcast_to(self.constant, self.out_shape).astype(working_dtype(kinds))

    def __matmul__(self, other: Any) -> Any:
        image = self.linear @ other
        return image + self._whole() if is_map(image) else image + self.constant

    def __rmatmul__(self, other: object) -> Affine:
        B = algebra.before(other, self.out_shape)
        return Affine(B @ self.linear, B @ self._whole(B))

    def __getitem__(self, index: Any) -> Affine:
        c = self._whole()[index] if np.ndim(self.constant) else self.constant
        return Affine(self.linear[index], c)

    def __add__(self, other: object) -> Affine:
        total = self.linear + other
        if isinstance(total, Affine):
            return Affine(total.linear, total.constant + self.constant)
        return Affine(total, self.constant)

    __radd__ = __add__

    def __sub__(self, other: object) -> Affine:
        return -(-self + other)

    def __rsub__(self, other: object) -> Affine:
        return -self + other

    def __mul__(self, factor: complex) -> Affine:
        return Affine(self.linear * factor, self.constant * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Affine:
        return self * (1 / divisor)

    def __neg__(self) -> Affine:
        return self * -1.0

    def __repr__(self) -> str:
        c = self.constant
        return f"({self.linear!r} + {f'array{np.shape(c)}' if np.ndim(c) else f'{c:g}'})"


def is_map(obj: object) -> bool:
    """Say whether this is an operator of ours, linear or affine."""
    return isinstance(obj, LinearOperator | Affine)


def _added(A: LinearOperator, other: Any, sign: float) -> LinearOperator | Affine:
    """Return A ± other. An array is a matrix if it has the shape of A's, and else a constant."""
    if isinstance(other, Affine):
        return Affine(_added(A, other.linear, sign), sign * other.constant)  # type: ignore[arg-type]
    if not (is_map(other) or is_matrix_free(other) or callable(other)):
        is_flat = len(A.in_shape) == len(A.out_shape) == 1
        if not (is_flat and np.shape(other) == (*A.out_shape, *A.in_shape)):
            return Affine(A, sign * Affine(A, other).constant)
    # Negating a matrix itself would wrap unsigned entries, and SciPy would sort it in place.
    B = as_operator(other)
    return algebra.sum(A, B if sign > 0 else -B)


algebra.added = _added
