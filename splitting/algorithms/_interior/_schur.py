"""The matrix of an interior-point step: Hᵢⱼ = Σ ⟨Fᵢ, WFⱼW⟩, over the blocks."""

from __future__ import annotations

import numpy as np

from operators._runtime import Array, Layout, Sparse, compiled


class Schur:
    """Forms H from the non-zeros of F, whose rows are the entries of these `stacks`."""

    def __init__(self, F: Sparse, stacks: Layout) -> None:
        entries, shapes = F.tocoo(), np.array(stacks.shapes)
        self._size, self._orders = F.shape[1], np.repeat(shapes[:, 1], shapes[:, 0])
        self._offsets = np.cumsum(self._orders**2) - self._orders**2
        block = np.searchsorted(self._offsets, entries.row, side="right") - 1
        order = np.lexsort((entries.row, entries.col, block))
        block = block[order]
        row, column = np.divmod(entries.row[order] - self._offsets[block], self._orders[block])
        starts = np.searchsorted(block, np.arange(len(self._orders) + 1))
        indices = starts, entries.col[order], row, column, self._offsets, self._orders
        self._args = *(a.astype(np.int64) for a in indices), entries.data[order]

    def __call__(self, W: Array) -> Array:
        """Return H for the flat matrices W."""
        H, largest = np.zeros((self._size,) * 2), self._orders.max()
        _accumulate(H, W, np.full((3, largest, largest), -1.0), np.empty(largest, int), *self._args)
        return H + np.tril(H, -1).T


@compiled
def _accumulate(
    H: Array,
    W: Array,
    scratch: Array,
    lines: Array,
    starts: Array,
    unknown: Array,
    row: Array,
    column: Array,
    offsets: Array,
    orders: Array,
    value: Array,
) -> None:
    """Add to the lower half of H. The non-zeros are sorted by block, unknown and row.

    With the rows of FⱼW that are not 0, an entry of WFⱼW is a short sum. It is found only where
    some Fᵢ needs it, and then once.
    """
    FW, WFW, owner = scratch[0], scratch[1], scratch[2]
    for block in range(len(orders)):
        k, at, first, end = orders[block], offsets[block], starts[block], starts[block + 1]
        while first < end:
            last, count = first, 0
            while last < end and unknown[last] == unknown[first]:
                if last == first or row[last] != row[last - 1]:
                    lines[count], count = row[last], count + 1
                    for b in range(k):
                        FW[b, count - 1] = 0.0
                for b in range(k):
                    FW[b, count - 1] += value[last] * W[at + column[last] * k + b]
                last += 1
            for e in range(starts[block], last):
                a, b = row[e], column[e]
                if a <= b:
                    if owner[a, b] != first:
                        total = 0.0
                        for r in range(count):
                            total += W[at + a * k + lines[r]] * FW[b, r]
                        WFW[a, b], owner[a, b] = total if a == b else 2 * total, first
                    H[unknown[first], unknown[e]] += value[e] * WFW[a, b]
            first = last
