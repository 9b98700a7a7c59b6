"""What a prox shows of a function that declares nothing: the defaults of the protocol's facts."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from operators._runtime import Array, DType, Shape, Space, epsilon
from proxes._numerics import double_copy, length
from proxes._structure._derivative import Derivative, entrywise

if TYPE_CHECKING:
    from proxes._base import Function, Step

#: A prox with this step, in the units of any data, projects onto the closure of the domain.
SHORT_STEP = 1e-40
#: The ends of a domain are found by projecting a point this far out.
FAR = 1e30


def nearest(f: Function, x: Array) -> Array:
    """Project onto the domain of f. A steep f would move even a point that is inside."""
    if f._traits.has_value and math.isfinite(f(x.copy())):
        return x
    return np.asarray(f.prox(x.copy(), SHORT_STEP))


def conjugate_nearest(f: Function, p: Array) -> Array:
    """Project onto the domain of f*."""
    # Moreau's identity divides p by the step, and that must fit the dtype.
    longer = float(np.abs(p).max(initial=0)) / FAR if p.dtype.char in "fF" else 0.0
    return np.asarray(f._conjugate_prox(p.copy(), max(SHORT_STEP, longer)))


def is_barrier_at(f: Function, x: Array, value: float) -> bool:
    """Say whether this `value`, found beside x, is only what a short step leaves of inf."""
    farther = f(np.asarray(f.prox(double_copy(x), 1e10 * SHORT_STEP)))
    return math.isfinite(farther) and not math.isclose(value, farther, rel_tol=1e-6, abs_tol=1e-20)


def width(f: Function, shape: Shape, dtype: DType) -> float | Array:
    """Return how far apart the projections of two opposite points lie, if they stay behind.

    For a set that couples its entries this is a chord, which may fall short of the diameter.
    """
    far = np.full(shape, FAR * (1 + 1j) if dtype.kind == "c" else FAR, dtype)
    if not f._traits.separable:  # a set may be flat in any one plain direction
        far *= np.cos(np.arange(far.size)).reshape(shape)
    apart = np.abs(f._onto_domain(far) - f._onto_domain(-far))
    apart = apart if f._traits.separable else np.asarray(length(apart))
    apart = np.where(apart < 1e-12 * FAR, apart, math.inf)
    return float(apart.flat[0]) if apart.size and apart.min() == apart.max() else apart


def curvature(f: Function, v: Array, step: Step) -> Array:
    """Return f″ from the slope θ = 1/(1 + step·f″) of the prox of each entry."""
    z = np.asarray(f.prox(v.copy(), step))
    h = epsilon(v.dtype) ** 0.45 * (np.abs(z) + np.abs(v - z)) + 1e-30
    above, below = (np.array(f.prox(np.asarray(v + side, v.dtype), step)) for side in (h, -h))
    with np.errstate(divide="ignore"):
        return np.maximum(2 * h / np.abs(above - below).astype(float) - 1, 0) / step


def hessian(f: Function, x: Array) -> Derivative | None:
    """Return ∇²f(x) for a smooth and separable f, whose prox takes x + t·∇f(x) to x."""
    if not (f._traits.entrywise and f.lipschitz):
        return None
    try:
        v = x + np.asarray(f.gradient(x.copy())) / f.lipschitz
    except NotImplementedError:
        return None
    return entrywise(np.minimum(f._curvature_at_prox(v, 1 / f.lipschitz), f.lipschitz), x.shape)


def derivatives(function: Callable[[Array], Array], v: Array, directions: Array) -> Array:
    """Return the derivative at v of a map that couples entries, along each row of `directions`.

    The rows are flat and real: a complex entry counts as two.
    """
    value = function(v)
    size = 1e-7 * math.sqrt(length(v) * (length(value) or length(v))) or 1e-30  # v may be far out
    rows = np.zeros(directions.shape)
    for i, norm in enumerate(np.linalg.norm(directions, axis=1)):
        if norm:
            move = (directions[i] * (size / norm)).view(v.dtype).reshape(v.shape)
            rows[i] = (function(v + move) - value).ravel().view(float) * (norm / size)
    return rows


def minimiser(f: Function, zero: Array) -> tuple[Array | None, bool]:
    """Return a minimiser of f or, with True, the slope at which f falls without end; or None."""

    def prox(step: float) -> Array:
        return np.asarray(f.prox(zero.copy(), step), zero.dtype, order="C")

    norm = f._traits.space.norm
    try:
        if gamma := f.strong_convexity:
            return prox(min(1e18 / gamma, 1e300)), False
        before, reach = norm(prox(1e16)), norm(far := prox(1e18))
    except (ArithmeticError, np.linalg.LinAlgError):  # a user's prox need not survive this
        return None, False
    if reach <= 2 * before < math.inf:
        return far, False
    # A slope carries the prox 100 times as far, and a logarithm 10 times.
    return far / 1e18 if 50 * before < reach < math.inf else None, 9 * before < reach < math.inf


def support(
    project: Callable[[Array], Array], near: Array, d: Array, space: Space, separable: bool
) -> tuple[Array, float]:
    """Return an n close to d, and a bound on sup ⟨n, z⟩ over the set that `project` projects onto.

    For n = v − project(v), the supremum is attained at project(v). So v is pushed out along d,
    from a point `near` the set.
    """
    if not (norm := space.norm(d)):
        return d, 0.0
    z = project(near.astype(np.result_type(near, np.float64)))
    size = max(space.norm(z), space.norm(near)) or 1.0
    unit: Array | float = np.where(d == 0, 1, np.abs(d)) if separable else norm
    end = project(z + FAR * size * (d / norm).astype(z.dtype))
    if not separable and space.norm(end - z) <= 1e-20 * FAR * size:  # the set is bounded along d
        return d, inner_in_double(space, d, end) + 16 * epsilon(z.dtype) * inner_in_double(
            space, abs(d), abs(end)
        )
    # Each entry of a separable function has a set of its own, and so gets a step of its own.
    step = 100 * (np.abs(z) + size / space.total(z.size) if separable else size)
    for _ in range(3):
        v = z + step * (d / unit)
        z = project(v)
    normal = (v - z) * (unit / step)
    # Round-off in a projection can pass for a face, but not against a step of any length.
    far = FAR * (d / unit).astype(z.dtype)
    yields = np.abs(normal - (far - project(far)) * (unit / FAR))
    if separable:
        normal *= (yields < 1e-3 * np.abs(normal)) & (np.abs(normal) > 0.5 * unit)
    else:
        normal *= space.norm(yields) < 1e-3 * space.norm(normal)
    noise = 16 * epsilon(z.dtype) * inner_in_double(space, np.abs(normal), np.abs(v))
    return normal.astype(d.dtype), inner_in_double(space, normal, z) + noise


def inner_in_double(space: Space, u: Array, v: Array) -> float:
    """Return Re⟨u, v⟩, for arrays of any two dtypes."""
    return space.total(float(np.sum((u.conj() * v).real, dtype=np.float64)))
