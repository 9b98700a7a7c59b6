"""Functions from PyProximal."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from operators._runtime import Array
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._calculus._wrapper import rounding
from proxes._numerics import double_copy, length


def from_pyproximal(f: Any) -> Function:
    """Return a convex `ProxOperator` of PyProximal as a `Function`.

    It is handed flat arrays, and the True and False of an indicator become 0 and inf. Its prox is
    taken as exact, and its conjugate has no value.
    """
    if isinstance(f, type) or not all(callable(getattr(f, m, None)) for m in ("prox", "proxdual")):
        raise TypeError(f"f must be a ProxOperator of PyProximal, not {f!r}")
    return PyProximal(f)


class PyProximal(Builtin):
    """A `ProxOperator`."""

    def __init__(self, f: Any) -> None:
        self._f = f

    def _value(self, x: Array) -> float:
        value = self._f(x.flatten())
        if not isinstance(value, bool | np.bool_):
            return float(np.real(value))
        if value or not np.isfinite(x).all():
            return 0.0 if value else math.inf
        # Some of its membership tests refuse their own projections, by round-off.
        return 0.0 if length(self._prox(double_copy(x), 1.0) - x) <= rounding(x) else math.inf

    def _prox(self, v: Array, step: Step) -> Array:
        return np.array(self._f.prox(v.flatten(), step)).reshape(v.shape)

    def _gradient(self, x: Array) -> Array:
        # Without `hasgrad`, its `grad` is that of the Moreau envelope.
        if not getattr(self._f, "hasgrad", False):
            return super()._gradient(x)
        return np.reshape(self._f.grad(x.flatten()), x.shape)

    def __repr__(self) -> str:
        return f"pyproximal.{type(self._f).__name__}"
