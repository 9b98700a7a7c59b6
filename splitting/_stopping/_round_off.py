"""What an objective can gain if each entry of x moves by a little: by round-off, for one."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array, Space, epsilon
from proxes._numerics import with_moduli
from splitting._state import Summand

#: A prox with this many times the step for the steepest entries also moves the others far enough.
_LONG = 1e6


def round_off(like: Array, places: int = 160) -> float:
    """Return the share of a number that the round-off of many iterations may amount to.

    That is so many units in the last place. Single precision has none to spare, and gets 3.
    """
    return (eps := epsilon(like.dtype)) * (places if eps < 1e-10 else 3)


def jittered(space: Space, x: Array, share: float) -> Array:
    """Return x with each entry moved at random by about this share of itself."""
    factors = 1 + share * space.random((251,), x.real.dtype)
    tiled = np.resize(factors.astype(x.dtype), x.shape)
    return np.multiply(tiled, x, out=tiled)


def gain(term: Summand, z: Array, reach: Array) -> float:
    """Return by how much h can fall from z, if each entry moves by at most its `reach`.

    An entry that sits on a kink or on a bound has nothing to gain, however steep h is beside it.
    """
    space, value = term.space, term.value(z)

    def change(move: Array) -> float:
        moved = np.asarray(np.add(move, z, out=move), z.dtype)
        if term.traits.has_closed_prox and not term.traits.finite:
            moved = term.nearest(moved)
        return difference if math.isfinite(difference := term.value(moved) - value) else 0.0

    def fall(step: Array) -> float:
        return -change(with_moduli(step, np.minimum(sizes := abs(step), reach, out=sizes)))

    rise = max(abs(change(sign * reach * space.random(z.shape, z.dtype))) for sign in (1, -1))
    if term.hessian or not term.traits.has_prox:
        return max(rise, space.inner(abs(term.gradient(z)), reach))
    if not rise:
        return 0.0
    most = fall(term.prox(z.copy(), _LONG * space.inner(reach, reach) / rise, rise / 100)[0] - z)
    if term.h.lipschitz:  # a prox misses a center by its own round-off, and Newton's step does not
        curvature = term.h.lipschitz if term.curvature is None else term.curvature
        if term.traits.entrywise and z.dtype.kind == "f":
            curvature = term.curvature_at(z, 1 / term.h.lipschitz).ravel()
        newton = -term.gradient(z).ravel() / np.where(curvature > 0, curvature, 1)
        most = max(most, fall(newton.reshape(z.shape)))
    return max(0.0, most)
