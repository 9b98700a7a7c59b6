"""Projections that several functions share. They stay accurate however far away the point is."""

from __future__ import annotations

from typing import Any

import numpy as np

from operators._arrays import Array
from proxes._catalogue._numerics import length, ratio, with_moduli


def onto_simplex(v: Array, weight: Any) -> Array:
    """Project onto {p ≥ 0, Σ p/weight = 1}, by one sort. A weight of 0 holds its entry at 0."""
    weights = np.broadcast_to(np.asarray(weight, float), v.shape).ravel()
    p, free = np.zeros(v.size), np.flatnonzero(weights)
    if free.size:
        # p = max(w·v − θ, 0)/w. Measured from the largest w·v, the level θ keeps its digits.
        top = weights.max()
        w = weights[free] / top
        heights = w * v.ravel()[free]
        heights -= heights.max()
        near = np.flatnonzero(heights > -top)
        near = near[np.argsort(-heights[near])]
        heights, w = heights[near], w[near]
        levels = (np.cumsum(heights / w**2) - top) / np.cumsum(1 / w**2)
        share = np.maximum(heights - levels.max(), 0) / w
        p[free[near]] = share * (top / np.sum(share / w))
    return p.reshape(v.shape)


def onto_l1_ball(v: Array, weight: Any) -> Array:
    """Project onto {Σ |p|/weight ≤ 1}."""
    moduli = np.abs(v) * (weight > 0)
    if ratio(moduli, weight).sum() > 1:
        return with_moduli(v, onto_simplex(moduli, weight))
    return v * (weight > 0)


def onto_ellipsoid(v: Array, weight: Any) -> Array:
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
