"""What ADMM keeps between its steps, and its epochs."""

from __future__ import annotations

import math

import numpy as np

from operators._normal import Method
from operators._runtime import Array
from proxes._inexact._metric import Metric
from splitting._state import Iterates, Variables
from splitting.algorithms._alternating._acceleration import Anchor, Anderson, Relaxation
from splitting.algorithms._alternating._copies import Copies
from splitting.algorithms._alternating._minimiser import Minimiser, method_for
from splitting.algorithms._alternating._penalty import Penalty
from splitting.algorithms._rules._scales import initial_weights

_SHORTEST = 10  # iterations of an epoch
_UPDATES = 200  # of the penalties, in a whole run


def iteration_cost(method: Method, size: int) -> float:
    """Return the work of an iteration with this many entries in x and y."""
    return method.system.product_cost + method.cost.solve + 20 * size + 5e4


class Alternating(Variables):
    """The point w, the copies z = prox^R(w), their slopes y = R(w − z), and what moves them."""

    _saved = (
        *("w", "z", "y", "minimiser", "penalty", "R"),
        *("_ways", "_updates", "_age", "_first", "_last"),
    )

    def __init__(
        self, s: Iterates, copies: Copies, rho: float | None, ways: list[tuple[str, float]]
    ) -> None:
        """`ways` names the acceleration and its α: while the penalties adapt, and from then on."""
        super().__init__(s)
        work, self.copies, self._state = self.work, copies, s
        method = work.recall("method", lambda: method_for(work, copies))
        work.inexact = [leaf for prox in copies.iterative.values() for leaf in prox.inexact]
        self.minimiser = Minimiser(work, copies, method, s.x)
        self.penalty = Penalty(work, copies, method, given=rho is not None)
        slopes = [-work.adjoint.value(s.y.ravel()), *work.layout.split(s.y.ravel())]
        self.z = self.minimiser.images.copy()
        self.y = np.concatenate([*(slopes[i] for i in copies.indices), self.z[:0]], axis=None)
        self.penalty.rho = rho or self._first_rho(s)
        self.penalty.mark(self.z, self.y)
        self._updates = _UPDATES if rho else 0
        self._ways = [self._way(*way) for way in ways]
        # An epoch pays for the factorisation that ends it.
        self._shortest = max(
            _SHORTEST, method.cost.factor / iteration_cost(method, s.x.size + s.y.size)
        )
        self._shortest = work.Y.largest(self._shortest)
        self.R = self.penalty.values
        self._restart()

    def _way(self, name: str, alpha: float) -> Relaxation:
        if name == "anderson":
            return Anderson(alpha, self.copies, self.z)
        return Anchor(alpha) if name == "anchor" else Relaxation(alpha)

    @property
    def R(self) -> Array:
        """The penalties. Setting them also sets the metrics, which the stopping test reads."""
        return self._R

    @R.setter
    def R(self, R: Array) -> None:
        work, penalty, parts = self.work, self.penalty, self.penalty.split(R)
        self._R, self._root, self.steps = R, np.sqrt(R), [1 / part for part in parts]
        self.minimiser.use(parts)
        own = dict(zip(self.copies.indices, parts, strict=True))
        f, *blocks = (
            own.get(i, penalty.rho * u) / penalty.rho for i, u in enumerate(penalty.scales)
        )
        sizes = (at.stop - at.start for at in work.layout.slices)
        work.S = Metric(f).across(work.X)
        work.T = Metric(1 / np.concatenate(list(map(np.broadcast_to, blocks, sizes)))).across(
            work.Y
        )
        self._state.tau, self._state.sigma = 1 / penalty.rho, penalty.rho

    def _first_rho(self, s: Iterates) -> float:
        """Match the quadratic terms' curvature, or else the sizes of y and z."""
        work, copies, minimiser = self.work, self.copies, self.minimiser
        if not copies.size:
            return 1.0
        scales, system = self.penalty.scales, minimiser.method.system
        v = (work.X.random((s.x.size,), work.dtype) / np.sqrt(scales[0])).astype(work.dtype)
        flat = minimiser.weights([0.0] * len(copies.terms))
        if copies.quadratic and (curvature := work.X.inner(v, system.apply(flat, v))) > 0:
            return curvature / work.X.total(v.size)
        work.S = Metric(scales[0])
        sizes = (at.stop - at.start for at in work.layout.slices)
        work.T = Metric(1 / np.concatenate(list(map(np.broadcast_to, scales[1:], sizes))))
        return initial_weights(work, s.x, [1.0])[0]

    def take_proxes(self) -> None:
        """Set z = prox^R(w) and y = R(w − z)."""
        for i, at, step in zip(self.copies.indices, self.copies.slices, self.steps, strict=True):
            self.copies.prox(i, self.w[at], step, self.z[at])
        self.y = self.R * (self.w - self.z)

    def report(self, s: Iterates) -> None:
        """Show f's copy as x, since it lies in the domain, and each block's slope as y."""
        copies, slopes = self.copies, self.minimiser.gradients.copy()
        slopes.update(zip(copies.indices, (self.y[at] for at in copies.slices), strict=True))
        s.x.ravel()[:] = self.z[copies.slices[0]] if 0 in copies.indices else self.minimiser.x
        for i, at in enumerate(self.work.layout.slices, 1):
            s.y.ravel()[at] = slopes[i].ravel()

    def advance(self, s: Iterates, d: Array) -> None:
        """Move w along d, or else end the epoch."""
        if not self.copies.size:
            return
        way, scaled = self._ways[self._updates >= _UPDATES], self._root * d
        r = self.copies.norm(scaled)
        self._first, last, self._last, self._age = self._first or r, self._last, r, self._age + 1
        if not (self._is_over(s, r, last) and way.accepts(r)):
            way.advance(self.w, d, scaled, r)
            return
        # At the level of round-off the changes of y and z say nothing.
        if self._updates < _UPDATES and r > 500 * self.work.eps * self.copies.norm(
            self._root * self.w
        ):
            self.penalty.adapt(self.w, self.z, self.y)
            self._updates, self.R = self._updates + 1, self.penalty.values
            self.work.fresh_start = s.iteration + 1
            self._restart()
        else:
            self.w += d
            self._forget()

    def _is_over(self, s: Iterates, r: float, last: float) -> bool:
        """End epochs as `Balance` does. They are short while single entries adapt."""
        if (
            self._age < self._shortest
            or type(self._ways[self._updates >= _UPDATES]) is Relaxation
            and self._updates >= _UPDATES
        ):
            return False
        share = 0.02 if any(self.penalty.by_entry) and self._updates < _UPDATES else 0.36
        first = self._first
        return r < 0.2 * first or last < r < 0.8 * first or self._age >= share * s.iteration

    def _restart(self) -> None:
        self.w = self.z + self.y / self.R
        self._forget()

    def _forget(self) -> None:
        self._age, self._first, self._last = 0, 0.0, math.inf
        for way in self._ways:
            way.restart(self.w)
