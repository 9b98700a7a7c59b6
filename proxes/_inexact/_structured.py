"""Metrics that are not diagonal, but are as cheap: a filter along lines, and one for each block."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from operators._normal import Basis
from operators._runtime import Array, Space
from proxes._inexact._metric import Metric


class Filter(Metric):
    """M multiplies the DCT of each line by `values`. The lines lie end to end."""

    is_diagonal = is_scalar = has_blocks = False

    def __init__(self, values: Array) -> None:
        self.values, self.smallest, self.largest = values, float(values.min()), float(values.max())

    @functools.cached_property
    def inverse(self) -> Metric:
        return Filter(1 / self.values)

    def apply(self, x: Array) -> Array:
        length = self.values.size
        basis = Basis("DCT", (x.size // length, length), axes=[1])
        return basis.multiplied(x, self.values.astype(x.real.dtype))

    def distance(self, space: Space, u: Array, v: Array) -> float:
        difference = u.ravel() - v.ravel()
        return math.sqrt(abs(space.inner(difference, self.apply(difference))))


class Blockwise(Metric):
    """M = diag(M₁, M₂, …), over these slices."""

    is_diagonal = is_scalar = False

    def __init__(self, parts: Sequence[Metric], slices: list[slice]) -> None:
        self._parts, self._slices = parts, slices
        self.smallest, self.largest = min(M.smallest for M in parts), max(M.largest for M in parts)

    @functools.cached_property
    def inverse(self) -> Metric:
        return Blockwise([M.inverse for M in self._parts], self._slices)

    def apply(self, x: Array) -> Array:
        return np.concatenate([self.block(at).apply(x[at]) for at in self._slices])

    def distance(self, space: Space, u: Array, v: Array) -> float:
        u, v = u.ravel(), v.ravel()
        return math.hypot(*(self.block(at).distance(space, u[at], v[at]) for at in self._slices))

    def block(self, part: slice) -> Metric:
        return self._parts[self._slices.index(part)]
