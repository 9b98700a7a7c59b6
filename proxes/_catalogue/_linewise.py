"""Simplices and norms with one set, or one term, for each line along an axis."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array, DType, Groups, Shape, as_axes
from proxes._catalogue._gauge import Norm
from proxes._catalogue._projections import SHORT_LINE, onto_short_simplices, onto_simplices
from proxes._numerics import ratio, with_moduli
from proxes._parameters import Axis, kept
from proxes._traits import Traits


def axes_of(axis: Axis, shape: Shape) -> Shape | None:
    """Return the checked axes, or None for the whole array."""
    return None if axis is None else as_axes(axis, len(shape), "axis")


def groups_of(axes: Shape, shape: Shape) -> Groups | None:
    """Return the layout that kernels take, or None unless these axes are adjacent."""
    first, stop = min(axes), max(axes) + 1
    if stop - first > len(axes):
        return None
    return math.prod(shape[:first]), math.prod(shape[first:stop]), math.prod(shape[stop:])


def count_lines(axis: Axis, shape: Shape) -> int:
    """Return how many lines an array of this shape has."""
    along = axes_of(axis, shape) or range(len(shape))
    return math.prod(n for i, n in enumerate(shape) if i not in along)


def onto_lines(v: Array, weight: float | Array, axes: Shape) -> Array:
    """Project each line onto {p ≥ 0, Σ p/weight = 1}."""
    if not np.ndim(weight) and (groups := groups_of(axes, v.shape)) and groups[1] <= SHORT_LINE:
        return onto_short_simplices(v, float(weight), groups)
    last = range(-len(axes), 0)
    moved = np.moveaxis(v, axes, last)
    n = math.prod(moved.shape[-len(axes) :])
    weights = np.moveaxis(np.broadcast_to(weight, v.shape), axes, last)
    lines = (np.array(a, float, order="C").reshape(-1, n) for a in (moved, weights))
    return np.ascontiguousarray(
        np.moveaxis(onto_simplices(*lines).reshape(moved.shape), last, axes)
    )


class LineNorms(Norm):
    """weight·Σ ‖line‖, for a number as weight. Its dual ball is a ball for each line."""

    def __init__(self, weight: float, axis: Axis) -> None:
        super().__init__(weight)
        self._axis = kept(axis)

    def _check(self, shape: Shape, dtype: DType) -> None:
        axes_of(self._axis, shape)

    def _sums(self, x: Array) -> Array:
        return x.sum(axes_of(self._axis, x.shape), keepdims=True)

    def _ball_radius(self, shape: Shape) -> float:
        return self._weight * math.sqrt(count_lines(self._axis, shape))


class LineL2(LineNorms):
    """With the Euclidean norm."""

    _declared = Traits(finite=True, curved=True)

    def _lengths(self, x: Array) -> Array:
        return np.sqrt(self._sums(np.abs(x) ** 2))

    def _norm(self, x: Array) -> float:
        return self._weight * self._lengths(x).sum()

    def _dual_norm(self, p: Array) -> float:
        return float(ratio(self._lengths(p).max(), self._weight))

    def _project(self, v: Array, scale: float) -> Array:
        return v * np.minimum(ratio(scale * self._weight, self._lengths(v)), 1)


class LineLInf(LineNorms):
    """With the largest modulus."""

    def _norm(self, x: Array) -> float:
        return self._weight * np.abs(x).max(axes_of(self._axis, x.shape)).sum()

    def _dual_norm(self, p: Array) -> float:
        return float(ratio(self._sums(np.abs(p)).max(), self._weight))

    def _project(self, v: Array, scale: float) -> Array:
        radius, moduli = scale * self._weight, np.abs(v)
        edge = onto_lines(moduli, radius, as_axes(self._axis, v.ndim, "axis"))
        return np.where(self._sums(moduli) > radius, with_moduli(v, edge), v)
