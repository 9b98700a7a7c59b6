"""Denoising a signal, which is one prox of its total variation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from operators import Gradient
from proxes import L1, L21, TV
from proxes._calculus._terms import Term
from proxes._probes import FAR
from splitting._state import Iterates
from splitting.algorithms._strategy import Strategy


@dataclass(frozen=True)
class DirectProx(Strategy):
    """For f = (γ/2)‖· − b‖² and g∘A = `tv`: x = prox_{tv/γ}(b), and y solves A*y = −∇f(x)."""

    tv: TV
    spacing: float

    @property
    def name(self) -> str:
        return "direct prox"

    @classmethod
    def of(cls, f: Term, blocks: list[Term]) -> DirectProx | None:
        """Return the strategy if the terms are such a square and a norm of a signal's gradient."""
        (g, *others), gamma = blocks, f.h.strong_convexity
        if others or type(g.operator) is not Gradient or g.shape != (1, *f.shape[:1]):
            return None
        if not (f.traits.builtin and gamma and gamma == f.h.lipschitz and type(g.h) in (L1, L21)):
            return None
        steps = np.ravel(g.operator @ np.arange(float(f.shape[0])))
        is_real = "complex" not in f.traits.kinds | g.traits.kinds
        if not is_real or steps[-1] or not steps[0] or g.h(np.zeros(g.shape)):
            return None  # it is periodic, or has a centre
        weights = g.h.conjugate().prox(np.full(g.shape, FAR), 1.0)[0]
        if not np.isclose(weights.sum(), g.h(np.ones(g.shape)), rtol=1e-12, atol=0):
            return None  # its groups are not single entries
        return cls(TV(weights, axes=0, spacing=1 / steps[0]), 1 / steps[0])

    def step(self, s: Iterates) -> None:
        f, g = s.problem.f, s.problem.g
        s.tau = 1 / f.strong_convexity
        b = -s.tau * f.gradient(np.zeros(s.x.shape, np.result_type(s.x, np.float64)))
        s.x[...] = x = self.tv.prox(b, s.tau)
        s.y[...] = g.conjugate().prox(np.cumsum(x - b)[None] * self.spacing / s.tau, 1.0)
