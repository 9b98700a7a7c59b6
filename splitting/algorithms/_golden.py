"""The golden ratio family: a convex combination takes the place of extrapolation."""

from __future__ import annotations

import math
from dataclasses import dataclass

from operators._runtime import Array, Product, work_like
from proxes._inexact._metric import as_metric
from splitting._state import Iterates
from splitting.algorithms._rules._linesearch import LineSearch, Search
from splitting.algorithms._rules._schedule import Scheduled
from splitting.algorithms._rules._steps import Ratio, Stepped
from splitting.algorithms._rules._updates import blend
from splitting.algorithms._strategy import option

GOLDEN = (1 + math.sqrt(5)) / 2
#: The real root of φ³ = φ + 1, above which φ > ψ.
PLASTIC = 1.324717957244746


class Golden(Ratio):
    """The variables of a golden ratio method: the anchor z."""

    def __init__(self, s: Iterates, gamma: float = 0.0) -> None:
        super().__init__(s, gamma)
        self.z = work_like(s.x, s.x)

    def move_anchor(self, s: Iterates, phi: float) -> None:
        """Set z⁺ = ((φ − 1)x + z)/φ."""
        blend(self.z, self.z, s.x, (phi - 1) / phi)


class GoldenSearch(Golden, Search):
    """The same with a line search."""

    def image(self, s: Iterates) -> Array | Product:
        """Return Ax for several trials: computed once, unless fusing it again is cheaper."""
        forward = self.work.forward
        return s.A(s.x) if forward.cheap else forward.value(s.x.ravel())


@dataclass(frozen=True, kw_only=True)
class GRPDA(Stepped):
    """The golden ratio primal-dual algorithm of Chang and Yang (2021), with τσ‖A‖² < φ.

        z⁺ = ((φ − 1)x + z)/φ
        x⁺ = prox_{τf}(z⁺ − τA*y)
        y⁺ = prox_{σg*}(y + σAx⁺)

    The ergodic gap falls as 1/N.

    Args:
        tau: the primal step τ > 0. By default it follows from the condition on the steps.
        sigma: the dual step σ > 0, likewise.
        beta: the ratio σ/τ > 0. Any two of the three fix the third; with none, the ratio adapts.
        phi: φ, above 1 and at most the golden ratio (1 + √5)/2, which is the default.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.GRPDA(tau=1.0, sigma=1.5)).x.round(2))
        [ 2. -1.]
    """

    phi: float = option(GOLDEN, 1, GOLDEN, "(]")

    def start(self, s: Iterates) -> None:
        v = Golden(s)
        self._set_steps(s, v.work, self.phi, f"τσ‖A‖² < φ = {self.phi:.4g}")
        self._start_ratio(s, v)

    def step(self, s: Iterates) -> None:
        v = Golden.of(s)
        v.move_anchor(s, self.phi)
        primal = s.f.descend(v.z, s.At(s.y), s.tau, s.x)
        dual = s.g.ascend(s.y, s.A(s.x), s.sigma, s.y)
        if v.reweighted(s, primal, dual):
            v.z[...] = s.x


@dataclass(frozen=True, kw_only=True)
class GRPDAL(LineSearch):
    """The golden ratio algorithm with line search of Chang, Yang and Zhang (2022).

    It is `IPGRPDAL` with exact proxes, and no metrics to give.

    Args:
        tau: the first primal step τ > 0. By default it comes from a cheap estimate of ‖A‖.
        sigma: the first dual step σ > 0, likewise.
        beta: the ratio β = σ/τ > 0. Given, or fixed by both steps, it stays; otherwise it adapts.
        mu: the factor μ in (0, 1) by which a rejected step shrinks.
        eta: the bound η in (0, 1) of the test. A smaller one accepts only shorter steps.
        phi: φ, strictly between 1 and the golden ratio (1 + √5)/2.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.GRPDAL(phi=1.4)).x.round(2))
        [ 2. -1.]
    """

    phi: float = option(1.5, 1, GOLDEN)

    def start(self, s: Iterates) -> None:
        self._start_search(s, GoldenSearch(s), self.phi)

    def step(self, s: Iterates) -> None:
        v = GoldenSearch.of(s)
        v.move_anchor(s, self.phi)
        primal = s.f.descend(v.z, v.Aty, s.tau, s.x)
        dual = self._dual_step(s, v, first=self._psi * s.tau)
        if v.reweighted(s, primal, dual):
            v.z[...] = s.x

    @property
    def _psi(self) -> float:
        return (1 + self.phi) / self.phi**2

    def _dual_step(self, s: Iterates, v: GoldenSearch, first: float) -> float:
        Ax = v.image(s)
        for tau in v.trials(s, first, self.mu):
            gain = v.attempt(s, Ax, tau)
            if math.sqrt(v.beta * tau) * gain <= self.eta * math.sqrt(self.phi / s.tau):
                break
        return v.accept(s, tau)


@dataclass(frozen=True, kw_only=True)
class IPGRPDAL(Scheduled, GRPDAL):
    """The inexact golden ratio algorithm with line search of Fang, Liu, Qiu and Chen.

        z⁺ = ((φ − 1)x + z)/φ
        x⁺ ≈ prox^S_{τf}(z⁺ − τS⁻¹A*y)                    type 2, precision δₖ
        from τ⁺ = ψτ, with ψ = (1 + φ)/φ²:
            y⁺ ≈ prox^T_{βτ⁺g*}(y + βτ⁺T⁻¹Ax⁺)            type 2, precision εₖ
            accept if √(βτ⁺)‖A*Δy‖_{S⁻¹} ≤ η√(φ/τ)‖Δy‖_T, else τ⁺ ← μτ⁺

    The gap of the averages with weights τ falls as 1/N if the precisions are summable.

    Args:
        tau: the first primal step τ > 0. By default it comes from a cheap estimate of ‖A‖.
        sigma: the first dual step σ > 0, likewise.
        beta: the ratio β = σ/τ > 0. Given, or fixed by both steps, it stays; otherwise it adapts.
        mu: the factor μ in (0, 1) by which a rejected step shrinks.
        eta: the bound η in (0, 1) of the test. A smaller one accepts only shorter steps.
        phi: φ, strictly between 1 and the golden ratio (1 + √5)/2.
        alpha: α > 0, for precisions of at most C/k^α with C from the first subproblems. The default
            is 2, and they are summable above 1.
        q: for precisions C·qᵏ instead, with q in (0, 1).
        errors: for precisions `errors(k)` instead, at k = 1, 2, … Give at most one of the three.
        S: the metric of x: a number, a diagonal, one value for each block, or a symmetric positive
            definite matrix or operator. None means the identity.
        T: the metric of y, likewise. With no step and no metric given, a smooth misfit of
            `Radon`'s projections gets the ramp filter.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.IPGRPDAL(S=[1.0, 2.0])).x.round(2))
        [ 2. -1.]
    """

    S: object = None
    T: object = None

    def start(self, s: Iterates) -> None:
        self._set_metrics(s)
        self._start_search(s, GoldenSearch(s), self.phi, ramp=self._ramp(s._work))

    def _set_metrics(self, s: Iterates) -> None:
        work = s._work
        traits = work.A.traits
        work.S = as_metric(self.S, s.x.shape, "S", traits.in_layout).across(work.X)
        work.T = as_metric(self.T, s.y.shape, "T", traits.out_layout).across(work.Y)
