"""One term h(Bx) at one point x."""

from __future__ import annotations

import functools
import math
from typing import Self

import numpy as np

from operators._runtime import Array, Product, combine, epsilon
from proxes._base import Step
from proxes._inexact._metric import EUCLIDEAN
from splitting._state import Summand
from splitting._stopping._round_off import gain, jittered, round_off


class TermAtPoint:
    """The value of a term, at the nearest point of its domain once it has been projected."""

    def __init__(self, term: Summand, x: Array) -> None:
        self.term, self._x = term, x
        #: Bx − inside, or None if they are the same.
        self.excess: Array | None = None
        self._inside: Array | None = None
        #: Whether the nearest point is the edge of a barrier, so that `inside` lies beyond it.
        self.is_barred = False
        fused = term.fused_value(x)
        self.value = term.value(image := term.image(x)) if fused is None else fused
        # The result of a large stencil is cheaper to make again than to keep.
        if fused is None and (term.is_plain or not term.B.forward.fuses):
            self._inside = image

    @property
    def inside(self) -> Array:
        """Bx or, after `project`, the nearest point of the domain of h."""
        return self.term.image(self._x) if self._inside is None else self._inside

    @property
    def distance(self) -> float:
        """How far Bx lies from the domain."""
        return 0.0 if self.excess is None else self.term.space.norm(self.excess)

    @functools.cached_property
    def gain(self) -> float:
        """By how much round-off in x can lower the value."""
        if not (term := self.term).traits.has_value:
            return 0.0
        return gain(term, self.inside, term.row_sums(round_off(self._x, places=8) * abs(self._x)))

    def is_steady(self) -> bool:
        """Say whether 300 times the round-off in x leaves the value within twice its height."""
        term, share = self.term, 300 * round_off(self._x, places=8)
        values = (TermAtPoint(term, jittered(term.B.X, self._x, s)).value for s in (share, -share))
        return all(value - self.value < self.value - term.least for value in values)

    def project(self, eps: float) -> Self:
        """Move into the domain. An iterative prox is found to the precision eps."""
        if not math.isinf(self.value):
            return self
        term, image = self.term, self.inside
        if not math.isfinite(term.space.norm(image)):
            self.value = math.nan
        elif term.traits.has_prox and not term.traits.finite:
            self._inside, self.value, self.is_barred = term.within(image, eps)
            excess = image - self._inside
            self.excess = excess if term.space.norm(excess) else None
        return self

    def violation_cost(self, y: Array) -> float:
        """Return what the excess is worth at these multipliers, entry by entry."""
        return 0.0 if self.excess is None else self.term.space.inner(abs(y), abs(self.excess))

    def magnitude(self, y: Array) -> float:
        """Return the size on which h(z) and ⟨y, z⟩ are rounded, with errors of random signs."""
        space = self.term.space
        if self._inside is None or not (norm := space.norm(y)):
            return abs(self.value)
        products = y / norm  # which cannot overflow
        products *= self._inside
        return abs(self.value) + 2 * norm * space.norm(products)

    def visible_step(self, y: Array, step: Step) -> Step:
        """Lengthen a step along y that round-off would swallow. With y = 0, any step will do."""
        norm = self.term.space.norm
        size, scale = norm(self.inside), norm(y) / epsilon(self._x.dtype) ** 0.75
        shortest = size / scale if scale else size**2 / (abs(self.value) or math.inf)
        return np.maximum(step, shortest) if np.ndim(step) else float(max(step, shortest))

    def tangent(self, y: Array, step: Step, eps: float) -> tuple[Array, float]:
        """Return a subgradient p and a height with h(z) ≥ height + ⟨p, z − inside⟩ for all z.

        p = prox_{h*/step}(y + Bx/step), which is y if that is a subgradient at Bx.
        """
        term, space, traits = self.term, self.term.space, self.term.traits
        if term.hessian or not traits.has_prox or term.h.lipschitz == 0:
            return term.gradient(self.inside), self.value
        is_exact = traits.builtin and traits.has_conjugate and traits.has_closed_prox
        if self._inside is None and is_exact and not np.ndim(step):  # then Bx is never formed
            p, x = y.copy(), self._x
            term.bind(EUCLIDEAN, True).ascend(p, Product(term.B.forward, x), 1 / float(step), p)
            conjugate, product = term.conjugate_value(p), np.zeros_like(x)
            term.add_adjoint(p, product)
            return p, term.B.X.inner(product, x) - conjugate
        at, step = self.inside, self.visible_step(y, step)
        if is_exact or (traits.has_conjugate and not traits.has_value):
            # This plane lies below h whatever the round-off of the prox.
            p = at.copy() if self.excess is None else at + self.excess
            p /= step
            p = term.conjugate_prox(combine(p, 1.0, p, 1.0, y), 1 / step)
            if (conjugate := term.conjugate_value(p)) < math.inf or is_exact:
                return p, space.inner(p, at) - conjugate
        y = y if self.excess is None else np.asarray(y + self.excess / step, at.dtype)
        p = np.multiply(y, step, dtype=at.dtype, casting="same_kind")
        q, slack = term.prox(combine(p, 1.0, p, 1.0, at), step, eps)
        at_q, q = term.value(q), at - q
        np.divide(q, step, out=p, casting="same_kind")
        p += y
        return p, at_q + space.inner(p, q) - slack
