"""Rays that prove that a problem has no solution."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from operators._runtime import Array, Space, epsilon
from proxes._probes import FAR
from splitting._state._summand import Summand, pulled
from splitting._stopping._scaling import Scaling


def infeasibility(
    terms: list[Summand], scaling: Scaling, x: Array, way: list[Array]
) -> tuple[list[Array], float] | None:
    """Return a d near `way` with σ_{dom f}(−A*d) + σ_{dom g}(d) < 0, and by how much; or None.

    σ is the support function. `terms` are f and the blocks of g; `way` has a part for each block.
    """
    first, (exact, reach) = terms[0], _standards(x)
    if not (sets := [i for i in range(1, len(terms)) if not terms[i].traits.finite]):
        return None
    blocks, rows = [terms[i] for i in sets], [scaling.rows(i) for i in sets]
    normals, support = [], 0.0
    for term, d in zip(blocks, _shed(blocks, [way[i - 1] for i in sets], rows, exact), strict=True):
        normal, height = _wall(term, x, d.astype(x.dtype, copy=False))
        normals.append(normal)
        support += height
    pull = pulled(blocks, normals, x)
    normal, height = _wall(first, x, -pull)
    if not support + height < 0:
        return None
    miss = np.abs(pull + normal)
    forces = sum(term.forces(np.abs(d)) for term, d in zip(blocks, normals, strict=True))
    weighed = np.where(miss > 8 * epsilon(x.dtype) * forces, reach, 1.0) * miss
    if not support + height + _inner(first.space, weighed, np.abs(x) + scaling.typical(x)) < 0:
        return None
    if _any(first.space, miss > exact * forces):
        return None
    return [t.zero() if t.traits.finite else normals.pop(0) for t in terms[1:]], -support - height


def descent(
    terms: list[Summand], scaling: Scaling, slopes: list[Array], way: Array
) -> Array | None:
    """Return a d near `way` with Σ hᵢ^∞(Bᵢd) < 0, or None.

    The recession function h^∞ is the support function of the domain of h*.
    """
    (first, *others), (exact, reach) = terms, _standards(way)
    (way,) = _shed([first], [way], [scaling.columns], exact)
    d, support = _recession(first, slopes[0], way, exact)
    misses = []
    for term, slope in zip(others, slopes[1:], strict=True):
        image = term.image(d)
        normal, height = _recession(term, slope, image, exact)
        misses.append(np.abs(image - normal))
        support += height + reach * _inner(term.space, misses[-1], np.abs(slope))
    if not support < 0:
        return None
    pairs = zip(others, misses, strict=True)
    return None if any(_any(t.space, miss > exact * t.terms(np.abs(d))) for t, miss in pairs) else d


def _wall(term: Summand, x: Array, d: Array) -> tuple[Array, float]:
    """Return an n close to d, and a bound on the support function of the domain of h at n."""
    return (0 * d, 0.0) if term.traits.finite else _normal(term, term.nearest, term.image(x), d)


def _recession(term: Summand, slope: Array, d: Array, exact: float) -> tuple[Array, float]:
    """Return an n close to d, and a bound on h^∞(n)."""
    if not term.hessian:
        return _normal(term, term.conjugate_nearest, slope, d)
    bends = np.abs(term.hessian @ d.ravel()) > exact * term.hessian.sizes(d.ravel())
    tilt = term.h.gradient(term.zero())
    noise = exact * _inner(term.space, np.abs(tilt), np.abs(d))
    return (np.zeros_like(d), 0.0) if bends.any() else (d, _inner(term.space, tilt, d) + noise)


def _standards(like: Array) -> tuple[float, float]:
    """Return how nearly a ray must hold: 4e-10 and 2e6 in double precision.

    It must be exact for operators whose entries differ from the given ones by the first share.
    And what it misses by must not matter at points that are larger than the iterate by the second.
    """
    eps = epsilon(like.dtype)
    return eps**0.6, eps**-0.4


def _shed(
    terms: list[Summand], way: list[Array], units: list[Array | float], share: float
) -> list[Array]:
    """Set the entries to 0 that are only what is left of the iterates' approach to the ray."""
    sizes = [np.abs(d) / unit for d, unit in zip(way, units, strict=False)]
    largest = max(t.space.largest(float(size.max())) for t, size in zip(terms, sizes, strict=True))
    return [d * (size > 1e-2 * share * largest) for d, size in zip(way, sizes, strict=True)]


def _normal(
    term: Summand, project: Callable[[Array], Array], near: Array, d: Array
) -> tuple[Array, float]:
    """Return an n close to d, and a bound on sup ⟨n, z⟩ over the set that `project` projects onto.

    For n = v − project(v), the supremum is attained at project(v). So v is pushed out along d,
    from a point `near` the set.
    """
    space, length, separable = term.space, term.space.norm(d), term.traits.separable
    if not length:
        return d, 0.0
    z = project(near.astype(np.result_type(near, np.float64)))
    size = max(space.norm(z), space.norm(near)) or 1.0
    unit: Array | float = np.where(d == 0, 1, np.abs(d)) if separable else length
    end = project(z + FAR * size * (d / length).astype(z.dtype))
    if not separable and space.norm(end - z) <= 1e-20 * FAR * size:  # the set is bounded this way
        return d, _inner(space, d, end) + 16 * epsilon(z.dtype) * _inner(space, abs(d), abs(end))
    # Each entry of a separable function has a set of its own, and so gets a push of its own.
    push = 100 * (np.abs(z) + size / space.total(z.size) if separable else size)
    for _ in range(3):
        v = z + push * (d / unit)
        z = project(v)
    normal = (v - z) * (unit / push)
    # Round-off in a projection can pass for a wall, but not against a push of any length.
    far = FAR * (d / unit).astype(z.dtype)
    yields = np.abs(normal - (far - project(far)) * (unit / FAR))
    if separable:
        normal *= (yields < 1e-3 * np.abs(normal)) & (np.abs(normal) > 0.5 * unit)
    else:
        normal *= space.norm(yields) < 1e-3 * space.norm(normal)
    noise = 16 * epsilon(z.dtype) * _inner(space, np.abs(normal), np.abs(v))
    return normal.astype(d.dtype), _inner(space, normal, z) + noise


def _inner(space: Space, u: Array, v: Array) -> float:
    return space.total(float(np.sum((u.conj() * v).real, dtype=np.float64)))


def _any(space: Space, flags: Array) -> bool:
    return space.largest(float(flags.any())) > 0
