"""Operators that keep some entries, or the means of blocks of them."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, Traits
from operators._catalogue._matrix import SparseMatrix
from operators._runtime import Action, Array, DType, Matrix, Shape, as_array, as_shape


class Sampling(Builtin):
    """Entry i of the output is the mean of x.flat[cells[i]]. No two cells overlap."""

    def __init__(self, cells: Array, in_shape: Shape, out_shape: Shape) -> None:
        import scipy.sparse

        self.in_shape, self.out_shape = in_shape, out_shape
        count, width = cells.shape
        size = math.prod(in_shape)
        rows = np.full(cells.size, 1 / width), cells.ravel(), width * np.arange(count + 1)
        self._sparse = SparseMatrix(scipy.sparse.csr_array(rows, shape=(count, size)))
        self._declared = Traits(frames=(1 / width, float(count == size)))

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return self._sparse._action(dtype, adjoint, scale)

    def _matrix(self) -> Matrix | None:
        return self._sparse.entries


class Mask(Sampling):
    """x ↦ x[mask], for x of the mask's shape. The adjoint fills in zeros, and AA* = I."""

    def __init__(self, mask: ArrayLike) -> None:
        flags = as_array(mask, "mask")
        if not ((flags == 0) | (flags == 1)).all():
            raise ValueError("mask must hold only True and False; Diagonal takes other weights")
        if not flags.any():
            raise ValueError("mask must keep at least one entry")
        kept = np.flatnonzero(flags)
        super().__init__(kept[:, None], flags.shape, kept.shape)


class Downsample(Sampling):
    """x ↦ x[::k, ::k, …], or with `average` the means of the blocks of k × k × … entries.

    `factor` gives k: one whole number, or one for each axis, such as (2, 2, 1) for a colour image.
    AA* = I, or I/(entries of a block) for means.
    """

    def __init__(
        self, shape: int | Iterable[int], factor: int | Iterable[int], average: bool = False
    ) -> None:
        shape, factors = as_shape(shape), as_shape(factor, "factor")
        if not isinstance(factor, Iterable):
            factors *= len(shape)
        if len(factors) != len(shape):
            raise ValueError(f"factor has {len(factors)} values for {len(shape)} axes")
        if average and any(n % k for n, k in zip(shape, factors, strict=True)):
            raise ValueError(f"factor {factors} must divide shape {shape} to average over blocks")
        indices = np.arange(math.prod(shape)).reshape(shape)
        corners = indices[tuple(slice(None, None, k) for k in factors)]
        block = indices[tuple(slice(k if average else 1) for k in factors)]
        super().__init__(corners.reshape(-1, 1) + block.ravel(), shape, corners.shape)
