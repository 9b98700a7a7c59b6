"""The strategy protocol."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple

from operators._runtime import as_number
from proxes._inexact._solvers import IterativeProx
from splitting._state import Iterates, State

#: The first name under which each class is registered.
NAMES: dict[object, str] = {}


class Progress(NamedTuple):
    """How a strategy fares."""

    #: The work so far, beyond a product with A and one with A* in each iteration.
    cost: float = 0.0
    #: Whether x and y have stopped moving, so that a poor bound will not mend by itself.
    is_stationary: bool = False
    #: Whether the precision of the data leaves nothing to gain, for any method.
    is_exhausted: bool = False
    #: Whether y is on its way to a proof, so that a check need look for no other evidence.
    proves: bool = False
    #: Whether y comes from Newton's method on the whole problem, to which a polisher adds nothing.
    is_polished: bool = False


class Strategy(ABC):
    """An algorithm: an immutable configuration, and one `step` over a `State`.

    The engine does the rest: stopping, history, callbacks, averages and interrupts.

    Examples:
        >>> class ArrowHurwicz(sp.Strategy):
        ...     def step(self, s):
        ...         s.f.descend(s.x, s.At(s.y), s.tau, s.x)
        ...         s.g.ascend(s.y, s.A(s.x), s.sigma, s.y)
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> print(sp.solve(problem, ArrowHurwicz()).x.round(2))
        [ 2. -1.]
    """

    #: How it takes a smooth term. With "gradient", those of an objective stay out of the operator.
    _takes_smooth_by: ClassVar[Literal["prox", "either", "gradient"]] = "prox"
    #: How many of its iterations a check costs, where that is enough to plan for.
    _check_cost: ClassVar[int] = 0

    @property
    def name(self) -> str:
        """The name under which the class is registered, or else its own."""
        return NAMES.get(type(self), type(self).__name__)

    def start(self, state: State) -> None:  # noqa: B027
        """Choose the first steps, and add to the state whatever `step` needs.

        Args:
            state: the new state of a solve, with x and y at their start and both steps at 1.
        """

    @abstractmethod
    def step(self, state: State) -> None:
        """Do one iteration: update `state.x` and `state.y`.

        Args:
            state: the state that `start` has prepared. Its `iteration` counts the steps done.
        """

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value, limits = getattr(self, field.name), field.metadata.get("range")
            if limits and (value is not None or field.default is not None):
                object.__setattr__(self, field.name, as_number(value, field.name, *limits))

    def _precision(self, s: Iterates, tol: float, prox: IterativeProx) -> float:
        """Return the precision to ask of an iterative prox that the formulas take as exact.

        The errors are summable, and small beside the step that they disturb.
        """
        if not tol:  # a fixed number of steps, as they are written
            return 1e-10 * prox.size
        return min(0.1 * prox.scale / (s.iteration + 1) ** 2, needed_precision(prox, tol, 0.5))

    def _show(self, s: Iterates) -> None:  # noqa: B027
        """Bring x and y up to date, if `step` does not. It is called before anything reads them."""

    def _wants_check(self, s: Iterates, is_due: bool) -> bool:
        """Say whether to check now. A strategy may delay a due check, or ask for an early one."""
        return is_due

    def _progress(self, s: Iterates) -> Progress:
        """Return what a check and the policy cannot see from x and y."""
        return Progress()

    def _lengthen_tau(self, s: Iterates, is_wanted: bool) -> None:  # noqa: B027
        """Take longer primal steps from now on, or no longer. Only "auto" asks."""

    def _has_restarted(self, s: Iterates) -> bool:
        """Say whether the last step has changed σ/τ, so that the averages begin again."""
        return s._work.variables is not None and s._work.variables.restarted_at == s.iteration

    def _log_weight(self, s: Iterates) -> float:
        """Return the logarithm of the newest iterate's weight in the ergodic averages."""
        return math.log(s.tau)


def needed_precision(prox: IterativeProx, tol: float, tie: float) -> float:
    """Return `tie` times the last step's ‖Δ‖²/t, but nothing finer than `tol` has a use for."""
    return max(tie * prox.moved, 0.05 * tol * prox.size)


def option(
    default: float | None = None, low: float = 0.0, high: float = math.inf, ends: str = "()"
) -> Any:
    """Declare a parameter of a strategy with its range. None means: derive it from the problem."""
    return dataclasses.field(default=default, metadata={"range": (low, high, ends)})
