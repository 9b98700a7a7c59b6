"""All our uses of the parts of Numba that it does not promise to keep.

`tests/operators/runtime/test_numba.py` names the one that a new release has dropped.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numba
from llvmlite import ir
from numba import types

#: Numba's target context, which emits the code of an intrinsic.
Target: TypeAlias = Any
#: What an intrinsic returns: its signature, and the function that emits its code.
Lowering: TypeAlias = tuple[object, Callable[..., ir.Value]]

_ARITHMETIC = [
    getattr(operator, i + name) for name in ("add", "sub", "mul", "truediv") for i in ("", "i")
]


class Files(Protocol):
    """Where the compiled forms of one function are kept."""

    def load(self, key: object) -> object: ...

    def save(self, key: object, code: object) -> None: ...


def use_cache(compiler: Any, function: object, files: Callable[[str, str], Files]) -> None:
    """Have a dispatcher or C callback keep its code in files(folder, stem), if there is a place."""
    with contextlib.suppress(Exception):  # without a cache, each process compiles for itself
        compiler._cache = _Cache(function, files)


class _Cache:
    """Numba's choice of a folder and its serialising, with our files. A fault is only a miss."""

    def __init__(self, function: object, files: Callable[[str, str], Files]) -> None:
        self._inner = inner = numba.core.caching.FunctionCache(function)
        self.cache_path = inner.cache_path
        inner._cache_file = files(inner.cache_path, inner._impl.filename_base)

    def load_overload(self, signature: object, target: Target) -> object:
        with contextlib.suppress(Exception):
            return self._inner.load_overload(signature, target)
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        with contextlib.suppress(Exception):
            if not result.library.has_dynamic_globals:  # Numba would warn, and not save it either
                self._inner.save_overload(signature, result)


def pickled(code: object) -> bytes:
    """Serialise compiled code, for `pickle.loads`."""
    return numba.core.serialize.dumps(code)


def c_callback(function: object, arguments: Sequence[types.Type], **options: object) -> Any:
    """Return a `numba.cfunc` that gives a double. Its `compile` has yet to be called."""
    from numba.core import ccallback

    return ccallback.CFunc(function, (tuple(arguments), types.float64), {}, options)


class Whole(numba.core.compiler.Compiler):
    """The pipeline for a kernel. It leaves out work that changes nothing in the final code."""

    #: A method of Numba's library that is switched off. If it is renamed, compiling takes longer.
    _skipped = "_optimize_functions"

    def compile_extra(self, function: Any) -> object:
        with contextlib.suppress(AttributeError):
            library = self.state.targetctx.codegen().create_library(function.__qualname__)
            library.enable_object_caching()
            setattr(library, self._skipped, lambda *_: None)
            self.state.library = library
        # The compiler makes objects by the million, and each full collection visits all others.
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


class Callee(Whole):
    """That for a function that is only ever inlined, and optimised as part of a kernel."""

    _skipped = "_optimize_final_module"


def with_literals_through(convert: object) -> type:
    """Return a pipeline that makes x + 1 into x + convert(1, x). So too −, ·, /, min and max."""
    nodes, machinery = numba.core.ir, numba.core.compiler_machinery

    def rewrite(code: Any, block: Any, statement: Any) -> None:
        value, known = statement.value, functools.partial(_definition, code)
        if getattr(value, "op", None) == "call" and any(known(value.func) is f for f in (min, max)):
            operands, put = [*value.args], value.args.__setitem__
        elif getattr(value, "op", "").endswith("binop") and value.fn in _ARITHMETIC:
            operands, put = (
                [value.lhs, value.rhs],
                lambda i, new: setattr(value, "lr"[i] + "hs", new),
            )
        else:
            return
        for i, operand in enumerate(operands if len(operands) == 2 else ()):
            if type(known(operand)) in (int, float):
                at, names = value.loc, [block.scope.redefine("$weak", value.loc) for _ in range(2)]
                call = nodes.Expr.call(names[0], [operand, operands[1 - i]], (), at)
                for name, new in zip(names, (nodes.Global("weak", convert, at), call), strict=True):
                    block.body.append(nodes.Assign(new, name, at))
                put(i, names[1])

    @machinery.register_pass(mutates_CFG=False, analysis_only=False)
    class Literals(machinery.FunctionPass):  # type: ignore[name-defined]
        _name = "splitting_literals"

        def __init__(self) -> None:
            super().__init__()

        def run_pass(self, state: Any) -> bool:
            for block in state.func_ir.blocks.values():
                statements, block.body = block.body, []
                for statement in statements:
                    if isinstance(statement, nodes.Assign):
                        rewrite(state.func_ir, block, statement)
                    block.body.append(statement)
            state.func_ir._definitions = numba.core.ir_utils.build_definitions(state.func_ir.blocks)
            return True

    class Pipeline(numba.core.compiler.CompilerBase):
        def define_pipelines(self) -> list[object]:
            passes = numba.core.compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            passes.add_pass_after(Literals, numba.core.untyped_passes.IRProcessing)
            passes.finalize()
            return [passes]

    return Pipeline


