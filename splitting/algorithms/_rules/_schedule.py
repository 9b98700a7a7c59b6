"""How precisely the inexact algorithms ask for an iterative prox."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from operators._runtime import as_number
from proxes._inexact._solvers import IterativeProx
from splitting._state import Iterates
from splitting.algorithms._rules._steps import Stepped
from splitting.algorithms._strategy import needed_precision, option

#: The error that a step bears well, as a multiple of the last one's ‖Δ‖²/t.
_TIE = 10.0  # fitted: inexact, against 0.5


@dataclass(frozen=True, kw_only=True)
class Scheduled(Stepped):
    """A strategy whose errors at iteration k are at most C/k^`alpha`, C·`q`^k or `errors(k)`."""

    alpha: float | None = option()
    q: float | None = option(None, 0, 1)
    errors: Callable[[int], float] | None = None

    #: The exponent when no schedule is given.
    _alpha: ClassVar[float] = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [name for name in ("alpha", "q", "errors") if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each set the error schedule: give one")
        if self.errors is not None and not callable(self.errors):
            raise TypeError("errors must be a function from k = 1, 2, … to a precision")

    def _decay(self, s: Iterates, k: int) -> float:
        return self.q**k if self.q else k ** -(self.alpha or self._alpha)

    def _precision(self, s: Iterates, tol: float, prox: IterativeProx) -> float:
        k = s.iteration + 1
        if self.errors is not None:  # the blocks of one step share its precision
            blocks = s.f.inexact if prox in s.f.inexact else s.g.inexact
            return as_number(self.errors(k), f"errors({k})", ends="[)") / len(blocks)
        schedule = prox.scale * self._decay(s, k)
        # Any smaller error is as good, and a tight tol need not wait for the schedule.
        return min(schedule, needed_precision(prox, tol, _TIE)) if tol else schedule
