"""An inexact primal-dual method with a correction step, after Fang, Hu and Chen."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from operators._normal import Method
from operators._runtime import Array, Space
from proxes import Function, SquaredL2, Zero
from proxes._calculus._separable_sum import stacked
from proxes._calculus._split import split
from proxes._inexact._dual_solver import DualSolver
from proxes._inexact._metric import Metric, as_metric
from proxes._inexact._solvers import IterativeProx
from proxes._prox import UnfusedProx
from splitting._state import Iterates
from splitting._state._normal import normal_equations, weights_of
from splitting.algorithms._rules._mirror import first_weight
from splitting.algorithms._rules._schedule import Scheduled
from splitting.algorithms._rules._steps import Ratio
from splitting.algorithms._rules._updates import evaluate
from splitting.algorithms._strategy import option

#: The error in the gradient of the square, as a share of that gradient, that a step may have.
_RELATIVE = 0.3  # fitted: inexact, against 0.03
#: τσT⁻¹ as a share of R, where one is derived from the other.
_SHARE = 0.99


@dataclass(frozen=True, kw_only=True)
class IPDA(Scheduled):
    """A reconstruction of the inexact primal-dual algorithm of Fang, Hu and Chen, not their text.

        y⁺ ≈ prox^T_{σg*}(ȳ + σT⁻¹Ax)
        x⁺ ≈ prox^M_{τf}(x − τM⁻¹A*y⁺),   M = A*RA + cI
        ȳ⁺ ≈ prox^T_{σg*}(ȳ + σT⁻¹Ax⁺)

    It needs R ≻ τσT⁻¹. For a quadratic f and no schedule of errors, the step in x is a linear
    solve. Otherwise it is iterative, with a precision of type 1, which needs no M⁻¹; and so the
    default `alpha` is above 2.

    Args:
        tau: the primal step τ > 0. By default τσ = 1/‖A‖², or nearly as much as a given R allows.
        sigma: the dual step σ > 0, likewise.
        beta: the ratio σ/τ > 0. Any two of the three fix the third; with none, the ratio adapts.
        alpha: α > 0, for precisions of at most C/k^α as in `IPGRPDAL`. The default is 2.5.
        q: for precisions C·qᵏ instead, with q in (0, 1).
        errors: for precisions `errors(k)` instead, at k = 1, 2, … Give at most one of the three.
        R: a number, a diagonal or one value for each block. By default R = τσT⁻¹/0.99.
        T: the metric of y, as in `IPGRPDAL`. None means the identity.
        shift: above 0. It gives c = shift·max(R)·‖A‖², which keeps M definite.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.IPDA()).x.round(2))
        [ 2. -1.]
    """

    R: object = None
    T: object = None
    shift: float = option(0.1)

    _alpha = 2.5

    def start(self, s: Iterates) -> None:
        v, (tau, sigma, beta) = _Corrected(s), self._given()
        work, layout = v.work, v.work.A.traits.out_layout
        work.T = T = as_metric(self.T, s.y.shape, "T", layout)
        least = T.inverse if T.is_diagonal else Metric(1 / T.smallest)
        R = None if self.R is None else as_metric(self.R, s.y.shape, "R", layout)
        if R and not R.is_diagonal:
            raise ValueError("R must be a number, a diagonal or one value for each block")
        norm = work.A.norm or 1.0
        product = _SHARE * float(np.min(R.values / least.values)) if R else norm**-2
        s.sigma = sigma or (product / tau if tau else 0.0)
        s.sigma = s.sigma or math.sqrt(product * (beta or first_weight(s, work, norm) ** 2))
        s.tau = tau or product / s.sigma
        R = R or Metric(s.tau * s.sigma * least.values / _SHARE)
        if np.any(R.values <= s.tau * s.sigma * least.values):
            raise ValueError(f"ipda needs R ≻ τσT⁻¹, but τσ = {s.tau * s.sigma:g} is too large")
        v.R = R.values
        shift = Metric(self.shift * R.largest * norm**2)
        is_scheduled = self.alpha or self.q or self.errors
        work.f = (None if is_scheduled else _SolvedProx.of(v, shift)) or _MetricProx(v, shift)
        self._start_ratio(s, v)

    def step(self, s: Iterates) -> None:
        v = _Corrected.of(s)
        s.g.ascend(v.y_bar, v.Ax, s.sigma, s.y)
        v.set_step(s.tau)
        primal = s.f.descend(s.x, s.At(s.y), s.tau, s.x)
        evaluate(s.A(s.x), v.Ax)
        dual = s.g.ascend(v.y_bar, v.Ax, s.sigma, v.y_bar)
        v.reweighted(s, primal, dual)


class _Corrected(Ratio):
    """The variables of `IPDA`. The metric of the step in x reads `weight` and `Ax`."""

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        self.R: float | Array = 1.0
        self.y_bar, self.Ax = s.y.copy(), np.empty_like(s.y)
        self.weight = np.ones(s.y.shape, s.y.real.dtype)
        evaluate(s.A(s.x), self.Ax)

    def set_step(self, tau: float) -> None:
        """Give the prox of f the metric M/τ."""
        self.weight.ravel()[:] = self.R / tau


class _SolvedProx(UnfusedProx):
    """The step in x for a quadratic f, whose Hessian joins M/τ in one linear system."""

    def __init__(self, v: _Corrected, metric: Metric, method: Method) -> None:
        super().__init__(metric, v.work.X)
        self._v, self._method = v, method

    @classmethod
    def of(cls, v: _Corrected, metric: Metric) -> _SolvedProx | None:
        """Return the prox if f is quadratic, and the system is cheap to factor."""
        work, f = v.work, v.work.terms[0]
        if work.any_rank(f.curvature is None or any(block.hessian for block in work.blocks)):
            return None
        method = normal_equations(work, curved=True)
        fits = method.takes_arrays or not any(isinstance(w, np.ndarray) for w in (v.R, f.curvature))
        return cls(v, metric, method) if method.is_direct and fits else None

    def solve(self, u: Array, step: float) -> Array:
        v, work, f = self._v, self._v.work, self._v.work.terms[0]
        weight, curvature = v.weight.ravel(), f.curvature
        assert curvature is not None
        gradient = f.gradient(u.reshape(f.shape)).ravel()
        work.adjoint.add(weight * (work.forward.value(u) - v.Ax.ravel()), gradient)
        weights = [
            curvature + self.metric.values / step,
            *(weight[at].copy() for at in work.layout.slices),
        ]
        u -= self._method.solver(weights_of(work, weights))(gradient)
        return u


class _Square(SquaredL2):
    """A `SquaredL2` that shares its parameters with the state, which moves them."""

    def __init__(self, weight: Array, center: Array, Y: Space) -> None:
        self._Y = Y
        self._adopt(weight=weight, center=center)

    def _value(self, x: Array) -> float:
        return self._Y.total(super()._value(x))

    def _conjugate_value(self, p: Array) -> float:
        return self._Y.total(super()._conjugate_value(p))


class _MetricSolver(DualSolver):
    """The step in x, with ‖· − x‖²_M/(2τ) as c‖· − x‖²/(2τ) plus a square in A· that joins f."""

    def __init__(self, v: _Corrected, metric: Metric) -> None:
        work, f = v.work, v.work.terms[0]
        h, r, B = split(f.opened(), f.shape)
        terms = [] if isinstance(r, Zero) else [(r, B)]
        terms.append((_Square(v.weight, v.Ax, work.Y), work.problem.A))
        super().__init__((h, *stacked(terms)), work.dtype, metric)
        self._weight, self._center, self._work = v.weight.ravel(), v.Ax.ravel(), work

    def _suffices(self, gap: float, eps: float, z: Array) -> bool:
        """Also keep the square's part of the error below the step, since it acts by its root."""
        if not gap <= eps:
            return False
        moved = self._work.forward.value(z) - self._center
        error = self._warm.ravel()[self._warm.size - moved.size :] / self._weight - moved
        Y, weight = self._work.Y, self._weight
        return Y.inner(weight * error, error) <= _RELATIVE**2 * Y.inner(weight * moved, moved)


class _MetricProx(IterativeProx):
    """The prox of f in the metric M. The first block of its dual point belongs to f."""

    def __init__(self, v: _Corrected, metric: Metric) -> None:
        f = v.work.terms[0]
        super().__init__(f.h, f.shape, v.work.dtype, metric, conjugate=False)
        own, self.solver = self.solver, _MetricSolver(v, metric)
        self._own_shape = own.warm.shape if isinstance(own, DualSolver) else None

    def warm_of(self, h: Function) -> object:
        if h is not self._f or self._own_shape is None:
            return None
        return self.solver.warm.ravel()[: math.prod(self._own_shape)].reshape(self._own_shape)
