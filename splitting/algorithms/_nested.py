"""For an expensive operator: the cheap terms become one inexact prox, which saves steps."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from operators._costs import STEP
from operators._runtime import LOCAL, Array, DType, Shape, combine, work_like
from proxes._base import Pair
from proxes._calculus._composite import Assembled
from proxes._calculus._separable_sum import stacked
from proxes._calculus._terms import Term
from proxes._inexact._dual_solver import DualSolver
from proxes._inexact._metric import Metric
from proxes._inexact._momentum import Momentum
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import IterativeProx
from proxes._traits import of_sum
from splitting._problem import Problem
from splitting._state import Iterates, State, Variables
from splitting.algorithms._pdal import PDAL, Trail
from splitting.algorithms._rules._updates import evaluate
from splitting.algorithms._strategy import Strategy, needed_precision

#: An operator is expensive if it costs this many inner iterations.
_EXPENSIVE = 10  # fitted: scans, against 1000
#: The factor on the step before each iteration.
_GROWTH = 1.02  # fitted: scans, against 1.0
#: FISTA is the quicker at first. PDAL ends sooner, by far if one singular value stands out.
_OPENING = 150  # fitted: scans, against 0
#: The prox may cost half a product at first, and twice as much after each so many iterations.
_PATIENCE = 10  # fitted: ramps, against 0.01


def expensive_blocks(blocks: list[Term]) -> tuple[int, ...]:
    """Return the blocks that cost far more than the stencils among them, if all others do."""
    cheap = [block for block in blocks if block.B.Y is LOCAL and block.B.forward.cheap]
    others = {i: block for i, block in enumerate(blocks) if block not in cheap}
    if not cheap or not others or any(block.B.Y is not LOCAL for block in blocks):
        return ()
    # Without curvature the iterates rotate, and only the whole stack can be anchored.
    curved = all(block.traits.curved or block.h.lipschitz for block in others.values())
    finite = all(block.traits.finite for block in cheap)
    return tuple(others) if finite and curved and _ratio(blocks, others) >= _EXPENSIVE else ()


def _ratio(blocks: Sequence[Term], expensive: Collection[int]) -> float:
    """Return how many inner iterations cost as much as an outer one."""
    outer = sum(blocks[i].B.cost for i in expensive)
    return outer / (sum(block.B.cost for block in blocks) - outer + STEP)


@dataclass(frozen=True)
class Nested(Strategy):
    """PDAL on the `expensive` blocks, with f and the other blocks as an inexact prox.

    If those are `smooth`, FISTA takes the first steps. A projector gets its ramp filter instead.
    The dual point of that prox is those blocks' part of y, so the engine sees the whole problem.
    """

    expensive: tuple[int, ...]
    smooth: bool

    @property
    def name(self) -> str:
        return f"{'fista and pdal' if self.smooth else 'pdal'} with an inexact prox"

    def start(self, s: Iterates) -> None:
        _Nest(s, self.expensive, self.smooth)

    def step(self, s: Iterates) -> None:
        nest = _Nest.of(s)
        nest.state.iteration, nest.state.backtracks = s.iteration, s.backtracks
        if nest.is_opening and s.iteration >= _OPENING:
            nest.is_opening = False
            nest.start_outer()
        if not self.smooth:  # momentum would pile up the errors
            nest.solver.limit = math.ceil(
                nest.affordable * 2 ** min(s.iteration / _PATIENCE - 1, 6)
            )
        nest.outer.step(nest.state)
        nest.report(s)

    def _precision(self, s: Iterates, tol: float, prox: IterativeProx) -> float:
        return min(0.1 * prox.scale / (s.iteration + 1) ** 2, needed_precision(prox, tol, 0.5))


class _FilteredPDAL(PDAL):
    """PDAL in a projector's ramp filter. A start at 0 becomes the filtered back-projection."""

    def start(self, s: Iterates) -> None:
        if (ramp := self._ramp(s._work)) and not s.x.any():
            s.x[...] = ramp.image
        self._start_search(s, Trail(s), 1.0, ramp=ramp)


class _Cheap(Assembled):
    """f + Σ gᵢ∘Aᵢ, whose prox is found on the dual of just these gᵢ."""

    def __init__(self, f: Term, blocks: list[Term]) -> None:
        self._f, self._pairs = f.h, [(block.h, block.operator) for block in blocks]
        self._declared = replace(of_sum([t.traits for t in (f, *blocks)]), shape=f.shape)

    def _terms(self, shape: Shape) -> list[Pair]:
        return [(self._f, None), *self._pairs]

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        return DualSolver((self._f, *stacked(self._pairs)), dtype, metric)


