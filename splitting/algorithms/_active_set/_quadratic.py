"""min f(x) + ⟨gradient, x − x₀⟩ + ⟨x − x₀, G(x − x₀)⟩/2, for a sum f over the entries.

Sweeps of coordinate descent find the piece of f on which each entry lies. Where G is well
conditioned they also finish. Otherwise Newton's method does, on the entries that are free to move.
Both know f only by its prox: x = prox_{f/L}(v) says that L(v − x) is a subgradient of f at x.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from operators._costs import DENSE_ENTRY, STEP
from operators._runtime import Arguments, Array, Kernel, epsilon, load, store
from proxes._kernels._fused import Map, map_kernel
from proxes._kernels._pointwise import Entries
from splitting.algorithms._active_set._gram import Gram

_EPS = 2.0**-52
#: The share of its diagonal that is added to G, which may be singular; and after a poor step.
_LEAST_DAMPING, _FIRST_DAMPING = 1e-13, 1e-5
#: After this much work, or this many solves, the engine gets its turn.
_MOST_WORK, _MOST_SOLVES = 1e8, 200
#: The lengths at which a step of Newton's is tried. 0 stands for that to the first kink.
_LENGTHS = np.array([[1], [1 / 2], [1 / 4], [1 / 16], [1 / 256], [0]])


class Reduced:
    """The problem on the columns of a Gram matrix. It works in double precision.

    Round-off in an entry of the gradient is about `round_off` times the length of its column.
    """

    def __init__(self, f: Entries, gram: Gram, x: Array, gradient: Array, round_off: float) -> None:
        self._prox, self._parameters = f.prox, f.parameters(gram.columns)
        self._table, self._x, self._gradient = gram.table, x.astype(float), gradient.astype(float)
        own = gram.table.diagonal()[: x.size]
        #: L: the diagonal of G. An empty column may take any step.
        self.diagonal = np.where(own > 0, own, 1e-12 * own.max() or 1.0)
        self._v = np.empty(x.size)
        # Round-off in the gradient, over the damping, is how far x strays where G is singular.
        self._damping = self._least = max(_LEAST_DAMPING, 8 * epsilon(gradient.dtype))
        self._round_off = round_off
        #: The work of `minimiser`.
        self.spent = 0.0
        #: About the gap that `minimiser` has left, and the gap that is only round-off.
        self.left = self.noise = 0.0
        #: Whether it had only round-off to remove.
        self.is_round_off = False

    def minimiser(self, error: float, share: float) -> Array:
        """Return x once the gap is about `error`, or a sweep moves by this share of the first."""
        k, first = self._x.size, self._sweeps(1, 0.0)
        noise = (2 * _EPS) ** 2 * float(self.diagonal @ self._v**2) + k * self._round_off**2
        # The gap is about Σ|xⱼ|·Lⱼ|Δxⱼ|, where Δx is the next sweep.
        size = float(self.diagonal @ self._x**2)
        goal = max(share**2 * first, error * error / size if size else 0.0, noise)
        self.is_round_off, moved = not first > noise, first
        solves = 0
        while moved > goal and solves < _MOST_SOLVES and self.spent < _MOST_WORK:
            # The two methods get equal work, so the wrong one at most doubles the time.
            free = int(np.count_nonzero(self._x))
            cost, sweep = 3 * STEP + free**2 * (10 + free / 60), DENSE_ENTRY * k * (free + 50)
            if (moved := self._sweeps(max(3, int(cost / sweep)), goal)) > goal:
                count = self._newton(most=min(2 + solves, 1 + int(_MOST_WORK / cost)))
                solves, self.spent = solves + count, self.spent + (count + 1) * cost
                moved = self._sweeps(1, goal)
        self.left, self.noise = math.sqrt(moved * size), math.sqrt(noise * size)
        return self._x

    def least_curvature(self) -> float:
        """Return the least eigenvalue on the free entries, with the columns scaled to length 1."""
        curvature = self._curvature()
        free = np.flatnonzero(curvature < math.inf)
        H = self._table[np.ix_(free, free)] + np.diag(curvature[free])
        lengths = np.sqrt(self.diagonal[free])
        return float(np.linalg.eigvalsh(H / lengths / lengths[:, None]).min(initial=1.0))

    def _curvature(self) -> Array:
        """Return f″ for each entry, which is inf for one that is held."""
        curvature, arrays = np.empty(self._x.size), (self._x, self._v, self.diagonal)
        _curvatures(self._prox)(curvature.size, 0, *arrays, curvature, *self._parameters)
        return curvature

    def _sweeps(self, count: int, goal: float) -> float:
        """Sweep until Σ Lⱼ·Δxⱼ² is below the goal, or `count` times. Return that sum."""
        arrays = self._table.ravel(), self._x, self._v, self._gradient, self.diagonal
        return _sweep(self._prox)(count, 0, goal, len(self._table), *arrays, *self._parameters)

    def _newton(self, most: int) -> int:
        """Minimise over the free entries, holding each that reaches a kink. Count the solves."""
        x, v, L, k = self._x, self._v, self.diagonal, self._x.size
        curvature, reach, direction = self._curvature(), np.empty(k), np.zeros(k)
        free, count = np.flatnonzero(curvature < math.inf), 0
        while free.size and (count := count + 1) <= most:
            rows = self._table[free, :k]
            H, residual = rows[:, free], (self._gradient + L * (v - x))[free]
            H.flat[:: free.size + 1] += (curvature + self._damping * L)[free]
            try:
                direction[free] = d = np.linalg.solve(H, -residual)
            except np.linalg.LinAlgError:
                break
            _ends(self._prox)(k, 0, x, v, L, curvature, direction, reach, *self._parameters)
            limits = reach[free]
            # Each entry stops at the end of its piece, so the quadratic is the true objective.
            steps = np.minimum(np.maximum(_LENGTHS, limits.min()), limits) * d
            changes = np.sum((0.5 * steps @ H + residual) * steps, axis=1)
            if not changes.min() < 0:
                break
            if (best := changes.argmin()) == 0:
                self._damping = max(self._damping / 30, self._least)
            elif best >= len(changes) - 2:  # kinks have cut it short (Levenberg and Marquardt)
                self._damping = min(max(10 * self._damping, _FIRST_DAMPING), 1.0)
            step, before = steps[best], x[free]
            v[free] += step * (1 + (curvature / L)[free])
            map_kernel(self._prox)(k, 0, x, v, 1 / L, *self._parameters)
            self._gradient += (x[free] - before) @ rows
            is_held = (limits < 1) & (step == limits * d)
            if not is_held.any():
                break
            direction[free], free = 0.0, free[~is_held]
        return min(max(count, 1), most)


@functools.cache
def _sweep(prox: Map) -> Kernel:
    def sweep(_: int, count: int, args: Arguments) -> float:
        goal, stride, table, x, v, gradient, diagonal = args[:7]
        moved = 0.0
        for _ in range(count):
            moved = 0.0
            for j in range(x.size):
                L, old = load(diagonal, j), load(x, j)
                store(v, j, old - load(gradient, j) / L)
                store(x, j, prox(load(v, j), 1 / L, *load(args[7:], j)))
                change = load(x, j) - old
                if change != 0:
                    moved += L * change * change
                    for i in range(x.size):
                        store(gradient, i, load(gradient, i) + change * load(table, j * stride + i))
            if not moved > goal:
                break
        return moved

    return Kernel(sweep)


@functools.cache
def _curvatures(prox: Map) -> Kernel:
    """Find f″ from the slope θ = L/(L + f″) of the prox. It is inf at or next to a kink."""

    def curvatures(lo: int, hi: int, args: Arguments) -> float:
        x, v, diagonal, curvature = args[:4]
        for j in range(lo, hi):
            L, at, here, params = load(diagonal, j), load(v, j), load(x, j), load(args[4:], j)
            h = 1e-3 * abs(here)
            above = (prox(at + h, 1 / L, *params) - here) / h
            below = (here - prox(at - h, 1 / L, *params)) / h
            noise = 8 * _EPS * (abs(at) + abs(here)) / h
            is_free = abs(above - below) <= noise < 1e-3 * above
            store(curvature, j, L * (1 / above - 1) * (1 - above > noise) if is_free else math.inf)
        return 0.0

    return Kernel(curvatures)


@functools.cache
def _ends(prox: Map) -> Kernel:
    """Find the share of its step, at most 1, that takes each entry just off its piece of f."""

    def ends(lo: int, hi: int, args: Arguments) -> float:
        x, v, diagonal, curvature, direction, reach = args[:6]
        for j in range(lo, hi):
            L, at, here, d = load(diagonal, j), load(v, j), load(x, j), load(direction, j)
            shift, size = d * (1 + load(curvature, j) / L), abs(at) + abs(here)
            # Outwards from the entry's own size: farther off, round-off may hide a kink.
            low, high, is_crossed = 0.0, 1.0, False
            t = min(2 * abs(here / d), 1.0) if d != 0 else 1.0
            while d != 0 and high - low > 1e-15 * high and high > 1e-30:
                miss = prox(at + t * shift, 1 / L, *load(args[6:], j)) - here - t * d
                # The slope of the prox is known only as well as `_curvatures` could measure it.
                if abs(miss) <= 16 * _EPS * size * (1 + 1e3 * abs(t * shift / here)):
                    low = t
                else:
                    high, is_crossed = t, True
                t = 0.5 * (low + high) if is_crossed else min(4 * t, 1.0)
            store(reach, j, high)
        return 0.0

    return Kernel(ends)
