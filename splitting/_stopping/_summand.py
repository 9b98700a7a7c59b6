"""One summand h(Bx) of the objective, as the stopping test sees it."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from operators import Identity, LinearOperator
from operators._algebra._norm import typical_gain
from operators._runtime._actions import Action, Product
from operators._runtime._arrays import Array, DType, epsilon
from operators._runtime._space import Space, combine
from proxes import Function
from proxes._base import Step
from proxes._builtin import Builtin
from proxes._inexact._solvers import IterativeProx
from splitting._problem import Problem

#: A prox with this step, in the units of any data, projects onto the closure of the domain.
SHORT_STEP = 1e-40
#: Random products that stand in for the sizes of an operator's entries.
_PROBES = 4


class Summand:
    """h(Bx)."""

    _saved = ("_warm",)

    def __init__(self, h: Function, B: LinearOperator, dtype: DType) -> None:
        self.h, self.operator, self._dtype = h, B, dtype
        self.shape, self.space, self._in_shape = (
            tuple(B.out_shape),
            B._traits.range,
            tuple(B.in_shape),
        )
        #: None for the identity, which needs no arithmetic.
        self._B = None if type(B) is Identity else B
        self._warm: Any = None
        # Our own functions need not check what they get from here, which is most of a small test.
        own = h if isinstance(h, Builtin) and h._traits.builtin else None
        self._value: Callable[[Array], float] = own._value if own else h
        self._prox: Callable[[Array, Step], Array] = own._prox if own else h.prox
        self.conjugate_value = own._conjugate_value if own else h.conjugate_value

    @functools.cached_property
    def _actions(self) -> tuple[Action, Action]:
        assert self._B
        return self._B._action(self._dtype), self._B._action(self._dtype, adjoint=True)

    def image(self, x: Array) -> Array:
        """Return Bx."""
        if self._B is None:
            return x
        out = np.empty(self.shape, x.dtype)
        self._actions[0].into(x.ravel(), out.ravel())
        return out

    def zero(self) -> Array:
        """Return B·0."""
        return np.zeros(self.shape, self._dtype)

    def pull(self, y: Array, total: Array) -> None:
        """Add B*y to `total`."""
        if self._B is None:
            combine(total, 1.0, total, 1.0, y)
        else:
            self._actions[1].add(y.ravel(), total.ravel())

    @functools.cached_property
    def matrix(self) -> Any:
        """The entries of B, or None if they are not stored."""
        return self.operator._matrix()

    @functools.cached_property
    def _moduli(self) -> Any:
        return abs(self.matrix)

    def terms(self, sizes: Array) -> Array:
        """Return Σⱼ|bᵢⱼ|·sizesⱼ for each row, or without a matrix a random estimate from below."""
        if self._B is None:
            return sizes
        if self.matrix is not None:
            return (self._moduli @ sizes.ravel()).reshape(self.shape)
        return self._probed(self._actions[0], self._B._traits.domain, sizes).reshape(self.shape)

    def forces(self, sizes: Array) -> Array:
        """Return Σᵢ|bᵢⱼ|·sizesᵢ for each column, likewise."""
        if self._B is None:
            return sizes
        if self.matrix is not None:
            return (self._moduli.T @ sizes.ravel()).reshape(self._in_shape)
        return self._probed(self._actions[1], self.space, sizes).reshape(self._in_shape)

    def _probed(self, action: Action, space: Space, sizes: Array) -> Array:
        total = np.zeros(action.size, np.finfo(self._dtype).dtype)
        for seed in range(_PROBES):
            probe = space.random(sizes.shape, self._dtype, seed)
            probe *= sizes
            total += np.abs(action.value(probe.ravel()))
        return total / _PROBES

    @functools.cached_property
    def gain(self) -> float:
        """The typical ‖B*d‖/‖d‖."""
        return typical_gain(self._B, self._dtype) if self._B else 1.0

    def value(self, point: Array) -> float:
        """Return h(point), or inf if that is not known."""
        return float(self._value(point)) if self.h._traits.has_value else math.inf

    def fused_value(self, x: Array) -> float | None:
        """Return h(Bx) if that can be done without forming Bx."""
        return self.h._value_of(Product(self._actions[0], x), self.shape) if self._B else None

    def prox(self, v: Array, step: Step, eps: float = 0.0) -> tuple[Array, float]:
        """Return a prox of h and its precision. It may overwrite v."""
        if not self.h._traits.iterative:
            return np.asarray(self._prox(v, step), v.dtype, order="C"), 0.0
        result = self.h.inexact_prox(v, float(step), eps, warm=self._warm)
        self._warm = result.warm
        return np.asarray(result.x, v.dtype, order="C"), result.gap

    def nearest(self, v: Array) -> Array:
        """Project onto the closure of the domain of h."""
        return v if self.h._traits.finite else self.prox(v.copy(), SHORT_STEP)[0]

    def nearest_slope(self, p: Array) -> Array:
        """Project onto the closure of the domain of h*."""
        return np.asarray(self.h._conjugate_prox(p.copy(), SHORT_STEP), p.dtype, order="C")

    def tangent(self, at: Array, slope: Array, step: Step, eps: float) -> tuple[Array, float]:
        """Return a slope p and a height with h(z) ≥ height + ⟨p, z − at⟩ for all z.

        p is a subgradient at q = prox_{step·h}(at + step·slope). It is `slope` if that is one at
        the point itself.
        """
        h, space = self.h, self.space
        # A step that round-off swallows would show nothing of h.
        shortest = epsilon(at.dtype) ** 0.75 * space.norm(at) / (space.norm(slope) or math.inf)
        step = np.maximum(step, shortest) if np.ndim(step) else float(max(step, shortest))
        q, slack = self.prox(np.asarray(at + step * slope, at.dtype), step, eps)
        away = at - q
        slope = np.asarray(slope + away / step, at.dtype)
        at_q = self.value(q)
        if h._traits.has_conjugate and not h._traits.has_value:
            # The prox of h* gives the same slope, and surely inside the domain of h*.
            inside = h._conjugate_prox(np.asarray(slope + q / step, at.dtype), 1 / step)
            at_q = space.inner(slope, q) - self.conjugate_value(inside)
        return slope, at_q + space.inner(slope, away) - slack

    def follow(self, proxes: list[IterativeProx]) -> None:
        """Start the next prox from the solve's own, so that both find the same subgradient."""
        for prox in proxes if self.h._traits.iterative else ():
            if (warm := prox.warm_of(self.h)) is not None:
                self._warm = copy.deepcopy(warm)

    def minimiser(self) -> tuple[Array | None, bool]:
        """Return a minimiser of h or, with True, the slope at which h falls without end.

        It is None if it is not known.
        """
        h, zero = self.h, np.zeros(self.shape, np.result_type(self._dtype, np.float64))
        if not h._traits.has_closed_prox:
            return None, False
        if h._traits.has_conjugate and self.value(zero) + self.conjugate_value(zero) == 0:
            return zero, False  # 0 ∈ ∂h(0), which is cheaper to see than a prox
        try:
            far = self.prox(zero.copy(), 1e18)[0]
            reach = self.space.norm(far)
            before = reach and self.space.norm(self.prox(zero.copy(), 1e16)[0])
        except (ArithmeticError, np.linalg.LinAlgError):  # a user's prox need not survive this
            return None, False
        if reach <= 2 * before < math.inf:
            return far, False
        return (far / 1e18, True) if 50 * before < reach < math.inf else (None, False)

    @functools.cached_property
    def least(self) -> float:
        """The infimum of h. It is −inf if h falls without end, and NaN if that is not known."""
        if self.h._traits.has_conjugate:
            return -self.conjugate_value(self.zero())
        point, falls = self.minimiser()
        if falls:
            return -math.inf
        value = math.inf if point is None else self.value(point)
        return value if math.isfinite(value) else math.nan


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
        elif term.h._traits.has_prox:
            self.inside = term.prox(image.copy(), SHORT_STEP, eps)[0]
            self.value, excess = term.value(self.inside), image - self.inside
            self.excess = excess if term.space.norm(excess) else None

    def price(self, slope: Array) -> float:
        """Return what the excess is worth at these prices, entry by entry."""
        if self.excess is None:
            return 0.0
        return self.term.space.inner(np.abs(slope), np.abs(self.excess))


def summands(problem: Problem, dtype: DType) -> list[Summand]:
    """Return f, the blocks of g, and the smooth terms, in that order."""
    shape = tuple(problem.A.in_shape)
    smooth = problem.smooth._terms(shape) if problem.smooth else []
    same = Identity(shape)
    space = problem.A._traits.domain
    same._traits = replace(same._traits, domain=space, range=space)
    pairs = [(problem.f, None), *problem._blocks, *smooth]
    return [Summand(h, B or same, dtype) for h, B in pairs]


def pulled(terms: list[Summand], slopes: list[Array], like: Array) -> Array:
    """Return Σ Bᵢ*yᵢ."""
    total = np.zeros_like(like)
    for term, slope in zip(terms, slopes, strict=True):
        term.pull(slope, total)
    return total
