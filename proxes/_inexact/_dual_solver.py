"""The prox of h + r∘B by FISTA on its dual, with a proof of the precision."""

from __future__ import annotations

import math

import numpy as np

from operators import LinearOperator
from operators._algebra._prepared import Prepared
from operators._runtime import Array, DType, Product, epsilon, sparing_memory, work_array
from proxes._base import Function
from proxes._calculus._separable_sum import unstacked
from proxes._inexact._metric import Metric
from proxes._inexact._momentum import Momentum
from proxes._inexact._protocol import Solver
from proxes._prox import Steps

#: The share of the precision that a prox inside this one may use up.
_NESTED_SHARE = 1e-3


class DualSolver(Solver):
    """Solves prox^M_{t(h + r∘B)}(v), where h and r have closed-form proxes.

    For a dual point w, let z = prox^M_{t·h}(v − t·M⁻¹B*w). Then M(v − z)/t ∈ ∂h(z) + B*w, which
    lies in the ε-subdifferential of h + r∘B at z for ε = r(Bz) + r*(w) − ⟨w, Bz⟩.
    """

    _saved = (*Solver._saved, "_nested")

    def __init__(
        self, parts: tuple[Function, Function, LinearOperator], dtype: DType, metric: Metric
    ) -> None:
        h, self._r, B = parts
        self._B, self._eps = Prepared(B, dtype), epsilon(dtype)
        self._h = h._bind(self._B.in_shape, dtype, metric)
        self._r_star = self._r._bind(self._B.out_shape, dtype, conjugate=True)
        self._norm = self._B.norm or 1.0
        # Each block of a stack has its own step, so that their units do not matter.
        norms = [Prepared(C).norm or 1.0 for _, C in unstacked(self._r, B)]
        self._curvatures = [len(norms) * norm**2 / metric.smallest for norm in norms]
        self._warm = work_array(tuple(B.out_shape), dtype)
        self._momentum = Momentum(self._warm, self._B.Y)
        #: Proxes of h and r that are themselves iterative, as in a full metric.
        self._nested = [*self._h.inexact, *self._r_star.inexact]

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        sigmas = [1 / (step * curvature) for curvature in self._curvatures]
        sigma = min(sigmas)
        steps = sigmas if len(sigmas) > 1 else sigma
        for prox in self._nested:
            prox.rule = lambda _: _NESTED_SHARE * eps
        self._momentum.restart()
        # Where w nearly sufficed last time, it may stay: that lets an outer iteration come to rest.
        gap = self._prove(v, step, sigma, eps, out)[0] if self._last <= 1 else math.inf
        for due in () if self._suffices(gap, eps, out) else self._rounds():
            moved = self._advance(v, step, steps, out)
            if due:
                before, (gap, noise) = gap, self._prove(v, step, sigma, eps, out)
                if not gap > noise or self._suffices(gap, eps, out):
                    break
                # `noise` misses round-off at a kink of r, whose slope may be far above ‖w‖.
                if gap >= before and self._is_still(moved, out, sigma):
                    break
        return gap + sum(prox.proved for prox in self._h.inexact)

    def _advance(self, v: Array, step: float, sigma: Steps, z: Array) -> float:
        self._h.descend(v, Product(self._B.adjoint, self._momentum.ahead), step, z)
        return self._momentum.advance(self._r_star.ascend, Product(self._B.forward, z), sigma)

    def _suffices(self, gap: float, eps: float, z: Array) -> bool:
        return gap <= eps

    @sparing_memory()
    def _prove(
        self, v: Array, step: float, sigma: float, eps: float, z: Array
    ) -> tuple[float, float]:
        """Set z from w. Return the precision, and the part of it that round-off alone can cause."""
        r, w, X, Y = self._r, self._warm, self._B.X, self._B.Y
        self._h.descend(v, Product(self._B.adjoint, w), step, z)
        if not (r._traits.has_conjugate and math.isfinite(dual := r.conjugate_value(w))):
            # A prox of r gives a pair w ∈ ∂_δ r(q), and with it r*(w) ≤ ⟨w, q⟩ − r(q) + δ.
            u = self._B.forward.value(z).reshape(w.shape) + w / sigma
            found = r.inexact_prox(u.copy(), 1 / sigma, _NESTED_SHARE * eps)
            q = np.asarray(found.x, w.dtype, order="C")
            w = sigma * (u - q)
            dual = Y.inner(w, q) - r(q) + found.gap
            self._h.descend(v, Product(self._B.adjoint, w), step, z)
        Bz = self._B.forward.value(z).reshape(w.shape)
        primal = r(Bz)
        noise = self._eps * (abs(dual) + Y.norm(w) * self._norm * X.norm(z))
        return max(primal + dual - Y.inner(w, Bz), 0.0), noise

    def _is_still(self, moved: float, z: Array, sigma: float) -> bool:
        """Say whether the last change in w was no more than round-off."""
        X, Y = self._B.X, self._B.Y
        size = Y.norm(self._warm) + sigma * self._norm * X.norm(z)
        return sigma * Y.total(moved) <= (4 * self._eps * size) ** 2
