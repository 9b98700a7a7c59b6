"""The prox of h + r∘B by FISTA on its dual, with a proof of the precision."""

from __future__ import annotations

import math

import numpy as np

from operators import LinearOperator
from operators._actions import Product
from operators._arrays import Array, DType, epsilon
from proxes._base import Function
from proxes._inexact import Solver
from proxes._metric import Metric
from proxes._momentum import Momentum


class DualSolver(Solver):
    """Solves prox^M_{t(h + r∘B)}(v), where h and r have closed-form proxes.

    For a dual point w, let z = prox^M_{t·h}(v − t·M⁻¹B*w). Then M(v − z)/t ∈ ∂h(z) + B*w, which
    lies in the ε-subdifferential of h + r∘B at z for ε = r(Bz) + r*(w) − ⟨w, Bz⟩.
    """

    def __init__(
        self, parts: tuple[Function, Function, LinearOperator], dtype: DType, metric: Metric
    ) -> None:
        h, self._r, self._B = parts
        B, self._eps = self._B, epsilon(dtype)
        self._h = h._bind(tuple(B.in_shape), dtype, metric)
        self._r_star = self._r._bind(tuple(B.out_shape), dtype, conjugate=True)
        self._forward, self._adjoint = B._action(dtype), B._action(dtype, adjoint=True)
        self._norm = B._step_norm() or 1.0
        self._curvature = self._norm**2 / metric.smallest
        self._warm = np.zeros(B.out_shape, dtype)
        self._momentum = Momentum(self._warm, B._range)

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        sigma, momentum = 1 / (step * self._curvature), self._momentum
        momentum.restart()
        count, check, gap = 0, 1, math.inf
        # At least one iteration, so that w keeps up with v however loose eps is.
        while count < self.limit:
            self._h.descend(v, Product(self._adjoint, momentum.ahead), step, out)
            moved = momentum.advance(self._r_star.ascend, Product(self._forward, out), sigma)
            count += 1
            self._iterations += 1
            if count in (check, self.limit):
                check += 1 + min(count // 3, 50)
                gap, noise = self._prove(v, step, sigma, out)
                still = sigma * self._B._range.total(moved) <= self._resolution(out, sigma)
                if not gap > max(eps, noise) or (still and math.isinf(gap)):
                    break
        return gap

    def _prove(self, v: Array, step: float, sigma: float, z: Array) -> tuple[float, float]:
        """Set z from w. Return the precision, and the part of it that round-off alone can cause."""
        r, w, X, Y = self._r, self._warm, self._B._domain, self._B._range
        if r._has_conjugate and math.isfinite(dual := r.conjugate_value(w)):
            self._h.descend(v, Product(self._adjoint, w), step, z)
        else:
            # A prox of r gives a pair w ∈ ∂r(q), and with it r*(w) = ⟨w, q⟩ − r(q).
            u = self._forward.value(z).reshape(w.shape) + w / sigma
            q = np.asarray(r.prox(u.copy(), 1 / sigma), w.dtype, order="C")
            w = sigma * (u - q)
            dual = Y.inner(w, q) - r(q)
            self._h.descend(v, Product(self._adjoint, w), step, z)
        Bz = self._forward.value(z).reshape(w.shape)
        primal = r(Bz)
        noise = self._eps * (abs(dual) + Y.norm(w) * self._norm * X.norm(z))
        return max(primal + dual - Y.inner(w, Bz), 0.0), noise

    def _resolution(self, z: Array, sigma: float) -> float:
        """Return the square of the least change in w that is more than round-off."""
        size = self._B._range.norm(self._warm) + sigma * self._norm * self._B._domain.norm(z)
        return (4 * self._eps * size) ** 2
