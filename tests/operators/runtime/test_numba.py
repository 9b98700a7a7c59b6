"""Numba's private API. If a new release fails here, `_compiler/_numba.py` is what to mend."""

import functools
import re
from pathlib import Path

import numba
import pytest
from numba.core.registry import cpu_target

from operators._runtime._compiler import _numba

SOURCE = Path(_numba.__file__)
ROOT = Path(__file__).parents[3]


def identity(x):
    return x


def jitable():
    function = numba.extending.register_jitable(lambda: 0)
    cpu_target.typing_context.refresh()
    return function


OWNERS = {
    "numba": lambda: numba,
    "dispatcher": lambda: numba.njit(identity),
    "ufunc": lambda: numba.vectorize(identity),
    "template": lambda: cpu_target.typing_context.resolve_value_type(jitable()).templates[0],
    "cache": lambda: numba.core.caching.FunctionCache(identity),
    "callback": lambda: _numba.c_callback(identity, [numba.float64]),
    "library": lambda: cpu_target.target_context.codegen().create_library("test"),
    "target": lambda: cpu_target.target_context,
    "array": lambda: cpu_target.target_context.make_array(numba.float64[:]),
}
USED = {
    *re.findall(r"\b(?:numba\.core|target)\.[\w.]+", SOURCE.read_text()),
    *(f"dispatcher.{name}" for name in ("_cache", "_can_compile", "targetoptions", "locals")),
    *("ufunc._frozen", "ufunc._dispatcher.overloads", "ufunc._dispatcher.py_func"),
    *("cache._cache_file", "cache._impl.filename_base", "cache.load_overload"),
    *("callback._cache", "callback.compile", "array._getvalue"),
    *("template._overload_func", "template._jit_options", "library._optimize_final_module"),
    "library._optimize_functions",
}


@pytest.mark.parametrize("name", sorted(USED))
def test_numba_still_has(name):
    owner, *path = name.split(".")
    try:
        functools.reduce(getattr, path, OWNERS[owner]())
    except AttributeError:
        pytest.fail(f"Numba {numba.__version__} has dropped {name}, which {SOURCE.name} uses")


def test_no_other_file_reaches_into_numba():
    private = re.compile(r"numba\.(core|np|cpython)|\bcontext\.[a-z]|\._defn")
    files = (
        f for name in ("operators", "proxes", "splitting") for f in (ROOT / name).rglob("*.py")
    )
    assert [file.name for file in files if private.search(file.read_text())] == [SOURCE.name]
