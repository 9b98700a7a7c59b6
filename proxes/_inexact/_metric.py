"""Metrics: the symmetric positive definite M of an extended prox. They act on flat arrays."""

from __future__ import annotations

import copy
import functools
import math
from typing import Any

import numpy as np

from operators import LinearOperator
from operators._base import is_matrix_free
from operators._runtime import Array, Layout, Shape, Space, as_number, as_real


class Metric:
    """M = diag(values), where `values` is a number or a flat array."""

    is_diagonal = True
    #: Whether it couples no two blocks of a stack, so that each has a `block` of its own.
    has_blocks = True

    def __init__(self, values: float | Array) -> None:
        values = values if np.size(values) else 1.0  # on no entries, any will do
        is_array = isinstance(values, np.ndarray)
        ends = (values.min(), values.max()) if is_array else (values, values)  # type: ignore[union-attr]
        #: Bounds on the eigenvalues.
        self.smallest, self.largest = map(float, ends)
        self.is_scalar = not is_array or self.smallest == self.largest
        self.values: Any = self.smallest if self.is_scalar else values

    @property
    def mean(self) -> float:
        """A typical eigenvalue."""
        return math.sqrt(self.smallest * self.largest)

    @functools.cached_property
    def inverse(self) -> Metric:
        """M⁻¹."""
        inverse = Metric(1 / self.values)
        inverse.smallest, inverse.largest = 1 / self.largest, 1 / self.smallest
        return inverse

    def apply(self, x: Array) -> Array:
        """Return Mx, as a new array of x's dtype."""
        return (self.values * x).astype(x.dtype, copy=False)

    def distance(self, space: Space, u: Array, v: Array) -> float:
        """Return ‖u − v‖_M."""
        return space.distance(u, v, self.values)

    def across(self, space: Space) -> Metric:
        """Return this metric with bounds that hold in every process, so that all decide alike."""
        bounds = -space.largest(-self.smallest), space.largest(self.largest)
        if bounds == (self.smallest, self.largest):
            return self
        shared = copy.copy(self)
        shared.smallest, shared.largest = bounds
        vars(shared).pop("inverse", None)
        return shared

    def block(self, part: slice) -> Metric:
        """Return the metric of one block."""
        return self if self.is_scalar else Metric(self.values[part])


EUCLIDEAN = Metric(1.0)


def as_metric(value: Any, shape: Shape, name: str, layout: Layout | None = None) -> Metric:
    """Return the metric of None, a number, a diagonal, one value a block, a matrix or operator."""
    if value is None or isinstance(value, Metric):
        return value or EUCLIDEAN
    size = math.prod(shape)
    is_operator = isinstance(value, LinearOperator) or is_matrix_free(value)
    if is_operator or np.shape(value) == (size, size) != shape:
        from proxes._inexact._full_metric import full_metric

        return full_metric(value, shape, name)
    if np.ndim(value) == 0:
        return Metric(as_number(value, name))
    values = as_real(value, name).astype(np.float64, copy=False)
    if layout and values.shape == (len(layout.shapes),):
        values = values.repeat([math.prod(block) for block in layout.shapes])
    if values.shape not in (shape, (size,)):
        blocks = f" in {len(layout.shapes)} blocks" if layout else ""
        raise ValueError(
            f"{name} has shape {values.shape}, but the variable has shape {shape}{blocks}"
        )
    if (values <= 0).any():
        raise ValueError(f"{name} must be positive definite, but has the entry {values.min():g}")
    return Metric(values.ravel())
