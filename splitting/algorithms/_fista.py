"""The accelerated proximal gradient method of Beck and Teboulle (2009), on either side."""

from __future__ import annotations

from dataclasses import dataclass

from operators._runtime import evaluated
from proxes._inexact._momentum import Momentum
from splitting._state import Iterates, Variables
from splitting.algorithms._rules._updates import gradient_in_x
from splitting.algorithms._strategy import Strategy


class _Ahead(Variables):
    """The momentum of x, or on the dual that of y."""

    def __init__(self, s: Iterates, primal: bool) -> None:
        super().__init__(s)
        self.primal = primal
        self.momentum = Momentum(s.x, self.work.X) if primal else Momentum(s.y, self.work.Y)
        #: Whether y is ∇g for good, as it is after one step if g is linear.
        self.settled = False


@dataclass(frozen=True, kw_only=True)
class FISTA(Strategy):
    """FISTA with restarts. The objective's error falls as 1/N².

    If g is smooth (or absent), it runs on the primal problem:

        y⁺ = ∇g(Ax̄),   x⁺ = prox_{τf}(x̄ − τ(A*y⁺ + ∇smooth(x̄))),   1/τ = L_g‖A‖² + L_smooth.

    Otherwise f must be γ-strongly convex, and it runs on the dual:

        x⁺ = argmin f(x) + ⟨A*ȳ, x⟩,   y⁺ = prox_{σg*}(ȳ + σAx⁺),   σ = γ/‖A‖².

    The bar marks the point ahead, by Nesterov's momentum.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, sp.FISTA()).x.round(2))
        [ 2. -1.]
    """

    _takes_smooth_by = "either"

    def start(self, s: Iterates) -> None:
        f, g, smooth = s.problem.f, s.problem.g, s.problem.smooth
        work = _Ahead(s, primal=g.lipschitz is not None).work
        if g.lipschitz is not None:
            through_A = g.lipschitz and g.lipschitz * work.A.norm**2
            curvature = through_A + ((smooth and smooth.lipschitz) or 0.0)
            s.tau = 1 / (curvature or 1.0)
            s.sigma = g.lipschitz or 1 / s.tau
        elif f.strong_convexity > 0 and smooth is None:
            s.sigma = f.strong_convexity / (work.A.norm or 1.0) ** 2
            s.tau = 1 / f.strong_convexity
        else:
            raise ValueError(
                f"fista needs a smooth g, or a strongly convex f and no smooth term; {g!r} has no "
                f"lipschitz, and {f!r} has strong_convexity {f.strong_convexity:g}"
            )

    def step(self, s: Iterates) -> None:
        v, g = _Ahead.of(s), s.problem.g
        ahead = v.momentum.ahead
        if v.primal:
            if not v.settled:
                s.y[...] = g.gradient(evaluated(s.A(ahead)).reshape(s.y.shape))
                v.settled = g.lipschitz == 0
            v.momentum.advance(s.f.descend, gradient_in_x(s, ahead, s.y), s.tau)
        else:
            # A very long prox step from the last x minimises, and leaves no bias at the end.
            s.f.descend(s.x, s.At(ahead), s.tau * v.work.eps**-0.4, s.x)
            v.momentum.advance(s.g.ascend, s.A(s.x), s.sigma)
