"""What to try next, when a limit has ended a solve."""

from __future__ import annotations

from splitting._state import Workspace
from splitting.algorithms import ADMM, Strategy
from splitting.algorithms._registry import options_of

#: Going on is the best advice if that takes at most this many times the run so far.
_REACH = 20
#: A run this short says nothing about its rate.
_SHORT = 100


def advice(
    limit: str, strategy: Strategy, is_auto: bool, work: Workspace, done: int, left: float
) -> str:
    """Return a suggestion, for a solve that has `done` iterations and seems to have some `left`."""
    if left <= _REACH * done:
        more = float(f"{max(left, 2):.1g}")
        return f"try a larger {limit}: at this rate about {more:,.0f} more iterations are needed"
    if done < _SHORT:
        return f"try a larger {limit}"
    if steps := [name for name in ("tau", "sigma", "beta") if name in options_of(strategy)]:
        return f"progress is slow: try it without {' and '.join(steps)}, so that the steps adapt"
    if not is_auto:
        return 'progress is slow: try the algorithm "auto", or a larger tol'
    if not isinstance(strategy, ADMM) and not (work.inexact or work.problem.smooth):
        return 'progress is slow: try the algorithm "admm", or a larger tol'
    return "progress is slow: try data that are centred and of like sizes, or a larger tol"
