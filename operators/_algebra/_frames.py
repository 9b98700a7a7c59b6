"""Tight frames: operators with AA* = νI, or with A*A = νI."""

from __future__ import annotations

from dataclasses import replace

from operators._algebra._combinations import Recast
from operators._algebra._convert import as_operator
from operators._algebra._prepared import Prepared
from operators._runtime import Action, Chain, Space, epsilon


class TightFrame(Recast):
    """A, declared to satisfy `AA* = νI` or `A*A = νI` for some ν > 0.

    ν is measured and the claim is tested, on a random vector. Then ‖A‖ = √ν. If `AA* = νI`, `f @ A`
    has a closed-form prox and conjugate; if `A*A = νI`, so has `f @ A.H`.

    Args:
        A: anything that `as_operator` takes.

    Examples:
        >>> A = sp.TightFrame(np.array([[3.0, 4.0], [4.0, -3.0]]))
        >>> round(A.norm(), 6)
        5.0
    """

    def __init__(self, A: object) -> None:
        super().__init__(A := as_operator(A))
        B = Prepared(A)
        # An inverse in the place of the adjoint would pass the test below.
        if B.adjoint_mismatch() > epsilon(B.dtype) ** 0.5:
            raise ValueError(f"the adjoint of {A!r} is wrong: ⟨Ax, y⟩ and ⟨x, A*y⟩ differ")
        frames = (
            _measured(Chain(B.forward, B.adjoint), B.Y),
            _measured(Chain(B.adjoint, B.forward), B.X),
        )
        self._declared = replace(self._declared, frames=frames)
        if not any(frames):
            raise ValueError(f"A is no tight frame: neither AA* nor A*A is νI for {A!r}")


def _measured(gram: Action, space: Space) -> float:
    """Return the ν > 0 with gram = νI, or 0 if a random vector shows that there is none."""
    v = space.random((gram.size,), gram.dtype)
    image = gram.value(v)
    nu = space.inner(v, image) / space.inner(v, v)
    exact = space.distance(image, nu * v) <= epsilon(gram.dtype) ** 0.7 * space.norm(image)
    return nu if exact and nu > 0 else 0.0