def _definition(code: Any, variable: object) -> object:
    """Return the literal or the global that a variable stands for, or None."""
    found = numba.core.ir_utils.guard(numba.core.ir_utils.get_definition, code, variable)
    return found.value if isinstance(found, numba.core.ir.Const | numba.core.ir.Global) else None


def is_compiling() -> bool:
    """Say whether any thread is inside the compiler."""
    return numba.core.compiler_lock.global_compiler_lock.is_locked()


def compile_errors() -> tuple[type[Exception], ...]:
    """Return what Numba raises for code that it cannot compile."""
    return numba.core.errors.NumbaError, numba.core.errors.UnsupportedBytecodeError


def compile_events(
    on_start: Callable[[], object], on_end: Callable[[], object]
) -> contextlib.AbstractContextManager[object]:
    """Return a context in which these are called around all compiling and loading of code."""
    return numba.core.event.install_listener("numba:compiler_lock", _Listener(on_start, on_end))


class _Listener(numba.core.event.Listener):
    def __init__(self, *hooks: Callable[[], object]) -> None:
        self._hooks = hooks

    def on_start(self, event: object) -> None:
        self._hooks[0]()

    def on_end(self, event: object) -> None:
        self._hooks[1]()


class Recipe(NamedTuple):
    """How a helper under `njit`, `vectorize` or `register_jitable` was made."""

    function: Any
    options: dict[str, object]
    #: The only signatures that it takes; none if it compiles on demand.
    signatures: list[object]
    is_ufunc: bool


def recipe_of(value: Any) -> Recipe | None:
    """Return the recipe of such a helper, and None for anything else."""
    if numba.extending.is_jitted(value):
        signatures = [] if value._can_compile else value.nopython_signatures
        options = value.targetoptions | {"locals": value.locals}
        return Recipe(value.py_func, options, signatures, False)
    if type(value).__name__ == "DUFunc":
        inner = value._dispatcher
        signatures = [result.signature for result in inner.overloads.values()] * value._frozen
        return Recipe(inner.py_func, dict(value.targetoptions), signatures, True)
    known = (
        numba.core.typing.templates.builtin_registry.globals if inspect.isfunction(value) else ()
    )
    for template in (t for function, kind in known if function is value for t in kind.templates):
        if template._overload_func.__qualname__.startswith("register_jitable"):
            return Recipe(value, template._jit_options | {"nopython": True}, [], False)
    return None


def pointer(target: Target, builder: ir.IRBuilder, kind: types.Type, array: Any, at: Any) -> Any:
    """Emit the address of an array's flat entry."""
    return builder.gep(target.make_array(kind)(target, builder, array).data, [at])


def uncounted(target: Target, builder: ir.IRBuilder, kind: types.Type, array: Any) -> Any:
    """Emit the same array without its reference count."""
    fields = target.make_array(kind)(target, builder, array)
    fields.meminfo = fields.meminfo.type(None)
    return fields._getvalue()


def cast(target: Target, builder: ir.IRBuilder, value: Any, old: object, new: object) -> Any:
    """Emit a conversion between two of Numba's types."""
    return target.cast(builder, value, old, new)


def applied(
    target: Target, builder: ir.IRBuilder, function: object, *operands: tuple[Any, types.Type]
) -> tuple[Any, types.Type]:
    """Emit an arithmetic operator on pairs (value, type), in the type that holds them all."""
    kind = target.typing_context.unify_types(*(own for _, own in operands))
    values = [target.cast(builder, *operand, kind) for operand in operands]
    return target.get_function(function, kind(*[kind] * len(values)))(builder, values), kind


def packed(target: Target, builder: ir.IRBuilder, kind: types.Type, items: list[Any]) -> Any:
    """Emit a tuple."""
    return target.make_tuple(builder, kind, items)


def nothing(target: Target) -> Any:
    """Emit None."""
    return target.get_dummy_value()


def on_stack(builder: ir.IRBuilder, value: Any) -> Any:
    """Emit a variable that holds this value, and return its address."""
    return numba.core.cgutils.alloca_once_value(builder, value)


def room_on_stack(target: Target, builder: ir.IRBuilder, kind: types.Type, size: int) -> Any:
    """Emit room for so many values that starts on a cache line, and return its address."""
    room = numba.core.cgutils.alloca_once(builder, target.get_data_type(kind), size)
    room.align = 64
    return room


class Outcome(NamedTuple):
    """What a compiled function gave back. Its `fault` is two values: a code, and an exception."""

    value: Any
    failed: Any
    fault: tuple[Any, Any]


def call(
    target: Target, builder: ir.IRBuilder, function: Any, kinds: Sequence[object], args: Any
) -> Outcome:
    """Emit a call of a compiled function that gives a double."""
    status, value = target.call_conv.call_function(builder, function, types.float64, kinds, args)
    return Outcome(value, status.is_error, (status.code, status.excinfoptr))


def reraise(target: Target, builder: ir.IRBuilder, code: Any, exception: Any) -> None:
    """Emit a return with the `fault` of an outcome, unless its code is 0."""
    status = target.call_conv._get_return_status(builder, code, exception)
    with builder.if_then(status.is_error, likely=False):
        target.call_conv.return_status_propagate(builder, status)
