"""Operators whose input or output has several blocks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from operators._algebra._combinations import Derived, summed_frame
from operators._algebra._convert import as_operator
from operators._base import LinearOperator
from operators._runtime._actions import Action, Blocks, Total
from operators._runtime._arrays import Array, DType, Shape, as_array, require_shape


class Layout:
    """Blocks of the given shapes, laid end to end in one flat array."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        self.shapes = tuple(tuple(shape) for shape in shapes)
        ends = [0, *itertools.accumulate(map(math.prod, self.shapes))]
        self.slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.shape: Shape = (ends[-1],)

    def split(self, flat: Array) -> list[Array]:
        """Return the blocks as views, each in its own shape."""
        flat = require_shape(np.asarray(flat), self.shape, "the array to split")
        return [flat[at].reshape(shape) for at, shape in zip(self.slices, self.shapes, strict=True)]

    def join(self, blocks: Sequence[Any]) -> Array:
        """Return the flat array that has these blocks."""
        if len(blocks) != len(self.shapes):
            raise ValueError(f"{len(self.shapes)} blocks are needed, not {len(blocks)}")
        return np.concatenate(
            [
                require_shape(as_array(block, f"block {i}", finite=False), shape, f"block {i}")
                for i, (block, shape) in enumerate(zip(blocks, self.shapes, strict=True))
            ],
            axis=None,
        )


class Stack(Derived):
    """x ↦ (A₁x, A₂x, …), for operators with one input shape.

    The outputs lie end to end in one flat array. `split` gives them back in their own shapes, and
    `join` is its inverse. ‖A‖² ≤ Σ‖Aᵢ‖².
    """

    _out_layout: Layout

    def __init__(self, operators: Iterable[Any]) -> None:
        self._parts = parts = tuple(as_operator(A) for A in operators)
        if not parts:
            raise ValueError("operators must hold at least one operator")
        for A in parts:
            if tuple(A.in_shape) != tuple(parts[0].in_shape):
                raise ValueError(
                    f"stacked operators need one input shape, not {parts[0].in_shape} "
                    f"and {A.in_shape}"
                )
        super().__init__(parts[0], parts[0], *parts)
        self._in_layout = next((A._in_layout for A in parts if A._in_layout), None)
        self._out_layout = Layout(A.out_shape for A in parts)
        self.out_shape = self._out_layout.shape
        self._frames = 0.0, summed_frame(parts, 1)

    def split(self, y: Array) -> list[Array]:
        """Return the blocks of an output as views, each in its own shape."""
        return self._out_layout.split(y)

    def join(self, blocks: Sequence[Any]) -> Array:
        """Return the flat output that has these blocks."""
        return self._out_layout.join(blocks)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        parts = [A._action(dtype, adjoint, scale) for A in self._parts]
        return (Total if adjoint else Blocks)(parts, self._out_layout.slices)

    def _bound(self) -> float:
        return math.hypot(*(A._bound() for A in self._parts))

    def _step_norm(self) -> float:
        return math.hypot(*(A._step_norm() for A in self._parts))

    def _matrix(self) -> Any:
        return joined_matrix(self._parts, "vstack")


def joined_matrix(parts: Sequence[LinearOperator], how: str) -> Any:
    """Return the "vstack" or "hstack" of the parts' matrices, or None if one is not stored."""
    matrices = [A._matrix() for A in parts]
    if any(matrix is None for matrix in matrices):
        return None
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        return getattr(np, how)(matrices)
    import scipy.sparse

    return getattr(scipy.sparse, how)([scipy.sparse.csr_array(matrix) for matrix in matrices])
