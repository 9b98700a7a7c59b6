"""Rays that prove that a problem has no solution."""

from __future__ import annotations

import numpy as np

from operators._runtime import Array, Space, epsilon
from proxes._probes import inner_in_double as inner
from proxes._probes import support
from splitting._state._summand import Summand, adjoint_sum
from splitting._stopping._scaling import Scaling


def infeasibility(
    terms: list[Summand], scaling: Scaling, x: Array, drift: list[Array]
) -> tuple[list[Array], float] | None:
    """Return a d near `drift` with σ_{dom f}(−A*d) + σ_{dom g}(d) < 0, and by how much; or None.

    σ is the support function. `terms` are f and the blocks of g; `drift` has a part for each block.
    """
    first, (exact, reach) = terms[0], _standards(x)
    if not (sets := [i for i in range(1, len(terms)) if not terms[i].traits.finite]):
        return None
    blocks, rows = [terms[i] for i in sets], [scaling.rows(i) for i in sets]
    found = _shed(blocks, [drift[i - 1] for i in sets], rows, exact)
    pairs = [
        _support(t, x, d.astype(x.dtype, copy=False)) for t, d in zip(blocks, found, strict=True)
    ]
    normals, total = [normal for normal, _ in pairs], sum(height for _, height in pairs)
    product = adjoint_sum(blocks, normals, x)
    normal, height = _support(first, x, -product)
    if not total + height < 0:
        return None
    miss = np.abs(product + normal)
    sums = sum(term.column_sums(np.abs(d)) for term, d in zip(blocks, normals, strict=True))
    weighed = np.where(miss > 8 * epsilon(x.dtype) * sums, reach, 1.0) * miss
    if not total + height + inner(first.space, weighed, np.abs(x) + scaling.typical(x)) < 0:
        return None
    if _any(first.space, miss > exact * sums):
        return None
    return [t.zero() if t.traits.finite else normals.pop(0) for t in terms[1:]], -total - height


def descent(
    terms: list[Summand], scaling: Scaling, duals: list[Array], drift: Array
) -> Array | None:
    """Return a d near `drift` with Σ hᵢ^∞(Bᵢd) < 0, or None.

    The recession function h^∞ is the support function of the domain of h*.
    """
    (first, *others), (exact, reach) = terms, _standards(drift)
    (drift,) = _shed([first], [drift], [scaling.columns], exact)
    d, total = _recession(first, duals[0], drift, exact)
    misses = []
    for term, dual in zip(others, duals[1:], strict=True):
        image = term.image(d)
        normal, height = _recession(term, dual, image, exact)
        misses.append(np.abs(image - normal))
        total += height + reach * inner(term.space, misses[-1], np.abs(dual))
    pairs = zip(others, misses, strict=True)
    misses_one = (_any(t.space, miss > exact * _sizes(t, np.abs(d))) for t, miss in pairs)
    return d if total < 0 and not any(misses_one) else None


def _sizes(term: Summand, d: Array) -> Array:
    """Return the sums of the rows. A projection mixes the round-off of a cone's entries."""
    return term.cones.norms(term.row_sums(d)) if term.cones else term.row_sums(d)


def _support(term: Summand, x: Array, d: Array) -> tuple[Array, float]:
    """Return an n close to d, and a bound on the support function of the domain of h at n."""
    if term.traits.finite:
        return 0 * d, 0.0
    if term.cones:  # h* is that support function
        normal = term.conjugate_nearest(d)
        noise = 16 * epsilon(d.dtype) * inner(term.space, np.abs(normal), np.abs(term.cones.apex))
        return normal, term.conjugate_value(normal) + noise
    return support(term.nearest, term.image(x), d, term.space, term.traits.separable)


def _recession(term: Summand, dual: Array, d: Array, exact: float) -> tuple[Array, float]:
    """Return an n close to d, and a bound on h^∞(n)."""
    if term.cones:
        return term.cones.direction(d), 0.0
    if not term.hessian:
        return support(term.conjugate_nearest, dual, d, term.space, term.traits.separable)
    is_curved = np.abs(term.hessian @ d.ravel()) > exact * term.hessian.sizes(d.ravel())
    linear = term.h.gradient(term.zero())
    noise = exact * inner(term.space, np.abs(linear), np.abs(d))
    return (np.zeros_like(d), 0.0) if is_curved.any() else (d, inner(term.space, linear, d) + noise)


def _standards(like: Array) -> tuple[float, float]:
    """Return how nearly a ray must hold: 4e-10 and 2e6 in double precision.

    It must be exact for operators whose entries differ from the given ones by the first share.
    And what it misses by must not matter at points that are larger than the iterate by the second.
    """
    eps = epsilon(like.dtype)
    return eps**0.6, eps**-0.4


def _shed(
    terms: list[Summand], drift: list[Array], units: list[Array | float], share: float
) -> list[Array]:
    """Set the entries to 0 that are only what is left of the iterates' approach to the ray."""
    sizes = [np.abs(d) / unit for d, unit in zip(drift, units, strict=False)]
    largest = max(
        t.space.largest(float(size.max(initial=0))) for t, size in zip(terms, sizes, strict=True)
    )
    return [d * (size > 1e-2 * share * largest) for d, size in zip(drift, sizes, strict=True)]


def _any(space: Space, flags: Array) -> bool:
    return space.largest(float(flags.any())) > 0
