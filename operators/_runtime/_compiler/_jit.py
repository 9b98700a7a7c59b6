"""JIT policy: how kernels are compiled, cached on disk and spread over threads.

A kernel is a function `body(lo, hi, args) -> float` that does work items lo to hi and returns
its share of a sum. Factories build bodies as closures over other `jitable` functions.
"""

from __future__ import annotations

import functools
import math
import types
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from operators._runtime._compiler import _threads
from operators._runtime._compiler._cache import CodeFiles
from operators._runtime._compiler._elements import borrowed, weak
from operators._runtime._compiler._fanout import fan_out, run_chunks
from operators._runtime._compiler._fingerprint import Fingerprint, fingerprint
from operators._runtime._compiler._numba import (
    Callee,
    Whole,
    c_callback,
    use_cache,
    with_literals_through,
)

F = TypeVar("F", bound=Callable[..., object])
#: The arrays, numbers and tuples that a kernel is called with. Numba infers their types.
Arguments: TypeAlias = tuple[Any, ...]

# Sums may be reordered, so that they vectorise. NaN and inf keep their meaning.
_LOOP_FLAGS = {"reassoc", "contract", "nsz"}
_WEAK_LITERALS = with_literals_through(weak)
#: For NUMBA_DISABLE_JIT: `math` as it acts when compiled, giving NaN and inf instead of errors.
_QUIET_MATH = types.SimpleNamespace(
    **vars(math) | {name: getattr(np, name) for name in ("sqrt", "exp", "expm1", "log", "log1p")}
)


def scalar(function: F) -> F:
    """Make a scalar function callable from kernels, with its arithmetic as written.

    Its literals take the precision of what they meet, so single precision stays single.
    """
    return _register(function, fastmath=False, pipeline_class=_WEAK_LITERALS)


def loop(function: F) -> F:
    """Make a function with loops callable from kernels; its sums may be reordered."""
    return _register(function, fastmath=_LOOP_FLAGS, forceinline=True, pipeline_class=Callee)


def compiled(function: F) -> F:
    """Compile a serial routine that Python calls directly."""
    return _dispatcher(function, fingerprint(function), {}, fastmath=False)


class Kernel:
    """A compiled `body`, called as `kernel(items, size, *args)` on about `size` elements."""

    def __init__(self, body: Callable[..., float]) -> None:
        self._body = body

    def __call__(self, items: int, size: int, *args: object) -> float:
        if size < _threads.THREADED_SIZE or items < 2:
            return self._entry(0, items, 0, 0, args)
        return self._in_chunks(items, _chunks(items, size), args)

    def prepared(self, items: int, size: int) -> Callable[[Arguments], float]:
        """Return the call for these sizes, as a function of the tuple of arguments."""
        if size < _threads.THREADED_SIZE or items < 2:
            return functools.partial(self._entry, 0, items, 0, 0)
        return functools.partial(self._in_chunks, items, _chunks(items, size))

    def _in_chunks(self, items: int, chunks: int, args: Arguments) -> float:
        if not (_threads.usable and _threads.pool.acquire(False)):
            return self._entry(0, items, chunks, 0, args)
        try:
            return self._entry(0, items, chunks, _parallel_loop().address, args)
        finally:
            _threads.pool.release()

    @functools.cached_property
    def _entry(self) -> Callable[..., float]:
        if numba.config.DISABLE_JIT:
            return functools.partial(_interpret, self._body)
        # Inlined, since Numba optimises and assembles a callee again for each level of calls.
        names = {"BODY": numba.njit(inline="always")(self._body)}
        return _dispatcher(
            _enter,
            fingerprint(self._body, _enter),
            names,
            fastmath=_LOOP_FLAGS,
            pipeline_class=Whole,
        )


def _chunks(items: int, size: int) -> int:
    """Chunks depend on the size alone, so that sums do not depend on the number of threads."""
    return min(items, 1 << ((size.bit_length() - 15) // 2 or 1))


BODY: Any = None  # stands for the body in each kernel's copy of these globals


def _enter(lo: int, hi: int, chunks: int, threads: int, args: Arguments) -> float:
    if chunks:
        return fan_out(threads, hi, chunks, borrowed(args))
    return BODY(lo, hi, borrowed(args))


@np.errstate(all="ignore")
def _interpret(body: Callable[..., float], lo: int, hi: int, *rest: Any) -> float:
    """Stand in for `_enter`. NumPy's numbers, unlike Python's, divide by 0 as a kernel does."""
    args = tuple(np.float64(arg) if type(arg) is float else arg for arg in rest[-1])
    return float(body(lo, hi, args))


@functools.cache
def _parallel_loop() -> Any:
    """Return the compiled loop, whose `address` is for `fan_out`."""
    numba.get_num_threads()  # starts the pool, to which cached code is linked
    function = _renamed(run_chunks, fingerprint(run_chunks).digest, {})
    callback = c_callback(function, [numba.int64] * 4, parallel=True, error_model="numpy")
    use_cache(callback, function, CodeFiles)
    callback.compile()
    return callback


def _dispatcher(function: F, mark: Fingerprint, names: dict[str, object], **options: object) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    function = _renamed(function, mark.digest, names)
    dispatcher = numba.njit(**options)(function)
    if mark.lasting and not numba.config.DISABLE_JIT:
        use_cache(dispatcher, function, CodeFiles)
    return dispatcher


def _register(function: F, **options: object) -> F:
    # Cached machine code is linked by name: two closures of one factory must not share one.
    if numba.config.DISABLE_JIT and function.__globals__.get("math") is math:
        function.__globals__["math"] = _QUIET_MATH
    function = _renamed(function, fingerprint(function).digest, {})
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _renamed(function: Callable[..., object], digest: str, names: dict[str, object]) -> Any:
    """Copy a function under a name of its own, which also names its cache files."""
    scope = function.__globals__ if not names else function.__globals__ | names
    name = f"{function.__name__.strip('<_>')}_{digest}"
    copy = types.FunctionType(
        function.__code__, scope, name, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = name
    return copy
