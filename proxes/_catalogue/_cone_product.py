"""Many cones as one function, which projects all those of a kind and size in one call."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from operators._runtime import Array, DType, Kinds, Shape
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._cone import SecondOrderCone
from proxes._catalogue._curved_cones import ExponentialCone, PowerCone
from proxes._catalogue._eigen import PSDCone
from proxes._inexact._metric import Metric
from proxes._numerics import double, inner, ratio, require_real, slack
from proxes._structure._conic import Conic, Partitioned, Piece, gathered
from proxes._traits import Traits

#: For each kind, the function of all the cones of a piece, with one on each row.
_FUNCTIONS: dict[str, Callable[[Piece], Builtin]] = {
    "second-order": lambda piece: SecondOrderCone(axis=1),
    "semidefinite": lambda piece: PSDCone(),
    "exponential": lambda piece: ExponentialCone(axis=1),
    "power": lambda piece: PowerCone(piece.alpha, axis=1),
}


class ConeProduct(Builtin, Partitioned):
    """The indicator of the curved cones of a conic form, in which each entry lies in one.

    A cone stays the same under a factor, and a semidefinite one also under X ↦ DXD for a diagonal
    D. So each cone may have a step of its own, and each line of a matrix: see `pooled`.
    """

    def __init__(self, conic: Conic, kinds: Kinds = frozenset()) -> None:
        self._form, size, pieces = conic, conic.slope.size, gathered(conic.pieces)
        self.apex, self._labels, self._count = np.empty(size), np.empty(size, np.intp), 0
        for piece in pieces:
            self.apex[piece.entries] = piece.apex
            self._labels[piece.entries.T] = self._count + np.arange(len(piece.entries))
            self._count += len(piece.entries)
        self._matrices = [p.entries for p in pieces if p.kind == "semidefinite"]
        calls = gathered(_padded(piece, size) for piece in pieces)
        self._calls = [(_FUNCTIONS[piece.kind](piece), piece.entries) for piece in calls]
        self._declared = Traits((size,), kinds, curved=True, decomposes=bool(self._matrices))

    def direction(self, d: Array) -> Array:
        return self._projected(d, 1.0, False).astype(d.dtype, copy=False)

    def norms(self, a: Array) -> Array:
        return np.sqrt(np.bincount(self._labels, np.square(double(a))))[self._labels]

    def pooled(self, sizes: Array) -> Array:
        """Give a cone its largest, and a matrix √(dᵢdⱼ), with d from its diagonal if it can."""
        largest = np.zeros(self._count)
        np.maximum.at(largest, self._labels, sizes)
        pooled = largest[self._labels]
        for entries in self._matrices:
            d = sizes[entries.diagonal(0, 1, 2)]
            for stand_in in () if d.all() else (sizes[entries].max(2), pooled[entries[:, 0]]):
                d = np.where(d > 0, d, stand_in)
            root = np.sqrt(d)
            pooled[entries] = root[:, :, None] * root[:, None]
        return pooled

    def _projected(self, u: Array, step: Step, polar: bool) -> Array:
        """Project onto the cones at 0, or their polars, in the metric 1/step."""
        root = np.sqrt(step) if self._matrices and isinstance(step, np.ndarray) else None
        padded, out = np.zeros(u.size + 1), np.empty(u.size + 1)
        padded[:-1] = u if root is None else u / root
        for cone, entries in self._calls:
            project = cone._onto_conjugate_domain if polar else cone._onto_domain
            out[entries] = project(padded[entries])
        return out[:-1] if root is None else out[:-1] * root

    def _misses(self, u: Array, polar: bool, sizes: Array) -> Array:
        """Mark the cones, or their polars, that u misses by more than the round-off of `sizes`."""
        excess = self._projected(u, 1.0, not polar)
        return ~(self.norms(excess) <= slack(sizes.dtype) * self.norms(sizes))

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)

    def _value(self, x: Array) -> float:
        sizes = np.add(abs(x), abs(self.apex), dtype=x.dtype)
        is_inside = np.isfinite(x).all() and not self._misses(x - self.apex, False, sizes).any()
        return 0.0 if is_inside else math.inf

    def _prox(self, v: Array, step: Step) -> Array:
        return np.asarray(self.apex + self._projected(v - self.apex, step, False), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        is_inside = np.isfinite(p).all() and not self._misses(p, True, p).any()
        return inner(self.apex, p) if is_inside else math.inf

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        own = self.pooled(step) if self._matrices and isinstance(step, np.ndarray) else step
        return np.asarray(self._projected(v - step * self.apex, own, True), v.dtype)

    def _onto_domain(self, x: Array) -> Array:
        return self._kept(x, self._prox(x, 1.0), abs(x) + abs(self.apex))

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._kept(p, self._projected(p, 1.0, True), p)

    def _kept(self, v: Array, nearest: Array, sizes: Array) -> Array:
        """Return `nearest`, but v with all its digits and zeros in the cones where it is inside."""
        is_inside = self.norms(v - nearest) <= slack(v.dtype) / 8 * self.norms(sizes)
        return np.where(is_inside, v, nearest.astype(v.dtype, copy=False))

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return math.inf

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        """Return ‖y‖/‖z‖ for each cone, by which its edge curves at the prox z with the dual y.

        Each line of a matrix has its own, from its diagonal entry and a share of the others.
        """
        z = self._projected(u := v - self.apex, step, False)
        y = (u - z) / step
        curvature = ratio(self.norms(y), self.norms(z))
        for entries in self._matrices:
            diagonal = entries.diagonal(0, 1, 2)
            own = np.broadcast_to(step, v.shape)[diagonal]
            dual, primal = abs(y[diagonal]) * np.sqrt(own), abs(z[diagonal]) / np.sqrt(own)
            least = 0.1 * (dual + primal).mean(1, keepdims=True)
            root = np.sqrt(ratio(dual + least, primal + least) / own)
            curvature[entries] = root[:, :, None] * root[:, None]
        return curvature

    def _absorbs(self, metric: Metric) -> bool:
        if metric.is_scalar or not metric.is_diagonal:
            return metric.is_scalar
        return np.allclose(self.pooled(metric.values), metric.values, rtol=1e-12, atol=0)

    def _conic(self, shape: Shape) -> Conic:
        return self._form

    def _scaled(self, factor: float) -> Function:
        return self

    def __repr__(self) -> str:
        return f"a product of {self._count} cones"


def _padded(piece: Piece, zero: int) -> Piece:
    """Fill second-order cones up to a power of 2 with the place of a 0, so few sizes remain."""
    length = piece.entries.shape[1]
    if piece.kind != "second-order" or length < 5:
        return piece
    widths = (0, 0), (0, 2 ** (length - 1).bit_length() - length)
    entries = np.pad(piece.entries, widths, constant_values=zero)
    return piece._replace(entries=entries, apex=np.pad(piece.apex, widths))
