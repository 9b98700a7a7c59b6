"""Element access for kernels.

Arrays are flat. `load` gives double precision whatever the storage, and `fetch` keeps the array's
own. There is no test for negative indices, which would keep loops from vectorising.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from operators._runtime._compiler._numba import (
    Lowering,
    Target,
    cast,
    nothing,
    packed,
    pointer,
    uncounted,
)

#: An entry of an array, real or complex.
Scalar: TypeAlias = complex


def _widened(kind: types.Type) -> types.Type:
    if isinstance(kind, types.BaseTuple):
        return types.Tuple([_widened(item) for item in kind])
    kind = getattr(kind, "dtype", kind)
    if isinstance(kind, types.Integer):
        return types.int64
    return types.complex128 if isinstance(kind, types.Complex) else types.float64


def _stored(kind: types.Type) -> types.Type:
    if isinstance(kind, types.BaseTuple):
        return types.Tuple([_stored(item) for item in kind])
    return getattr(kind, "dtype", kind)


def _loading(source: types.Type, result: Callable[[types.Type], types.Type] = _widened) -> Lowering:
    def emit(
        context: Target, builder: ir.IRBuilder, kind: types.Type, value: ir.Value, at: ir.Value
    ) -> ir.Value:
        if isinstance(kind, types.BaseTuple):
            items = [
                emit(context, builder, item, builder.extract_value(value, i), at)
                for i, item in enumerate(kind)
            ]
            return packed(context, builder, result(kind), items)
        if isinstance(kind, types.Array):
            value, kind = builder.load(pointer(context, builder, kind, value, at)), kind.dtype
        return cast(context, builder, value, kind, result(kind))

    def codegen(
        context: Target, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]
    ) -> ir.Value:
        return emit(context, builder, signature.args[0], *args)

    return result(source)(source, types.intp), codegen


@intrinsic
def load(typing: object, source: types.Type, index: types.Type) -> Lowering:
    """Return `source[index]` of an array, a number as it is, and a tuple entry by entry."""
    return _loading(source)


@intrinsic
def fetch(typing: object, source: types.Type, index: types.Type) -> Lowering:
    """Do `load` in the precision of the source."""
    return _loading(source, _stored)


@intrinsic
def optional(typing: object, source: types.Type, index: types.Type) -> Lowering:
    """Do `fetch`. A number stands for no array, and gives a 0 that is compiled away."""
    if isinstance(source, types.Array):
        return _loading(source, _stored)
    return types.float32(source, types.intp), lambda *_: ir.FloatType()(0.0)


@intrinsic
def borrowed(typing: object, items: types.Type) -> Lowering:
    """Return a tuple whose arrays are not reference-counted: counting is atomic, and so is slow.

    The caller must keep the original alive for as long as it uses this one.
    """

    def codegen(
        context: Target, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]
    ) -> ir.Value:
        values = [builder.extract_value(args[0], i) for i in range(len(items))]
        for i, kind in enumerate(items):
            if isinstance(kind, types.Array):
                values[i] = uncounted(context, builder, kind, values[i])
        return packed(context, builder, items, values)

    return items(items), codegen


@intrinsic
def store(typing: object, target: types.Type, index: types.Type, value: types.Type) -> Lowering:
    """Set `target[index] = value`. A number in place of the array stands for no target."""

    def codegen(
        context: Target, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]
    ) -> ir.Value:
        if isinstance(target, types.Array):
            item = cast(context, builder, args[2], signature.args[2], target.dtype)
            builder.store(item, pointer(context, builder, target, args[0], args[1]))
        return nothing(context)

    return types.none(target, types.intp, value), codegen


@intrinsic
def converted(typing: object, numbers: types.Type, like: types.Type) -> Lowering:
    """Return a tuple of numbers in the type of another. In Python that takes a microsecond each."""
    result = types.UniTuple(like, len(numbers))

    def codegen(
        context: Target, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]
    ) -> ir.Value:
        return cast(context, builder, args[0], numbers, result)

    return result(numbers, like), codegen


@intrinsic
def weak(typing: object, number: types.Type, other: types.Type) -> Lowering:
    """Return a number in single precision if `other` is, as NumPy 2 takes Python's own numbers."""
    kind = types.float32 if other is types.float32 else number

    def codegen(
        context: Target, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]
    ) -> ir.Value:
        return cast(context, builder, args[0], number, kind)

    return kind(number, other), codegen


def dot(a: Scalar, b: Scalar) -> float:
    """Return Re(conj(a)·b), the inner product of two numbers."""
    return a.real * b.real + a.imag * b.imag


@overload(dot, jit_options={"no_cfunc_wrapper": True})
def _dot(a, b):  # type: ignore[no-untyped-def]
    if isinstance(a, types.Complex) or isinstance(b, types.Complex):
        return lambda a, b: a.real * b.real + a.imag * b.imag
    return lambda a, b: a * b


def _load(source: Any, index: int) -> Any:
    if isinstance(source, tuple):
        return tuple(_load(item, index) for item in source)
    entry = np.asarray(source.flat[index] if isinstance(source, np.ndarray) else source)
    return entry.astype({"c": complex, "f": float}.get(entry.dtype.kind, np.int64))[()]


def _optional(source: Any, index: int) -> Any:
    return _load(source, index) if isinstance(source, np.ndarray) else 0.0


def _store(target: Any, index: int, value: Scalar) -> None:
    if isinstance(target, np.ndarray):
        target.flat[index] = value


if numba.config.DISABLE_JIT:  # kernels then run as Python, for a debugger or for coverage
    load, fetch, optional, store = _load, _load, _optional, _store
    converted = lambda numbers, like: numbers  # noqa: E731
