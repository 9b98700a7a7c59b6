"""Element access for kernels.

Arrays are flat, and arithmetic is in double precision whatever the storage. There is no test for
negative indices, which would keep loops from vectorising.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, overload

#: An entry of an array, real or complex.
Scalar: TypeAlias = complex
#: What an intrinsic returns: its signature, and the function that emits its code.
Lowering: TypeAlias = tuple[Signature, Callable[..., ir.Value]]


def _widened(kind: types.Type) -> types.Type:
    if isinstance(kind, types.BaseTuple):
        return types.Tuple([_widened(item) for item in kind])
    kind = getattr(kind, "dtype", kind)
    if isinstance(kind, types.Integer):
        return types.int64
    return types.complex128 if isinstance(kind, types.Complex) else types.float64


def _pointer(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, array: ir.Value, index: ir.Value
) -> ir.Value:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


@intrinsic
def load(typing: Context, source: types.Type, index: types.Type) -> Lowering:
    """Return `source[index]` of an array, a number as it is, and a tuple entry by entry."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value, at: ir.Value
    ) -> ir.Value:
        if isinstance(kind, types.BaseTuple):
            items = [
                emit(context, builder, item, builder.extract_value(value, i), at)
                for i, item in enumerate(kind)
            ]
            return context.make_tuple(builder, _widened(kind), items)
        if isinstance(kind, types.Array):
            value, kind = builder.load(_pointer(context, builder, kind, value, at)), kind.dtype
        return context.cast(builder, value, kind, _widened(kind))

    def codegen(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        return emit(context, builder, signature.args[0], *args)

    return _widened(source)(source, types.intp), codegen


@intrinsic
def optional(typing: Context, source: types.Type, index: types.Type) -> Lowering:
    """Return `source[index]`. A number stands for no array, and gives a 0 that is compiled away."""
    if isinstance(source, types.Array):
        return load._defn(typing, source, index)
    return types.float64(source, types.intp), lambda context, *_: context.get_constant(
        types.float64, 0.0
    )


@intrinsic
def borrowed(typing: Context, items: types.Type) -> Lowering:
    """Return a tuple whose arrays are not reference-counted: counting is atomic, and so is slow.

    The caller must keep the original alive for as long as it uses this one.
    """

    def codegen(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        values = [builder.extract_value(args[0], i) for i in range(len(items))]
        for i, kind in enumerate(items):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, values[i])
                array.meminfo = array.meminfo.type(None)
                values[i] = array._getvalue()
        return context.make_tuple(builder, items, values)

    return items(items), codegen


@intrinsic
def store(typing: Context, target: types.Type, index: types.Type, value: types.Type) -> Lowering:
    """Set `target[index] = value`. A number in place of the array stands for no target."""

    def codegen(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]
    ) -> ir.Value:
        if isinstance(target, types.Array):
            item = context.cast(builder, args[2], signature.args[2], target.dtype)
            builder.store(item, _pointer(context, builder, target, args[0], args[1]))
        return context.get_dummy_value()

    return types.none(target, types.intp, value), codegen


def dot(a: Scalar, b: Scalar) -> float:
    """Return Re(conj(a)·b), the inner product of two numbers."""
    return a.real * b.real + a.imag * b.imag


@overload(dot, jit_options={"no_cfunc_wrapper": True})
def _dot(a, b):  # type: ignore[no-untyped-def]
    if isinstance(a, types.Complex) or isinstance(b, types.Complex):
        return lambda a, b: a.real * b.real + a.imag * b.imag
    return lambda a, b: a * b