class _Nest(Variables):
    """The state of the outer solve, and where its y and that of its prox lie in the whole y."""

    _saved, _saved_last = ("is_opening",), ("state",)

    def __init__(self, s: Iterates, expensive: tuple[int, ...], is_opening: bool) -> None:
        super().__init__(s)
        work, self._is_expensive = self.work, np.zeros(s.y.size, bool)
        for i in expensive:
            self._is_expensive[work.layout.slices[i]] = True
        g, A = stacked([(work.blocks[i].h, work.blocks[i].operator) for i in expensive])
        f = _Cheap(work.terms[0], [b for i, b in enumerate(work.blocks) if i not in expensive])
        y = s.y.ravel()[self._is_expensive].reshape(A.out_shape)
        self.state = State(Problem(f, g, A), s.x, y, work.tol)
        work.inexact = list(self.state.f.inexact)
        self._inner_y = work.inexact[0].solver.warm.reshape(-1)
        self._inner_y[:] = s.y.ravel()[~self._is_expensive]
        self._norms = [0.0 if i in expensive else b.B.norm for i, b in enumerate(work.blocks)]
        self.is_opening = is_opening
        self.solver, self.affordable = work.inexact[0].solver.core, _ratio(work.blocks, expensive)
        self.start_outer()
        work.inexact += self.state.g.inexact

    def start_outer(self) -> None:
        """Start the outer method: FISTA in the opening, and PDAL after it."""
        self.outer: Strategy = _SearchingFISTA() if self.is_opening else _FilteredPDAL()
        self.outer.start(self.state)

    def restore(self) -> None:
        """End the opening, if a checkpoint has."""
        if self.is_opening != isinstance(self.outer, _SearchingFISTA):
            self.start_outer()

    def report(self, s: Iterates) -> None:
        """Show the outer iterate, with a dual step for the other blocks that would be safe."""
        outer, y = self.state, s.y.ravel()
        s.x = outer.x
        y[self._is_expensive], y[~self._is_expensive] = outer.y.ravel(), self._inner_y
        s.tau, s.backtracks, sigma = outer.tau, outer.backtracks, float(np.max(outer.sigma))
        s.sigma = [1 / (s.tau * norm**2) if norm else sigma for norm in self._norms]


class _Points(Variables):
    """The last x and the momentum, and the images of x, the last x and the point ahead."""

    def __init__(self, s: Iterates) -> None:
        super().__init__(s)
        self.x_old, self.momentum = work_like(s.x, s.x), Momentum(s.x, self.work.X)
        self.Ax, self.A_old, self.A_ahead = (work_like(s.y) for _ in range(3))
        evaluate(s.A(s.x), self.Ax)
        self.A_old[...] = self.Ax

    def look_ahead(self, s: Iterates) -> Array:
        """Return x̄ = x + θ(x − x_old), and set Ax̄ with no product."""
        theta = self.momentum.next_theta()
        combine(self.momentum.ahead, 1 + theta, s.x, -theta, self.x_old)
        combine(self.A_ahead, 1 + theta, self.Ax, -theta, self.A_old)
        self.x_old[...], self.A_old[...] = s.x, self.Ax
        return self.momentum.ahead


class _SearchingFISTA(Strategy):
    """FISTA for a smooth g, with restarts and a line search in place of ‖A‖.

    y⁺ = ∇g(Ax̄),   x⁺ ≈ prox_{τf}(x̄ − τA*y⁺),   accept if τL‖A(x⁺ − x̄)‖² ≤ ‖x⁺ − x̄‖²
    """

    def start(self, s: Iterates) -> None:
        s.sigma = s.problem.g.lipschitz or 1.0
        s.tau = 1 / (s.sigma * _Points(s).work.A.gain ** 2 or 1.0)

    def step(self, s: Iterates) -> None:
        v = _Points.of(s)
        X, Y, ahead = v.work.X, v.work.Y, v.look_ahead(s)
        s.y[...] = s.problem.g.gradient(v.A_ahead.copy())
        gradient = v.work.adjoint.value(s.y.ravel()).copy()
        s.tau *= _GROWTH
        while True:
            s.f.descend(ahead, gradient, s.tau, s.x)
            evaluate(s.A(s.x), v.Ax)
            change = Y.distance(v.Ax, v.A_ahead) - 100 * v.work.eps * Y.norm(v.Ax)  # less round-off
            longest = (X.distance(s.x, ahead) / change) ** 2 / s.sigma if change > 0 else math.inf
            if not s.tau > longest:
                break
            s.tau, s.backtracks = min(0.8 * s.tau, longest), s.backtracks + 1
        if X.inner(ahead - s.x, s.x - v.x_old) > 0:
            v.momentum.restart()
