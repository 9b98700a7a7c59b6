"""Operators that multiply entry by entry."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, Filters, Traits
from operators._runtime import (
    TILE,
    Action,
    Arguments,
    Array,
    DType,
    Kernel,
    Matrix,
    Sink,
    Stencil,
    as_array,
    as_shape,
    kinds_of,
    load,
    store,
)


class Diagonal(Builtin):
    """x ↦ d·x, entry by entry, on arrays of d's shape. ‖A‖ = max |d|.

    Args:
        d: the factors, real or complex.

    Examples:
        >>> A = sp.Diagonal([2.0, -3.0])
        >>> print(A @ [1.0, 2.0], A.norm())
        [ 2. -6.] 3.0
    """

    _d: float | Array

    def __init__(self, d: ArrayLike) -> None:
        d = as_array(d, "d", copy=True)
        self.in_shape = self.out_shape = d.shape
        self._d, sizes = d.ravel(), np.abs(d)
        size = float(sizes.max(initial=0))
        nu = size * size if sizes.min(initial=size) == size else 0.0
        self._declared = Traits(kinds_of(d), frames=(nu, nu), between=(size, size))

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        d, size = self._d.conjugate() if adjoint else self._d, math.prod(self.in_shape)
        return Stencil(_multiply, (d, scale), -(-size // TILE), (1, 1, size), dtype)

    def _matrix(self) -> Matrix | None:
        import scipy.sparse

        return scipy.sparse.diags_array(np.broadcast_to(self._d, math.prod(self.in_shape)))


class Identity(Diagonal):
    """x ↦ x, on arrays of this shape.

    Args:
        shape: the shape of x.

    Examples:
        >>> A = sp.Identity(2)
        >>> print(A @ [1.0, 2.0])
        [1. 2.]
    """

    def __init__(self, shape: int | Iterable[int]) -> None:
        self.in_shape = self.out_shape = as_shape(shape, empty=True)
        self._d, self._declared = 1.0, Traits(frames=(1.0, 1.0))

    def _filters(self) -> Filters:
        return Filters([np.ones((1,) * len(self.in_shape))], "valid")


@functools.cache
def _multiply(sink: Sink) -> Kernel:
    def multiply(lo: int, hi: int, args: Arguments) -> float:
        x, d, scale = args[:3]
        line, work, total = np.empty(TILE, type(load(x, 0))), np.empty(TILE), 0.0
        for start in range(lo * TILE, hi * TILE, TILE):
            n = min(TILE, x.size - start)
            for i in range(n):
                store(line, i, scale * load(d, start + i) * load(x, start + i))
            total += sink(line, (0, 0, start, 0, 1, n), work, args[3:])
        return total

    return Kernel(multiply)
