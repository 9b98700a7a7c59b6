"""The products of SciPy's and PyLops's operators, with the meaning that a matrix would give them.

A real operator may drop the imaginary part of an array, or fail on it. So a complex array reaches
it as two real ones.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from operators._runtime import Array, Shape, with_members


def products(obj: Any, in_shape: Shape, out_shape: Shape) -> list[Callable[[Array], Array]]:
    """Return `matvec` and `rmatvec` as functions of shaped arrays."""
    obj = obj if _is_real(obj) else _mended(obj)
    pairs = ("matvec", out_shape), ("rmatvec", in_shape)
    return [functools.partial(_product, obj, method, shape) for method, shape in pairs]


def _product(obj: Any, method: str, shape: Shape, x: Array) -> Array:
    if _is_real(obj):
        return _by_parts(getattr(obj, method), x.ravel()).reshape(shape)
    return np.asarray(getattr(obj, method)(x.ravel())).reshape(shape)


def _is_real(obj: Any) -> bool:
    """PyLops marks the maps that are linear over the reals alone, such as `Conj`."""
    dtype = getattr(obj, "dtype", None)
    return dtype is not None and np.dtype(dtype).kind != "c" and getattr(obj, "clinear", True)


def _by_parts(apply: Callable[[Array], Array], x: Array) -> Array:
    if x.dtype.kind != "c":
        return np.asarray(apply(x))
    real = np.array(apply(x.real.copy()))  # it may return the same buffer twice
    return real + 1j * np.asarray(apply(x.imag.copy()))


def _mended(obj: Any) -> Any:
    """Return a product, sum or stack in which the real members take complex arrays by parts."""
    if not _is_real(obj):
        return with_members(obj, "_rmatvec", _mended)
    twin = copy.copy(obj)
    for method in ("matvec", "rmatvec"):  # both libraries' subclasses supply these two hooks
        setattr(twin, f"_{method}", functools.partial(_by_parts, getattr(obj, method)))
    return twin
