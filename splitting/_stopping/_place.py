"""One summand h(Bx) at one point x."""

from __future__ import annotations

import functools
import math

import numpy as np

from operators._runtime import Array, epsilon
from proxes._base import Step
from proxes._probes import SHORT_STEP
from splitting._state._summand import Summand


class Place:
    """Where a point x puts a summand. Bx is formed only if needed: it may be far larger than x."""

    def __init__(self, term: Summand, x: Array) -> None:
        self.term, self._x = term, x
        fused = term.fused_value(x)
        self.is_formed = fused is None
        #: h at `inside`.
        self.value = term.value(self.inside) if fused is None else fused
        #: Bx − inside, or None if they are the same.
        self.excess: Array | None = None

    @functools.cached_property
    def inside(self) -> Array:
        """Bx or, after `project`, the nearest point of the domain of h."""
        return self.term.image(self._x)

    def project(self, eps: float) -> None:
        """Move into the domain. An iterative prox is found to the precision eps."""
        term, image = self.term, self.inside
        if not math.isfinite(term.space.norm(image)):
            self.value = math.nan
        elif term.traits.has_prox:
            self.inside = term.prox(image.copy(), SHORT_STEP, eps)[0]
            self.value, excess = term.value(self.inside), image - self.inside
            self.excess = excess if term.space.norm(excess) else None

    def price(self, slope: Array) -> float:
        """Return what the excess is worth at these prices, entry by entry."""
        if self.excess is None:
            return 0.0
        return self.term.space.inner(np.abs(slope), np.abs(self.excess))

    def tangent(self, slope: Array, step: Step, eps: float) -> tuple[Array, float]:
        """Return a slope p and a height with h(z) ≥ height + ⟨p, z − inside⟩ for all z.

        p is a subgradient at q = prox_{step·h}(Bx + step·slope). It is `slope`, if that is one.
        """
        term, space, at = self.term, self.term.space, self.inside
        if term.hessian:
            return term.gradient(at), self.value
        # A step that round-off swallows would show nothing of h.
        shortest = epsilon(at.dtype) ** 0.75 * space.norm(at) / (space.norm(slope) or math.inf)
        step = np.maximum(step, shortest) if np.ndim(step) else float(max(step, shortest))
        slope = slope if self.excess is None else slope + self.excess / step
        q, slack = term.prox(np.asarray(at + step * slope, at.dtype), step, eps)
        away = at - q
        slope = np.asarray(slope + away / step, at.dtype)
        if term.traits.entrywise and term.least == -math.inf:
            slope = term.conjugate_nearest(
                slope
            )  # far out, the prox's round-off hides a slight slope
        at_q = term.value(q)
        if term.traits.has_conjugate and not term.traits.has_value:
            # The prox of h* gives the same slope, and surely inside the domain of h*.
            same = term.conjugate_prox(np.asarray(slope + q / step, at.dtype), 1 / step)
            at_q = space.inner(slope, q) - term.conjugate_value(same)
        return slope, at_q + space.inner(slope, away) - slack

    def noise(self, blur: Array, seed: int) -> float:
        """Return by how much h changes when the entries of x are uncertain by `blur`."""
        term, z = self.term, self.inside
        moved = z + term.terms(blur) * term.space.random(z.shape, z.dtype, seed)
        moved = np.asarray(term.nearest(moved) if term.traits.has_closed_prox else moved, z.dtype)
        change = abs(term.value(moved) - self.value)
        return change if math.isfinite(change) else 0.0
