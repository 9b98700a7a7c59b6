"""Moving a nearly feasible point, primal or dual, onto its constraints, to round-off.

The result proves a bound on the optimum. The iterates never see it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from operators._runtime import LOCAL, Array
from proxes._numerics import ratio
from splitting._state import Workspace
from splitting._state._summand import adjoint_sum
from splitting._stopping._bounds import ROUND_OFF, Bound, lower_bound
from splitting._stopping._point import TermAtPoint
from splitting._stopping._scaling import Scaling
from splitting._stopping._stacked import Parts, Stacked

#: A number this far below the largest of its kind is noise.
_NOISE = ROUND_OFF / 10
#: Work that any solve may spend on a proof, and the share of its own work that it may add.
_FREE, _SHARE = 1e8, 0.07


class Budget:
    """The work that checks may spend on a proof."""

    _saved = ("spent", "solving")

    def __init__(self) -> None:
        #: The work of the checks' expensive parts, and that of the iterations.
        self.spent = self.solving = 0.0
        #: Says whether `max_time` or Ctrl-C has come. All processes agree on it.
        self.is_late: Callable[[], bool] = lambda: False

    @property
    def left(self) -> float:
        """The work that may still be spent."""
        return _FREE + _SHARE * self.solving - self.spent

    def affords(self, work: float) -> bool:
        """Say whether this much work is left, and the time for it."""
        return work <= self.left and not self.is_late()


class Nearest(NamedTuple):
    """What `Polisher.point` finds."""

    x: Array
    #: The objective there, or inf if a further step could still lower the violation.
    objective: float
    #: If x is not feasible, the gradient of the squared violation, term by term: it may be a ray.
    gradient: list[Array]
    is_feasible: bool = False


class Polisher:
    """Works in double precision, where a step of Newton's is cheap and the budget allows it."""

    def __init__(self, work: Workspace, scaling: Scaling, budget: Budget) -> None:
        self._work, self._terms, self._scaling, self._budget = work, work.terms, scaling, budget

    @functools.cached_property
    def primal(self) -> Stacked | None:
        """The equations of `point`, if they apply."""
        sets = [(i, term.traits) for i, term in enumerate(self._terms) if not term.traits.finite]
        is_known = all(own.has_closed_prox for _, own in sets)
        return self._stacked([i for i, own in sets if not own.entrywise]) if is_known else None

    @functools.cached_property
    def dual(self) -> Stacked | None:
        """The equations of `bound`, if they apply."""
        traits = [term.traits for term in self._terms]
        is_known = all(own.has_conjugate and own.has_closed_prox for own in traits)
        coupled = [i for i, own in enumerate(traits) if not own.entrywise]
        return self._stacked(coupled) if is_known else None

    def _stacked(self, coupled: list[int]) -> Stacked | None:
        system = Stacked(self._work, self._scaling, coupled)
        return system if system.cost < math.inf else None

    def _steps(
        self, system: Stacked, part: Parts, derivative: Parts, v: Array, sigma: float = 1.0
    ) -> Iterator[list[list[Array]]]:
        """Yield what the steps that are paid for do, term by term."""
        steps = system.steps(part, derivative, v, sigma)
        is_paid = self._budget.affords(5 * system.cost)  # fewer steps are seldom enough
        while is_paid and (found := next(steps, None)):
            self._budget.spent += system.cost
            yield [system.split(array) for array in found]
            is_paid = self._budget.affords(system.cost)

    def point(self, x: Array) -> Nearest:
        """Find a point near x that violates the constraints least."""
        system = self.primal
        assert system
        terms, rows = self._terms, system.rows

        def excess(i: int, v: Array) -> Array:
            e = (z := v / rows[i]) - terms[i].nearest(z)
            if not terms[i].traits.separable and (size := LOCAL.norm(e)):
                z = z + (stretch := LOCAL.norm(z) / size) * e  # so that an offset does not turn e
                e = (z - terms[i].nearest(z)) / (1 + stretch)
            return rows[i] * e

        def derivative(i: int, v: Array) -> Array:
            h = 1e-13 * np.abs(v) + 1e-300  # a row that is on its bound stays there
            return np.asarray((excess(i, v + h) != 0) | (excess(i, v - h) != 0), float)

        found = Nearest(x, math.inf, [])
        for v, _, u, linear in self._steps(system, excess, derivative, system.image(x)):
            x, noise = v[0] / rows[0], _NOISE * np.abs(v[0]).max()
            is_feasible = all(np.abs(part).max() <= noise for part in u)
            objective = math.inf
            if is_feasible or LOCAL.distance(system.join(u), system.join(linear)) <= noise:
                objective = sum(t.within(z / r)[1] for t, z, r in zip(terms, v, rows, strict=True))
            if is_feasible:
                return Nearest(x, objective, [], True)
            found = Nearest(x, objective, [r * y for r, y in zip(rows, linear, strict=True)])
        return found

    def bound(self, points: list[TermAtPoint], x: Array, duals: list[Array]) -> tuple[Bound, float]:
        """Return D at duals with Σ Bᵢ*yᵢ round-off, or −inf; and how low the search has come.

        They are prox_{σhᵢ*}(yᵢ + σBᵢx') for the right x': a prox step on the dual problem. The
        Lagrangian at the last x' proves nothing, but shows what a better x could reach.
        """
        system = self.dual
        assert system
        terms, rows, image = self._terms, system.rows, system.image(x)
        start = system.join([y / r for y, r in zip(duals, rows, strict=True)])
        sigma = LOCAL.norm(start) / (LOCAL.norm(image) or 1.0) or 1.0
        for term, y in zip(terms, system.split(start), strict=True):
            y *= not term.hessian

        def dual_part(i: int, v: Array) -> Array:
            term, r = terms[i], rows[i]
            if term.hessian:
                return term.gradient(v / (sigma * r)) / r
            return term.conjugate_prox(v * r, sigma * r**2) / r

        def derivative(i: int, v: Array) -> Array:
            step = np.broadcast_to(1 / (sigma * rows[i] ** 2), v.shape)
            return 1 / (1 + ratio(1.0, step * terms[i].curvature_at(v / (sigma * rows[i]), step)))

        bound, v = Bound(), None
        for step in self._steps(system, dual_part, derivative, start + sigma * image, sigma):
            v, full, u, linear = step
            arguments = [z / (sigma * r) for z, r in zip(full, rows, strict=True)]
            # A dual that should be 0 is round-off, which no sum of its own can balance.
            for least in (0.0, _NOISE * max(np.abs(y).max() for y in linear)):
                kept = [r * y * (np.abs(y) > least) for r, y in zip(rows, linear, strict=True)]
                bound = bound if bound > Bound() else self._proved(points, x, kept, arguments)
            if bound > Bound():
                break
        if v is None:
            return bound, math.inf
        images, lowest = system.split((system.join(v) - start) / sigma), 0.0
        rounding = self._work.eps * np.abs(images[0] / rows[0])
        for term, z, y, r in zip(terms, images, u, rows, strict=True):
            if not term.is_plain:  # what the rounding of a matrix's entries explains is no gain
                lowest += LOCAL.inner(np.abs(r * y), term.row_sums(rounding))
            value = LOCAL.inner(y, z) - (0.0 if term.hessian else term.conjugate_value(r * y))
            lowest += term.value(z / r) if term.hessian else value
        return bound, lowest

    def as_they_are(self, points: list[TermAtPoint], x: Array, duals: list[Array]) -> Bound:
        """Return D at duals that need no step to balance, or −inf. No term is a quadratic."""
        if self._work.dtype != float:
            return Bound()
        return self._proved(points, x, duals, duals)

    def _adjoint_sum(self, duals: list[Array]) -> Array:
        if duals[0].dtype == self._work.dtype:
            return adjoint_sum(self._terms, duals, duals[0])
        assert self.dual  # which has the operators in double precision
        return self.dual.adjoint_sum(duals)

    def _proved(
        self, points: list[TermAtPoint], x: Array, duals: list[Array], arguments: list[Array]
    ) -> Bound:
        """Return D near these duals if they balance in each entry. A quadratic has its argument."""
        conjugates = []
        for i, (term, y, z) in enumerate(zip(self._terms, duals, arguments, strict=True)):
            if not term.hessian:
                duals[i] = term.conjugate_nearest(y)
                conjugates.append(term.conjugate_value(duals[i]))
                continue
            assert self.dual
            gradient, sizes = term.gradient(z), term.hessian.sizes(z) + np.abs(y)
            duals[i] = np.where(term.hessian.sizes(np.ones(z.shape)) > 0, y, gradient)
            miss, rows = np.abs(duals[i] - gradient), self.dual.rows[i]
            is_gradient = np.max(miss / rows) <= ROUND_OFF * np.max(sizes / rows)
            conjugates.append(LOCAL.inner(duals[i], z) - term.value(z) if is_gradient else math.inf)
        residual = np.abs(self._adjoint_sum(duals))
        sums = sum(term.column_sums(np.abs(y)) for term, y in zip(self._terms, duals, strict=True))
        if not np.all(residual <= ROUND_OFF * sums):
            return Bound()
        value, allowance = lower_bound(points, duals, conjugates)
        return Bound(value - float(np.sum(residual * np.abs(x))), allowance)
