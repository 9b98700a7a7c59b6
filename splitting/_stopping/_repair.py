"""Moving a nearly feasible point, primal or dual, onto its constraints, to round-off.

The result proves a bound on the optimum. The iterates never see it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from operators._algebra._blocks import Layout
from operators._normal import Method
from operators._runtime import Array
from splitting._state import Workspace
from splitting._state._normal import normal_equations
from splitting._state._summand import Summand
from splitting._stopping._newton import Newton
from splitting._stopping._units import Units

#: What round-off leaves of a sum, as a share of its terms.
_ROUND_OFF = 1e-13
#: Limits on the work of a factorisation and, before that is counted, of a product.
_MOST_WORK, _DEAREST_PRODUCT = 1e8, 2e6
#: A step of Newton's counts as this many iterations, except for the first few.
_COST, _FREE_STEPS = 20, 100
#: The prox step on the dual problem, over ‖y‖/‖x‖. A long one leaves a better bound.
_STEP = 10.0


class Nearest(NamedTuple):
    """What `Repair.point` finds."""

    x: Array
    #: The objective there, which bounds the optimum from above. It is inf unless x is feasible.
    objective: float
    #: Otherwise, for each summand, the gradient of the squared violation: a ray, if there is one.
    pull: list[Array] | None


class Repair:
    """Works in double precision and in the `Units`, on real matrices that are cheap to factor."""

    _saved = ("_steps",)

    def __init__(self, work: Workspace, units: Units) -> None:
        self._work, self._terms, self._units = work, work.terms, units
        self._layout = Layout(term.shape for term in work.terms)
        self._steps = 0

    def is_due(self, iteration: int) -> bool:
        """Say whether the iterations have paid for the steps of earlier attempts."""
        return iteration >= _COST * (self._steps - _FREE_STEPS)

    @functools.cached_property
    def moves_points(self) -> bool:
        """Whether `point` applies."""
        entrywise = all(term.traits.finite or term.traits.entrywise for term in self._terms)
        return entrywise and self._method is not None

    @functools.cached_property
    def moves_slopes(self) -> bool:
        """Whether `slopes` applies."""
        entrywise = all(term.traits.entrywise and term.traits.has_conjugate for term in self._terms)
        return entrywise and self._method is not None

    def point(self, x: Array) -> Nearest:
        """Find a point near x that violates the constraints least."""
        rows, units, newton = self._rows, self._units, self._newton

        def excess(v: Array) -> Array:
            image = v / rows
            return rows * (image - self._each(Summand.nearest, image))

        for v, linear in newton.steps(excess, newton.image((x / units.columns).ravel())):
            self._steps += 1
            x = self._layout.split(v / rows)[0]
            noise = _ROUND_OFF / units.round_off * np.max(units.blur(x) / units.columns)
            if np.abs(excess(v)).max() <= noise:
                images = self._layout.split(self._each(Summand.nearest, v / rows))
                return Nearest(x, sum(map(Summand.value, self._terms, images)), None)
            pull = self._layout.split(rows * linear)
        return Nearest(x, math.inf, pull)

    def slopes(self, x: Array, slopes: list[Array]) -> tuple[list[Array], Array] | None:
        """Return yᵢ in the domains of the hᵢ*, and the round-off Σ Bᵢ*yᵢ; None if not found.

        They are prox_{σhᵢ*}(slopeᵢ + σBᵢx') for the right x': a prox step on the dual problem.
        """
        rows, columns, newton = self._rows, self._units.columns, self._newton
        y, image = np.concatenate(slopes, axis=None) / rows, newton.image((x / columns).ravel())
        sigma = _STEP * float(np.linalg.norm(y) / (np.linalg.norm(image) or 1.0)) or 1.0
        steps = sigma * rows**2

        def prox(v: Array) -> Array:
            return self._each(Summand.conjugate_prox, v * rows, steps) / rows

        for _, linear in newton.steps(prox, y + sigma * image):
            self._steps += 1
            found = self._each(Summand.conjugate_nearest, linear * rows)
            residual = newton.pulled(found / rows)
            if np.abs(residual).max() <= _ROUND_OFF * np.abs(found / rows).max():
                return self._layout.split(found), residual.reshape(x.shape) / columns
        return None

    def _each(self, act: Callable[..., Array], *flat: Array) -> Array:
        parts = zip(self._terms, *map(self._layout.split, flat), strict=True)
        return np.concatenate([act(*arguments) for arguments in parts], axis=None)

    @functools.cached_property
    def _method(self) -> Method | None:
        """How the matrices are factored, unless that is too dear."""
        work = self._work
        if (
            work.dtype.kind == "c"
            or not self._units.are_exact
            or work.product_cost > _DEAREST_PRODUCT
        ):
            return None
        method = normal_equations(work, double=True, most_work=_MOST_WORK)
        return method if method.is_direct and method.cost.factor <= _MOST_WORK else None

    @functools.cached_property
    def _rows(self) -> Array:
        return np.concatenate(self._units.rows, axis=None)

    @functools.cached_property
    def _newton(self) -> Newton:
        assert self._method is not None
        return Newton(self._work, self._method, self._rows, self._units.columns.ravel())
