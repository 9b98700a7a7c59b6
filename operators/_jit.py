"""JIT policy: how kernels are compiled, cached on disk and spread over threads.

A kernel is a function `body(lo, hi, args) -> float` that does work items lo to hi and returns
its share of a sum. Factories build bodies as closures over other `jitable` functions.
"""

from __future__ import annotations

import hashlib
import math
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from operators import _threads
from operators._elements import borrowed

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and inf keep their meaning.
_LOOP_FLAGS = {"reassoc", "contract", "nsz"}
# Intrinsics have no bytecode to fingerprint.
_INTRINSICS = Path(__file__).with_name("_elements.py").read_bytes()


def scalar(function: F) -> F:
    """Make a scalar function callable from kernels, with its arithmetic as written."""
    return _register(function, fastmath=False)


def loop(function: F) -> F:
    """Make a function with loops callable from kernels; its sums may be reordered."""
    return _register(function, fastmath=_LOOP_FLAGS)


def compiled(function: F) -> F:
    """Compile a serial routine that Python calls directly."""
    return _dispatcher(_renamed(function, _fingerprint(function), {}), fastmath=False)


class Kernel:
    """A compiled `body`, called as `kernel(items, size, *args)` on about `size` elements."""

    def __init__(self, body: Callable[..., float]) -> None:
        self._body = loop(body)
        self._variants: dict[Any, Any] = {}

    def __call__(self, items: int, size: int, *args: Any) -> float:
        if size < _threads.THREADED_SIZE or items < 2:
            return self._variant(_serial)(0, items, *args)
        # Chunks depend on the size alone, so sums do not depend on the number of threads.
        chunks = min(items, 1 << ((size.bit_length() - 15) // 2 or 1))
        if _threads.usable and _threads.pool.acquire(False):
            try:
                return self._variant(_parallel)(items, chunks, *args)
            finally:
                _threads.pool.release()
        serial, total = self._variant(_serial), 0.0
        for chunk in range(chunks):
            total += serial(chunk * items // chunks, (chunk + 1) * items // chunks, *args)
        return total

    def _variant(self, driver: Callable[..., float]) -> Any:
        if driver not in self._variants:
            tag = self._body.__qualname__ + _fingerprint(self._body) + _fingerprint(driver)
            function = _renamed(
                driver, hashlib.sha1(tag.encode()).hexdigest(), {"BODY": self._body}
            )
            # Only the explicit loop: Numba's other parallel rewrites just cost compile time.
            parallel = driver is _parallel and _ONLY_PRANGE.copy()
            self._variants[driver] = _dispatcher(function, parallel=parallel, fastmath=False)
        return self._variants[driver]


BODY: Any = None  # stands for the body in a driver's copy of these globals
_ONLY_PRANGE = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
) | {"prange": True}


def _serial(lo: int, hi: int, *args: Any) -> float:
    return BODY(lo, hi, borrowed(args))


def _parallel(items: int, chunks: int, *args: Any) -> float:
    shares = np.empty(chunks)
    for chunk in numba.prange(chunks):
        c = np.int64(chunk)
        shares[chunk] = BODY(c * items // chunks, (c + 1) * items // chunks, borrowed(args))
    total = 0.0
    for share in shares:
        total += share
    return total


def _dispatcher(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(**options)(function)


def _register(function: F, **options: Any) -> F:
    # Cached machine code is linked by name: two closures of one factory must not share one.
    function = _renamed(function, _fingerprint(function), {})
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _renamed(function: Any, digest: str, names: dict[str, Any]) -> Any:
    """Copy a function under a name of its own, which also names its cache files."""
    scope = function.__globals__ if not names else function.__globals__ | names
    name = f"{function.__name__.strip('<_>')}_{digest[:16]}"
    copy = types.FunctionType(
        function.__code__, scope, name, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = name
    return copy


def _fingerprint(function: Any) -> str:
    """Hash a function with all that it uses. Numba itself watches only the caller's file."""
    digest = hashlib.sha1(_INTRINSICS)
    seen: set[int] = set()

    def visit(value: Any, scope: dict[str, Any]) -> None:
        value = getattr(value, "py_func", value)
        if isinstance(value, types.FunctionType):
            if id(value) not in seen:
                seen.add(id(value))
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
