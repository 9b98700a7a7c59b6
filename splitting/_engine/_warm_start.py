"""What one solve of a path hands to the next."""

from __future__ import annotations

import math
import numbers

import numpy as np

from operators._runtime import Array, combine
from splitting._planning._policy import Policy
from splitting._state import State, Workspace
from splitting._state._cache import Cache
from splitting.algorithms import ProxNewton, Strategy


class WarmStart:
    """The last two solutions, and what holds while the operators stay the same."""

    def __init__(self) -> None:
        #: The weight of the solve in hand, and those of the solutions.
        self.weight: object = None
        self._weights: list[object] = []
        self._solutions: list[tuple[Array, Array]] = []
        self._structure: object = None
        self._probe = np.empty(0)
        self._cache: Cache | None = None
        #: The strategy that "auto" has switched to, and why.
        self._switch: tuple[Strategy, str] | None = None
        #: Whether the last solve was a smooth fit, whose x is nearly linear in the log of a weight.
        self._is_smooth_fit = False

    def apply(self, state: State, policy: Policy) -> bool:
        """Hand over what still holds, and say whether x and y now start from earlier solutions."""
        work, cold = state._work, (state.x.copy(), state.y.copy())
        is_warm = self._extrapolate(state)
        if is_warm and self._jumps() and _is_worse(work, state.x, cold[0]):
            (state.x[...], state.y[...]), is_warm, self._solutions = cold, False, []
            self._structure = None
        if (
            work.any_rank((structure := self._structure_of(work)) != self._structure)
            or not self._cache
        ):
            self._structure, self._cache, self._switch = structure, work.cache, None
        work.cache = self._cache
        if self._switch:
            policy.adopt(*self._switch)
        return is_warm

    def keep(self, state: State, policy: Policy, status: str) -> None:
        """Remember a solve, unless its end is no place to start from."""
        if status in ("diverged", "infeasible", "unbounded"):
            self._solutions, self._structure = [], None
            return
        self._solutions = [*self._solutions[-1:], (state.x.copy(), state.y.copy())]
        self._weights = [*self._weights, self.weight][-len(self._solutions) :]
        self._is_smooth_fit = type(policy.strategy) is ProxNewton
        if policy.has_switched:
            self._switch = policy.strategy, f"earlier on the path {policy.reason}"

    def _extrapolate(self, state: State) -> bool:
        """Go on along the line through the solutions, and say whether both x and y fit."""
        is_warm, f = bool(self._solutions), state._work.terms[0]
        for start, *known in zip((state.x, state.y), *self._solutions, strict=True):
            fits = [(a.shape, a.dtype) == (start.shape, start.dtype) for a in known]
            if fits and fits[-1]:
                ahead = self._ahead() if fits == [True, True] else 0.0
                combine(start, 1 + ahead, known[-1], -ahead, known[0 if ahead else -1])
            is_warm = is_warm and fits[-1]
        if (is_warm := not state._work.any_rank(not is_warm)) and f.traits.has_closed_prox:
            state.x[...] = f.nearest(state.x)  # it may be returned as it is
        return is_warm

    def _structure_of(self, work: Workspace) -> object:
        """Return all that scalings and factors depend on. A random product stands for operators."""
        terms, shape = work.terms, work.A.in_shape
        if (self._probe.shape, self._probe.dtype) != (shape, work.dtype) or work.X.label:
            self._probe = work.X.random(shape, work.dtype)
        kinds = [
            (type(t.h), t.shape, t.is_plain, t.traits.entrywise, t.traits.finite) for t in terms
        ]
        products = [t.image(self._probe.copy()).tobytes() for t in terms if not t.is_plain]
        return kinds, work.dtype, products

    def _numbers(self) -> list[float]:
        weights = *self._weights, self.weight
        return [float(w) if isinstance(w, numbers.Real) else np.nan for w in weights]

    def _jumps(self) -> bool:
        """Say whether the weight may be far from the last one."""
        *_, old, new = self._numbers()
        if self._is_smooth_fit and old > 0 and 0.1 < new / old < 10:
            return False  # Newton's method compares its start with 0 itself
        return not abs(new - old) < min(abs(old), abs(new))

    def _ahead(self) -> float:
        """Return how far the weight lies beyond the last, in units of the step before."""
        older, old, new = self._numbers()
        if self._is_smooth_fit and older > 0 and old > 0 and new > 0:
            older, old, new = map(math.log, (older, old, new))
        ahead = (new - old) / (old - older or np.nan)
        return ahead if -1 <= ahead <= 2 else 0.0


def _is_worse(work: Workspace, x: Array, cold: Array) -> bool:
    """Say whether x is no place to start from, as after a weight of 0 has let it run far out."""
    if work.has_denoiser:  # there is no objective to compare
        return False
    before, now = (sum(term.value(term.image(z.copy())) for term in work.terms) for z in (cold, x))
    return before + abs(before) < now < np.inf
