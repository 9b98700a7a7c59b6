"""Hashing functions with all that they read. Numba itself watches only the caller's file."""

from __future__ import annotations

import functools
import hashlib
import inspect
import types
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from operators._runtime._compiler._numba import recipe_of

_OURS = "operators", "proxes", "splitting"
#: Packages whose members are known by name. Their versions are in the names of the cache files.
_STABLE = "builtins", "math", "cmath", "operator", "_operator", "numpy", "numba"
#: Intrinsics have no bytecode, and the options of the compiler are in no kernel.
_COMPILER = hashlib.sha1(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).digest()


class Fingerprint(NamedTuple):
    """What tells one piece of code from another."""

    digest: str
    #: A hash of just the numbers and arrays that it reads from outside.
    constants: str
    #: Whether all that it reads is understood. If not, the digest holds in this process alone.
    lasting: bool


def fingerprint(*functions: object) -> Fingerprint:
    """Hash these functions with the helpers and constants that they read."""
    walk = _Walk()
    for function in functions:
        assert isinstance(function, types.FunctionType)
        walk.function(function)
    return Fingerprint(walk.code.hexdigest()[:16], walk.constants.hexdigest(), walk.lasting)


@functools.cache
def names_in(code: types.CodeType) -> tuple[str, ...]:
    """Return the globals and attributes that some code names, in the functions inside it too."""
    inner = (names_in(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return tuple(dict.fromkeys(sum(inner, code.co_names)))


def members(module: types.ModuleType, names: Iterable[str]) -> dict[str, object]:
    """Return what may be read as module.name."""
    return {name: getattr(module, name) for name in names if hasattr(module, name)}


def is_known(value: object) -> bool:
    """Say whether a module, class or function comes from us or from a package that we trust."""
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0] in _STABLE
    if isinstance(value, np.ufunc):
        return getattr(np, value.__name__, None) is value
    home = getattr(value, "__module__", None) or ""
    return hasattr(value, "__name__") and home.partition(".")[0] in _STABLE + _OURS


def _text(code: types.CodeType) -> str:
    literals = [_text(c) if isinstance(c, types.CodeType) else c for c in code.co_consts]
    layout = code.co_varnames, code.co_freevars, code.co_argcount, code.co_flags
    return repr((code.co_code, code.co_exceptiontable, code.co_names, layout, literals))


def _ordered(option: object) -> object:
    return sorted(option) if isinstance(option, set) else option


class _Walk:
    def __init__(self) -> None:
        self.code, self.constants, self.lasting = hashlib.sha1(_COMPILER), hashlib.sha1(), True
        self._seen: dict[tuple[int, tuple[str, ...]], int] = {}
        self._callers: list[types.FunctionType] = []

    def function(self, function: types.FunctionType) -> None:
        # A recursive call goes through an address of this process, and crashes any other.
        self.lasting &= function not in self._callers
        if self._is_new(function):
            self._callers.append(function)
            scope, names = function.__globals__, names_in(function.__code__)
            self._note(function.__module__, _text(function.__code__))  # loading code imports it
            self.lasting &= "objmode" not in names  # it runs Python, which may read anything
            self._read({name: scope[name] for name in names if name in scope}, names)
            cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
            self._value((function.__defaults__, cells), names)
            self._read(function.__kwdefaults__ or {}, names)
            self._callers.pop()

    def _read(self, scope: dict[str, object], names: tuple[str, ...]) -> None:
        for name, value in scope.items():
            self._note(name)
            self._value(value, names)

    def _value(self, value: object, names: tuple[str, ...]) -> None:
        if isinstance(value, tuple):
            self._note(len(value), getattr(value, "_fields", None))
            for item in value:
                self._value(item, names)
        elif isinstance(value, np.ndarray | np.generic):
            self._constant(
                repr((value.dtype, value.shape, value.flags.fnc)).encode() + value.tobytes()
            )
        elif value is None or type(value) in (bool, int, float, complex, str, bytes):
            self._constant(repr(value).encode())
        elif isinstance(value, np.dtype):
            self._note(value)
        elif not (inspect.isfunction(value) and is_known(value)) and (recipe := recipe_of(value)):
            options = {name: _ordered(option) for name, option in recipe.options.items()}
            self._note(sorted(options.items()), recipe.signatures, recipe.is_ufunc)
            self.function(recipe.function)
        elif isinstance(value, types.ModuleType) and not is_known(value):
            if self._is_new(value, names):
                self._read(members(value, names), names)
        else:
            self._object(value)

    def _object(self, value: object) -> None:
        home, is_trusted = getattr(value, "__module__", None) or "", is_known(value)
        # Even a plain function says too little: an overload elsewhere may be what is compiled.
        self._note((home, getattr(value, "__name__", "")) if is_trusted else id(value))
        self.lasting &= is_trusted
        if isinstance(value, types.FunctionType) and home.partition(".")[0] in _OURS:
            self.function(value)

    def _is_new(self, value: object, names: tuple[str, ...] = ()) -> bool:
        count = len(self._seen)
        self._note(place := self._seen.setdefault((id(value), names), count))
        return place == count

    def _note(self, *facts: object) -> None:
        self.code.update(repr(facts).encode())

    def _constant(self, data: bytes) -> None:
        for digest in (self.code, self.constants):
            digest.update(b"%d:%b" % (len(data), data))
