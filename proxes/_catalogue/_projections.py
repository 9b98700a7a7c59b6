"""Projections that several functions share. They stay accurate however far away the point is."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Arguments, Array, Groups, Kernel, compiled, load, store
from proxes._numerics import length, ratio, with_moduli
from proxes._parameters import spread

#: The longest line for which plain sums keep the total within the slack of the set.
SHORT_LINE = 32
_LANES = 128


def onto_simplex(v: Array, weight: float | Array) -> Array:
    """Project onto {p ≥ 0, Σ p/weight = 1}. A weight of 0 holds its entry at 0."""
    p = np.zeros(v.shape)
    weights = spread(weight, v.shape, "weight") if np.ndim(weight) else float(weight)
    _fill(v.ravel(), weights, p.ravel(), np.empty(v.size, np.int64))
    return p


def onto_simplices(lines: Array, weights: Array) -> Array:
    """Do that for each row of a matrix."""
    p = np.zeros(lines.shape)
    _fill_rows(len(lines), lines.size, lines, weights, p)
    return p


def onto_short_simplices(v: Array, total: float, groups: Groups) -> Array:
    """Project each group onto {p ≥ 0, Σ p = total}, many at a time in the lanes of vectors."""
    (outer, rows, inner), p = groups, np.empty(v.shape, v.dtype)
    # The runs of groups, the groups in each, and the distances between groups and between entries.
    runs, count, pitch, stride = (1, outer, rows, 1) if inner == 1 else (outer, inner, 1, inner)
    items = runs * -(-count // _LANES)
    _fill_lanes(items, v.size, v.ravel(), p.ravel(), total, rows, count, pitch, stride)
    return p


@Kernel
def _fill_lanes(lo: int, hi: int, args: Arguments) -> float:
    """Raise each level θ as `_fill` does. Heights are measured from the top, so none cancel."""
    v, p, total, rows, count, pitch, stride = args
    blocks, heights = (count + _LANES - 1) // _LANES, np.empty((rows, _LANES))
    level, volume, area = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for item in range(lo, hi):
        first = item % blocks * _LANES
        start, n = item // blocks * count * rows + first * pitch, min(_LANES, count - first)
        for r in range(rows):
            for i in range(n):
                heights[r, i] = height = load(v, start + r * stride + i * pitch)
                level[i] = height if r == 0 or height > level[i] else level[i]
        for r in range(rows):
            for i in range(n):
                heights[r, i] -= level[i]
        level[:], before = -total, -1.0
        for _ in range(rows):
            volume[:], area[:] = -total, 0.0
            for r in range(rows):
                for i in range(n):
                    volume[i] += heights[r, i] if heights[r, i] >= level[i] else 0.0
                    area[i] += 1.0 if heights[r, i] >= level[i] else 0.0
            kept = 0.0
            for i in range(n):
                level[i], kept = max(volume[i] / area[i], level[i]), kept + area[i]
            if kept == before:
                break
            before = kept
        for r in range(rows):
            for i in range(n):
                share = heights[r, i] - level[i]
                store(p, start + r * stride + i * pitch, 0.0 if share < 0 else share)
    return 0.0


@Kernel
def _fill_rows(lo: int, hi: int, args: Arguments) -> float:
    lines, weights, p = args
    active = np.empty(lines.shape[1], np.int64)
    for row in range(lo, hi):
        _fill(lines[row], weights[row], p[row], active)
    return 0.0


@compiled
def _fill(v: Array, weights: float | Array, p: Array, active: Array) -> None:
    """Set p = max(w·v − θ, 0)/w, by Newton's method for the level θ (Michelot's algorithm).

    Each pass drops the entries below the level, and few passes are needed. Heights are measured
    from the lowest one left, so that none cancel, however large v is or however unequal w.
    """
    scale, top, count = 0.0, -math.inf, 0
    for j in range(v.size):
        w = load(weights, j)
        if w > 0:
            scale, top = max(scale, w), max(top, w * v[j])
            active[count] = j
            count += 1
    floor, depth = top, scale * scale
    while count > 0:
        kept, lowest = 0, top
        for i in range(count):
            height = load(weights, active[i]) * v[active[i]]
            active[kept] = active[i]
            # In doubt an entry stays, until it is the lowest and the sign of the depth decides.
            if height - floor >= -depth * (1 - 1e-9 if depth < 0 else 1.0):
                kept, lowest = kept + 1, min(lowest, height)
        count, floor, volume, area = kept, lowest, 0.0, 0.0
        for j in active[:count]:
            w = load(weights, j)
            volume, area = volume + (w * v[j] - floor) / (w * w), area + 1 / (w * w)
        depth = (1 - volume) / area
        if not depth < 0:
            break
    total = lost = 0.0
    for j in active[:count]:
        w = load(weights, j)
        p[j] = (w * v[j] - floor + depth) / w
        term = p[j] / w - lost  # Kahan's sum, so that the total is right for any length
        total, lost = total + term, (total + term) - total - term
    for j in active[:count]:
        p[j] /= total


def onto_l1_ball(v: Array, weight: float | Array) -> Array:
    """Project onto {Σ |p|/weight ≤ 1}."""
    moduli = np.abs(v) * (weight > 0)
    if ratio(moduli, weight).sum() > 1:
        return with_moduli(v, onto_simplex(moduli, weight))
    return v * (weight > 0)


def onto_ellipsoid(v: Array, weight: float | Array) -> Array:
    """Project onto {‖p/weight‖₂ ≤ 1}."""
    if np.ndim(weight) == 0:
        size = length(v)
        return v * (weight / size if size > weight else 1.0)
    w = np.where(weight > 0, weight, 1.0)
    v, shift = v * (weight > 0), 0.0
    # p = v·w²/(w² + shift). As 1/‖p/w‖ is concave in the shift, Newton's method rises to its root.
    for _ in range(100):
        q = np.abs(v) * w / (w * w + shift)
        if (size := length(q)) <= 1 + 1e-14:
            break
        shift += (size - 1) / np.sum((q / size) ** 2 / (w * w + shift))
    return v * (w * w / (w * w + shift)) / max(size, 1.0)
