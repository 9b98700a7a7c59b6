"""`check_operator`: linearity, the adjoint and the norm."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import DTypeLike

from operators import LinearOperator, as_operator
from operators._runtime import (
    COMPLEX,
    LOCAL,
    Array,
    DType,
    as_number,
    kinds_of,
    settled,
    working_dtype,
)
from splitting.testing._search import Broken, inner, mapped, norm, search
from splitting.testing._strategies import arrays, as_dtype


def check_operator(
    A: object,
    dtype: DTypeLike | None = None,
    *,
    rtol: float | None = None,
    examples: int = 25,
    seed: int = 0,
) -> None:
    """Raise an AssertionError that names a broken identity of A and gives a counter-example.

    It checks that `forward` and `adjoint` are linear, return the declared shapes and leave their
    input alone, that Re⟨Ax, y⟩ = Re⟨x, A*y⟩, and that `norm()` is no underestimate. A wrong adjoint
    is narrowed down to one entry of x and one of y.

    Args:
        A: anything that `as_operator` takes.
        dtype: that of the arguments; by default, the one that A's own data ask for.
        rtol: the relative error to forgive; 1e-10 by default, and 2e-5 in single precision.
        examples: how many cases to draw.
        seed: which cases to draw.

    Examples:
        >>> from splitting.testing import check_operator
        >>> check_operator(sp.FunctionOperator(np.flip, np.flip, 3, 3))
        >>> check_operator(sp.FunctionOperator(np.cumsum, np.cumsum, 3, 3))  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        AssertionError: ...the adjoint is wrong...
    """
    A = as_operator(A)
    own = settled(A._traits.kinds)
    kinds = own if dtype is None else kinds_of(as_dtype(dtype)) | (own & COMPLEX)
    if rtol is None:
        rtol = 2e-5 if "single" in kinds | own else 1e-10
    checks = _Checks(A, working_dtype(kinds), as_number(rtol, "rtol"))
    sides = [arrays(shape, working_dtype(kinds)) for shape in (A.in_shape, A.out_shape)]
    search(A, checks.run, sides, examples, seed)


class _Checks:
    def __init__(self, A: LinearOperator, dtype: DType, rtol: float) -> None:
        self._A, self._rtol = A, rtol
        self._forward = functools.partial(mapped, "forward", A._function(False), tuple(A.out_shape))
        self._adjoint = functools.partial(mapped, "adjoint", A._function(True), tuple(A.in_shape))
        self._x = LOCAL.random(tuple(A.in_shape), dtype, 1)
        self._y = LOCAL.random(tuple(A.out_shape), dtype, 2)

    @functools.cached_property
    def _gain(self) -> float:
        """A lower bound on ‖A‖, by the power method."""
        x, gain = self._x, norm(self._adjoint(self._y)) / norm(self._y)
        for _ in range(20):
            if not (length := norm(x)):
                break
            image = self._forward(x / length).astype(x.dtype)
            gain, x = max(gain, norm(image)), self._adjoint(image).astype(x.dtype)
        return gain

    def run(self, x: Array, y: Array) -> None:
        for name, apply, u, v in (
            ("forward", self._forward, x, self._x),
            ("adjoint", self._adjoint, y, self._y),
        ):
            got, wanted = apply(u - 2 * v), apply(u) - 2 * apply(v)
            if norm(got - wanted) > self._rtol * self._gain * (norm(u) + norm(v)):
                identity = f"{name} is not linear: A(u − 2v) ≠ Au − 2Av"
                raise Broken(identity, u=u, v=v, left=got, right=wanted)
        self._check_adjoint(self._x, self._y)
        self._check_adjoint(x, y)
        if self._gain > (1 + self._rtol) * self._A.norm():
            identity = "norm() is too small: ‖Ax‖/‖x‖ exceeds it"
            raise Broken(identity, norm=self._A.norm(), ratio=self._gain)

    def _sides(self, x: Array, y: Array) -> tuple[float, float]:
        return inner(self._forward(x), y), inner(x, self._adjoint(y))

    def _mismatch(self, x: Array, y: Array) -> float:
        left, right = self._sides(x, y)
        return abs(left - right)

    def _check_adjoint(self, x: Array, y: Array) -> None:
        # Round-off adds up like noise. A bound by ‖x‖‖y‖ would hide the boundary of a large image.
        size = norm(x) * float(np.abs(y).max()) + norm(y) * float(np.abs(x).max())
        if self._mismatch(x, y) <= self._rtol * self._gain * size:
            return
        while np.count_nonzero(x) > 1:
            x = max(_halves(x), key=lambda half: self._mismatch(half, y))
        while np.count_nonzero(y) > 1:
            y = max(_halves(y), key=lambda half: self._mismatch(x, half))
        left, right = self._sides(x / norm(x), y / norm(y))
        identity = "the adjoint is wrong: ⟨Ax, y⟩ ≠ ⟨x, A*y⟩"
        raise Broken(identity, x=_entry(x), y=_entry(y), left=left, right=right)


def _halves(x: Array) -> tuple[Array, Array]:
    first, support = x.copy(), np.flatnonzero(x)
    first.flat[support[len(support) // 2 :]] = 0
    return first, x - first


def _entry(x: Array) -> str:
    index = tuple(np.argwhere(x)[0].tolist())
    return f"{x[index] / abs(x[index]):.6g} at {index}, and 0 elsewhere"
