"""Tight frames: operators with AA* = νI, or with A*A = νI."""

from __future__ import annotations

import math
from dataclasses import replace

from operators._algebra._combinations import Derived
from operators._algebra._convert import as_operator
from operators._algebra._norm import adjoint_mismatch
from operators._base import Builtin
from operators._runtime import Action, Chain, DType, Matrix, Space, epsilon, working_dtype


class Frame(Builtin):
    """An operator that declares its `frames`, and so has the norm √ν."""

    def _bound(self) -> float:
        return math.sqrt(max(self._traits.frames))

    def _known_norm(self) -> tuple[float, float]:
        return self._bound(), self._bound()


class TightFrame(Frame, Derived):
    """A, declared to satisfy AA* = νI or A*A = νI for some ν > 0.

    ν is measured and the claim is tested, on a random vector. Then ‖A‖ = √ν. If AA* = νI,
    `f @ A` has a closed-form prox and conjugate; if A*A = νI, so has `f @ A.H`.
    """

    def __init__(self, A: object) -> None:
        Derived.__init__(self, A := as_operator(A))
        dtype = working_dtype(self._declared.kinds)
        # An inverse in the place of the adjoint would pass the test below.
        if adjoint_mismatch(A, dtype) > epsilon(dtype) ** 0.5:
            raise ValueError(f"the adjoint of {A!r} is wrong: ⟨Ax, y⟩ and ⟨x, A*y⟩ differ")
        own, forward, adjoint = self._declared, A._action(dtype), A._action(dtype, adjoint=True)
        frames = (
            _measured(Chain(forward, adjoint), own.range),
            _measured(Chain(adjoint, forward), own.domain),
        )
        self._declared = replace(own, frames=frames)
        if not any(frames):
            raise ValueError(f"A is no tight frame: neither AA* nor A*A is νI for {A!r}")

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return self._actions(dtype, adjoint, scale)[0]

    def _matrix(self) -> Matrix | None:
        return next(iter(self._matrices()), None)


def _measured(gram: Action, space: Space) -> float:
    """Return the ν > 0 with gram = νI, or 0 if a random vector shows that there is none."""
    v = space.random((gram.size,), gram.dtype)
    image = gram.value(v)
    nu = space.inner(v, image) / space.inner(v, v)
    exact = space.distance(image, nu * v) <= epsilon(gram.dtype) ** 0.7 * space.norm(image)
    return nu if exact and nu > 0 else 0.0
