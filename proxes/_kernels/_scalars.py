"""Scalar building blocks of formulas. NaN passes through all of them."""

from __future__ import annotations

import math

from operators._runtime import Scalar, scalar


@scalar
def clip(v: float, lower: float, upper: float) -> float:
    """Return the point of [lower, upper] closest to v."""
    v = lower if v < lower else v
    return upper if v > upper else v


@scalar
def clamp(v: Scalar, radius: float) -> Scalar:
    """Return the point of {|z| ≤ radius} closest to a real or complex v."""
    if v.imag == 0:  # known at compile time for real data
        return clip(v.real, -radius, radius)
    return v * (radius / abs(v)) if abs(v) > radius else v


@scalar
def shrink(v: Scalar, threshold: float) -> Scalar:
    """Return v moved towards 0 by `threshold`, and no further: soft-thresholding."""
    return v - clamp(v, threshold)


@scalar
def towards(v: Scalar, center: Scalar, t: float) -> Scalar:
    """Return (v + t·center)/(1 + t) from the nearer end, so that rounding 1 + t shifts nothing."""
    return (center if t > 1 else v) + (v - center) * (1 / (1 + t) if t > 1 else -t / (1 + t))


@scalar
def xlogx(x: float) -> float:
    """Return x·log x, which is 0 at 0."""
    return 0.0 if x == 0 else x * math.log(x)


@scalar
def omega(z: float) -> float:
    """Solve u + log u = z (Wright's ω), by Newton's method from below."""
    if z < -37:
        return math.exp(z)
    u = z - math.log(z) if z > 1 else 1 / (1 + math.exp(-z))
    for _ in range(20):
        change = (z - u - math.log(u)) / (1 + u)
        u += u * change
        if not abs(change) > 1e-9:
            break
    return u


@scalar
def positive_root(b: float, c: float) -> float:
    """Return the larger root of x² − b·x − c for c ≥ 0, without cancellation."""
    root = math.sqrt(b * b + 4 * c)
    return 2 * c / (root - b) if b < 0 else 0.5 * (b + root)
