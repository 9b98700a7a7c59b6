"""The loss of a fit as Newton's method sees it: smooth, on a flat z = Ax in double precision."""

from __future__ import annotations

import numpy as np

from operators._runtime import LOCAL, Array
from proxes._numerics import ratio
from proxes._structure._derivative import Derivative, entrywise
from splitting._state import Summand

#: A Hessian that is a difference stays positive by this share of its diagonal.
_CANCELLED = 1e-13
#: How far σ may grow. With no feasible point it would overflow before a ray is found.
_WIDEST = 1e10


class Loss:
    """A smooth g."""

    _saved: tuple[str, ...] = ()

    def __init__(self, term: Summand) -> None:
        self.term = term
        #: Whether the Hessian is constant.
        self.is_quadratic = term.curvature is not None

    def value(self, z: Array) -> float:
        """Return g at z, or at the nearest point of its domain."""
        z = z.reshape(self.term.shape)
        return self.term.value(z) if self.term.traits.finite else self.term.within(z.copy())[1]

    def gradient(self, z: Array) -> Array:
        """Return ∇g(z)."""
        z = z.reshape(self.term.shape)
        return self.term.gradient(z if self.term.traits.builtin else z.copy()).ravel()

    def hessian(self, z: Array) -> Derivative:
        """Return ∇²g(z)."""
        if (constant := self.term.curvature) is not None:
            return entrywise(constant, z.shape)
        W = self.term.h._hessian_at(z.reshape(self.term.shape))
        assert W
        return W._replace(diagonal=(1 + _CANCELLED) * W.diagonal) if W.sign < 0 else W

    @property
    def steepest(self) -> float:
        """A curvature that stands in where the Hessian is 0."""
        return self.term.h.lipschitz or 1.0

    def dual(self, y: Array) -> Array:
        """Project onto the domain of g*."""
        return self.term.conjugate_nearest(y.reshape(self.term.shape)).ravel()

    def gap(self, z: Array, y: Array, value: float) -> float:
        """Return g(z) + g*(y) − ⟨y, z⟩ beyond round-off, given g(z); or 0 if g* is not known."""
        if not self.term.traits.has_conjugate:
            return 0.0
        parts = value, self.term.conjugate_value(y.reshape(self.term.shape)), -LOCAL.inner(y, z)
        return max(abs(sum(parts)) - 4e-15 * sum(map(abs, parts)), 0.0)


class Envelope(Loss):
    """The part min g(w) + ⟨y, z − w⟩ + σ‖z − w‖²/2 of the augmented Lagrangian, for any g."""

    _saved = ("y", "sigma", "_growth")

    def __init__(self, term: Summand, y: Array, sigma: float) -> None:
        super().__init__(term)
        self.y, self.sigma, self.is_quadratic = y, sigma, False
        self._growth = 1.0

    def advance(self, y: Array, factor: float) -> None:
        """Take new multipliers, and a σ that is this many times larger."""
        factor = min(factor, _WIDEST / self._growth)
        self.y, self.sigma, self._growth = y, factor * self.sigma, factor * self._growth

    def gradient(self, z: Array) -> Array:
        v = (self.y + self.sigma * z).reshape(self.term.shape)
        return self.term.conjugate_prox(v, self.sigma).ravel()

    def hessian(self, z: Array) -> Derivative:
        v, step = (z + self.y / self.sigma).reshape(self.term.shape), 1 / self.sigma
        return entrywise(1 / (step + ratio(1.0, self.term.curvature_at(v, step))), v.shape)

    @property
    def steepest(self) -> float:
        return self.sigma


def secant_curvature(term: Summand, z: Array) -> float:
    """Return ‖p‖²/(g(z) − inf g) for a subgradient p: with that σ, most kinks are within reach."""
    z = z.reshape(term.shape)
    inside, value, _ = term.within(z.copy())
    height = value - (term.least if np.isfinite(term.least) else 0.0)
    size, sigma = LOCAL.inner(z, z), 1e6
    if height > 0:
        for _ in range(4):  # a prox with a short step shows the subgradient
            p = term.conjugate_prox(sigma * inside, sigma)
            sigma = 1e3 * LOCAL.inner(p, p) / height or sigma
        return sigma / 1e3
    return 1 / np.sqrt(size / z.size) if size else 1.0
