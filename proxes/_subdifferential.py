"""The ε-subdifferential: p ∈ ∂_ε f(x) when f(x) + f*(p) − ⟨p, x⟩ ≤ ε."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import LOCAL, Array, as_array, epsilon, require_shape

if TYPE_CHECKING:
    from proxes._base import Function


def pair(f: Function, x: ArrayLike, p: ArrayLike, name: str = "p") -> tuple[Array, Array]:
    """Return x and p as private arrays of one shape and kind, each in its own precision."""
    point, slope = f._intake(x, "x", finite=True), f._intake(p, name, finite=True)
    require_shape(slope, point.shape, name)
    if point.dtype.kind != slope.dtype.kind:
        point, slope = (a.astype(np.result_type(a, np.complex64)) for a in (point, slope))
    return point.copy(), slope.copy()


def gap(f: Function, x: Array, p: Array) -> float:
    """Return f(x) + f*(p) − ⟨p, x⟩."""
    if math.isinf(value := f(x)):
        return math.inf
    if f._traits.has_conjugate:
        return max(value + f.conjugate_value(p) - LOCAL.inner(p, x), 0.0)
    for lower, settled in _ascent(f, x, p):
        if settled:
            return lower
    raise ArithmeticError(
        f"{f!r} has no closed-form conjugate, and an inner solve did not settle its value: "
        f"the gap is at least {lower:.6g}"
    )


def contains(f: Function, x: Array, p: Array, eps: float) -> bool:
    """Say whether the gap is at most eps, for x and p or for a pair within round-off of them."""
    if math.isinf(value := f(x)):
        return False
    allowed = eps + _allowance(x, p) * (abs(value) + LOCAL.inner(np.abs(p), np.abs(x)))
    if not f._traits.has_conjugate:
        for lower, settled in _ascent(f, x, p):
            if lower > allowed or settled:
                return lower <= allowed
        return gap(f, x, p) <= allowed
    if gap(f, x, p) <= allowed:
        return True
    # Round-off may have carried p just outside the domain of f*.
    step = _natural_step(x, p)
    if _is_fixed(x, _prox(f, x + step * p, step), step * p):
        return True
    inside = as_array(f._onto_conjugate_domain(p), "the result of prox", finite=False, copy=True)
    return _is_fixed(p, inside, p) and gap(f, x, inside) <= allowed


def dual_scale(f: Function, p: Array) -> float:
    """Return an s ≤ 1 with f*(s·p) finite and 1 − s at most twice the least; 1 if none is found."""

    def inside(digits: float) -> bool:
        return math.isfinite(f.conjugate_value((1 - 2.0**-digits) * p))

    if inside(math.inf) or not inside(1):
        return 1.0
    low, high = 1, round(-math.log2(epsilon(p.dtype))) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if inside(middle) else (low, middle)
    return 1 - 2.0**-low


def _ascent(f: Function, x: Array, p: Array) -> Iterator[tuple[float, bool]]:
    """Maximise f(x) − f(z) + ⟨p, z − x⟩ over z by proximal steps that grow tenfold.

    Yield each value, which is a lower bound on the gap, and whether it is the gap.
    """
    z, step, value, lower = x, _natural_step(x, p), f(x), 0.0
    growth = 0  # steps in a row at which the value rose as it does along a ray
    for _ in range(round(-math.log10(_allowance(x, p))) + 2):
        previous, z = z, _prox(f, z + step * p, step)
        before, lower = lower, max(value - f(z) + LOCAL.inner(p, z - x), lower)
        growth = growth + 1 if 0 < 9 * before < lower else 0
        # (previous − z)/step is how far p is from a subgradient at z.
        if _is_fixed(previous, z, step * p):
            yield lower, True
            return
        yield lower, False
        step *= 10
    if growth >= 3:
        yield math.inf, True


def _prox(f: Function, v: Array, step: float) -> Array:
    """Return the prox as kernels can read it, whatever a user's method returns. v may be lost."""
    return as_array(f.prox(v, step), "the result of prox", finite=False, copy=True)


def _allowance(x: Array, p: Array) -> float:
    """Return a relative round-off that covers a p formed as (v − x)/step, which cancels digits."""
    return max(epsilon(x.dtype), epsilon(p.dtype)) ** 0.6


def _natural_step(x: Array, p: Array) -> float:
    return (LOCAL.norm(x) or 1.0) / (LOCAL.norm(p) or 1.0)


def _is_fixed(before: Array, after: Array, push: Array) -> bool:
    size = LOCAL.norm(before) + LOCAL.norm(push)
    return LOCAL.distance(before, after) <= _allowance(before, push) * size
