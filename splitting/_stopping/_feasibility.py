"""How large a violation is, beside the size of what it violates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from operators._runtime import Array
from proxes._numerics import ratio as shares_of
from splitting._stopping._estimate import ratio, scaled_norm
from splitting._stopping._point import TermAtPoint
from splitting._stopping._round_off import round_off
from splitting._stopping._scaling import Scaling


class Violation:
    """The excess of each term over its domain at x, less what round-off in x explains."""

    def __init__(
        self, points: list[TermAtPoint], x: Array, scaling: Scaling, given: Sequence[Array] = ()
    ) -> None:
        self._points, self._x, self._scaling = points, x, scaling
        #: For each violated term its index, its excess, and Σ|aᵢⱼ|·max(|xⱼ|, a typical entry).
        self._rows: list[tuple[int, Array, Array]] = []
        for i, excess in enumerate([None, *given] if given else [p.excess for p in points]):
            if excess is not None:
                term, excess = points[i].term, abs(excess)
                sums = term.row_sums(self._sizes(scaling.typical(x)))
                noise = round_off(x) * sums
                if not term.traits.separable:
                    noise = excess * np.minimum(shares_of(term.norms(noise), term.norms(excess)), 1)
                if term.space.norm(excess := np.maximum(excess - noise, 0)):
                    self._rows.append((i, excess, sums))

    def __bool__(self) -> bool:
        return bool(self._rows)

    def _sizes(self, least: Array | float) -> Array:
        return np.maximum(abs(self._x), least, dtype=self._x.real.dtype)

    def over_the_sets(self, is_weak: bool) -> float:
        """Return its largest share of a set's width, or of Σ|aᵢⱼxⱼ| where that is less.

        No entry of x counts for more than the width of its own set, nor, if the evidence may be
        weak, for less than a typical entry.
        """
        worst, cap = 0.0, np.array(math.inf)
        for term in (point.term for point in self._points if self and point.term.is_plain):
            cap = np.minimum(cap, np.where(term.width > 0, term.width, math.inf))
        for i, excess, sums in self._rows:
            term = self._points[i].term
            if not is_weak or term.space.largest(float(cap.min() < math.inf)):
                sizes = self._sizes(self._scaling.typical(self._x) if is_weak else 0.0)
                sums = term.row_sums(np.minimum(sizes, cap, out=sizes, casting="same_kind"))
            excess, sums = term.norms(excess), term.norms(sums)
            room = np.where(term.width > 0, np.minimum(sums, term.width), sums)
            shares = excess / np.where(excess > 0, room, 1)
            worst = max(worst, term.space.largest(float(shares.max(initial=0))))
        return worst

    def worst_cost(self, duals: list[Array]) -> float:
        """Return the cost of each term's worst row, if it had the multipliers of all its rows."""
        total = 0.0
        for i, excess, _ in (row for row in self._rows if row[0]):
            space, rows = self._points[i].term.space, self._scaling.rows(i)
            worst = space.largest(float((excess * rows).max(initial=0)))
            total += worst * scaled_norm(space, duals[i - 1], 1 / rows)
        return total

    def over_the_spread(self) -> float:
        """Return its largest share of the spread of its term's entries, or else of those of x."""
        worst, X = 0.0, self._points[0].term.space
        for i, excess, _ in self._rows:
            term, z = self._points[i].term, self._points[i].inside
            spread = z - term.space.inner(z, np.ones_like(z)) / term.space.total(z.size)
            if not term.space.norm(spread):
                mean = X.inner(self._x, np.ones_like(self._x)) / X.total(self._x.size)
                spread = term.row_sums(abs(self._x - mean))
            worst = max(worst, ratio(term.space.norm(excess), term.space.norm(spread)))
        return worst
