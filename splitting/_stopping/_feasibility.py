"""How large a violation is, beside the size of what it violates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from operators._runtime import Array
from splitting._stopping._estimate import ratio
from splitting._stopping._point import TermAtPoint
from splitting._stopping._round_off import gain, round_off
from splitting._stopping._scaling import Scaling


class Violation:
    """The excess of each term over its domain at x, less what round-off in x explains."""

    def __init__(
        self,
        points: list[TermAtPoint],
        x: Array,
        scaling: Scaling,
        excesses: Sequence[Array | None] = (),
    ) -> None:
        excesses = excesses or [point.excess for point in points]
        self._points, self._x, self._scaling = points, x, scaling
        self._excesses: list[tuple[int, Array]] = []
        if all(excess is None for excess in excesses):
            return
        self._sizes = np.maximum(abs(x), scaling.typical(x), dtype=x.real.dtype)
        for i, (term, excess) in enumerate(zip((p.term for p in points), excesses, strict=False)):
            if excess is not None:
                noise, excess = round_off(x) * term.terms(self._sizes), abs(excess)
                if not term.traits.separable:
                    noise = excess * min(ratio(term.space.norm(noise), term.space.norm(excess)), 1)
                if term.space.norm(excess := np.maximum(excess - noise, 0)):
                    self._excesses.append((i, excess))

    def __bool__(self) -> bool:
        return bool(self._excesses)

    def over_the_sets(self) -> tuple[float, float]:
        """Return its largest share of a set's width, or of Σ|aᵢⱼxⱼ| where that is less.

        In the second result no entry of x counts as smaller than a typical one.
        """
        if not self:
            return 0.0, 0.0
        widths = {i: p.term.width for i, p in enumerate(self._points) if not p.term.traits.finite}
        shares = [0.0, 0.0]
        for k, sizes in enumerate((abs(self._x), self._sizes)):
            for i in (i for i in widths if self._points[i].term.is_plain):
                sizes = np.minimum(sizes, _or_endless(widths[i]), dtype=sizes.dtype)
            for i, excess in self._excesses:
                term, width = self._points[i].term, _or_endless(widths[i])
                if term.traits.separable:
                    rooms = np.where(excess > 0, np.minimum(term.terms(sizes), width), 1)
                    share = term.space.largest(float((excess / rooms).max()))
                else:
                    room = min(term.space.norm(term.terms(sizes)), float(width))
                    share = ratio(term.space.norm(excess), room)
                shares[k] = max(shares[k], share)
        return shares[0], shares[1]

    def worth(self) -> float:
        """Return what a move of x as long as its worst row could gain. No offset changes that."""
        points, scaling, X = self._points, self._scaling, self._points[0].term.space
        rows = ((points[i].term.space, e * scaling.rows(i)) for i, e in self._excesses)
        length = max(space.largest(float(excess.max())) for space, excess in rows)
        reach = np.full_like(self._sizes, length) * scaling.columns
        gains = (gain(point.term, point.inside, point.term.terms(reach)) for point in points)
        return sum(gains) / math.sqrt(X.total(reach.size))

    def over_the_spread(self) -> float:
        """Return its largest share of the spread of its term's entries, or else of those of x."""
        worst, X = 0.0, self._points[0].term.space
        for i, excess in self._excesses:
            term, z = self._points[i].term, self._points[i].inside
            spread = z - term.space.inner(z, np.ones_like(z)) / term.space.total(z.size)
            if not term.space.norm(spread):
                mean = X.inner(self._x, np.ones_like(self._x)) / X.total(self._x.size)
                spread = term.terms(abs(self._x - mean))
            worst = max(worst, ratio(term.space.norm(excess), term.space.norm(spread)))
        return worst


def _or_endless(width: float | Array) -> Array:
    """An equation has no width to be judged by."""
    return np.where(width > 0, width, math.inf)
