"""What one solve of a path hands to the next."""

from __future__ import annotations

import dataclasses
import numbers
from typing import NamedTuple

import numpy as np

from operators._algebra._prepared import Prepared
from operators._runtime import Array, combine
from splitting._engine._loop import Run
from splitting._planning._auto import Choice
from splitting._planning._plan import Plan
from splitting._problem import Problem, terms_of
from splitting.algorithms import Strategy

#: A line through two solutions is followed for at most this many times their distance.
_FARTHEST = 2.0


class _Solution(NamedTuple):
    weight: object
    x: Array
    y: Array


class Relay:
    """It stands in for the `algorithm` of a solve, whose weight is `weight`."""

    def __init__(self, algorithm: str | Strategy) -> None:
        self.algorithm, self.weight = algorithm, object()
        #: What depends on the operators alone, and the steps that the last solve arrived at.
        self.memory: dict[str, object] = {}
        #: Whether the last plan that was prepared has x and y from earlier solves.
        self.is_warm = False
        self._solutions: list[_Solution] = []
        self._choice: Choice | None = None
        self._structure: tuple[object, bytes] | None = None

    def prepared(self, plan: Plan) -> Plan:
        """Return the plan with a better start. Forget what no longer holds."""
        if plan.A.anywhere((structure := _structure(plan)) != self._structure):
            self._structure, self.memory, self._choice = structure, {}, None
        self.is_warm, cold = True, (plan.start[0].copy(), plan.start[1].copy())
        for name, start in zip("xy", plan.start, strict=True):
            known = [getattr(solution, name) for solution in self._solutions]
            fitting = [(a.shape, a.dtype) == (start.shape, start.dtype) for a in known]
            self.is_warm &= fitting[-1:] == [True]
            if fitting[-1:] == [True]:
                ahead = self._ahead() if fitting == [True, True] else 0.0
                combine(start, 1 + ahead, known[-1], -ahead, known[0 if ahead else -1])
        self.is_warm = not plan.A.anywhere(not self.is_warm)
        if self.is_warm and (f := terms_of(plan.form.problem).f).traits.has_closed_prox:
            x = plan.start[0]  # it may be returned as it is, so it must lie in the domain
            x[...] = f.h._onto_domain(x)
        if self.is_warm and self._jumps() and _is_worse(plan.form.problem, plan.start[0], cold[0]):
            self.is_warm, self.memory, self._choice, self._solutions = False, {}, None, []
            return dataclasses.replace(plan, start=cold)
        return dataclasses.replace(plan, choice=self._choice or plan.choice)

    def keep(self, run: Run, status: str) -> None:
        """Remember a solve, unless its end is no place to start from."""
        if status in ("diverged", "infeasible", "unbounded"):
            self._solutions, self._structure = [], None
            return
        solution = _Solution(self.weight, run.state.x.copy(), run.state.y.copy())
        self._solutions = [*self._solutions[-1:], solution]
        if run.changed:
            self._choice = Choice(run.strategy, f"earlier on the path {run.reason}")

    def _jumps(self) -> bool:
        """Say whether the weight may be far from the last one."""
        old, new = self._solutions[-1].weight, self.weight
        if not (isinstance(old, numbers.Real) and isinstance(new, numbers.Real)):
            return True
        return not abs(float(new) - float(old)) < min(abs(float(old)), abs(float(new)))

    def _ahead(self) -> float:
        """Return how far the weight lies beyond the last, in units of the step before."""
        weights = [*(solution.weight for solution in self._solutions), self.weight]
        real = [float(w) for w in weights if isinstance(w, numbers.Real)]
        if len(real) < 3 or real[0] == real[1]:
            return 0.0
        ahead = (real[2] - real[1]) / (real[1] - real[0])
        return ahead if -1 <= ahead <= _FARTHEST else 0.0


def _is_worse(problem: Problem, x: Array, cold: Array) -> bool:
    """Say whether x is no place to start from, as after a weight of 0 has let it run far out."""
    f, blocks, _ = terms_of(problem)
    if not all(term.traits.has_value for term in (f, *blocks)):
        return False
    before = problem.objective(cold)
    return before + abs(before) < problem.objective(x) < np.inf


def _structure(plan: Plan) -> tuple[object, bytes]:
    """Return all that scalings and factors depend on. A random product stands for the operators."""
    f, blocks, smooth = terms_of(plan.form.problem)
    terms = [f, *blocks, *smooth]
    kinds = [(type(t.h), t.shape, t.is_plain, t.traits.entrywise, t.traits.finite) for t in terms]
    probe = plan.A.X.random(f.shape, plan.A.dtype).ravel()
    images = [
        Prepared(t.operator, probe.dtype).forward.value(probe) for t in terms if not t.is_plain
    ]
    return kinds, np.concatenate([probe[:1], *images]).tobytes()
