"""The derivative of a prox or of a gradient: a diagonal, and a term of rank one for each group."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from operators._runtime import Array, Shape


class Derivative(NamedTuple):
    """J = diag(diagonal) + sign·Σ_g u_g·u_gᵀ, on flat real arrays. It is positive semidefinite.

    u_g is the part of `vector` whose entries have the label g. Without labels J is diagonal.
    """

    diagonal: Array
    vector: Array | None = None
    labels: Array | None = None
    sign: float = 1.0

    def __matmul__(self, d: Array) -> Array:
        flat = d.ravel()
        product = self.diagonal * flat
        if self.vector is not None and self.labels is not None:
            sums = self.sign * np.bincount(self.labels, self.vector * flat)
            product += self.vector * sums[self.labels]
        return product.reshape(d.shape)

    @property
    def main_diagonal(self) -> Array:
        """The entries Jᵢᵢ."""
        if self.vector is None:
            return self.diagonal
        return np.maximum(self.diagonal + self.sign * self.vector**2, 0)

    def plus(self, number: float) -> Derivative:
        """Return J + number·I."""
        return self._replace(diagonal=self.diagonal + number) if number else self

    def scaled(self, factor: float | Array) -> Derivative:
        """Return FJ, for a diagonal F that is constant on each group."""
        vector = None if self.vector is None else np.sqrt(factor) * self.vector
        return self._replace(diagonal=factor * self.diagonal, vector=vector)

    def part(self, entries: Array) -> Derivative:
        """Return these rows and columns."""
        if self.vector is None or self.labels is None:
            return Derivative(self.diagonal[entries])
        arrays = self.diagonal[entries], self.vector[entries], self.labels[entries]
        return Derivative(*arrays, self.sign)


def entrywise(values: float | Array, shape: Shape) -> Derivative:
    """Return the diagonal matrix of values that broadcast to this shape."""
    is_full = isinstance(values, np.ndarray) and values.shape == shape
    return Derivative(np.asarray(values if is_full else np.full(shape, values), float).ravel())


def averaging(runs: Array, signs: Array) -> Derivative:
    """Return the projection onto the arrays that are a multiple of `signs` on each of the runs."""
    counts = np.maximum(np.bincount(runs, signs != 0), 1)
    return Derivative(np.zeros(runs.size), signs / np.sqrt(counts)[runs], runs)
