"""From the scalar methods of an `Elementwise` class to compiled formulas, or to a clear error."""

from __future__ import annotations

import functools
import inspect
from typing import Any

import numpy as np

from operators._runtime import Array, Fingerprint, Freezer, compile_errors, fingerprint, scalar
from proxes._kernels._fused import Formula, Map, anywhere, map_kernel

#: Each scalar method, and the methods whose replacement outdates it.
_SOURCES = {
    "value": (),
    "prox": (),
    "nearest": ("value",),
    "gradient": ("value",),
    "conjugate_value": ("value",),
    "conjugate_prox": ("value", "prox"),
    "conjugate_nearest": ("value",),
}


def redefines(kind: type) -> bool:
    """Say whether a class replaces the value or the prox that it would inherit."""
    return any(len(_owners(kind, name)) > 1 for name in ("value", "prox"))


def _owners(kind: type, name: str) -> list[int]:
    return [depth for depth, base in enumerate(kind.__mro__) if f"scalar_{name}" in vars(base)]


def _methods(kind: type) -> dict[str, Map]:
    """Return the scalar methods, without those that belong to a value or prox since replaced."""
    methods = {}
    for name, sources in _SOURCES.items():
        replaced = [depth for source in sources for depth in _owners(kind, source)[1:]]
        if (owners := _owners(kind, name)) and all(owners[0] < depth for depth in replaced):
            method = getattr(kind, f"scalar_{name}")
            methods[name] = getattr(method, "py_func", method)
    return methods


def parameter_order(kind: type, given: list[str]) -> list[str]:
    """Check the methods' signatures, and return the parameters in the order that they take them."""
    methods = _methods(kind)
    for name in ("value", "prox"):
        if name not in methods:
            raise TypeError(f"{kind.__name__} needs a static method scalar_{name}")
    order = None
    for name, method in methods.items():
        leading = ["v", "step"] if name.endswith("prox") else ["x"]
        takes = list(inspect.signature(method).parameters)
        own = takes[len(leading) :]
        # Parameters go by name if the names agree, and otherwise by position.
        own = own if set(own) == set(given) else given
        order = own if order is None else order
        if len(takes) != len(leading) + len(given) or own != order or takes[0] == "self":
            raise TypeError(
                f"{kind.__name__}.scalar_{name} must be a static method of "
                f"({', '.join(leading + order)}), but it takes ({', '.join(takes)})"
            )
    return order or []


def version(kind: type) -> Fingerprint:
    """Hash the methods with the constants and helpers that they read."""
    methods = _methods(kind)
    for name, method in methods.items():
        if not inspect.isfunction(method):
            raise TypeError(f"{kind.__name__}.scalar_{name} must be a Python function")
    return fingerprint(*methods.values())


@functools.cache
def _compiled(kind: type, wanted: Fingerprint | None) -> dict[str, Any]:
    if wanted is None:
        return {name: _shared(method) for name, method in _methods(kind).items()}
    # They differ only for a function that another process has pickled.
    if (present := version(kind)).constants != wanted.constants:
        raise ValueError(
            f"the global constants that {kind.__name__} reads had other values in the process "
            "that pickled it: pass them to its constructor as parameters"
        )
    freezer = Freezer(present.digest)
    return {name: scalar(freezer.function(method)) for name, method in _methods(kind).items()}


_shared = functools.cache(scalar)


@functools.cache
def formulas(kind: type, version: Fingerprint | None) -> tuple[Formula, Formula]:
    """Return φ and φ*."""
    methods = _compiled(kind, version)
    method, prox = methods.get, methods["prox"]
    dual_prox = method("conjugate_prox") or _by_moreau(prox)
    return (
        Formula(method("value"), prox, method("nearest", anywhere), method("gradient")),
        Formula(method("conjugate_value"), dual_prox, method("conjugate_nearest", anywhere)),
    )


@functools.cache
def _by_moreau(prox: Map) -> Map:
    return scalar(lambda v, step, *params: v - step * prox(v / step, 1 / step, *params))


@functools.cache
def require_compilable(kind: type, version: Fingerprint | None, types: tuple[type, ...]) -> None:
    """Compile each method alone, for an entry and parameters of these types."""
    entry, *params = (number(1) for number in types)
    for name, method in _compiled(kind, version).items():
        result: Array = np.empty(0, float if name.endswith("value") else types[0])
        try:
            map_kernel(method)(0, 0, result, entry, *[1.0] * name.endswith("prox"), *params)
        except compile_errors() as error:
            raise TypeError(
                f"Numba cannot compile {kind.__name__}.scalar_{name} for {types[0].__name__} "
                "entries. It must return one number, and may use arithmetic, math, NumPy's scalar "
                "functions and helpers under numba.njit. Numba's own report is above."
            ) from error
