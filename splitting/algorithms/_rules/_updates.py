"""The linear updates in the formulas. One that is given to a prox runs in the prox's own pass."""

from __future__ import annotations

import numpy as np

from operators._runtime import Array, Product, combine
from proxes._prox import Mix
from splitting._state import Iterates


def extrapolate(bar: Array, theta: float) -> Mix:
    """bar = u⁺ + θ(u⁺ − u), where u is the prox's first argument and u⁺ its `out`."""
    return Mix(bar, 1 + theta, -theta)


def reflect(bar: Array, plus: Array, times: float) -> Mix:
    """bar = 2u⁺ − u + times·plus, likewise."""
    return Mix(bar, 2.0, -1.0, times, plus)


def relax(u: Array, rho: float) -> Mix:
    """u = u + ρ(u⁺ − u), likewise."""
    return Mix(u, rho, 1 - rho)


def reflect_towards(u: Array, anchor: Array, share: float) -> Mix:
    """u = (1 − share)·(2u⁺ − u) + share·anchor, likewise."""
    return Mix(u, 2 * (1 - share), share - 1, share, anchor)


def blend(out: Array, u: Array, towards: Array, share: float) -> None:
    """Set out = (1 − share)·u + share·towards, in a pass of its own. `out` may be u."""
    combine(out, 1 - share, u, share, towards)


def gradient(s: Iterates, x: Array) -> Array:
    """Return ∇smooth(x) as a new array."""
    h = s.problem.smooth
    return np.array(h.gradient(x), x.dtype, order="C") if h else np.zeros_like(x)


def gradient_in_x(s: Iterates, x: Array, y: Array) -> Array | Product:
    """Return A*y + ∇smooth(x)."""
    return plus(gradient(s, x), s.At(y)) if s.problem.smooth else s.At(y)


def plus(total: Array, product: Product) -> Array:
    """Add a product to `total`, and return that."""
    product.action.add(product.x, total.ravel())
    return total


def evaluate(product: Product, out: Array) -> None:
    """Compute a product."""
    product.action.into(product.x, out.ravel())
