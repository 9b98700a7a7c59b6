"""The accelerated proximal gradient method of Beck and Teboulle (2009), on either side."""

from __future__ import annotations

from dataclasses import dataclass

from proxes._inexact._momentum import Momentum
from splitting._state import State
from splitting.algorithms._strategy import Strategy


@dataclass(frozen=True, kw_only=True)
class FISTA(Strategy):
    """FISTA with restarts. The objective's error falls as 1/N².

    If g is smooth (or absent), it runs on the primal problem:

        y⁺ = ∇g(Ax̄),   x⁺ = prox_{τf}(x̄ − τ(A*y⁺ + ∇smooth(x̄))),   1/τ = L_g‖A‖² + L_smooth.

    Otherwise f must be γ-strongly convex, and it runs on the dual:

        x⁺ = argmin f(x) + ⟨A*ȳ, x⟩,   y⁺ = prox_{σg*}(ȳ + σAx⁺),   σ = γ/‖A‖².

    The bar marks the point ahead, by Nesterov's momentum.
    """

    _takes_smooth = True

    def start(self, s: State) -> None:
        f, g, smooth = s.problem.f, s.problem.g, s.problem.smooth
        s.primal = g.lipschitz is not None
        if g.lipschitz is not None:
            through_A = g.lipschitz and g.lipschitz * s.problem.A._step_norm() ** 2
            curvature = through_A + ((smooth and smooth.lipschitz) or 0.0)
            s.tau = 1 / (curvature or 1.0)
            s.sigma = g.lipschitz or 1 / s.tau
            s.momentum = Momentum(s.x, s._X)
        elif f.strong_convexity > 0 and smooth is None:
            s.sigma = f.strong_convexity / (s.problem.A._step_norm() or 1.0) ** 2
            s.tau = 1 / f.strong_convexity
            s.momentum = Momentum(s.y, s._Y)
        else:
            raise ValueError(
                f"fista needs a smooth g, or a strongly convex f and no smooth term; {g!r} has no "
                f"lipschitz, and {f!r} has strong_convexity {f.strong_convexity:g}"
            )

    def step(self, s: State) -> None:
        ahead = s.momentum.ahead
        if s.primal:
            if s.problem.g.lipschitz != 0 or not s.iteration:  # else the gradient is constant
                s.y[...] = s.problem.g.gradient(s._forward.value(ahead.ravel()).reshape(s.y.shape))
            s.momentum.advance(s.f.descend, s._slope(ahead, s.y), s.tau)
        else:
            # A very long prox step from the last x minimises, and leaves no bias at the end.
            s.f.descend(s.x, s.At(ahead), s.tau * s._eps**-0.4, s.x)
            s.momentum.advance(s.g.ascend, s.A(s.x), s.sigma)
