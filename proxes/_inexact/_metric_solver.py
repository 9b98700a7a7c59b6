"""The prox in a metric, for a function whose prox has a closed form only in the Euclidean one."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import LOCAL, Array, DType, Shape, epsilon
from proxes._base import Function
from proxes._inexact._metric import Metric
from proxes._inexact._momentum import Momentum
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import ExactSolver


class MetricSolver(Solver):
    """Runs FISTA on f(z) + ‖z − v‖²_M/(2t), which converges linearly.

    Each step gives a pair q ∈ ∂f(z), and from it there are three proofs of a precision:

    - z itself, with p = M(v − z)/t, has ε = f(z) + f*(p) − ⟨p, z⟩ where f*(p) is finite;
    - x = v − tM⁻¹q, whose p is q, has ε = f(x) − f(z) − ⟨q, x − z⟩ where f(x) is finite;
    - where neither is (a cone), the iteration goes on until p = q up to round-off.
    """

    def __init__(self, f: Function, shape: Shape, dtype: DType, metric: Metric) -> None:
        self._f, self._shape, self._metric, self._eps = f, shape, metric, epsilon(dtype)
        self._prox = f._bind(shape, dtype)
        self._warm = np.zeros(math.prod(shape), dtype)
        self._momentum = Momentum(self._warm, LOCAL)

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        momentum, z, short = self._momentum, self._warm, step / self._metric.largest
        momentum.restart()
        gap = math.inf
        for due in self._rounds():
            ahead = momentum.ahead.copy()
            slope = self._metric.apply(ahead - v) / step
            momentum.advance(self._prox.descend, slope, short)
            if due:
                gap = self._prove(v, step, eps, (ahead - z) / short - slope, out)
                size, moved = LOCAL.norm(z) + LOCAL.norm(v), LOCAL.distance(ahead, z)
                if moved <= 4 * self._eps * size:  # ‖p − q‖ ≤ moved/short
                    out[:] = z
                    return moved / short * size
                if not gap > max(eps, self._eps * LOCAL.norm(slope) * size):
                    break
        return gap

    def _prove(self, v: Array, step: float, eps: float, q: Array, out: Array) -> float:
        """Write the better of z and x into `out`, and return its precision."""
        f, z, shape, gap = self._f, self._warm, self._shape, math.inf
        out[:], traits = z, f._traits
        if traits.has_value:
            value = f(z.reshape(shape))
        else:
            value = LOCAL.inner(q, z) - f.conjugate_value(q.reshape(shape))
        if not math.isfinite(value):
            return math.inf
        if traits.has_conjugate:
            p = self._metric.apply(v - z) / step
            gap = value + f.conjugate_value(p.reshape(shape)) - LOCAL.inner(p, z)
        if traits.has_value and gap > eps:
            x = v - step * self._metric.inverse.apply(q)
            if (other := f(x.reshape(shape)) - value - LOCAL.inner(q, x - z)) < gap:
                out[:], gap = x, other
        return max(gap, 0.0)


def default_solver(f: Function, shape: Shape, dtype: DType, metric: Metric) -> Solver:
    """Return a solver for a function with a closed-form Euclidean prox."""
    if f._absorbs(metric):
        return ExactSolver(f, shape, dtype, metric)
    return MetricSolver(f, shape, dtype, metric)
