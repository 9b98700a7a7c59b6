"""Iterates that a strategy keeps to itself, in single precision for as long as that is enough."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import DType, work_array
from splitting._state import Iterates
from splitting.algorithms._rules._mirror import from_original

#: A step whose square is this many times that of a rounding needs double precision. Each iteration
#: adds one, as roundings add up, so that no run can stall in single precision.
_ROUNDINGS = 100  # fitted: large, against 0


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
            duals = zip(work.layout.slices, np.resize(self.sigma, len(work.blocks)), strict=True)
            size = sum(work.Y.norm(self.y.ravel()[at]) ** 2 / sigma for at, sigma in duals)
            self._noise = work.eps**2 * (work.X.norm(self.x) ** 2 / self.tau + float(size))
        moved = work.X.total(primal) + work.Y.total(dual)
        return not (_ROUNDINGS + self.iteration) * self._noise < moved < math.inf
