"""Running a compiled kernel on Numba's threads, without compiling it a second time.

A `prange` around each kernel would triple the time to compile it. So there is one parallel loop,
which calls any kernel through a pointer to a function and a pointer to its arguments.
"""

from __future__ import annotations

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from operators._runtime._compiler._numba import Lowering, Target, call, on_stack, reraise

_INT, _DOUBLE = ir.IntType(64), ir.DoubleType()
_CODE, _POINTER = ir.IntType(32), ir.IntType(8).as_pointer()
_TASK = ir.FunctionType(_DOUBLE, [_INT] * 3)  # (lo, hi, the address of the arguments)
_LOOP = ir.FunctionType(_DOUBLE, [_INT] * 4)  # (task, that address, items, chunks)


@intrinsic
def fan_out(
    typing: object, loop: types.Type, items: types.Type, chunks: types.Type, args: types.Type
) -> Lowering:
    """Have the `loop` call back the calling function, as f(lo, hi, 0, 0, args), for each chunk.

    A `loop` of 0 runs them in turn. If any chunk raises, so does the calling function, once all
    have ended.
    """

    def codegen(
        context: Target, builder: ir.IRBuilder, signature: object, values: list[ir.Value]
    ) -> ir.Value:
        kernel = builder.function
        kernel.attributes.add("noinline")  # one copy of the code, so one way to round its sums
        # What the tasks share: the arguments, and a place for the code and exception of a fault.
        shared = ir.LiteralStructType([values[3].type, _CODE, _POINTER])
        packed = on_stack(builder, builder.insert_value(shared(None), values[3], 0))

        task = ir.Function(builder.module, _TASK, f"{kernel.name}.task")
        task.linkage = "internal"
        inner, (lo, hi, address) = ir.IRBuilder(task.append_basic_block()), task.args
        theirs = inner.inttoptr(address, packed.type)
        arguments = lo, hi, _INT(0), _INT(0), inner.load(_field(inner, theirs, 0))
        outcome = call(context, inner, kernel, (*[types.int64] * 4, args), arguments)
        code, exception = outcome.fault
        with inner.if_then(outcome.failed, likely=False):
            # The first to fail wins, so that the two halves of the fault belong together.
            claim = inner.cmpxchg(_field(inner, theirs, 1), _CODE(0), code, "monotonic")
            with inner.if_then(inner.extract_value(claim, 1)):
                inner.store(inner.bitcast(exception, _POINTER), _field(inner, theirs, 2))
        inner.ret(outcome.value)

        pointers = [builder.ptrtoint(pointer, _INT) for pointer in (task, packed)]
        loop = builder.inttoptr(values[0], _LOOP.as_pointer())
        is_serial = builder.icmp_signed("==", values[0], _INT(0))
        loop = builder.select(is_serial, _serial_loop(builder.module, kernel.name), loop)
        total = builder.call(loop, [*pointers, *values[1:3]])
        code, raised = (builder.load(_field(builder, packed, i)) for i in (1, 2))
        reraise(context, builder, code, builder.bitcast(raised, exception.type))
        return total

    return types.float64(types.int64, types.int64, types.int64, args), codegen


def _serial_loop(module: ir.Module, name: str) -> ir.Function:
    """Emit `run_chunks` without threads, and so without their library."""
    loop = ir.Function(module, _LOOP, f"{name}.serial")
    loop.linkage = "internal"
    first, body, last = (loop.append_basic_block() for _ in range(3))
    (task, address, items, chunks), builder = loop.args, ir.IRBuilder(first)
    builder.branch(body)
    builder.position_at_end(body)
    chunk, before = builder.phi(_INT), builder.phi(_DOUBLE)
    following = builder.add(chunk, _INT(1))
    bounds = (builder.sdiv(builder.mul(c, items), chunks) for c in (chunk, following))
    share = builder.call(builder.inttoptr(task, _TASK.as_pointer()), [*bounds, address])
    total = builder.fadd(before, share)
    for phi, later in ((chunk, following), (before, total)):
        phi.add_incoming(phi.type(0), first)
        phi.add_incoming(later, body)
    builder.cbranch(builder.icmp_signed("<", following, chunks), body, last)
    ir.IRBuilder(last).ret(total)
    return loop


def _field(builder: ir.IRBuilder, record: ir.Value, index: int) -> ir.Value:
    return builder.gep(record, [_CODE(0), _CODE(index)])


@intrinsic
def _run(
    typing: object, task: types.Type, lo: types.Type, hi: types.Type, address: types.Type
) -> Lowering:
    def codegen(
        context: Target, builder: ir.IRBuilder, signature: object, values: list[ir.Value]
    ) -> ir.Value:
        return builder.call(builder.inttoptr(values[0], _TASK.as_pointer()), values[1:])

    return types.float64(*[types.int64] * 4), codegen


def run_chunks(task: int, address: int, items: int, chunks: int) -> float:
    """Be the loop that `fan_out` calls."""
    shares = np.empty(chunks)
    for chunk in numba.prange(chunks):
        c = np.int64(chunk)
        shares[chunk] = _run(task, c * items // chunks, (c + 1) * items // chunks, address)
    total = 0.0
    for share in shares:  # in order, as the serial path adds them
        total += share
    return total
