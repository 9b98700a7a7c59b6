"""What ADMM keeps between its steps, and its epochs."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array
from proxes._inexact._metric import Metric
from splitting._state import Iterates, Variables
from splitting._state._normal import normal_equations
from splitting.algorithms._alternating._acceleration import Anchor, Anderson, Relaxation
from splitting.algorithms._alternating._copies import Copies
from splitting.algorithms._alternating._minimiser import Minimiser
from splitting.algorithms._alternating._penalty import Penalty
from splitting.algorithms._rules._scales import initial_weights

_SHORTEST = 8  # iterations of an epoch
_UPDATES = 200  # of the penalties, in a whole run
#: Each acceleration, with its default α.
RELAXATIONS = {"anderson": 1.6, "anchor": 2.0, "none": 1.0}


def iteration_cost(algebra: float, size: float) -> float:
    """Return the work of an iteration, from that of its products and solve, and its entries."""
    return algebra + 20 * size + 5e4


class Alternating(Variables):
    """The point w, the copies z = prox^R(w), their slopes y = R(w − z), and what moves them."""

    _saved = (
        "w",
        "z",
        "y",
        "minimiser",
        "penalty",
        "R",
        "_ways",
        "_updates",
        "_age",
        "_lengths",
        "_last",
        "_size",
        "_tested",
    )

    def __init__(
        self, s: Iterates, absorbs: bool, rho: float | None, way: str | None, alpha: float | None
    ) -> None:
        super().__init__(s)
        # Stiff penalties cost digits, which single precision does not have.
        self._inner = work = self.work.in_double()
        self._state, x, y = s, s.x.astype(work.dtype), s.y.astype(work.dtype).ravel()
        self.copies = copies = Copies(work, absorbs)
        method = normal_equations(work, curved=absorbs)
        self.work.inexact = [leaf for prox in copies.iterative.values() for leaf in prox.inexact]
        self.minimiser = Minimiser(work, copies, method, x, self.work.eps * (work is not self.work))
        slopes = [-work.adjoint.value(y), *work.layout.split(y)]
        self.z = self.minimiser.images.copy()
        self.y = np.concatenate([*(slopes[i] for i in copies.indices), self.z[:0]], axis=None)
        self.penalty = Penalty(work, copies, method, given=rho is not None)
        self.penalty.rho = rho or self._first_rho(s)
        before = work.memory.get("penalty")
        self.penalty.begin(
            self.z, self.y, before if isinstance(before, Penalty) and not rho else None
        )
        work.memory["penalty"] = self.penalty
        #: The accelerations: while the penalties adapt, and from then on.
        self._ways = [self._way(way or first, alpha) for first in (self._best_way(), "anchor")]
        self._updates = _UPDATES if rho or work.has_denoiser else 0
        #: The last ‖d‖, that of w at the start of the epoch, and the iteration of the last test.
        self._last, self._size, self._tested = 0.0, 0.0, s.iteration + 50
        #: The iterations of the epoch, and the lengths of its first and last d.
        self._age, self._lengths = 0, [0.0, math.inf]
        # An epoch pays for the factorisation that ends it.
        algebra = method.system.product_cost + method.cost.solve
        #: The work of an iteration.
        self.cost = work.Y.largest(iteration_cost(algebra, s.x.size + s.y.size))
        self._shortest = work.Y.largest(max(_SHORTEST, method.cost.factor / self.cost))
        self._take_penalties()

    def take_proxes(self) -> None:
        """Set z = prox^R(w) and y = R(w − z)."""
        for i, at, step in zip(self.copies.indices, self.copies.slices, self._steps, strict=True):
            self.copies.proxes[i](self.w[at], step, self.z[at])
        self.y = self.R * (self.w - self.z)

    def report(self, s: Iterates) -> None:
        """Show f's copy as x, since it lies in the domain, and each block's slope as y."""
        copies, y, blocks = self.copies, s.y.ravel(), self.work.layout.slices
        s.x.ravel()[:] = self.z[copies.slices[0]] if 0 in copies.indices else self.minimiser.x
        for i, at in zip(copies.indices, copies.slices, strict=True):
            if i:
                y[blocks[i - 1]] = self.y[at]
        for i, gradient in self.minimiser.gradients.items():
            if i:
                y[blocks[i - 1]] = gradient.ravel()

    def advance(self, s: Iterates, d: Array) -> None:
        """Move w along d, or else end the epoch."""
        if not self.copies.size:
            return
        settled, norm = self._updates >= _UPDATES, self.copies.norm
        way, scaled = self._ways[settled], self._root * d
        r = self._last = norm(scaled)
        if not (self._ends_epoch(s, r, settled) and way.accepts(r)):
            way.advance(self.w, d, scaled, r)
            return
        # At the level of round-off, the changes of y and z say nothing.
        is_noise = r <= 16 * self._inner.eps * self._size
        if settled:
            self.w += d
            self._restart()
            return
        if not (is_noise and self.penalty.soften(self.z, self.y)):
            self.penalty.adapt(self.w, self.z, self.y)
        self._updates, self.work.fresh_start = self._updates + 1, s.iteration + 1
        self._take_penalties()

    def is_worth_a_test(self, iteration: int) -> bool:
        """Say whether d is small enough to pass, or a test is overdue. Each costs ten steps."""
        if iteration < 2 * self._tested and self._last > 0.01 * self.work.tol * self._size:
            return False
        self._tested = iteration
        return True

    @property
    def R(self) -> Array:
        """The penalties. Setting them also sets the steps, which the stopping test reads."""
        return self._R

    @R.setter
    def R(self, R: Array) -> None:
        rho, parts = self.penalty.rho, self.penalty.split(R)
        self._R, self._root, self._steps = R, np.sqrt(R), [1 / part for part in parts]
        self.minimiser.use(parts, self.penalty.tether)
        own = {i: part / rho for i, part in zip(self.copies.indices, parts, strict=True)}
        self._set_metrics([own.get(i, scale) for i, scale in enumerate(self.penalty.scales)])
        self._state.tau, self._state.sigma = 1 / rho, rho

    def _set_metrics(self, weights: list[float | Array]) -> None:
        work, (f, *blocks) = self.work, weights
        inverse = np.empty(work.layout.shape)
        for at, block in zip(work.layout.slices, blocks, strict=True):
            inverse[at] = 1 / block
        work.S, work.T = Metric(f).across(work.X), Metric(inverse).across(work.Y)

    def _first_rho(self, s: Iterates) -> float:
        """Match the curvature of the quadratic terms, or else guess ‖y‖/‖z‖."""
        work, copies, scales = self._inner, self.copies, self.penalty.scales
        if not copies.size:
            return 1.0
        v = (work.X.random((s.x.size,), work.dtype) / np.sqrt(scales[0])).astype(work.dtype)
        system, flat = (
            self.minimiser.method.system,
            self.minimiser.weights([0.0] * len(copies.terms)),
        )
        curvature = work.X.inner(v, system.apply(flat, v)) if copies.quadratic else 0.0
        if curvature > 0:
            rho = curvature / work.X.total(v.size)
            if 0 in copies.quadratic:  # beside larger penalties, round-off would hide it in H
                self.penalty.largest = rho * work.eps**-0.75
            return rho
        self._set_metrics(scales)
        return initial_weights(self.work, s.x, [1.0])[0]

    def _best_way(self) -> str:
        """Return the anchor where the iterates only rotate, with no curvature or active set."""
        curved = any(t.traits.curved or t.hessian or t.h.lipschitz for t in self.work.terms)
        return "anderson" if all(self.penalty.by_entry) or self.work.agree(curved) else "anchor"

    def _way(self, name: str, alpha: float | None) -> Relaxation:
        alpha = alpha or RELAXATIONS[name]
        if name == "anderson":
            return Anderson(alpha, self.copies, self.z)
        return Anchor(alpha) if name == "anchor" else Relaxation(alpha)

    def _ends_epoch(self, s: Iterates, r: float, settled: bool) -> bool:
        """Count a step, and decide as `Balance` does. Epochs are short while entries adapt."""
        first, last = self._lengths[0] or r, self._lengths[1]
        self._age, self._lengths = self._age + 1, [first, r]
        if self._age < self._shortest or (settled and not isinstance(self._ways[1], Anchor)):
            return False
        share = 0.02 if any(self.penalty.by_entry) and not settled else 0.36
        return r < 0.2 * first or last < r < 0.8 * first or self._age >= share * s.iteration

    def _take_penalties(self) -> None:
        self.R = self.penalty.values
        self.w = self.z + self.y / self.R
        self._restart()

    def _restart(self) -> None:
        self._size = self.copies.norm(self._root * self.w)
        self._age, self._lengths = 0, [0.0, math.inf]
        for way in self._ways:
            way.restart(self.w)
