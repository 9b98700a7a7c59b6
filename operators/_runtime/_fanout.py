"""Running a compiled kernel on Numba's threads, without compiling it a second time.

A `prange` around each kernel would triple the time to compile it. So there is one parallel loop,
which calls any kernel through a pointer to a function and a pointer to its arguments.
"""

from __future__ import annotations

import functools

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from operators._runtime._elements import Lowering

_INT, _DOUBLE = ir.IntType(64), ir.DoubleType()
_TASK = ir.FunctionType(_DOUBLE, [_INT] * 3)  # (lo, hi, the address of the arguments)
_LOOP = ir.FunctionType(_DOUBLE, [_INT] * 4)  # (task, that address, items, chunks)


@intrinsic
def fan_out(
    typing: Context, loop: types.Type, items: types.Type, chunks: types.Type, args: types.Type
) -> Lowering:
    """Have the `loop` call back the calling function, as f(lo, hi, 0, 0, args), for each chunk."""

    def codegen(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]
    ) -> ir.Value:
        kernel = builder.function
        kernel.attributes.add("noinline")  # one copy of the code, so one way to round its sums
        packed = cgutils.alloca_once_value(builder, values[3])

        task = ir.Function(builder.module, _TASK, f"{kernel.name}.task")
        task.linkage = "internal"
        inner, (lo, hi, address) = ir.IRBuilder(task.append_basic_block()), task.args
        unpacked = inner.load(inner.inttoptr(address, packed.type))
        status, share = context.call_conv.call_function(
            inner,
            kernel,
            types.float64,
            (*[types.int64] * 4, args),
            (lo, hi, _INT(0), _INT(0), unpacked),
        )
        inner.ret(inner.select(status.is_ok, share, _DOUBLE(np.nan)))

        pointers = [builder.ptrtoint(pointer, _INT) for pointer in (task, packed)]
        return builder.call(
            builder.inttoptr(values[0], _LOOP.as_pointer()), [*pointers, *values[1:3]]
        )

    return types.float64(types.int64, types.int64, types.int64, args), codegen


@intrinsic
def _run(
    typing: Context, task: types.Type, lo: types.Type, hi: types.Type, address: types.Type
) -> Lowering:
    def codegen(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]
    ) -> ir.Value:
        return builder.call(builder.inttoptr(values[0], _TASK.as_pointer()), values[1:])

    return types.float64(*[types.int64] * 4), codegen


def _loop(task: int, address: int, items: int, chunks: int) -> float:
    shares = np.empty(chunks)
    for chunk in numba.prange(chunks):
        c = np.int64(chunk)
        shares[chunk] = _run(task, c * items // chunks, (c + 1) * items // chunks, address)
    total = 0.0
    for share in shares:  # in order, as the serial path adds them
        total += share
    return total


@functools.cache
def parallel_loop() -> numba.core.ccallback.CFunc:
    """Return the compiled loop, whose `address` is for `fan_out`."""
    numba.get_num_threads()  # starts the pool, to which cached code is linked
    signature = types.float64(*[types.int64] * 4)
    try:
        return numba.cfunc(signature, parallel=True, error_model="numpy", cache=True)(_loop)
    except RuntimeError:  # nowhere to write a cache
        return numba.cfunc(signature, parallel=True, error_model="numpy")(_loop)
