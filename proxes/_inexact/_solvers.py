"""Inexact proxes inside a solve, and the plainest solvers that find them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from operators._runtime import Array, DType, Shape
from proxes._base import Function, calculus
from proxes._inexact._metric import Metric
from proxes._inexact._protocol import Solver
from proxes._prox import Direction, Mix, Out, Steps, UnfusedProx


class ExactSolver(Solver):
    """A closed-form prox, whose precision is 0 up to round-off."""

    def __init__(self, f: Function, shape: Shape, dtype: DType, metric: Metric) -> None:
        self._prox = f._bind_exact(shape, dtype, metric, False)

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        self._prox.descend(v, np.zeros_like(v), step, out)
        return 0.0


class UserSolver(Solver):
    """Calls a user's own `inexact_prox`."""

    def __init__(self, f: Function, shape: Shape, metric: Metric) -> None:
        self._f, self._shape = f, shape
        self._metric = metric.values
        if metric.is_diagonal and not metric.is_scalar:
            self._metric = metric.values.reshape(shape)

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        metric = self._metric
        if isinstance(metric, float):  # folded into the step, so that simple solvers can ignore it
            step, metric = step / metric, None
        v = v.reshape(self._shape).copy()
        result = self._f.inexact_prox(v, step, eps, metric=metric, warm=self._warm)
        out.reshape(self._shape)[...] = result.x
        self._iterations += result.iterations
        self._warm = result.warm
        return float(result.gap)


class MoreauSolver(Solver):
    """The prox of f* from that of f: p ∈ ∂_ε f(z) if and only if z ∈ ∂_ε f*(p)."""

    def __init__(self, f: Function, shape: Shape, dtype: DType, metric: Metric) -> None:
        self._metric, self.inner = metric, solver_of(f, shape, dtype, metric.inverse)

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        assert self.inner
        gap = self.inner.solve(self._metric.apply(v) / step, 1 / step, eps, out)
        np.subtract(v, step * self._metric.inverse.apply(out), out=out)
        return gap


def solver_of(f: Function, shape: Shape, dtype: DType, metric: Metric) -> Solver:
    """Return the solver that `f.inexact_prox` stands for."""
    if type(f).inexact_prox is not Function.inexact_prox:
        return UserSolver(f, shape, metric)
    return f._solver(shape, dtype, metric)


class IterativeProx(UnfusedProx):
    """The prox of f or f* from a warm-started solver, to the precision that `rule` asks for."""

    _saved = ("solver", "calls", "scale", "size", "moved", "asked", "proved")

    def __init__(
        self, f: Function, shape: Shape, dtype: DType, metric: Metric, conjugate: bool
    ) -> None:
        traits = f._traits
        super().__init__(metric, traits.space)
        if conjugate and not traits.iterative:  # Moreau's identity would need M⁻¹ at each iteration
            self.solver = calculus.default_solver(f.conjugate(), shape, dtype, metric)
        else:
            self.solver = (MoreauSolver if conjugate else solver_of)(f, shape, dtype, metric)
        self.rule: Callable[[IterativeProx], float] = lambda prox: 0.0
        #: The size of f's values: the largest in the first subproblems, and a recent one.
        self.scale = self.size = 0.0
        self.calls = 0
        #: ‖u − v‖²_M/t of the last step: the outer residual, in the units of f.
        self.moved = math.inf
        self.asked = self.proved = 0.0
        self._f, self._shape, self._conjugate = f, shape, conjugate
        self._has_value = traits.has_value

    @property
    def inexact(self) -> tuple[IterativeProx]:  # type: ignore[override]
        return (self,)

    def solve(self, u: Array, step: float) -> Array:
        self.scale = self.scale or self._size(u, u, step)
        self.size = self.size or self.scale
        self.calls += 1
        self.asked = self.rule(self)
        out = np.empty_like(u)
        self.proved = self.solver.solve(u, step, self.asked, out)
        if self.calls % 64 == 0 or self.calls.bit_count() == 1:  # a value costs a pass, so seldom
            self.size = self._size(out, u - out, step)
            # From a start at 0, the very first subproblem is far smaller than the problem.
            self.scale = max(self.scale, self.size) if self.calls <= 64 else self.scale
        return out

    def move(
        self, v: Array, w: Direction, step: Steps, sign: float, out: Out, mix: Mix | None
    ) -> float:
        share = super().move(v, w, step, sign, out, mix)
        self.moved = self.space.total(share)
        return share

    def warm_of(self, h: Function) -> Any:
        """Return a warm start for `h.inexact_prox` if this is the prox of h or h*, else None."""
        return self.solver.warm if self._f is h or self._f is h.conjugate() else None

    def _size(self, x: Array, away: Array, step: float) -> float:
        """Return |f| at x, or at p = M·away/step for the conjugate, or else |⟨p, x⟩|."""
        p = self.metric.apply(away) / step
        point = (p if self._conjugate else x).reshape(self._shape)
        value = self._f(point) if self._has_value else math.inf
        return abs(value if value and math.isfinite(value) else self.space.inner(x, p))
