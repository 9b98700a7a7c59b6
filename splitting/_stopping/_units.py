"""The sizes that a problem's data suggest. They keep an iterate that blows up from setting any."""

from __future__ import annotations

import functools
import math

import numpy as np

from operators._algebra._equilibration import Factors
from operators._runtime import Array, epsilon
from proxes._probes import FAR
from splitting._state import Workspace
from splitting._state._summand import Summand, equilibration


class Units:
    """Factors for the rows and columns that make the operators' lines alike.

    In these terms x/columns and every rows·Bx are of one size, which the data bracket.
    """

    _saved = ("_start",)

    def __init__(self, work: Workspace, start: Array) -> None:
        self._work, self._terms, self._X = work, work.terms, work.X
        self._start, self._real = self._X.norm(start), start.real.dtype
        #: The share of a number that the round-off of many iterations may amount to: 170 units
        #: in the last place in double precision, and 3 in single, which has none to spare.
        self.round_off = epsilon(start.dtype) ** 0.8 / 8

    @functools.cached_property
    def _stored(self) -> Factors | None:
        first, *others = self._terms
        if first.traits.entrywise and others == self._work.blocks:
            return self._work.factors  # which the algorithm may have made already
        return equilibration(others, separate_columns=True)

    @property
    def are_exact(self) -> bool:
        """Whether they come from the operators' entries, rather than from random products."""
        return self._stored is not None

    @functools.cached_property
    def _block_rows(self) -> list[Array | float]:
        others = self._terms[1:]
        if self._stored is None:
            return [1 / (term.gain or 1.0) for term in others]
        return [r.reshape(term.shape) for r, term in zip(self._stored.rows, others, strict=True)]

    @functools.cached_property
    def columns(self) -> Array:
        """The unit of each entry of x."""
        first, *others = self._terms
        if self._stored is not None:
            return self._stored.columns.reshape(first.shape)
        pairs = zip(others, self._block_rows, strict=True)
        sums = sum(
            term.forces(np.broadcast_to(self._real.type(r), term.shape)) for term, r in pairs
        )
        return 1 / np.where(sums > 0, sums, 1)

    @functools.cached_property
    def rows(self) -> list[Array | float]:
        """For each summand, the inverse unit of each entry of its argument."""
        return [1 / self.columns, *self._block_rows]

    @functools.cached_property
    def _range(self) -> tuple[float, float]:
        """The least and the largest of the sizes that the summands' minimisers and bounds have."""
        sizes = []
        for term, rows in zip(self._terms, self.rows, strict=True):
            point, falls = term.minimiser()
            if point is not None and not falls:
                sizes.append(_mean(term, rows * np.abs(point), geometric=False))
            for end in (
                (-FAR, FAR) if term.traits.has_closed_prox and not term.traits.finite else ()
            ):
                bounds = np.abs(term.nearest(term.zero() + np.full(term.shape, end)))
                sizes.append(_mean(term, rows * bounds * (bounds < 1e-10 * FAR), geometric=True))
        if sizes := [size for size in sizes if size]:
            return min(sizes), max(sizes)
        # Without data the constraints are cones, which 0 satisfies. Only the start has a size.
        return self._start / self._X.norm(self.columns) or 1.0, math.inf

    def capped(self, x: Array, allowance: float = 1.0) -> Array:
        """Return |x|, but at most `allowance` times the size that the largest data suggest."""
        return np.minimum(np.abs(x), allowance * self._range[1] * self.columns)

    def confined(self, x: Array) -> Array:
        """Return a real x with its entries so capped: a point that has blown up hides errors."""
        return np.copysign(self.capped(x), x)

    def typical(self, x: Array) -> Array:
        """Return the size that each entry has if all are alike, within the range of the data."""
        size = self._X.norm(x / self.columns) / math.sqrt(self._X.total(x.size))
        return min(max(size, self._range[0]), self._range[1]) * self.columns

    def blur(self, x: Array) -> Array:
        """Return how far round-off may have moved each entry of x."""
        return self.round_off * np.maximum(self.capped(x, 1e3), self.typical(x))

    def jitter(self, x: Array) -> Array:
        """Return the same, but no more than for the largest entry: a column may be nearly 0."""
        blur, largest = self.blur(x), self._X.largest
        least = -largest(-float(blur.min()))
        return np.minimum(blur, max(self.round_off * largest(float(np.abs(x).max())), least))


def _mean(term: Summand, sizes: Array, geometric: bool) -> float:
    """Return the geometric or the quadratic mean of the entries that are not 0."""
    sizes, total = sizes[sizes > 0], term.space.total
    if not (count := total(sizes.size)):
        return 0.0
    if geometric:
        return math.exp(total(float(np.log(sizes).sum())) / count)
    return math.sqrt(total(float(np.square(sizes).sum())) / count)
