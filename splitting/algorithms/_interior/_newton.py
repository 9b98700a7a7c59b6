"""The Newton equations of an interior-point step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._normal._cholesky import cholesky_solver
from operators._runtime import Array
from splitting.algorithms._interior._point import PrimalDual

#: The most rounds of conjugate gradients for a direction, and the share of the dual residual that
#: they may leave.
_ROUNDS, _LEFT = 12, 1e-8


class Direction(NamedTuple):
    """The changes of x and of the scaled Z and Y, and the longest steps that those two allow."""

    dx: Array
    dz: Array
    dy: Array
    longest: Array


class NewtonSystem:
    """dz + dy = target in the scaling at a point, where a full step meets all the equations."""

    def __init__(self, point: PrimalDual) -> None:
        self._point, self._program = point, point.program
        reduced = point.program.equations.reduced
        H = reduced(reduced(point.program.schur(point.scaling.metric())).T)
        self._solve = cholesky_solver(np.ascontiguousarray(H))

    def direction(self, target: Array, rounds: int = _ROUNDS) -> Direction:
        """Solve them. Near the end H has lost most digits, so it only preconditions.

        The products of conjugate gradients go through the scaled F, which has lost half as many.
        """
        point, p, scaling = self._point, self._program, self._point.scaling
        dx, dz, dy = np.zeros_like(point.x), point.primal.copy(), target - point.primal
        enough = max(_LEFT * np.linalg.norm(point.dual), point.dual_noise)
        d, last, best, least = np.zeros_like(point.dual), 1.0, (dx, dz, dy), math.inf
        for left in range(rounds, -1, -1):
            miss = p.equations.reduced(p.Ft @ scaling.unscaled(dy)) - point.dual
            if (norm := float(np.linalg.norm(miss))) < least:  # later rounds may chase round-off
                best, least = (dx, dz, dy), norm
            if norm <= enough or not left:
                break
            size = miss @ (solved := self._solve(miss))
            d, last = solved + size / last * d, size
            image = scaling.scaled(p.F @ (along := p.equations.extended(d)))
            if not image.any():  # x moves no matrix, and yet the objective
                raise np.linalg.LinAlgError
            length = (miss @ d) / (image @ image)
            dx, dz, dy = dx + length * along, dz + length * image, dy - length * image
        return Direction(*best, scaling.longest(*best[1:]))
