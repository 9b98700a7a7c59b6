"""Variants whose steps follow strong convexity: of one side for a rate of 1/N², or of both.

With `beta` given (or both steps), they run as published. Otherwise those of one side restart at the
end of each epoch, which keeps the linear rate that the plain methods often have.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from operators._algebra._prepared import Prepared
from splitting._state import Iterates
from splitting.algorithms._golden import GOLDEN, IPGRPDAL, PLASTIC, GoldenSearch
from splitting.algorithms._pda import CONDITION, Extrapolated
from splitting.algorithms._pdal import PDAL, Trail
from splitting.algorithms._rules._convexity import Accelerated, StronglyConvex
from splitting.algorithms._rules._equilibrate import scaled
from splitting.algorithms._rules._primal_weight import SAFETY
from splitting.algorithms._rules._updates import extrapolate
from splitting.algorithms._strategy import option


@dataclass(frozen=True, kw_only=True)
class AcceleratedPDA(Accelerated):
    """Algorithm 2 of Chambolle and Pock (2011), for a γ-strongly convex f, with τσ‖A‖² < 1.

        x⁺ = prox_{τf}(x − τA*y)
        θ = 1/√(1 + 2γτ),   τ ← θτ,   σ ← σ/θ
        y⁺ = prox_{σg*}(y + σA(x⁺ + θ(x⁺ − x)))

    `‖x − x*‖²` falls as 1/N². If `g*` is the strongly convex one, x and y exchange roles.

    Args:
        tau: the first primal step τ > 0. By default it follows from the condition on the steps.
        sigma: the first dual step σ > 0, likewise.
        beta: the first ratio σ/τ > 0. Any two of the three fix the third; with none, the method
            restarts now and then with a new ratio.
        gamma_f: the modulus of strong convexity of f, above 0. By default it is read from f.
        gamma_g: that of g*, which is 1/L for an L-Lipschitz ∇g. By default it is read from g.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.AcceleratedPDA()).x.round(2))
        [ 2. -1.]
    """

    def _begin(self, s: Iterates, gamma: float) -> None:
        v = Extrapolated(s, gamma)
        self._set_steps(s, v.work, 1.0, CONDITION)
        self._start_ratio(s, v)

    def _advance(self, s: Iterates) -> None:
        v = Extrapolated.of(s)
        theta = 1 / math.sqrt(1 + 2 * v.gamma * s.tau)
        primal = s.f.descend(s.x, s.At(s.y), s.tau, s.x, extrapolate(v.x_bar, theta))
        s.tau, s.sigma = theta * s.tau, s.sigma / theta
        dual = s.g.ascend(s.y, s.A(v.x_bar), s.sigma, s.y)
        v.beta = s.sigma / s.tau
        v.reweighted(s, primal, dual)


@dataclass(frozen=True, kw_only=True)
class AcceleratedPDAL(Accelerated, PDAL):
    """The accelerated `PDAL` of Malitsky and Pock (2018), for a γ-strongly convex f.

    After the step in x, β⁺ = β(1 + γτ), and the line search starts from τ√((β/β⁺)(1 + θ)).
    `‖x − x*‖²` falls as 1/N². If `g*` is the strongly convex one, x and y exchange roles.

    Args:
        tau: the first primal step τ > 0. By default it comes from a cheap estimate of ‖A‖.
        sigma: the first dual step σ > 0, likewise.
        beta: the first ratio β = σ/τ > 0. Unless it is given, or fixed by both steps, the method
            restarts now and then with a new one.
        mu: the factor μ in (0, 1) by which a rejected step shrinks.
        eta: the bound η in (0, 1] of the test. A smaller one accepts only shorter steps.
        gamma_f: the modulus of strong convexity of f, above 0. By default it is read from f.
        gamma_g: that of g*, which is 1/L for an L-Lipschitz ∇g. By default it is read from g.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.AcceleratedPDAL()).x.round(2))
        [ 2. -1.]
    """

    eta: float = option(1.0, 0, 1, "(]")

    def _begin(self, s: Iterates, gamma: float) -> None:
        self._start_search(s, Trail(s, gamma), 1.0)

    def _advance(self, s: Iterates) -> None:
        v = Trail.of(s)
        widening = 1 + v.gamma * s.tau
        growth = v.growth / math.sqrt(widening)
        primal = v.descend(s, growth)
        v.beta *= widening
        dual = self._dual_step(s, v, first=growth * s.tau)
        if v.reweighted(s, primal, dual):
            v.theta = 1.0


@dataclass(frozen=True, kw_only=True)
class AcceleratedIPGRPDAL(Accelerated, IPGRPDAL):
    """Algorithm 2 of Fang, Liu, Qiu and Chen: `IPGRPDAL` for a γ-strongly convex f.

    After the step in x, with Λ the largest eigenvalue of S,

        ω = (φ − ψ)/(φΛ + ψγτ),   β ← β(1 + γωτ).

    The gap of the averages with weights βτ falls as 1/N², if `alpha` > 2. If g* is the strongly
    convex one, x and y exchange roles.

    Args:
        tau: the first primal step τ > 0. By default it comes from a cheap estimate of ‖A‖.
        sigma: the first dual step σ > 0, likewise.
        beta: the first ratio β = σ/τ > 0. Unless it is given, or fixed by both steps, the method
            restarts now and then with a new one.
        mu: the factor μ in (0, 1) by which a rejected step shrinks.
        eta: the bound η in (0, 1] of the test. A smaller one accepts only shorter steps.
        phi: φ, between 1.3247… and the golden ratio, so that φ > ψ.
        alpha: α > 2, for precisions of at most C/k^α as in `IPGRPDAL`. The default is 2.5.
        q: for precisions C·qᵏ instead, with q in (0, 1).
        errors: for precisions `errors(k)` instead, at k = 1, 2, … Give at most one of the three.
        S: the metric of x: a number, a diagonal, one value for each block, or a symmetric positive
            definite matrix or operator. None means the identity.
        T: the metric of y, likewise.
        gamma_f: the modulus of strong convexity of f, above 0. By default it is read from f.
        gamma_g: that of g*, which is 1/L for an L-Lipschitz ∇g. By default it is read from g.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.AcceleratedIPGRPDAL()).x.round(2))
        [ 2. -1.]
    """

    phi: float = option(1.5, PLASTIC, GOLDEN)
    eta: float = option(1.0, 0, 1, "(]")
    alpha: float | None = option(None, 2)

    _alpha = 2.5

    def start(self, s: Iterates) -> None:
        self._set_metrics(s)
        super().start(s)

    def _begin(self, s: Iterates, gamma: float) -> None:
        self._start_search(s, GoldenSearch(s, gamma), self.phi)

    def _advance(self, s: Iterates) -> None:
        v, phi, psi = GoldenSearch.of(s), self.phi, self._psi
        v.move_anchor(s, phi)
        primal = s.f.descend(v.z, v.Aty, s.tau, s.x)
        omega = (phi - psi) / (phi * v.work.S.largest + psi * v.gamma * s.tau)
        v.beta *= 1 + v.gamma * omega * s.tau
        dual = self._dual_step(s, v, first=psi * s.tau)
        if v.reweighted(s, primal, dual):
            v.z[...] = s.x


class _Contracting(GoldenSearch):
    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        #: γ_f/Λ₁ and γ_g/Λ₂, and the logarithm of the product of the rates ρ so far.
        self.gamma_f = self.gamma_g = self.log_rate = 0.0


@dataclass(frozen=True, kw_only=True)
class LinearIPGRPDAL(StronglyConvex, IPGRPDAL):
    """Algorithm 3 of Fang, Liu, Qiu and Chen: `IPGRPDAL` when f and g* are both strongly convex.

    τ is constant; the line search only shortens a given one that is too long. With Λ₁ and Λ₂ the
    largest eigenvalues of S and T, β = (γ_f/Λ₁)/(γ_g/Λ₂) unless it is given. For a = γ_f·τ/Λ₁,

        ρ = max((φ + a)/(φ(1 + a)), 1/(1 + βτγ_g/Λ₂)),

    and the gap of the averages with weights ρ⁻ᵏ falls as ρᴺ, if the errors are C·qᵏ with q < ρ.

    Args:
        tau: the primal step τ > 0. By default it is about the longest that always passes the test.
        sigma: the dual step σ > 0; by default βτ.
        beta: the ratio β = σ/τ > 0. Any two of the three fix the third.
        mu: the factor μ in (0, 1) by which a rejected step shrinks.
        eta: the bound η in (0, 1] of the test. A smaller one accepts only shorter steps.
        phi: φ, between 1.3247… and the golden ratio, so that φ > ψ.
        alpha: α > 0, for precisions of at most C/k^α as in `IPGRPDAL`.
        q: for precisions C·qᵏ instead, with q in (0, 1). With no schedule given, q = ρ^1.1.
        errors: for precisions `errors(k)` instead, at k = 1, 2, … Give at most one of the three.
        S: the metric of x: a number, a diagonal, one value for each block, or a symmetric positive
            definite matrix or operator. None means the identity.
        T: the metric of y, likewise.
        gamma_f: the modulus of strong convexity of f, above 0. By default it is read from f.
        gamma_g: that of g*, which is 1/L for an L-Lipschitz ∇g. By default it is read from g.

    Examples:
        >>> problem = sp.Problem(sp.ElasticNet(), sp.SquaredL2(center=[3.0, -2.0]), np.eye(2))
        >>> print(sp.solve(problem, sp.LinearIPGRPDAL()).x.round(2))  # shrunk by 1, and halved
        [ 1.  -0.5]
    """

    phi: float = option(1.5, PLASTIC, GOLDEN)
    eta: float = option(1.0, 0, 1, "(]")

    def start(self, s: Iterates) -> None:
        v = _Contracting(s)
        self._set_metrics(s)
        gamma_f, gamma_g = self._moduli(s)
        if not (gamma_f and gamma_g):
            raise self._missing(s, "and")
        v.gamma_f, v.gamma_g = gamma_f / v.work.S.largest, gamma_g / v.work.T.largest
        self._start_search(s, v, self.phi, v.gamma_f / v.gamma_g)
        if not (self.tau or self.sigma):
            norm = Prepared(scaled(s.problem.A, v.work.S, v.work.T)).norm or 1.0
            s.tau = self.eta * math.sqrt(SAFETY * self.phi / v.beta) / norm
            s.sigma = v.beta * s.tau

    def step(self, s: Iterates) -> None:
        v, phi = _Contracting.of(s), self.phi
        v.move_anchor(s, phi)
        s.f.descend(v.z, v.Aty, s.tau, s.x)
        self._dual_step(s, v, first=s.tau)
        a = v.gamma_f * s.tau
        rho = max((phi + a) / (phi * (1 + a)), 1 / (1 + s.sigma * v.gamma_g))
        v.log_rate += math.log(rho)

    def _log_weight(self, s: Iterates) -> float:
        return math.log(s.tau) - _Contracting.of(s).log_rate

    def _decay(self, s: Iterates, k: int) -> float:
        if self.q or self.alpha:
            return super()._decay(s, k)
        return math.exp(1.1 * _Contracting.of(s).log_rate)  # q = ρ^1.1, just below the rate
