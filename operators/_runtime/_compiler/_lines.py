"""Lines: what a stencil hands to a sink. One that is not stored is computed in the sink's own loop.

A line is an array, or a tuple with a *row* for each row of the tile. A row is one of

- a place in an array, from `place`;
- (ahead, behind, weight), for weight·(ahead − behind) with two places;
- a tuple of rows, for their sum.
"""

from __future__ import annotations

import functools
import operator
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from operators._runtime._compiler._numba import (
    Lowering,
    Target,
    applied,
    on_stack,
    packed,
    pointer,
    room_on_stack,
)

Line: TypeAlias = Any
#: A value in emitted code, with its type.
_Typed: TypeAlias = tuple[ir.Value, types.Type]


def _items(builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> list[_Typed]:
    return [(builder.extract_value(value, i), item) for i, item in enumerate(kind)]


def _is_difference(kind: types.Type) -> bool:
    return isinstance(kind[-1], types.Number)


@intrinsic
def place(typing: object, array: types.Type, index: types.Type) -> Lowering:
    """Return the row whose entry i is `array[index + i]`."""

    def codegen(context: Target, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        return pointer(context, builder, array, *args)

    return types.CPointer(array.dtype)(array, types.intp), codegen


@intrinsic(prefer_literal=True)
def scratch(typing: object, like: types.Type, size: types.Type) -> Lowering | None:
    """Return a place for so many numbers of this one's type. It lasts until the caller returns."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def codegen(context: Target, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        return room_on_stack(context, builder, like, size.literal_value)

    return types.CPointer(like)(like, size), codegen


@intrinsic
def row_of(typing: object, line: types.Type, r: types.Type, index: types.Type) -> Lowering:
    """Return row r of a tuple, or an array, from this index on."""
    is_stored = isinstance(line, types.Array)

    def moved(builder: ir.IRBuilder, value: ir.Value, kind: types.Type, by: ir.Value) -> ir.Value:
        if isinstance(kind, types.BaseTuple):
            for i, item in enumerate(_items(builder, value, kind)):
                value = builder.insert_value(value, moved(builder, *item, by), i)
        return builder.gep(value, [by]) if isinstance(kind, types.CPointer) else value

    def codegen(context: Target, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        if is_stored:
            return pointer(context, builder, line, args[0], args[2])
        return moved(builder, builder.load(_slot(builder, *args[:2])[1]), line[0], args[2])

    row = types.CPointer(line.dtype) if is_stored else line[0]
    return row(line, types.intp, types.intp), codegen


@intrinsic
def entry(typing: object, row: types.Type, index: types.Type) -> Lowering:
    """Return an entry of a row, in the precision of its arrays."""

    def result(kind: types.Type) -> types.Type:
        if isinstance(kind, types.BaseTuple):
            return typing.unify_types(*map(result, kind))  # type: ignore[attr-defined]
        return getattr(kind, "dtype", kind)

    def codegen(context: Target, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        do = functools.partial(applied, context, builder)

        def emit(value: ir.Value, kind: types.Type) -> _Typed:
            if isinstance(kind, types.CPointer):
                return builder.load(builder.gep(value, args[1:])), kind.dtype
            if isinstance(kind, types.Number):
                return value, kind
            parts = [emit(*item) for item in _items(builder, value, kind)]
            if _is_difference(kind):
                return do(operator.mul, do(operator.sub, *parts[:2]), parts[2])
            return functools.reduce(functools.partial(do, operator.add), parts)

        return emit(args[0], row)[0]

    return result(row)(row, types.intp), codegen


@intrinsic(prefer_literal=True)
def repeated(typing: object, value: types.Type, count: types.Type) -> Lowering | None:
    """Return (value,)·count, for a count that is known when compiling. It lives in registers."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    items = types.UniTuple(types.unliteral(value), count.literal_value)

    def codegen(context: Target, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        return packed(context, builder, items, args[:1] * len(items))

    return items(items.dtype, count), codegen


@intrinsic
def replaced(typing: object, items: types.Type, index: types.Type, value: types.Type) -> Lowering:
    """Return such a tuple with another value at this index."""

    def codegen(context: Target, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        whole, slot = _slot(builder, *args[:2])
        builder.store(args[2], slot)
        return builder.load(whole)

    return items(items, types.intp, items.dtype), codegen


def _slot(builder: ir.IRBuilder, items: ir.Value, index: ir.Value) -> tuple[ir.Value, ir.Value]:
    whole = on_stack(builder, items)
    return whole, builder.gep(whole, [index.type(0), index], inbounds=True)


def _place(array: Any, index: int) -> Any:
    return array[index:]


def _row_of(line: Line, r: int, index: int) -> Any:
    def moved(row: Any) -> Any:
        if isinstance(row, tuple):
            return tuple(map(moved, row))
        return row[index:] if isinstance(row, np.ndarray) else row

    return moved(line[r] if isinstance(line, tuple) else line)


def _entry(row: Any, index: int) -> Any:
    if not isinstance(row, tuple):
        return row[index]
    if isinstance(row[-1], tuple | np.ndarray):
        return sum(_entry(part, index) for part in row)
    return (row[0][index] - row[1][index]) * row[2]


def _replaced(items: tuple[Any, ...], index: int, value: Any) -> tuple[Any, ...]:
    return (*items[:index], value, *items[index + 1 :])


if numba.config.DISABLE_JIT:
    place, row_of, entry, replaced = _place, _row_of, _entry, _replaced
    repeated = lambda value, count: (value,) * count  # noqa: E731
    scratch = lambda like, size: np.empty(size, type(like))  # noqa: E731
