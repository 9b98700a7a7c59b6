"""One summand h(Bx) of the objective, as the stopping test sees it."""

from __future__ import annotations

import copy
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from operators import LinearOperator
from operators._actions import Product
from operators._arrays import Array, DType
from operators._norm import typical_gain
from operators._space import Space, combine
from proxes import Function
from proxes._inexact import IterativeProx
from splitting._problem import Problem


class Support(NamedTuple):
    """An affine function below h: h(z) ≥ height + ⟨slope, z − point⟩ for all z."""

    height: float
    slope: Array
    #: h at the point, or at the nearest point of its domain.
    value: float
    #: The way from that nearest point to the point, or None if they are the same.
    excess: Array | None
    #: How far from the point the affine function touches h.
    reach: float


class Summand:
    """h(Bx), where B = None is the identity on `space`."""

    _saved = ("_warm",)

    def __init__(self, h: Function, B: LinearOperator | None, space: Space, dtype: DType) -> None:
        self.h, self._B, self._dtype = h, B, dtype
        self.space = B._range if B else space
        self._warm: Any = None

    @functools.cached_property
    def _actions(self) -> Any:
        return self._B and (self._B._action(self._dtype), self._B._action(self._dtype, True))

    def image(self, x: Array) -> Array:
        """Return Bx."""
        if self._B is None:
            return x
        out = np.empty(self._B.out_shape, x.dtype)
        self._actions[0].into(x.ravel(), out.ravel())
        return out

    def zero(self, x: Array) -> Array:
        """Return B·0, for arrays like x."""
        return np.zeros(self._B.out_shape if self._B else x.shape, x.dtype)

    def pull(self, y: Array, total: Array) -> None:
        """Add B*y to `total`."""
        if self._B is None:
            combine(total, 1.0, total, 1.0, y)
        else:
            self._actions[1].add(y.ravel(), total.ravel())

    def noise(self, seed: int, total: Array) -> None:
        """Add B*d to `total`, for a random d of norm 1."""
        shape = tuple(self._B.out_shape) if self._B else total.shape
        d = self.space.random(shape, total.dtype, seed)
        d /= self.space.norm(d)
        self.pull(d, total)

    @functools.cached_property
    def gain(self) -> float:
        """The typical ‖B*d‖/‖d‖."""
        return typical_gain(self._B, self._dtype) if self._B else 1.0

    def value(self, point: Array) -> float:
        """Return h(point), or inf if that is not known."""
        return float(self.h(point)) if self.h._has_value else math.inf

    def fused_value(self, x: Array) -> float | None:
        """Return h(Bx) if that can be done without forming Bx."""
        if self._B is None:
            return None
        return self.h._value_of(Product(self._actions[0], x), tuple(self._B.out_shape))

    def support(self, point: Array, slope: Array, value: float, step: float, eps: float) -> Support:
        """Find the affine minorant at q = prox_{step·h}(point + step·slope).

        Its slope is a true subgradient, and it equals the given slope if that is one at the point.
        """
        h, space = self.h, self.space
        q, slack = self.prox(combine(np.empty_like(point), 1.0, point, step, slope), step, eps)
        away = point - q
        slope = combine(np.empty_like(point), 1.0, slope, 1 / step, away)
        at_q = self.value(q)
        if math.isinf(at_q) and h._has_conjugate and not h._has_value:
            at_q = space.inner(slope, q) - h.conjugate_value(self._dual_point(slope, q, step))
        height, excess = at_q + space.inner(slope, away) - slack, None
        if math.isinf(value):
            # A very short prox step projects onto the domain.
            nearest, _ = self.prox(point.copy(), 1e-12 * step, eps)
            value, excess = self.value(nearest), point - nearest
            if math.isinf(value):
                value, excess = height, away
        return Support(height, slope, value, excess, space.norm(away))

    def follow(self, proxes: list[IterativeProx]) -> None:
        """Start the next prox from the solve's own, so that both find the same subgradient."""
        for prox in proxes if self.h._iterative else ():
            if (warm := prox.warm_of(self.h)) is not None:
                self._warm = copy.deepcopy(warm)

    def prox(self, v: Array, step: float, eps: float) -> tuple[Array, float]:
        """Return a prox of h and its precision. It may overwrite v."""
        if not self.h._iterative:
            return np.asarray(self.h.prox(v, step), v.dtype, order="C"), 0.0
        result = self.h.inexact_prox(v, step, eps, warm=self._warm)
        self._warm = result.warm
        return np.asarray(result.x, v.dtype, order="C"), result.gap

    def _dual_point(self, slope: Array, q: Array, step: float) -> Array:
        """Return the slope as the prox of h* gives it, which is surely in the domain of h*."""
        return self.h._conjugate_prox(slope + q / step, 1 / step)


def summands(problem: Problem, dtype: DType) -> list[Summand]:
    """Return f, the blocks of g, and the smooth terms, in that order."""
    smooth = problem.smooth._terms(tuple(problem.A.in_shape)) if problem.smooth else []
    pairs = [(problem.f, None), *problem._blocks, *smooth]
    return [Summand(h, B, problem.A._domain, dtype) for h, B in pairs]
