"""Exchanging the primal and dual roles, for methods that accelerate on one side."""

from __future__ import annotations

import copy
from typing import Any

from proxes._prox import Prox
from splitting._state import Iterates, Workspace
from splitting.algorithms._rules._scales import initial_weights


def from_original(name: str) -> Any:
    """Return a property that stands for this attribute of a view's `original`."""
    return property(
        lambda mirror: getattr(mirror.original, name),
        lambda mirror, value: setattr(mirror.original, name, value),
    )


class Mirror(Iterates):
    """A view of a state as that of min_y max_x g*(y) − ⟨A*y, x⟩ − f(x).

    Its operator is A*, and the minus sign goes into the steps: descent and ascent change places.
    """

    x, y, tau, sigma = map(from_original, ("y", "x", "sigma", "tau"))
    problem, iteration, backtracks = map(from_original, ("problem", "iteration", "backtracks"))

    _saved = ("_work",)

    def __init__(self, s: Iterates, work: Workspace) -> None:
        self.original, self.unmirrored = s, work
        self._work = view = copy.copy(work)
        view.X, view.Y, view.S, view.T = work.Y, work.X, work.T, work.S
        view.forward, view.adjoint = work.adjoint, work.forward
        view.f, view.g = _Reversed(work.g), _Reversed(work.f)


class _Reversed(Prox):
    def __init__(self, prox: Prox) -> None:
        self.descend, self.ascend = prox.ascend, prox.descend  # type: ignore[method-assign]


def first_weight(s: Iterates, work: Workspace, norm: float) -> float:
    """Return a first guess at √(σ/τ), for a state or its mirror."""
    if isinstance(s, Mirror):
        return 1 / first_weight(s.original, s.unmirrored, norm)
    return initial_weights(work, s.x, [norm])[0]
