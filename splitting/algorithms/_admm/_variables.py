"""What ADMM keeps between its steps, and its epochs."""

from __future__ import annotations

from collections import deque

import numpy as np

from operators._costs import STEP
from operators._runtime import Array
from proxes._inexact._metric import Metric
from splitting._state import Iterates, Variables
from splitting._state._normal import normal_equations
from splitting.algorithms._admm._copies import Copies
from splitting.algorithms._admm._minimiser import Minimiser
from splitting.algorithms._admm._penalty import Penalty
from splitting.algorithms._rules._acceleration import (
    LONG_MEMORY,
    Anchor,
    Anderson,
    Relaxation,
    memory_for,
)
from splitting.algorithms._rules._epochs import Epochs
from splitting.algorithms._rules._scales import initial_weights

#: The least iterations of an epoch. Anderson's memory must fill, and then be of use.
_SHORTEST = 8  # fitted: admm, against 5
#: Epochs are short while single entries adapt. Cones need longer ones, to show how they move.
_CONE_EPOCH = 0.2  # fitted: cones, against 0.02
#: Each acceleration, with its default α.
RELAXATIONS = {"anderson": 1.6, "anchor": 2.0, "none": 1.0}


def admm_cost(algebra: float, size: float) -> float:
    """Return the work of an iteration, from that of its products and solve, and its entries."""
    return algebra + 20 * size + 2.5 * STEP


