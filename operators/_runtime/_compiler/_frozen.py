"""Copies of a user's functions that later changes cannot reach.

Numba reads a global when it compiles, which for each of our kernels is at another time, and for a
helper of the user's may be long ago. A copy holds the values of one moment, its helpers' too.
"""

from __future__ import annotations

import types
from typing import Any

import numba
import numpy as np

from operators._runtime._compiler._fingerprint import is_known, members, names_in
from operators._runtime._compiler._numba import Recipe, recipe_of


class Freezer:
    """Makes such copies. Their names end in `tag`, since compiled code is linked by name."""

    def __init__(self, tag: str) -> None:
        self._tag, self._count = tag, 0
        self._copies: dict[tuple[int, tuple[str, ...]], Any] = {}

    def function(self, function: Any) -> Any:
        """Return the copy of a plain function."""
        copy = self._empty(function)
        self._fill(copy, function)
        return copy

    def _empty(self, function: Any) -> Any:
        self._count += 1
        cells = tuple(types.CellType(cell.cell_contents) for cell in function.__closure__ or ())
        # In our module, so that loading it from the cache imports nothing of the user's.
        names = names_in(function.__code__)
        scope = function.__globals__ | ({} if "objmode" in names else {"__name__": __name__})
        defaults = self._value(function.__defaults__, names)
        copy = types.FunctionType(function.__code__, scope, None, defaults, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        copy.__qualname__ = f"{function.__name__}_{self._count}_{self._tag}"
        return copy

    def _fill(self, copy: Any, function: Any) -> None:
        scope, names = copy.__globals__, names_in(function.__code__)
        scope |= {name: self._value(scope[name], names) for name in names if name in scope}
        for cell in copy.__closure__ or ():
            cell.cell_contents = self._value(cell.cell_contents, names)

    def _value(self, value: Any, names: tuple[str, ...]) -> Any:
        if isinstance(value, tuple):
            return tuple.__new__(type(value), [self._value(item, names) for item in value])
        if isinstance(value, np.ndarray | np.void):
            return value.copy("A")
        if not is_known(value) and (recipe := recipe_of(value)):
            return self._copies.get((id(value), ())) or self._helper(value, recipe)
        if isinstance(value, types.ModuleType) and not is_known(value):
            return self._copies.get((id(value), names)) or self._module(value, names)
        return value

    def _helper(self, helper: object, recipe: Recipe) -> Any:
        copy, key = self._empty(recipe.function), (id(helper), ())
        if recipe.is_ufunc:
            self._fill(copy, recipe.function)
            given = [recipe.signatures] if recipe.signatures else []
            return self._copies.setdefault(key, numba.vectorize(*given, **recipe.options)(copy))
        self._copies[key] = dispatcher = numba.jit(**recipe.options)(copy)  # it may call itself
        self._fill(copy, recipe.function)
        for signature in recipe.signatures:
            dispatcher.compile(signature)
        dispatcher.disable_compile(bool(recipe.signatures))
        return dispatcher

    def _module(self, module: types.ModuleType, names: tuple[str, ...]) -> types.ModuleType:
        copy = self._copies[id(module), names] = types.ModuleType(module.__name__)
        vars(copy).update({n: self._value(v, names) for n, v in members(module, names).items()})
        return copy
