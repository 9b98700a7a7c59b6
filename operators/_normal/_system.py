"""The system H = P + D + Σ Bᵢ*RᵢBᵢ, and the protocol of the methods that solve with it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from operators._algebra._prepared import Prepared
from operators._runtime import LOCAL, Array, DType, Matrix, Shape, Space, Sparse, with_entries

#: Takes a flat r, or for stored matrices several as columns, to about H⁻¹r in double precision.
Solve: TypeAlias = Callable[[Array], Array]
#: Eliminating x before the rows cancels as many digits as its diagonal is small. So that is kept
#: above this share of the column's squares, times the entries in a row.
LEAST_PIVOT = 2e-11


class Weights(NamedTuple):
    """The diagonals Rᵢ and D. Each is a number or a flat array, and none is negative."""

    rows: Sequence[float | Array]
    diagonal: float | Array


class Cost(NamedTuple):
    """Work in the units of the cost model, and memory in bytes."""

    factor: float
    solve: float
    memory: float

    @property
    def total(self) -> float:
        """The work of a factorisation, with as many solves as one usually serves."""
        return self.factor + 30 * self.solve


class System:
    """The operators Bᵢ and the matrix P, which act on arrays of this shape and dtype in X."""

    def __init__(
        self,
        blocks: Sequence[Prepared],
        shape: Shape,
        dtype: DType,
        P: Matrix | None = None,
        X: Space = LOCAL,
    ) -> None:
        self.blocks, self.shape, self.dtype, self.P, self.X = blocks, shape, dtype, P, X
        self.size, self.double = math.prod(shape), np.result_type(dtype, np.float64)
        self.heights = [math.prod(B.out_shape) for B in blocks]

    @functools.cached_property
    def matrices(self) -> list[Matrix] | None:
        """The entries of the Bᵢ, if all are stored."""
        stored = [B.matrix for B in self.blocks if B.matrix is not None]
        return stored if len(stored) == len(self.blocks) else None

    @functools.cached_property
    def stack(self) -> Sparse:
        """The stored Bᵢ above each other, by rows."""
        import scipy.sparse

        parts = [scipy.sparse.csr_array(M, dtype=self.double) for M in self.matrices or ()]
        if len(parts) > 1:
            return scipy.sparse.vstack(parts, format="csr")
        return parts[0] if parts else scipy.sparse.csr_array((0, self.size), dtype=self.double)

    @functools.cached_property
    def product_cost(self) -> float:
        """The work of applying H once."""
        return sum(2 * B.cost for B in self.blocks) + (0 if self.P is None else self.P.size)

    def stacked(self, rows: Sequence[float | Array]) -> Array:
        """Return the Rᵢ end to end."""
        parts = [np.broadcast_to(R, m) for R, m in zip(rows, self.heights, strict=True)]
        return np.concatenate([*parts, []])

    def apply(self, weights: Weights, x: Array) -> Array:
        """Return Hx, for a flat x in the system's dtype."""
        total = weights.diagonal * x
        total = np.asarray(total if self.P is None else total + self.P @ x, x.dtype)
        for B, R in zip(self.blocks, weights.rows, strict=True):
            image = B.forward.value(x)
            B.adjoint.add(np.multiply(image, R, out=image, casting="same_kind"), total)
        return total

    def diagonal(self, weights: Weights) -> Array:
        """Return the diagonal of H, if the Bᵢ are stored."""
        total = weights.diagonal + self._own_diagonal
        for squares, R, m in zip(self._squares, weights.rows, self.heights, strict=True):
            total = total + squares @ np.broadcast_to(R, m)
        return total

    @functools.cached_property
    def _own_diagonal(self) -> Array:
        return np.zeros(self.size) if self.P is None else self.P.diagonal().real

    @functools.cached_property
    def _squares(self) -> list[Matrix]:
        return [squared(M).T for M in self.matrices or ()]


def squared(M: Matrix) -> Matrix:
    """Return the squares of the moduli of the entries."""
    if isinstance(M, np.ndarray):
        return np.square(np.abs(M), dtype=float)
    M = M if M.format in ("csr", "csc") else M.tocsr()
    return with_entries(M, np.square(np.abs(M.data), dtype=float))


class Method:
    """A way to solve with a system. Its cost is known before any factor is made."""

    name: str
    cost: Cost
    #: Whether `factor` gives H⁻¹, and not only a preconditioner.
    is_direct = True
    #: Whether it does so as well as round-off allows, however small D is.
    is_exact = False
    #: Whether the Rᵢ and D may be arrays.
    takes_arrays = True

    def __init__(self, system: System) -> None:
        self.system = system
        self._last: tuple[Weights, Solve] | None = None

    def solver(self, weights: Weights) -> Solve:
        """Do `factor`, unless the last call had the same weights."""
        old = self._last and [*self._last[0].rows, self._last[0].diagonal]
        if not (old and all(map(np.array_equal, old, [*weights.rows, weights.diagonal]))):
            self._last = None  # so that there is only one factorisation at a time
        is_new = [B.Y.largest(self._last is None) for B in self.system.blocks]
        if self._last is None or any(is_new):
            self._last = weights, self.factor(weights)
        return self._last[1]

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        """Prepare solves. A trace is added to the diagonal of H, which so may be singular.

        With `strict`, a P that is indefinite by more than that trace raises a LinAlgError.
        """
        raise NotImplementedError


def damped(diagonal: Array, share: float) -> Array:
    """Return what to add to a diagonal: this share of each entry, and 1 for an empty line."""
    return np.where(diagonal == 0, 1.0, share * diagonal)
