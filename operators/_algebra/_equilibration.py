"""Factors that even out the rows and columns of a matrix that comes in blocks of rows.

Equal sums for all rows and columns do not exist for most patterns of zeros, and passes that seek
them run away. So each stage has a fixed number of passes, and each pass a bounded effect.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from operators._costs import SMALL_MATRIX
from operators._runtime import Array, Matrix

#: This norm stands in for the largest entry, since it needs only products with the matrix.
_HIGH = 8
#: This mean stands in for the geometric one, which an entry that is only round-off would drag down.
_LOW = 1 / 4
_PASSES = 8


class Rows(NamedTuple):
    """A block of rows."""

    matrix: Matrix
    #: Maps the sizes of the rows to sizes by which they may be divided.
    pooled: Callable[[Array], Array]
    #: Whether the rows are constraints, whose units mean nothing.
    unitless: bool


class Factors(NamedTuple):
    """The c, and the r of each block, in diag(r)·M·diag(c)."""

    columns: Array
    rows: list[Array]


def equilibrated(blocks: Sequence[Rows], separate_columns: bool = True) -> Factors:
    """Return factors that make the lines of the matrix alike in size, and its norm about 1.

    1. In constraints, the entries are brought close to 1 (after Curtis and Reid).
    2. Rows and columns are divided by the roots of their largest entries, several times (Ruiz).
    3. They are divided once by the roots of their sums (Pock and Chambolle).
    """
    sizes = [_Sizes(block) for block in blocks]
    columns = np.ones(blocks[0].matrix.shape[1])
    constraints = [M for M, block in zip(sizes, blocks, strict=True) if block.unitless]
    if constraints and separate_columns:
        columns = _geometric(constraints)
    for power, passes in ((_HIGH, _PASSES), (1, 1)):
        columns = columns * _ruiz(sizes, columns, power, passes, separate_columns)
    return Factors(columns, [M.rows for M in sizes])


class _Sizes:
    """The moduli of a block's entries, and its row factors so far."""

    def __init__(self, block: Rows) -> None:
        M, self.shared = block.matrix, block.pooled
        if not isinstance(M, np.ndarray) and math.prod(M.shape) <= SMALL_MATRIX:
            M = M.toarray()
        self.pattern: Matrix = M if isinstance(M, np.ndarray) else M.tocsr()
        entries = M if isinstance(M, np.ndarray) else self.pattern.data
        self._values = np.abs(entries).astype(float, copy=False)
        self.rows = np.full(M.shape[0], 1 / (self._values.max(initial=0.0) or 1.0))

    def powered(self, columns: Array, power: float) -> Matrix:
        """Return the matrix of the scaled moduli to this power. With 0 it marks the non-zeros."""
        M = self.pattern
        if isinstance(M, np.ndarray):
            values = self.rows[:, None] * self._values
            values *= columns
        else:
            values = self.rows.repeat(np.diff(M.indptr)) * self._values * columns[M.indices]
        if not power:
            np.sign(values, out=values)
        for _ in range(round(abs(np.log2(power or 1)))):  # far faster than NumPy's power
            (np.square if power > 1 else np.sqrt)(values, out=values)
        if isinstance(M, np.ndarray):
            return values
        return type(M)((values, M.indices, M.indptr), M.shape)


def _ruiz(blocks: list[_Sizes], columns: Array, power: int, passes: int, separate: bool) -> Array:
    """Divide lines by the roots of their norms. Return the change in the column factors."""
    matrices = [M.powered(columns, power) for M in blocks]
    transposes = [S.T for S in matrices]
    across, down = np.ones(columns.size), [np.ones(M.rows.size) for M in blocks]
    for _ in range(passes):
        sums = across * sum(S @ r for S, r in zip(transposes, down, strict=True))
        for M, S, r in zip(blocks, matrices, down, strict=True):
            r *= _inverse(M.shared(r * (S @ across))) ** 0.5
        across *= _inverse(sums if separate else sums.max()) ** 0.5
    for M, r in zip(blocks, down, strict=True):
        M.rows *= r ** (1 / power)
    return across ** (1 / power)


def _geometric(blocks: list[_Sizes]) -> Array:
    """Divide rows and columns in turn by the means of their non-zeros. Return the column factors.

    Along a chain such as xₖ₊₁ − xₖ/10 this would build up factors that grow without end, although
    the lines are alike already. So no factor may exceed the spread of the lines' largest entries.
    """
    across = np.ones(blocks[0].pattern.shape[1])
    high, marks, low = ([M.powered(across, p) for M in blocks] for p in (_HIGH, 0, _LOW))
    lines = [sum(S.sum(0) for S in high), *(S.sum(1) for S in high)]
    limit = max(np.max(n) / np.min(n, where=n > 0, initial=np.inf) for n in lines) ** (_LOW / _HIGH)
    if not limit:
        return across
    widths = [_inverse(S.sum(1)) for S in marks]
    heights = _inverse(np.sum([S.sum(0) for S in marks], axis=0))
    transposes = [S.T for S in low]

    def row_factors() -> list[Array]:
        rows = zip(blocks, low, widths, strict=True)
        return [_inverse(M.shared(S @ across * width)) for M, S, width in rows]

    for _ in range(_PASSES):
        means = heights * sum(S @ r for S, r in zip(transposes, row_factors(), strict=True))
        across = np.clip(_inverse(means), 1 / limit, limit)
    for M, r in zip(blocks, row_factors(), strict=True):
        M.rows *= r ** (1 / _LOW)
    return across ** (1 / _LOW)


def _inverse(sizes: Array) -> Array:
    """Return 1/sizes, and 1 for an empty line."""
    return 1 / (sizes + (sizes == 0))
