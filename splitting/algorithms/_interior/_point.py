"""A point of the interior-point method, with its residuals."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array
from splitting.algorithms._interior._program import Program
from splitting.algorithms._interior._scaling import NesterovTodd


class PrimalDual:
    """An x with Ex = e, and a positive definite pair Z and Y. Only those need not fit x and c."""

    _saved = ("x", "scaling")

    def __init__(self, program: Program) -> None:
        self.program, self.x = program, program.equations.point.copy()
        # Multiples of the identity that should be larger than the solution.
        columns = np.sqrt((program.F**2).sum(0))
        z = np.linalg.norm(program.F @ self.x - program.b) or 1.0
        y = np.max(abs(program.c) / np.where(columns > 0, columns, math.inf)) or 1.0
        degree = sum(count * order for count, order, _ in program.stacks.shapes)
        self.scaling = NesterovTodd(program.stacks, 10 * float(z), 10 * degree * y)
        self.restore()

    def restore(self) -> None:
        """Find what follows from x and the scaling."""
        p, self.diagonal = self.program, self.scaling.diagonal()
        #: Y, and ⟨Z, Y⟩.
        self.Y, self.gap = self.scaling.unscaled(self.diagonal), self.diagonal @ self.diagonal
        #: The scaled Fx − b − Z; and c − F*Y, along the solutions of the equations.
        self.primal = self.scaling.scaled(p.F @ self.x - p.b) - self.diagonal
        self.dual = p.equations.reduced(p.c - p.Ft @ self.Y)
        self.dual_noise = 2.0**-52 * np.linalg.norm(p.Ft_moduli @ abs(self.Y))

    def gap_after(self, dz: Array, dy: Array) -> float:
        """Return ⟨Z, Y⟩ after these scaled changes."""
        return (self.diagonal + dz) @ (self.diagonal + dy)

    def move(self, dx: Array, dz: Array, dy: Array) -> None:
        """Make these changes, or raise a LinAlgError if round-off has led out of a cone."""
        self.scaling.move(self.diagonal + dz, self.diagonal + dy)
        self.x = self.x + dx
        self.restore()
