"""Exchanging the primal and dual roles, for methods that accelerate on one side."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from splitting._state import State
from splitting.algorithms._rules._scales import initial_weights

_PAIRS = {"x": "y", "tau": "sigma", "_X": "_Y", "_S": "_T", "_forward": "_adjoint"}
_OTHER = _PAIRS | {b: a for a, b in _PAIRS.items()}


class Mirror(State):
    """A view of a state as that of min_y max_x g*(y) − ⟨A*y, x⟩ − f(x). It holds nothing itself.

    Its operator is A*, and the minus sign goes into the steps: descent and ascent change places.
    """

    def __init__(self, state: State) -> None:
        vars(self)["original"] = state

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.original, _OTHER.get(name, name))
        return 1 / value if name == "beta" else value

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.original, _OTHER.get(name, name), 1 / value if name == "beta" else value)

    @property
    def f(self) -> Any:
        return SimpleNamespace(descend=self.original.g.ascend)

    @property
    def g(self) -> Any:
        return SimpleNamespace(ascend=self.original.f.descend)


def first_weight(s: State, norm: float) -> float:
    """Return a first guess at √(σ/τ), for a state or its mirror."""
    if isinstance(s, Mirror):
        return 1 / first_weight(s.original, norm)
    return initial_weights(s, [norm])[0]
