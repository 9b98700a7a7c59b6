"""Inexact proxes inside a solve, and the protocol of the solvers that find them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from operators._runtime import Array, DType, Shape
from proxes._base import Function
from proxes._inexact._metric import Metric
from proxes._prox import UnfusedProx


class Solver:
    """Finds type-2 approximations of prox^M_{t·f}, each call starting where the last one ended.

    A solver that only transforms another's problem sets `inner`, which then keeps the books.
    """

    inner: Solver | None = None
    #: Most iterations of one call.
    limit = 20_000

    _saved: tuple[str, ...] = ("inner", "_iterations", "_warm", "_last")
    _iterations = _last = 0
    _warm: Any = None

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        """Write x into `out`, and return a proved ε with M(v − x)/step ∈ ∂_ε f(x). All is flat."""
        raise NotImplementedError

    def _rounds(self) -> Iterator[bool]:
        """Count the iterations of one call, and say of each whether a proof is due after it.

        A proof costs a few iterations, so proofs start at half the last call's count and thin out.
        """
        check = max(self._last // 2, 1)
        for count in range(1, self.limit + 1):
            self._iterations += 1
            self._last = count
            yield count in (check, self.limit)
            if count == check:
                check += 1 + min(count // 3, 50)

    @property
    def core(self) -> Solver:
        """The solver that does the iterating."""
        return self.inner.core if self.inner else self

    @property
    def iterations(self) -> int:
        """Iterations so far, over all calls."""
        return self.core._iterations

    @property
    def warm(self) -> Any:
        """What `resume` needs to carry on from here."""
        return self.core._warm

    def resume(self, warm: Any) -> None:
        """Start from another solver's `warm`, leaving that as it is."""
        core = self.core
        if warm is core._warm:
            return
        if not isinstance(core._warm, np.ndarray):
            core._warm = warm.copy() if isinstance(warm, np.ndarray) else warm
        elif warm is not None:
            if np.shape(warm) != core._warm.shape:
                raise ValueError("warm must come from a prox of the same function and shape")
            core._warm[...] = warm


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


def default_solver(f: Function, shape: Shape, dtype: DType, metric: Metric) -> Solver:
    """Return a solver for a function with a closed-form Euclidean prox."""
    from proxes._inexact._metric_solver import MetricSolver

    if f._absorbs(metric):
        return ExactSolver(f, shape, dtype, metric)
    return MetricSolver(f, shape, dtype, metric)


class IterativeProx(UnfusedProx):
    """The prox of f or f* from a warm-started solver, to the precision that `rule` asks for."""

    _saved = ("solver", "calls", "scale", "size", "moved", "asked", "proved")

    def __init__(
        self, f: Function, shape: Shape, dtype: DType, metric: Metric, conjugate: bool
    ) -> None:
        super().__init__(metric, f._space)
        if conjugate and not f._iterative:  # Moreau's identity would need M⁻¹ at each iteration
            self.solver = default_solver(f.conjugate(), shape, dtype, metric)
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

    def move(self, v: Array, w: Any, how: Any, out: Any, mix: Any) -> float:
        share = super().move(v, w, how, out, mix)
        self.moved = self.space.total(share)
        return share

    def warm_of(self, h: Function) -> Any:
        """Return a warm start for `h.inexact_prox` if this is the prox of h or h*, else None."""
        return self.solver.warm if self._f is h or self._f is h.conjugate() else None

    def _size(self, x: Array, away: Array, step: float) -> float:
        """Return |f| at x, or at p = M·away/step for the conjugate, or else |⟨p, x⟩|."""
        p = self.metric.apply(away) / step
        point = (p if self._conjugate else x).reshape(self._shape)
        value = self._f(point) if self._f._has_value else math.inf
        return abs(value if value and math.isfinite(value) else self.space.inner(x, p))
