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
        scope = function.__globals__ | {"__name__": __name__}
        copy = types.FunctionType(function.__code__, scope, None, None, cells)
        copy.__qualname__ = f"{function.__name__}_{self._count}_{self._tag}"
        return copy

    def _fill(self, copy: Any, function: Any) -> None:
        scope, names = copy.__globals__, names_in(function.__code__)
        scope |= {name: self._value(scope[name], names) for name in names if name in scope}
        for cell in copy.__closure__ or ():
            cell.cell_contents = self._value(cell.cell_contents, names)
        copy.__defaults__ = self._value(function.__defaults__, names)
        copy.__kwdefaults__ = function.__kwdefaults__

    def _value(self, value: Any, names: tuple[str, ...]) -> Any:
        if isinstance(value, tuple):
            return tuple.__new__(type(value), [self._value(item, names) for item in value])
        if isinstance(value, np.ndarray | np.void):
            return value.copy()
        if (recipe := recipe_of(value)) and not is_known(recipe.function):
            return self._copies.get((id(value), ())) or self._helper(value, recipe)
        if isinstance(value, types.ModuleType) and not is_known(value):
            return self._copies.get((id(value), names)) or self._module(value, names)
        return value

    def _helper(self, helper: object, recipe: Recipe) -> Any:
        copy, key = self._empty(recipe.function), (id(helper), ())
        if not recipe.is_ufunc:  # it may call itself
            self._copies[key] = numba.jit(**recipe.options)(copy)
        self._fill(copy, recipe.function)
        if recipe.is_ufunc or recipe.signatures:
            decorate = numba.vectorize if recipe.is_ufunc else numba.jit
            given = [recipe.signatures] if recipe.signatures else []
            self._copies[key] = decorate(*given, **recipe.options)(copy)
        return self._copies[key]

    def _module(self, module: types.ModuleType, names: tuple[str, ...]) -> types.ModuleType:
        copy = self._copies[id(module), names] = types.ModuleType(module.__name__)
        vars(copy).update({n: self._value(v, names) for n, v in members(module, names).items()})
        return copy
