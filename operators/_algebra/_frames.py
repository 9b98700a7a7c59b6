"""Tight frames: operators with AA* = νI, or with A*A = νI."""

from __future__ import annotations

import functools
import math
from typing import Any

from operators._algebra._combinations import Derived
from operators._algebra._convert import as_operator
from operators._algebra._norm import adjoint_mismatch
from operators._base import Builtin
from operators._runtime._actions import Action
from operators._runtime._arrays import DType, epsilon, working_dtype


class Frame(Builtin):
    """An operator that sets `_frames`, and so has the norm √ν."""

    def _bound(self) -> float:
        return math.sqrt(max(self._frames))

    @functools.cached_property
    def _norm_range(self) -> tuple[float, float]:
        return self._bound(), self._bound()


class TightFrame(Frame, Derived):
    """A, declared to satisfy AA* = νI or A*A = νI for some ν > 0.

    ν is measured and the claim is tested, on a random vector. Then ‖A‖ = √ν. If AA* = νI,
    `f @ A` has a closed-form prox and conjugate; if A*A = νI, so has `f @ A.H`.
    """

    def __init__(self, A: Any) -> None:
        self._A = A = as_operator(A)
        Derived.__init__(self, A, A)
        dtype = working_dtype(self._kinds)
        # An inverse in the place of the adjoint would pass the test below.
        if adjoint_mismatch(A, dtype) > epsilon(dtype) ** 0.5:
            raise ValueError(f"the adjoint of {A!r} is wrong: ⟨Ax, y⟩ and ⟨x, A*y⟩ differ")
        self._frames = self._measure(adjoint=False), self._measure(adjoint=True)
        if not any(self._frames):
            raise ValueError(f"A is no tight frame: neither AA* nor A*A is νI for {A!r}")

    def _measure(self, adjoint: bool) -> float:
        dtype = working_dtype(self._kinds)
        space, shape = (self._domain, self.in_shape) if adjoint else (self._range, self.out_shape)
        v = space.random(shape, dtype).ravel()
        image = self._A._action(dtype, adjoint).value(self._A._action(dtype, not adjoint).value(v))
        nu = space.inner(v, image) / space.inner(v, v)
        exact = space.distance(image, nu * v) <= epsilon(dtype) ** 0.7 * space.norm(image)
        return nu if exact and nu > 0 else 0.0

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return self._A._action(dtype, adjoint, scale)

    def _matrix(self) -> Any:
        return self._A._matrix()
