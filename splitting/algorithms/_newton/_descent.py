"""The step of both strategies on g(Ax) + f(x) for a smooth g, and when it asks for a check."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._runtime import LOCAL, Array
from proxes._structure._derivative import Derivative
from splitting._state import Iterates, Summand, Variables
from splitting.algorithms._newton._directions import Aim, Direction, Directions
from splitting.algorithms._newton._form import Fit
from splitting.algorithms._newton._loss import Envelope, Loss, secant_curvature
from splitting.algorithms._newton._method import Line, Newton, dot
from splitting.algorithms._newton._penalty import Penalty
from splitting.algorithms._newton._working_set import FEWEST, price

#: Steps that may ask for a check. If these all fail, the usual schedule is soon enough.
CLAIMS = 6
#: As shares of the largest curvature of the loss: the damping after a short step, and the least
#: while some rows have no curvature.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-6, 1e-10
#: The longest step, where f is smooth too.
_LONGEST = 16.0
#: An objective that has fallen to this share of its first value may be on its way to 0.
_VANISHING = 1e-20


class Move(NamedTuple):
    """A step that has been taken."""

    length: float
    #: What a length of 1 would gain, if the slope stayed as it is at the start.
    gain: float
    #: The gradient of the model after a whole step: it is as feasible as the model was solved.
    y: Array
    is_round_off: bool


class Descent(Variables):
    """x in double precision, with z = Ax, u = ∇g(z) and the working set.

    With `sweeps`, a model may be minimised by coordinate descent.
    """

    _saved = (
        *("loss", "newton", "directions", "x", "z", "u", "slope", "entries", "missed", "size"),
        *("first_size", "claims", "claimed", "is_stationary", "spent", "restarted_at"),
    )

    def __init__(self, s: Iterates, fit: Fit[Summand], loss: Loss, sweeps: bool) -> None:
        super().__init__(s)
        self.fit, self.loss, self.f = fit, loss, Penalty(fit.penalty)
        self.A = self.work.cache.design(fit.loss)
        is_wide = self.f.ridge is None and self.A.size > 2 * FEWEST
        self._prices = is_wide and bool(self.f.entries or self.f.part(np.arange(1)))
        self.newton = Newton(first=_FIRST_DAMPING)
        self.directions = Directions(self.work, self.A, self.f, sweeps)
        if loss.is_quadratic and self.f.ridge is None:
            assert fit.loss.curvature is not None
            self.directions.keep_a_table(fit.loss.curvature)
        #: They are empty until the first step, which a good start never takes.
        self.x = self.z = self.u = np.empty(0)
        #: A*u, if that is at hand.
        self.slope: Array | None = None
        #: The entries for the next step, and how many of them the last one has lacked.
        self.entries, self.missed = np.empty(0, int), 0
        #: The size of the objective, now and at the start.
        self.size = self.first_size = 0.0
        #: How often a step has left nothing to do, and the iteration that is to be checked.
        self.claims, self.claimed = 0, -1
        self.is_stationary, self.spent = False, 0.0

    @property
    def goal(self) -> float:
        """The gap that a check would pass, with a margin that grows as checks fail."""
        tol = self.work.tol
        return self.size * max(tol * 0.1**self.claims, min(tol, 1e-12))

    def begin(self, s: Iterates) -> None:
        """Start from x, or from 0 if that is better: a poor start could take long to clear away."""
        A, f, loss = self.A, self.f, self.loss
        self.x, zero = f.nearest(s.x.astype(float).ravel()), f.nearest(np.zeros(s.x.size))
        self.z = A.image(self.x) if self.x.any() else np.zeros(math.prod(loss.term.shape))
        value = loss.value(self.z) + f.value(self.x)
        if self.x.any():
            image = A.image(zero) if zero.any() else np.zeros_like(self.z)
            # The check needs the loss at 0 too, and keeps it.
            is_kept = loss.term.traits.finite and s.x.dtype == float and not zero.any()
            cold = (loss.term.at_zero if is_kept else loss.value(image)) + f.value(zero)
            if not value <= cold:
                self.x, self.z, value = zero, image, cold
        self.size = self.first_size = abs(value) if math.isfinite(value) else 0.0
        if isinstance(loss, Envelope):
            own = self.work.layout.split(s.y.ravel())[self.work.blocks.index(loss.term)]
            loss.y, loss.sigma = own.astype(float).ravel(), secant_curvature(loss.term, self.z)
        self.renew()

    def renew(self) -> None:
        """Find u and the working set, for a loss that is new or has changed."""
        self.u, self.slope = self.loss.gradient(self.z), None
        if not self.entries.size:
            self._price(self.u)
            self.missed *= not self.x.any()  # a good start has most of its columns

    def direction(self, W: Derivative) -> Direction:
        """Minimise the model with this Hessian, and the damping."""
        newton, damping = self.newton, 0.0
        if not self.loss.is_quadratic and (newton.damping or not W.diagonal.all()):
            newton.damping = newton.damping or _FIRST_DAMPING
            newton.least = 0.0 if W.diagonal.all() else _LEAST_DAMPING
            damping = newton.damping * (float(W.diagonal.max()) or self.loss.steepest)
        is_complete = self.missed <= 0.1 * self.entries.size or self.entries.size == self.x.size
        # From 0 the objective, of which the goal is a share, may fall far in this one step.
        gap = self.goal if self.x.any() else 0.01 * self.goal
        aim = Aim(self.size, gap, is_complete, self.loss.is_quadratic)
        if self.f.ridge is not None:
            found = self.directions.of_a_ridge(self.x, self.u, W, damping, aim)
        else:
            found = self.directions.on(
                self.entries, self.x, self.u, self.slope, W.plus(damping), aim
            )
        self.spent += self.directions.work
        return found

    def search(self, found: Direction, W: Derivative) -> Move:
        """Move along the direction."""
        d, end = found.end - self.x[found.entries], self.x.copy()
        end[found.entries] = found.end
        noise = (8 * self.work.eps) ** 2 * (
            self.size + LOCAL.inner(self.z, W.main_diagonal * self.z)
        )
        if self.loss.is_quadratic:  # the model is the objective
            before, self.x, self.z = self.z, end, found.B.image(found.end)
            self.u = self.loss.gradient(self.z)
            gain = LOCAL.distance(self.z, before, W.diagonal) ** 2
            return Move(1.0, gain, self.u, gain <= noise and found.gap < math.inf)
        line = self._line(end, image := found.B.image(d))
        length, after = self.newton.step(line._replace(longest=1.0) if found.is_round_off else line)
        y = self.loss.dual(self.u + W @ image) if length == 1 else after
        self.x = end if length == 1 else self.f.nearest(self.x + length * (end - self.x))
        self.z, self.u = self.z + length * image, after
        return Move(length, -line.slope, y, abs(line.slope) <= noise and found.gap < math.inf)

    def _line(self, end: Array, image: Array) -> Line[Array]:
        """Return the objective from x to the end. A kinked f lies below its chord."""
        f, x, z, bend, longest = self.f, self.x, self.z, 0.0, 1.0
        if f.ridge is None:
            values = f.value(x), f.value(end)
            rise, noise = values[1] - values[0], 1e-14 * sum(map(abs, values))
        else:
            rise, noise = dot(f.gradient(x), d := end - x), 0.0
            bend, longest = dot(d, f.ridge * d), _LONGEST

        def at(t: float) -> tuple[float, Array]:
            u = self.loss.gradient(z + t * image)
            return dot(u, image) + rise + t * bend, u

        if noise and abs(slope := dot(self.u, image) + rise) <= noise:
            rise -= slope + noise  # the values of f can no longer tell, so the model is trusted
        return Line(dot(self.u, image) + rise, self.u, at, longest)

    def conclude(self, s: Iterates, found: Direction, move: Move) -> None:
        """Publish the iterates, choose the next columns, and ask for a check if it should pass."""
        loss, y, before = self.loss, move.y, self.size
        value = loss.value(self.z)
        self.size = abs(total) if math.isfinite(total := value + self.f.value(self.x)) else 0.0
        if isinstance(found.entries, np.ndarray):
            self.entries = found.entries
        self._price(y)
        s.tau, s.sigma = found.tau, loss.steepest
        self._publish(s, y)
        if self.size <= _VANISHING * self.first_size and self.size < before / 2:
            self.claimed = s.iteration + 1  # an optimum of 0 needs no y
        is_still = found.is_round_off or move.is_round_off
        is_newtons = move.length == 1 and loss.term.traits.has_conjugate
        gap = found.gap + (0.0 if is_newtons else move.gain)
        if self.missed or not (is_still or gap <= self.goal or not move.length):
            return
        if loss.is_quadratic or loss.gap(self.z, y, value) <= self.goal:
            self._claim(s, is_still or (not move.length and self.claims >= CLAIMS))

    def _claim(self, s: Iterates, is_still: bool) -> None:
        self.claims, self.is_stationary = self.claims + 1, is_still
        if self.claims <= CLAIMS or is_still:
            self.claimed = s.iteration + 1
        if self.claims > 1 and not self.loss.is_quadratic:  # z has the round-off of all its steps
            self.z = self.A.image(self.x)
            self.renew()

    def _price(self, y: Array) -> None:
        if not self._prices:
            self.entries, self.missed, self.slope = np.arange(self.x.size), 0, None
            return
        slope = self.A.adjoint(y)
        step = self.size / (dot(slope, slope) or 1.0) or 1.0
        self.entries, self.missed = price(self.f, self.x, slope, step, self.entries)
        self.slope = slope if y is self.u else None

    def _publish(self, s: Iterates, y: Array) -> None:
        s.x[...], duals = self.x.reshape(s.x.shape), self.work.layout.split(s.y.ravel())
        for term, dual in zip(self.work.blocks, duals, strict=True):
            if term is self.fit.loss:
                dual[...] = y.reshape(dual.shape)
            elif term not in self.fit.penalty:
                dual[...] = 0
            else:  # the total variation takes its part of −A*y, and the other term the rest
                first, p = self.fit.penalty[0], -self.A.adjoint(y)
                step = LOCAL.norm(self.x) / (LOCAL.norm(p) or 1.0) or 1.0
                own = first.conjugate_prox(p + self.x / step, 1 / step)
                dual[...] = own if term is first else p - own
