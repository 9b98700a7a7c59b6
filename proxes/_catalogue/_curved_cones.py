"""The exponential cone and the power cone, of three entries each.

Both projections solve one equation in one unknown, for a point scaled to the size 1. They give the
two parts of Moreau's decomposition, in the cone and in its polar, each without cancellation.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Arguments, Array, DType, Kernel, Shape, as_axes, load, scalar, store
from proxes._base import Step
from proxes._catalogue._cone import Cones
from proxes._kernels._scalars import clip, positive_root
from proxes._numerics import double, indicator, require_real, slack
from proxes._parameters import parameter, require_fit, spread
from proxes._traits import Traits

#: A point's part in the cone, and then its part in the polar cone.
Parts: TypeAlias = tuple[float, float, float, float, float, float]


@scalar
def _safeguarded(
    at: float, value: float, slope: float, low: float, high: float, earlier: float
) -> tuple[float, float, float]:
    """Narrow the bracket of a rising function's root, by Newton's step if that is short enough."""
    low, high = (low, at) if value > 0 else (at, high)
    new = clip(at - value / slope, low, high)
    is_good = slope > 0 and abs(value / slope) <= 0.5 * abs(earlier)
    return new if is_good else 0.5 * (low + high), low, high


@scalar
def _exponential(x: float, y: float, z: float, _: float) -> Parts:
    """For some ρ the parts lie on the orthogonal rays (ρ, 1, exp ρ) and (1, 1 − ρ, −exp −ρ)."""
    if y > 0 and y * math.exp(x / y) <= z:
        return x, y, z, 0.0, 0.0, 0.0
    if x > 0 and x * math.exp(y / x - 1) <= -z:
        return 0.0, 0.0, 0.0, x, y, z
    if x <= 0 and y <= 0:
        return x, 0.0, max(z, 0.0), 0.0, y, min(z, 0.0)
    # Here both parts point along their rays. Beyond these limits the rays no longer turn.
    low = clip(1 - y / x, -1e20, 1e20) if x > 0 else -1e20
    high = clip(x / y, -1e20, 1e20) if y > 0 else 1e20
    low, high = max(low, min(high, 0.0) - 800), min(high, max(low, 0.0) + 800)
    rho, last, earlier = clip(0.0, low, high), math.inf, math.inf
    for _ in range(200):
        # The component across both rays, over exp|ρ|.
        fall = math.exp(-abs(rho))
        up, down = (1.0, fall * fall) if rho > 0 else (fall * fall, 1.0)
        a, b = (rho - 1) * x + y, x - rho * y
        value = a * up - b * down - (rho * (rho - 1) + 1) * z * fall
        slope = (a + x) * up + (b + y) * down - (2 * rho - 1) * z * fall
        slope -= value if rho > 0 else -value
        new, low, high = _safeguarded(rho, value, slope, low, high, earlier)
        rho, last, earlier = new, new - rho, last
        if not abs(last) > 1e-15 * max(abs(rho), 1.0):
            break
    up, down = math.exp(min(rho, 0.0)), math.exp(min(-rho, 0.0))
    a1, a2, a3, b1, b2, b3 = rho * down, down, up, up, (1 - rho) * up, -down
    a = max(x * a1 + y * a2 + z * a3, 0.0) / (a1 * a1 + a2 * a2 + a3 * a3)
    b = max(x * b1 + y * b2 + z * b3, 0.0) / (b1 * b1 + b2 * b2 + b3 * b3)
    return a * a1, a * a2, a * a3, b * b1, b * b2, b * b3


@scalar
def _power(x: float, y: float, z: float, alpha: float) -> Parts:
    """The parts share |z| as r + d. The first is (X, Y, r), with X(X − x) = α·r·d, and so for Y."""
    beta, size = 1 - alpha, abs(z)
    if x >= 0 and y >= 0 and x**alpha * y**beta >= size:
        return x, y, z, 0.0, 0.0, 0.0
    if x <= 0 and y <= 0 and (-x / alpha) ** alpha * (-y / beta) ** beta >= size:
        return 0.0, 0.0, 0.0, x, y, z
    if not size > 1e-18:
        return max(x, 0.0), max(y, 0.0), 0.0, min(x, 0.0), min(y, 0.0), 0.0
    odds, low, high, last, earlier = 0.0, -90.0, 90.0, math.inf, math.inf  # log(r/d)
    for _ in range(200):
        r, d = size / (1 + math.exp(-odds)), size / (1 + math.exp(odds))
        a, b = alpha * r * d, beta * r * d
        X, Y = positive_root(x, a), positive_root(y, b)
        value = math.log(r) - alpha * math.log(X) - beta * math.log(Y)
        slope = (d - (d - r) * (alpha * a / (X * X + a) + beta * b / (Y * Y + b))) / size
        new, low, high = _safeguarded(odds, value, slope, low, high, earlier)
        odds, last, earlier = new, new - odds, last
        if not abs(last) > 1e-15 * max(abs(odds), 1.0):
            break
    return X, Y, math.copysign(r, z), -a / X, -b / Y, math.copysign(d, z)


@functools.cache
def _kernel(parts: Callable[..., Parts]) -> Kernel:
    def project(lo: int, hi: int, args: Arguments) -> float:
        inside, polar, v, stride, alpha = args
        for cone in range(lo, hi):
            i = cone // stride * 3 * stride + cone % stride
            x, y, z = load(v, i), load(v, i + stride), load(v, i + 2 * stride)
            size = max(abs(x), abs(y), abs(z))
            unit = math.ldexp(1.0, math.frexp(size)[1] - 1)  # a power of 2 changes no digit
            found = parts(x / unit, y / unit, z / unit, load(alpha, cone))
            for k in range(3):
                store(inside, i + k * stride, unit * found[k])
                store(polar, i + k * stride, unit * found[k + 3])
        return 0.0

    return Kernel(project)


class Triples(Cones):
    """Cones of three entries, from a formula for a point's two parts."""

    _declared = Traits(curved=True)
    _parts: ClassVar[Callable[..., Parts]]

    def _between(self, shape: Shape) -> Shape:
        (axis,) = as_axes(self._axis, len(shape), "axis")
        if shape[axis] != 3:
            raise ValueError(f"{self!r} needs 3 entries along axis {self._axis} of shape {shape}")
        return shape[:axis] + shape[axis + 1 :]

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)
        require_fit(self._alpha, self._between(shape), "alpha")

    def _decomposed(self, v: Array) -> tuple[Array, Array]:
        inside, polar, count = np.empty(v.shape), np.empty(v.shape), v.size // 3
        stride = math.prod(v.shape[self._axis % v.ndim + 1 :])
        alpha = spread(self._alpha, self._between(v.shape), "alpha")
        args = inside.ravel(), polar.ravel(), double(v).ravel(), stride, alpha
        _kernel(type(self)._parts)(count, 100 * count, *args)
        return inside, polar

    def _indicator(self, x: Array, rest: int) -> float:
        """Say whether this part of each line is only round-off."""
        if not np.isfinite(x).all():
            return math.inf
        outside, sizes = (np.abs(a).max(self._axis) for a in (self._decomposed(x)[rest], x))
        return indicator(np.all(outside <= slack(x.dtype) * sizes))

    def _value(self, x: Array) -> float:
        return self._indicator(x, 1)

    def _prox(self, v: Array, step: Step) -> Array:
        return np.asarray(self._decomposed(v)[0], v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return self._indicator(p, 0)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.asarray(self._decomposed(v)[1], v.dtype)


class ExponentialCone(Triples):
    """The closure of {y·exp(x/y) ≤ z, y > 0}, for each line (x, y, z) along `axis`.

    That is the order of CVXPY's `ExpCone`. f* is the indicator of the polar cone, the closure of
    {x·exp(y/x − 1) ≤ −z, x > 0}.

    Args:
        axis: the axis, of length 3, along which the entries of a cone lie.

    Examples:
        >>> cone = sp.ExponentialCone()
        >>> cone([1.0, 1.0, 3.0]), cone([1.0, 1.0, 2.0])
        (0.0, inf)
    """

    _kind, _parts = "exponential", _exponential


class PowerCone(Triples):
    """The indicator of {xᵅ·y¹⁻ᵅ ≥ |z|, x ≥ 0, y ≥ 0}, for each line (x, y, z) along `axis`.

    That is the order of CVXPY's `PowCone3D`. f* is the indicator of the polar cone, where
    (−x/α, −y/(1 − α), z) is in the cone.

    Args:
        alpha: α in (0, 1): a number, or an array with a value for each cone.
        axis: the axis, of length 3, along which the entries of a cone lie.

    Examples:
        >>> cone = sp.PowerCone(0.5)  # |z| is at most the geometric mean
        >>> cone([1.0, 9.0, -3.0]), cone([1.0, 9.0, 4.0])
        (0.0, inf)
    """

    _kind, _parts = "power", _power

    def __init__(self, alpha: ArrayLike, axis: int = 0) -> None:
        super().__init__(axis)
        alpha = parameter(alpha, "alpha", least=0)
        if not np.all((alpha > 0) & (alpha < 1)):
            raise ValueError("alpha must lie in (0, 1)")
        self._alpha = double(alpha) if np.ndim(alpha) else alpha
