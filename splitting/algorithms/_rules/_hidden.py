"""Iterates that a strategy keeps to itself, in single precision for as long as that is enough."""

from __future__ import annotations

import math
import operator

import numpy as np

from operators._runtime import Array, DType, Space, work_array
from splitting._state import Iterates
from splitting.algorithms._rules._mirror import from_original

#: A step whose square is this many times that of a rounding needs double precision. Each iteration
#: adds one, as roundings add up, so that no run can stall in single precision.
_ROUNDINGS = 100


class Hidden(Iterates):
    """A copy of some x and y in this dtype, with proxes of its own. Its steps are the state's."""

    tau, sigma, iteration = map(from_original, ("tau", "sigma", "iteration"))

    _saved = ("x", "y", "_noise")

    def __init__(self, s: Iterates, point: Iterates, dtype: DType) -> None:
        self.original, self.problem, self._work = s, s.problem, s._work.twin(dtype)
        self.x, self.y = (work_array(z.shape, dtype, z) for z in (point.x, point.y))
        self.x_bar = work_array(self.x.shape, dtype)
        #: The squared length of a step that is all round-off, once it has been measured.
        self._noise = math.nan
        self.f._measure("rough")
        self.g._measure("rough")

    def is_too_coarse(self, primal: float, dual: float, afresh: bool) -> bool:
        """Say whether the state's precision is needed, after a step whose proxes returned these."""
        work = self._work
        if work.dtype == self.original._work.dtype:
            return False
        if afresh:
            sigmas, y = np.resize(self.sigma, len(work.blocks)).tolist(), self.y.ravel()
            duals = (_rounding(work.Y, y[at]) ** 2 for at in work.layout.slices)
            self._noise = _rounding(work.X, self.x) ** 2 / self.tau
            self._noise += sum(map(operator.truediv, duals, sigmas))
        moved = work.X.total(primal) + work.Y.total(dual)
        return not (_ROUNDINGS + self.iteration) * self._noise < moved < math.inf


def _rounding(space: Space, z: Array) -> float:
    """Return the length of a unit in the last place of each entry, or of what underflows."""
    limits = np.finfo(z.dtype)
    return float(limits.eps) * space.norm(z) + float(limits.tiny) * math.sqrt(space.total(z.size))
