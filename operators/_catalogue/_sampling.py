"""Operators that keep some entries, or the means of blocks of them."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, LinearOperator, Traits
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
        self._declared = Traits(frames=(float(count > 0) / width, float(count == size)))

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return self._sparse._action(dtype, adjoint, scale)

    def _matrix(self) -> Matrix | None:
        return self._sparse.entries


class Index(Sampling):
    """x ↦ x.flat[places]. It is a tight frame unless a place is repeated."""

    def __init__(self, places: Array, shape: Shape) -> None:
        super().__init__(places.reshape(-1, 1), shape, places.shape)
        counts = np.bincount(places.ravel(), minlength=math.prod(shape))
        if (most := int(counts.max(initial=0))) > 1:
            frames = 0.0, float(most * (counts.min() == most))
            self._declared = Traits(frames=frames, between=(math.sqrt(most),) * 2)


class Mask(Sampling):
    """x ↦ x[..., mask]. The adjoint fills in zeros, and AA* = I.

    Args:
        mask: an array of True and False.
        shape: that of x, which may have further axes before the mask's, such as coils. By default
            it has none, or in `Mask(mask) @ B` those that B gives it.

    Examples:
        >>> A = sp.Mask([True, False, True])
        >>> print(A @ [1.0, 2.0, 3.0], A.H @ [1.0, 3.0])
        [1. 3.] [1. 0. 3.]
    """

    def __init__(self, mask: ArrayLike, shape: int | Iterable[int] | None = None) -> None:
        flags = as_array(mask, "mask")
        if not ((flags == 0) | (flags == 1)).all():
            raise ValueError(
                "mask must hold only True and False, as image > 0 does; Diagonal takes weights"
            )
        shape = flags.shape if shape is None else as_shape(shape)
        self._flags, self._leading = flags != 0, shape[: len(shape) - flags.ndim]
        if (*self._leading, *flags.shape) != shape:
            raise ValueError(f"shape {shape} must end in that of the mask, {flags.shape}")
        kept = np.flatnonzero(np.broadcast_to(self._flags, shape))
        super().__init__(kept[:, None], shape, (*self._leading, int(self._flags.sum())))

    def _for(self, shape: Shape) -> LinearOperator:
        is_wider = len(shape) > len(self.in_shape) and shape[-len(self.in_shape) :] == self.in_shape
        return Mask(self._flags, shape) if is_wider and type(self) is Mask else self


class Downsample(Sampling):
    """x ↦ x[::k, ::k, …], or with `average` the means of the blocks of k × k × … entries.

    AA* = I, or I/(entries of a block) for means.

    Args:
        shape: the shape of x.
        factor: k, as one whole number or one for each axis, such as (2, 2, 1) for a colour image.
        average: whether to take means. Then the factors must divide the shape.

    Examples:
        >>> x = [1.0, 3.0, 5.0, 7.0]
        >>> print(sp.Downsample(4, 2) @ x, sp.Downsample(4, 2, average=True) @ x)
        [1. 5.] [2. 6.]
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
