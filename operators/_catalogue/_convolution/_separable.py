"""Convolution with a product of 1-D kernels.

One pass sees the array as planes of rows. It sums a few rows into a line that stays in cache
(*down*), filters along that line (*across*), and hands the line to a sink. In a volume, it first
sums a few planes into one (*deep*).
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from operators._catalogue._convolution._boundary import margins, sources
from operators._catalogue._convolution._taps import Run, apply_taps
from operators._runtime import (
    TILE,
    Action,
    Arguments,
    Array,
    Chain,
    DType,
    Kernel,
    Shape,
    Sink,
    Stencil,
    epsilon,
    fetch,
    in_precision,
    load,
    loop,
    store,
)

_ONE = np.ones(1)
# Running sums start afresh this often, so that round-off from one large sample does not travel far.
_RESTART = 64


def factors_of(kernel: Array) -> list[Array] | None:
    """Return 1-D kernels whose outer product is `kernel` to round-off, or None."""
    wide = kernel.astype(np.result_type(kernel, np.float64))
    peak: Any = np.unravel_index(np.abs(wide).argmax(), wide.shape)
    if wide[peak] == 0:
        return None
    factors = [wide[(*peak[:a], slice(None), *peak[a + 1 :])] for a in range(wide.ndim)]
    # The last factor carries the scale, so the others of a box are exactly 1.
    factors = [factor / wide[peak] for factor in factors[:-1]] + factors[-1:]
    error = np.abs(functools.reduce(np.multiply.outer, factors) - wide).max()
    return factors if error <= 8 * epsilon(wide.dtype) * abs(wide[peak]) else None


def separable(
    factors: list[Array], shape: Shape, boundary: str, adjoint: bool, scale: complex, dtype: DType
) -> Action:
    """Return the action of scale·K or scale·K*."""
    factors = [factor.conj() if adjoint else factor for factor in factors]
    scale *= math.prod(factor.item() for factor in factors if factor.size == 1)
    todo = {axis: factor for axis, factor in enumerate(factors) if factor.size > 1}
    action: Action | None = None
    while todo or action is None:
        axis = max(todo, default=len(shape) - 1)
        # A pass filters across only where that gives lines of a modest length.
        if math.prod(shape[axis + 1 :]) < 64:
            across, axis = todo.pop(axis, _ONE), axis - 1
        else:
            across = _ONE
        down = todo.pop(axis, _ONE)
        rows, n = shape[axis] if axis >= 0 else 1, math.prod(shape[axis + 1 :])
        args = (
            *_down(down.tobytes(), down.dtype, rows, n, boundary, adjoint),
            *_across(in_precision(across * scale, dtype), shape[axis + 1], n, boundary, adjoint),
        )
        size, deep = math.prod(shape), todo.pop(axis - 1, None)
        if deep is not None:
            args += _down(deep.tobytes(), deep.dtype, shape[axis - 1], rows * n, boundary, adjoint)
        source = functools.partial(_filter, deep is not None)
        step = Stencil(source, args, size // n, (1, 1, size), dtype)
        action, scale = step if action is None else Chain(action, step), 1.0
    return action


@functools.lru_cache(16)
def _down(data: bytes, kind: DType, rows: int, n: int, boundary: str, adjoint: bool) -> Arguments:
    """Tabulate the rows that each row sums: afresh, and then as a change from the row before."""
    import scipy.sparse

    taps = np.frombuffer(data, kind)
    index = sources(rows, margins(taps.size), boundary)
    columns = np.lib.stride_tricks.sliding_window_view(index, taps.size).ravel()
    kept = columns >= 0
    where = np.arange(rows).repeat(taps.size)[kept], columns[kept]
    entries = np.tile(taps[::-1], rows)[kept]
    matrix = scipy.sparse.csr_array((entries, where[::-1] if adjoint else where), (rows, rows))
    changes = matrix[1:] - matrix[:-1]
    if 2 * changes.nnz < matrix.nnz and rows > 1:
        matrix = scipy.sparse.vstack([matrix, changes], format="csr")
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64) * n, matrix.data, rows


def _across(taps: Array, length: int, n: int, boundary: str, adjoint: bool) -> Arguments:
    """Tabulate a filter along a line of `length` samples, each n/length numbers wide.

    The line sits between margins. Forward, the margins are filled from it before the filter.
    In the adjoint they are zero, and the filter's overhang is folded back onto the line after it.
    """
    width, (before, after) = n // length, margins(taps.size)
    index = sources(length, (before, after), boundary)
    outside = np.r_[:before, before + length : index.size]
    outside = outside[index[outside] >= 0]
    pairs = np.stack([outside, index[outside] + before], axis=1)[:, None] * width
    pairs = (pairs + np.arange(width)[:, None]).ravel()
    weights, offsets = taps if adjoint else taps[::-1], np.arange(taps.size) * width
    pad = (taps.size - 1) * width
    left, outputs = (pad, n + pad) if adjoint else (before * width, n)
    triples = 0
    if taps.size >= 6 and (taps == taps[0]).all():
        # A box is a third as many taps on the sums of three neighbours, which follow the line.
        triples, whole = outputs + pad - 2 * width, taps.size // 3 * 3
        offsets = np.r_[offsets[:whole:3] + outputs + pad, offsets[whole:]]
        weights = weights[: offsets.size]
    plan = np.array([n, left, outputs + pad, before * width * adjoint, adjoint, triples, width])
    return plan, pairs, offsets, weights.copy()


@loop
def _sum_rows(out: Array, x: Array, run: Run, table: Arguments, row: int, follows: bool) -> None:
    """Sum a row by a table from `_down`. If `out` holds the row before, a change may do."""
    starts, offsets, weights, rows = table
    running = follows and starts.size > rows + 1 and row % _RESTART > 0
    entry = rows + row - 1 if running else row
    apply_taps(
        out, x, run, offsets, weights, (load(starts, entry), load(starts, entry + 1), running)
    )


@loop
def _filter_line(line: Array, filled: int, summed: Array, table: Arguments) -> None:
    """Filter `summed` by a table from `_across`, into `line` from index `filled` on."""
    plan, pairs, across, across_weights = table
    n, length, skip, adjoint = load(plan, 0), load(plan, 2), load(plan, 3), load(plan, 4)
    triples, width = load(plan, 5), load(plan, 6)
    for k in range(0, 0 if adjoint else pairs.size, 2):
        store(summed, load(pairs, k), load(summed, load(pairs, k + 1)))
    for i in range(triples):
        three = fetch(summed, i) + fetch(summed, i + width) + fetch(summed, i + 2 * width)
        store(summed, length + i, three)
    taps = 0, across.size, False
    apply_taps(line, summed, (filled, skip, n), across, across_weights, taps)
    for k in range(0, pairs.size if adjoint else 0, 2):
        inside = filled + load(pairs, k + 1) - skip
        folded = load(line, inside)
        for t in range(across.size):
            sample = load(summed, load(pairs, k) + load(across, t))
            folded += load(across_weights, t) * sample
        store(line, inside, folded)


@functools.cache
def _filter(deep: bool, sink: Sink) -> Kernel:
    # Without planes to sum, their table must still have a type: that of the rows stands in.
    own, source_at, table_at, table_end = (13, 1, 9, 13) if deep else (9, 0, 1, 5)

    def filter_rows(lo: int, hi: int, args: Arguments) -> float:
        x, rows, plan = args[0], args[4], args[5]
        n, left, length, triples = load(plan, 0), load(plan, 1), load(plan, 2), load(plan, 5)
        summed = np.empty(length + triples, type(load(x, 0)))
        line, work = np.empty(n + TILE, type(fetch(x, 0))), np.empty(n + TILE)
        for i in range(length):
            store(summed, i, 0.0)
        plane = np.empty(rows * n if deep else 0, type(load(x, 0)))
        source = (x, plane)[source_at]
        row, filled, total = lo % rows, 0, 0.0
        for item in range(lo, hi):
            if deep and (row == 0 or item == lo):
                table = args[table_at:table_end]
                depth = item // rows % table[3]
                run = 0, (item - row - depth * rows) * n, rows * n
                _sum_rows(plane, x, run, table, depth, item > lo)
            run = left, 0 if deep else (item - row) * n, n
            _sum_rows(summed, source, run, args[1:5], row, item > lo)
            _filter_line(line, filled, summed, args[5:9])
            row, filled = row + 1 if row + 1 < rows else 0, filled + n
            if filled >= TILE or item + 1 == hi:  # short lines go to the sink several at a time
                total += sink(line, (0, 0, (item + 1) * n - filled, 0, 1, filled), work, args[own:])
                filled = 0
        return total

    return Kernel(filter_rows)
