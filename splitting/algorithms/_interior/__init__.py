"""The interior-point method that "auto" runs on a semidefinite program."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from splitting._state import Iterates
from splitting.algorithms._interior._newton import Direction, NewtonSystem
from splitting.algorithms._interior._point import PrimalDual
from splitting.algorithms._interior._variables import InteriorVariables
from splitting.algorithms._strategy import Progress, Strategy

#: A step goes this share of the way to the edge of the cones.
_SHARE = 0.95


@dataclass(frozen=True)
class InteriorPoint(Strategy):
    """Mehrotra's predictor and corrector for min ⟨c, x⟩ with Z = Fx − b ⪰ 0, and its dual Y ⪰ 0.

    Each is a Newton step towards ZY = μI. In the scaling of Nesterov and Todd, Z and Y are one
    diagonal matrix Λ, and the step asks for ΔZ + ΔY = target.
    """

    @property
    def name(self) -> str:
        return "interior point"

    def start(self, s: Iterates) -> None:
        InteriorVariables(s)

    def step(self, s: Iterates) -> None:
        v = InteriorVariables.of(s)
        try:
            if not v.is_exhausted:
                d = _direction(v.point, centres=v.error <= 20 * s._work.tol and not v.is_balanced)
                primal, dual = np.minimum(_SHARE * d.longest, 1)
                v.point.move(primal * d.dx, primal * d.dz, dual * d.dy)
                v.report(s)
        except np.linalg.LinAlgError:
            v.give_up(s)

    def _progress(self, s: Iterates) -> Progress:
        v = InteriorVariables.of(s)
        proves = v.is_balanced and not v.is_exhausted
        cost = s.iteration * v.point.program.cost
        return Progress(cost, is_exhausted=v.is_exhausted, proves=proves, is_polished=True)

    def _wants_check(self, s: Iterates, is_due: bool) -> bool:
        v = InteriorVariables.of(s)
        has_no_objective = not v.point.program.c.any()  # and so no relative error
        return v.is_exhausted or v.error <= s._work.tol or (is_due and has_no_objective)


def _direction(point: PrimalDual, centres: bool) -> Direction:
    """Return the corrector. If it `centres`, a step that reaches a feasible Y goes before that."""
    newton, scaling, mu = NewtonSystem(point), point.scaling, point.gap / point.scaling.degree
    if centres:
        none = np.zeros_like(point.Y)
        if (d := newton.direction(scaling.target(mu / 2, none, none))).longest[1] * _SHARE >= 1:
            return d
    _, dz, dy, longest = newton.direction(-point.diagonal, rounds=2)  # it only sets the target
    primal, dual = np.minimum(longest, 1)
    share = point.gap_after(primal * dz, dual * dy) / point.gap
    return newton.direction(scaling.target(share**2 * mu, dz, dy))
