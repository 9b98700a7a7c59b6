"""The Laplacian and the symmetrised gradient: sums of differences, on one compiled stencil."""

from __future__ import annotations

import functools
import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, Traits
from operators._catalogue._gradient import Grid
from operators._runtime import TILE, Action, Arguments, DType, Kernel, Sink, Stencil, load, store


class Differences(Builtin):
    """Fields on the grid of a gradient, each a sum of differences of the input's fields.

    A tap (r, c, offset, mask, want) adds weight·x[c, j + offset] to out[r, j] at the samples j with
    edges[j] & mask == want. The bits of `edges` mark the first and last index along each axis.
    """

    def __init__(
        self,
        shape: int | Iterable[int],
        axes: int | Iterable[int] | None = None,
        spacing: ArrayLike | None = None,
        boundary: str = "neumann",
    ) -> None:
        self._grid = grid = Grid(shape, axes, spacing, boundary)
        self._taps: list[tuple[int, ...]] = []
        self._weights: list[float] = []
        edges = np.zeros(grid.shape, np.min_scalar_type(4 ** len(grid.axes) - 1))
        for a, axis in enumerate(grid.axes):
            np.moveaxis(edges, axis, 0)[0] |= _edge(a, -1)
            np.moveaxis(edges, axis, 0)[-1] |= _edge(a, 1)
        self._edges = edges.ravel()
        self._lay_out(grid)

    @abstractmethod
    def _lay_out(self, grid: Grid) -> None:
        """Set the shapes and the traits, and add the taps."""

    def _add(self, r: int, c: int, a: int, sign: int, weight: float, skip: int = 0) -> None:
        """Add weight·(x[c, j + sign·eₐ] − x[c, j])/hₐ to out[r, j], except on the edges `skip`."""
        grid, edge = self._grid, _edge(a, sign)
        step, period = grid.spans(a)
        weight *= grid.weights[a]
        if grid.periodic:
            taps = [(0, 0, 0), (sign * step, edge, 0), (sign * (step - period), edge, edge)]
        else:
            taps = [(0, edge | skip, 0), (sign * step, edge | skip, 0)]
        self._taps += [(r, c, *tap) for tap in taps]
        self._weights += [-weight, weight, weight][: len(taps)]

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        # The adjoint reads backwards, and asks about the edges at the sample that it reads.
        table = [
            (c, r, -offset, -offset, *rest) if adjoint else (r, c, offset, 0, *rest)
            for r, c, offset, *rest in self._taps
        ]
        size = self._edges.size
        rows = math.prod(self.in_shape if adjoint else self.out_shape) // size
        args = np.ravel(table), scale * np.array(self._weights), self._edges, rows
        return Stencil(_tapped, args, -(-size // TILE), (1, rows, size), dtype)

    def _step_norm(self) -> float:
        return self._traits.bound


def _edge(a: int, sign: int) -> int:
    return 1 << (2 * a + (sign > 0))


class Laplacian(Differences):
    """Δx = Σₐ (x[i − eₐ] − 2x[i] + x[i + eₐ])/hₐ², which is −D*Dx for the same `Gradient` D.

    It is self-adjoint, with ‖Δ‖ = ‖D‖².

    Args:
        shape: the shape of x.
        axes: the axes a to differentiate along; None means all.
        spacing: the distance hₐ > 0 between samples: a number, or one for each of `axes`. None
            means 1.
        boundary: "neumann" repeats the samples at the ends; "periodic" (or "wrap") wraps round.

    Examples:
        >>> L = sp.Laplacian(4)
        >>> print(L @ [0.0, 1.0, 4.0, 9.0])
        [ 1.  2.  2. -5.]
    """

    def _lay_out(self, grid: Grid) -> None:
        self.in_shape = self.out_shape = grid.shape
        self._declared = Traits(between=(grid.norm() ** 2,) * 2, even=True)
        for a, sign in itertools.product(range(len(grid.axes)), (-1, 1)):
            self._add(0, 0, a, sign, grid.weights[a])


class SymmetrizedGradient(Differences):
    """Ew = (∇w + ∇wᵀ)/2, for a field w shaped like the output of `Gradient` with these arguments.

    The leading axis holds the diagonal ∂ₐwₐ, and then (∂ₐw_b + ∂_b wₐ)/√2 for a < b, so that a norm
    along it is the Frobenius norm. The grid is staggered: ∂ₐwₐ is a backward difference and the
    others are forward. With `boundary="neumann"`, entries that would reach beyond the differences
    of an image are 0, so E(Dx) = 0 for every affine x. ‖E‖ ≤ ‖D‖.

    Args:
        shape: the shape of the image, as for `Gradient`, and not that of w.
        axes: the axes a to differentiate along; None means all.
        spacing: the distance hₐ > 0 between samples: a number, or one for each of `axes`. None
            means 1.
        boundary: "neumann", or "periodic" (or "wrap").

    Examples:
        >>> D, E = sp.Gradient(4), sp.SymmetrizedGradient(4)
        >>> print(E @ (D @ [0.0, 1.0, 4.0, 9.0]))  # second differences
        [[0. 2. 2. 0.]]
    """

    def _lay_out(self, grid: Grid) -> None:
        d = len(grid.axes)
        self.in_shape, self.out_shape = (d, *grid.shape), (d * (d + 1) // 2, *grid.shape)
        self._declared = Traits(between=(0.0, grid.norm()))
        for a in range(d):
            self._add(a, a, a, -1, -1.0, _edge(a, 1))
        for r, pair in enumerate(itertools.combinations(range(d), 2), d):
            for a, b in itertools.permutations(pair):
                self._add(r, a, b, 1, math.sqrt(0.5), _edge(a, 1))


@functools.cache
def _tapped(sink: Sink) -> Kernel:
    def tapped(lo: int, hi: int, args: Arguments) -> float:
        x, table, weights, edges, rows = args[:5]
        size = edges.size
        line, work, total = np.empty(rows * TILE, type(load(x, 0))), np.empty(TILE), 0.0
        for start in range(lo * TILE, hi * TILE, TILE):
            end = min(start + TILE, size)
            for i in range(rows * TILE):
                store(line, i, 0.0)
            for t in range(weights.size):
                offset, ask = load(table, 6 * t + 2), load(table, 6 * t + 3)
                mask, want, w = load(table, 6 * t + 4), load(table, 6 * t + 5), load(weights, t)
                to = load(table, 6 * t) * TILE - start
                at = load(table, 6 * t + 1) * size + offset
                for j in range(max(start, -offset), min(end, size - offset)):
                    term = w * load(x, at + j)
                    term = term if load(edges, j + ask) & mask == want else 0.0
                    store(line, to + j, load(line, to + j) + term)
            total += sink(line, (0, TILE, start, size, rows, end - start), work, args[5:])
        return total

    return Kernel(tapped)