class ADMMVariables(Variables):
    """The point w, the copies z = prox^R(w), their duals y = R(w − z), and what moves them."""

    _saved: tuple[str, ...] = (
        *"wzy",
        "minimiser",
        "penalty",
        "_accelerations",
        "_epochs",
        "_size",
        "_checked",
    )
    _saved += ("_recent",)

    def __init__(
        self,
        s: Iterates,
        absorbs: bool,
        rho: float | None,
        acceleration: str | None,
        alpha: float | None,
    ) -> None:
        super().__init__(s)
        # Stiff penalties cost digits, which single precision does not have.
        self._inner = work = self.work.in_double()
        self._state, x, y = s, s.x.astype(work.dtype), s.y.astype(work.dtype).ravel()
        self.copies = copies = Copies(work, absorbs)
        method = normal_equations(work, curved=absorbs)
        self.work.inexact = [leaf for prox in copies.iterative.values() for leaf in prox.inexact]
        self.minimiser = Minimiser(work, copies, method, x, self.work.eps * (work is not self.work))
        duals = [-work.adjoint.value(y), *work.layout.split(y)]
        self.z = self.minimiser.images.copy()
        self.y = np.concatenate([*(duals[i] for i in copies.indices), self.z[:0]], axis=None)
        self.penalty = Penalty(work, copies, method, given=rho is not None)
        self.penalty.rho = rho or self._first_rho(s)
        self.penalty.begin(self.z, self.y, None if rho else work.cache.penalty)
        work.cache.penalty = self.penalty
        # The anchor is for iterates that only rotate, with no curvature, active set or long memory.
        self._memory = memory_for(
            sum(term.space.total(at.stop - at.start) for term, at in copies.parts)
        )
        curved = any(t.traits.curved or t.hessian or t.h.lipschitz for t in work.terms)
        self._is_damped = is_damped = all(self.penalty.by_entry) or work.any_rank(curved)
        first = "anderson" if is_damped or self._memory == LONG_MEMORY else "anchor"
        #: One while the penalties adapt, and one from then on.
        self._accelerations = [self._new(acceleration or own, alpha) for own in (first, "anchor")]
        self._epochs = Epochs(is_fixed=bool(rho) or work.has_denoiser)
        #: The length of w at the start of the epoch, and the iteration of the last check.
        self._size, self._checked = 0.0, s.iteration + 50
        #: The last lengths of d, where x may miss a set and some set couples entries.
        sets = [term for term in work.terms if term.traits.finite is False]
        may_miss = any(term is not work.terms[0] for term in sets)
        couples = may_miss and not all(term.traits.entrywise for term in sets)
        self._recent = deque[float](maxlen=10 * work.any_rank(couples))
        #: The longest epoch while the penalties adapt, as a share of the run.
        self._share = 0.02 if any(self.penalty.by_entry) else 0.36
        if any(term.cones for term in copies.terms):
            self._share = _CONE_EPOCH
        # An epoch pays for the factorisation that ends it.
        algebra = method.system.product_cost + method.cost.solve
        #: The work of an iteration.
        self.cost = work.Y.largest(admm_cost(algebra, s.x.size + s.y.size))
        self._shortest = work.Y.largest(max(_SHORTEST, method.cost.factor / self.cost))
        self._take_penalties()

    def take_proxes(self) -> None:
        """Set z = prox^R(w) and y = R(w − z)."""
        for i, at, step in zip(self.copies.indices, self.copies.slices, self._steps, strict=True):
            self.copies.proxes[i](self.w[at], step, self.z[at])
        self.y = self.R * (self.w - self.z)

    def report(self, s: Iterates) -> None:
        """Show f's copy as x, since it lies in the domain, and each block's dual as y."""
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
        epochs, is_settled = self._epochs, self._epochs.is_settled
        # Anderson's jumps would blur the ray along which x runs away.
        is_anchored = is_settled or (self.penalty.has_collapsed and not self._is_damped)
        acceleration, scaled = self._accelerations[is_anchored], self._root * d
        self._recent.append(r := self.copies.norm(scaled))
        share = 0.36 if is_settled else self._share
        is_over = epochs.is_over(r, s.iteration, share) and epochs.age >= self._shortest
        has_epochs = not is_settled or isinstance(acceleration, Anchor)
        if not (is_over and has_epochs and acceleration.accepts(r)):
            acceleration.advance(self.w, d, scaled, r)
        elif is_settled:
            self.w += d
            self._restart()
        else:
            # At the level of round-off, the changes of y and z say little.
            is_noise = r <= self.penalty.round_off * self._size
            if not is_noise or not self.penalty.soften(self.z, self.y):
                self.penalty.adapt(self.w, self.z, self.y)
            epochs.updates, self.restarted_at = epochs.updates + 1, s.iteration + 1
            self._take_penalties()

    def is_worth_a_check(self, iteration: int) -> bool:
        """Say whether d is small enough to pass, or a check is overdue. Each costs ten steps."""
        r, recent = self._epochs.residual, self._recent
        # To confirm a point beside a set that couples entries costs more than to finish a fall.
        plunges = len(recent) > 1 and self.work.eps * self._size < r < recent[0] / 3
        is_large = r > 0.01 * self.work.tol * self._size
        if (is_large or plunges) and iteration < 2 * self._checked:
            return False
        self._checked = iteration
        return True

    def _apply_penalties(self) -> None:
        """Set R from the penalty, with the steps and metrics that a check reads."""
        self.R, rho = self.penalty.values, self.penalty.rho
        parts = self.penalty.split(self.R)
        self._root, self._steps = np.sqrt(self.R), [1 / part for part in parts]
        self.minimiser.use(parts, self.penalty.proximal_weight)
        own = {i: part / rho for i, part in zip(self.copies.indices, parts, strict=True)}
        self._set_metrics([own.get(i, factors) for i, factors in enumerate(self.penalty.factors)])
        self._state.tau, self._state.sigma = 1 / rho, rho

    restore = _apply_penalties

    def _set_metrics(self, weights: list[float | Array]) -> None:
        work, (f, *blocks) = self.work, weights
        inverse = np.empty(work.layout.shape)
        for at, block in zip(work.layout.slices, blocks, strict=True):
            inverse[at] = 1 / block
        work.S, work.T = Metric(f).across(work.X), Metric(inverse).across(work.Y)

    def _first_rho(self, s: Iterates) -> float:
        """Match the curvature of the quadratic terms, or else guess ‖y‖/‖z‖."""
        work, copies, scales = self._inner, self.copies, self.penalty.factors
        if not copies.size:
            return 1.0
        v = (work.X.random((s.x.size,), work.dtype) / np.sqrt(scales[0])).astype(work.dtype)
        system = self.minimiser.method.system
        flat = self.minimiser.weights([0.0] * len(copies.terms))
        curvature = work.X.inner(v, system.apply(flat, v)) if copies.quadratic else 0.0
        if curvature > 0:
            rho = curvature / work.X.total(v.size)
            if 0 in copies.quadratic:  # beside larger penalties, round-off would hide it in H
                self.penalty.largest = rho * work.eps**-0.75
            return rho
        self._set_metrics(scales)
        return initial_weights(self.work, s.x, [1.0])[0]

    def _new(self, name: str, alpha: float | None) -> Relaxation:
        alpha = alpha or RELAXATIONS[name]
        if name == "anderson":
            return Anderson(alpha, self.copies, self.z, self.z, self._memory)
        return Anchor(alpha) if name == "anchor" else Relaxation(alpha)

    def _take_penalties(self) -> None:
        self._apply_penalties()
        self.w = self.z + self.y / self.R
        self._restart()

    def _restart(self) -> None:
        self._size, self._epochs.age = self.copies.norm(self._root * self.w), 0
        for acceleration in self._accelerations:
            acceleration.restart(self.w)
