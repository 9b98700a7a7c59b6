"""Operators whose input or output has several blocks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from operators._algebra._combinations import Derived
from operators._algebra._convert import as_operator
from operators._base import LinearOperator
from operators._runtime import Action, Array, Blocks, DType, Layout, Matrix, Total


class Joined(Derived):
    """Operators above or beside each other. ‖A‖² ≤ Σ‖Aᵢ‖²."""

    #: The function of NumPy and SciPy that joins their matrices.
    _join: ClassVar[str]

    def __init__(self, *parts: LinearOperator) -> None:
        super().__init__(*parts)
        bound = math.hypot(*(part.bound for part in self._of_parts))
        self._declared = replace(self._declared, between=(0.0, bound))

    def _step_norm(self) -> float:
        return math.hypot(*self._step_norms())

    def _matrix(self) -> Matrix | None:
        return joined_matrices(stored, self._join) if (stored := self._matrices()) else None


def joined_matrices(matrices: Sequence[Matrix], join: str) -> Matrix:
    """Join them by the function of this name in NumPy or, if any is sparse, in SciPy."""
    if all(isinstance(matrix, np.ndarray) for matrix in matrices):
        return getattr(np, join)(matrices)
    import scipy.sparse

    return getattr(scipy.sparse, join)([scipy.sparse.csr_array(M) for M in matrices])


def summed_frame(constants: list[float]) -> float:
    """Return the ν of a sum of multiples νᵢI, or 0 if one of those is not known."""
    return math.fsum(constants) if all(constants) else 0.0


class Stack(Joined):
    """x ↦ (A₁x, A₂x, …), for operators with one input shape.

    The outputs lie end to end in one flat array. `split` gives them back in their own shapes, and
    `join` is its inverse. ‖A‖² ≤ Σ‖Aᵢ‖².

    Args:
        operators: the Aᵢ, at least one. Each is anything that `as_operator` takes.

    Examples:
        >>> A = sp.Stack([sp.Identity(2), np.array([[1.0, 1.0]])])
        >>> print(*A.split(A @ [1.0, 2.0]))
        [1. 2.] [3.]
    """

    _join = "vstack"

    def __init__(self, operators: Iterable[object]) -> None:
        parts = tuple(as_operator(A) for A in operators)
        if not parts:
            raise ValueError("operators must hold at least one operator")
        for A in parts:
            if tuple(A.in_shape) != tuple(parts[0].in_shape):
                raise ValueError(
                    f"stacked operators need one input shape, not {parts[0].in_shape} "
                    f"and {A.in_shape}"
                )
        super().__init__(*parts)
        self._outputs = Layout(A.out_shape for A in parts)
        self.out_shape = self._outputs.shape
        self._declared = replace(
            self._declared,
            in_layout=next((part.in_layout for part in self._of_parts if part.in_layout), None),
            out_layout=self._outputs,
            frames=(0.0, summed_frame([part.frames[1] for part in self._of_parts])),
        )

    def split(self, y: Array) -> list[Array]:
        """Return the blocks of an output as views, each in its own shape."""
        return self._outputs.split(y)

    def join(self, blocks: Sequence[ArrayLike]) -> Array:
        """Return the flat output that has these blocks."""
        return self._outputs.join(blocks)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        parts = self._actions(dtype, adjoint, scale)
        return (Total if adjoint else Blocks)(parts, self._outputs.slices)
