"""A product with an operator that is computed only where it is used."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from operators._runtime._actions import Action
from operators._runtime._arrays import Array, DType, Shape


class Product(NDArrayOperatorsMixin):
    """Ax, not yet computed, so that a prox can fuse it into its own pass.

    Any other use computes it as a new array, of this `shape`.
    """

    __slots__ = ("action", "shape", "x")

    def __init__(self, action: Action, x: Array, shape: Shape | None = None) -> None:
        self.action, self.x, self.shape = action, x.ravel(), shape or (action.size,)

    def __array__(self, dtype: DType | None = None, copy: bool | None = None) -> Array:
        return np.array(self.action.value(self.x), dtype).reshape(self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **named: Any) -> Any:
        if any(isinstance(out, Product) for out in named.get("out", ())):  # as in w += 1
            del named["out"]
        arrays = (np.asarray(a) if isinstance(a, Product) else a for a in inputs)
        return getattr(ufunc, method)(*arrays, **named)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)


def evaluated(w: Array | Product) -> Array:
    """Return an array or a product as a flat array."""
    return w.action.value(w.x) if isinstance(w, Product) else w.ravel()
