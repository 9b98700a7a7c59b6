"""min ⟨q, x − x₀⟩ + ‖B(x − x₀)‖²/2 + f(x), by semismooth Newton (Li, Sun and Toh, 2018).

A step of the proximal point method adds ‖x − c‖²/(2σ), for the last point c. Its dual is smooth:

    η = B(z − x₀),   for z = prox_{σf}(v) and v = c − σ(q + B*η)

Newton's equations for that have the matrix I + σBJB*, where J is the derivative of the prox. Only
the columns, or the clusters of columns, that are not held at a kink enter it.
"""

from __future__ import annotations

import math

import numpy as np

from operators._costs import STEP
from operators._runtime import Array
from proxes._structure._derivative import Derivative
from splitting._state._design import Design
from splitting.algorithms._newton._linear import Equations, weighted_rows
from splitting.algorithms._newton._method import Line, Newton
from splitting.algorithms._newton._penalty import Penalty

#: A subproblem is solved once its residual is this share of the step.
_SHARE = 0.1
#: What σ is multiplied by after a subproblem of at most so many steps of Newton's.
_GROWTH = {1: 30.0, 3: 10.0, 7: 4.0, 14: 2.0, 30: 1.0}
_MOST_STEPS, _RETREAT = max(_GROWTH), 0.05
#: The share of its argument that a prox may be wrong by.
_ROUND_OFF = 1e-14


class ProximalPoint:
    """Moves x from x₀. σ is `reach` over the columns' squared `lengths`, and at most `farthest`."""

    def __init__(
        self, B: Design, f: Penalty, q: Array, x: Array, lengths: Array, farthest: float
    ) -> None:
        self._B, self._f, self._q, self._start, self.x = B, f, q, x, x
        self._lengths, self._farthest = lengths, farthest
        self._unit = 1 / f.largest(lengths)
        #: η, and the gradient q + B*η that it stands for.
        self._dual, self._slope = np.zeros(B.matrix.shape[0] * B.outputs), q
        self.work = self._wasted = 0.0

    def step(self, reach: float) -> tuple[float, float]:
        """Take a step. Return Σ (dual residual/length)², and the reach for the next.

        A step that Newton's method cannot find soon is too long. Then nothing moves.
        """
        B, f, sigma, center = self._B, self._f, reach * self._unit, self.x
        dual, slope, newton = self._dual, self._slope, Newton()
        z = f.prox(v := center - sigma * slope, sigma)
        residual = (image := B.image(z - self._start)) - dual
        for count in range(1, _MOST_STEPS + 1):
            J = f.derivative(v, sigma)
            change = self._direction(J.scaled(sigma), residual)
            turn = B.adjoint(change)
            length, after = newton.step(self._line(change, turn, v, z, sigma, residual))
            dual, slope = dual + length * change, slope + length * turn
            v, linear, z = v - length * sigma * turn, z - length * (J @ (sigma * turn)), after
            self.work += 2 * B.cost + 50 * v.size + 20 * STEP
            # A prox has the round-off of v, which the linear equations have already made up for.
            noise = _ROUND_OFF * f.largest(np.abs(v))
            x = linear if length and np.all(np.abs(linear - z) <= noise * (z != 0)) else z
            residual = (image := B.image(x - self._start)) - dual
            moved = float(np.sum((x - center) ** 2 / sigma))
            if not length or residual @ residual <= _SHARE**2 * moved + 1e-28 * (image @ image):
                self.x, self._dual, self._slope = x, dual, slope
                error = B.adjoint(residual) + (center - z) / sigma
                growth = next(factor for most, factor in _GROWTH.items() if count <= most)
                return float(np.sum(error**2 / self._lengths)), min(growth * reach, self._farthest)
            if x is linear:
                residual = B.image(z - self._start) - dual
        return math.inf, _RETREAT * reach

    def _line(
        self, change: Array, turn: Array, v: Array, z: Array, sigma: Array | float, residual: Array
    ) -> Line[Array]:
        first, bend, shift = -float(change @ residual), float(change @ change), sigma * turn

        def at(t: float) -> tuple[float, Array]:
            after = self._f.prox(v - t * shift, sigma)
            return first + t * bend - float(turn @ (after - z)), after

        return Line(first, z, at)

    def _direction(self, J: Derivative, residual: Array) -> Array:
        B, k = self._B, self._B.outputs
        active = np.flatnonzero((J.main_diagonal > 0).reshape(-1, k).any(1))
        if not active.size:
            return residual
        M, J = B.columns(active).T, J.part((k * active[:, None] + np.arange(k)).ravel())
        if k == 1:
            M, weights = weighted_rows(M, J)
            J = Derivative(weights)
        equations = Equations(Design(M, k), self._wasted)
        share = 1e-8 if equations.method.is_direct and k == 1 else 0.03
        change = equations.solve(J, 1.0, residual, share)[0]
        self.work += equations.work
        self._wasted += equations.work * equations.is_cut_short
        return change if math.isfinite(change.sum()) else residual
