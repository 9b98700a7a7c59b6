"""JIT policy: how kernels are compiled, cached on disk and spread over threads.

A kernel is a function `body(lo, hi, args) -> float` that does work items lo to hi and returns
its share of a sum. Factories build bodies as closures over other `jitable` functions.
"""

from __future__ import annotations

import functools
import hashlib
import math
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from operators._runtime import _threads
from operators._runtime._elements import borrowed
from operators._runtime._fanout import fan_out, parallel_loop

F = TypeVar("F", bound=Callable[..., object])
#: The arrays, numbers and tuples that a kernel is called with. Numba infers their types.
Arguments: TypeAlias = tuple[Any, ...]

# Sums may be reordered, so that they vectorise. NaN and inf keep their meaning.
_LOOP_FLAGS = {"reassoc", "contract", "nsz"}
# Intrinsics have no bytecode to fingerprint.
_INTRINSICS = b"".join(
    Path(__file__).with_name(n).read_bytes() for n in ("_elements.py", "_fanout.py")
)


def scalar(function: F) -> F:
    """Make a scalar function callable from kernels, with its arithmetic as written."""
    return _register(function, fastmath=False)


def loop(function: F) -> F:
    """Make a function with loops callable from kernels; its sums may be reordered."""
    return _register(function, fastmath=_LOOP_FLAGS)


def compiled(function: F) -> F:
    """Compile a serial routine that Python calls directly."""
    return _dispatcher(_renamed(function, fingerprint(function), {}), fastmath=False)


class Kernel:
    """A compiled `body`, called as `kernel(items, size, *args)` on about `size` elements."""

    def __init__(self, body: Callable[..., float]) -> None:
        self._body = body

    def __call__(self, items: int, size: int, *args: object) -> float:
        if size < _threads.THREADED_SIZE or items < 2:
            return self._entry(0, items, 0, 0, args)
        # Chunks depend on the size alone, so sums do not depend on the number of threads.
        chunks = min(items, 1 << ((size.bit_length() - 15) // 2 or 1))
        if _threads.usable and _threads.pool.acquire(False):
            try:
                return self._entry(0, items, chunks, parallel_loop().address, args)
            finally:
                _threads.pool.release()
        total = 0.0
        for chunk in range(chunks):
            total += self._entry(chunk * items // chunks, (chunk + 1) * items // chunks, 0, 0, args)
        return total

    @functools.cached_property
    def _entry(self) -> Callable[..., float]:
        # Inlined, since Numba optimises and assembles a callee again for each level of calls.
        body = numba.njit(inline="always")(self._body)
        entry = _renamed(_enter, fingerprint((self._body, _enter)), {"BODY": body})
        return _dispatcher(entry, fastmath=_LOOP_FLAGS)


BODY: Any = None  # stands for the body in each kernel's copy of these globals


def _enter(lo: int, hi: int, chunks: int, threads: int, args: Arguments) -> float:
    if chunks:
        return fan_out(threads, hi, chunks, borrowed(args))
    return BODY(lo, hi, borrowed(args))


def _dispatcher(function: F, **options: object) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(**options)(function)


def _register(function: F, **options: object) -> F:
    # Cached machine code is linked by name: two closures of one factory must not share one.
    function = _renamed(function, fingerprint(function), {})
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _renamed(function: Callable[..., object], digest: str, names: dict[str, object]) -> Any:
    """Copy a function under a name of its own, which also names its cache files."""
    scope = function.__globals__ if not names else function.__globals__ | names
    name = f"{function.__name__.strip('<_>')}_{digest[:16]}"
    copy = types.FunctionType(
        function.__code__, scope, name, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = name
    return copy


def fingerprint(function: object) -> str:
    """Hash a function with all that it uses. Numba itself watches only the caller's file."""
    digest = hashlib.sha1(_INTRINSICS)
    seen: set[int] = set()

    def visit(value: object, scope: dict[str, object]) -> None:
        value = getattr(value, "py_func", value)
        if isinstance(value, types.FunctionType):
            if id(value) not in seen:
                seen.add(id(value))
                digest.update(str(value.__module__).encode())  # loading a cache imports it
                visit(value.__code__, value.__globals__)
                visit(value.__defaults__, scope)
                visit(tuple(cell.cell_contents for cell in value.__closure__ or ()), scope)
        elif isinstance(value, types.CodeType):
            digest.update(value.co_code + " ".join(value.co_names).encode())
            visit(value.co_consts, scope)
            for used in (scope[name] for name in value.co_names if name in scope):
                visit(used, scope)
                # A user's constants and helpers may be read as module.name.
                if isinstance(used, types.ModuleType) and used not in (math, np, numba):
                    visit(tuple(vars(used).get(name) for name in value.co_names), scope)
        elif isinstance(value, tuple):
            for item in value:
                visit(item, scope)
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | complex | str | np.number | None):
            digest.update(repr(value).encode() + b",")
        else:
            digest.update(getattr(value, "__name__", type(value).__name__).encode())

    visit(function, {})
    return digest.hexdigest()
