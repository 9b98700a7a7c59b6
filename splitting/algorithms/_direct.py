"""Denoising that is one prox of a total variation: of a signal, or of an image's lines."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators import Gradient
from operators._runtime import Array, Shape
from proxes import L1, L21, TV, Function
from proxes._calculus._terms import Term
from proxes._catalogue._tv_chains import Chains
from proxes._inexact._momentum import Momentum
from proxes._probes import FAR
from splitting._state import Iterates, Variables
from splitting.algorithms._strategy import Strategy


def for_denoising(f: Term, blocks: list[Term]) -> tuple[Strategy, str] | None:
    """Return a strategy and its reason, if f = (γ/2)‖· − b‖² and g∘A = Σ weights·|Dx|."""
    (g, *others), gamma = blocks, f.h.strong_convexity
    if others or type(D := g.operator) is not Gradient or D._grid.periodic:
        return None
    is_signal = g.shape[0] == 1 and 1 < f.shape[D._grid.axes[0]] == math.prod(f.shape)
    if not (f.traits.builtin and gamma and gamma == f.h.lipschitz):
        return None
    if not (type(g.h) is L1 or (is_signal and type(g.h) is L21)):
        return None
    if g.h(np.zeros(g.shape)):
        return None  # it has a centre
    if not is_signal:
        pays = g.shape[0] > 1 and Chains(_weights(g), D).pay(_centre(f.h, f.shape), 1 / gamma)
        return (ChainedProx(), "the problem is a prox of a heavy anisotropic TV") if pays else None
    weights, spacing = _weights(g).ravel(), 1 / D._grid.weights[0]
    if not np.isclose(weights.sum(), g.h(np.ones(g.shape)), rtol=1e-12, atol=0):
        return None  # its groups are not single entries
    direct = DirectProx(TV(weights, axes=0, spacing=spacing), spacing)
    return direct, "the problem is a prox of the total variation of a signal"


def _weights(g: Term) -> Array:
    return g.h.conjugate().prox(np.full(g.shape, FAR), 1.0)


def _centre(f: Function, shape: Shape) -> Array:
    return -f.gradient(np.zeros(shape)) / f.strong_convexity


@dataclass(frozen=True)
class DirectProx(Strategy):
    """x = prox_{tv/γ}(b), and y solves A*y = −∇f(x)."""

    tv: TV
    spacing: float

    @property
    def name(self) -> str:
        return "direct prox"

    def step(self, s: Iterates) -> None:
        s.tau, b = 1 / s.problem.f.strong_convexity, _centre(s.problem.f, s.x.shape).ravel()
        s.x.ravel()[:] = x = self.tv.prox(b, s.tau)
        sums = np.cumsum(x - b).reshape(s.y.shape) * self.spacing / s.tau
        s.y[...] = s.problem.g.conjugate().prox(sums, 1.0)


@dataclass(frozen=True)
class ChainedProx(Strategy):
    """FISTA on the dual, with exact proxes along the lines of each axis."""

    @property
    def name(self) -> str:
        return "chains of exact proxes"

    def start(self, s: Iterates) -> None:
        s.tau = 1 / s.problem.f.strong_convexity
        s.sigma = 1 / (s.tau * _Sweeps(s).work.A.norm ** 2)

    def step(self, s: Iterates) -> None:
        v = _Sweeps.of(s)
        v.chains.advance(v.momentum, v.b, s.tau, s.x)


class _Sweeps(Variables):
    _saved = ("momentum",)

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        (g,) = self.work.blocks
        assert isinstance(g.operator, Gradient)
        self.chains, self.b = Chains(_weights(g), g.operator), _centre(s.problem.f, s.x.shape)
        self.momentum = Momentum(s.y.reshape(g.shape), self.work.Y)
