"""The polisher's equations M*u(v) = 0, for a v in the range of all the stacked operators M.

u is the gradient of a convex function, and piecewise linear for the usual terms. A few of Newton's
steps then reach round-off, however M is conditioned. M is scaled, and complex arrays count as
pairs of reals.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from operators._algebra._prepared import Prepared
from operators._costs import FACTORISATION, STEP
from operators._runtime import LOCAL, Array, Layout
from proxes._probes import derivatives
from splitting._state import Workspace
from splitting._state._normal import normal_equations, weights_of
from splitting._stopping._scaling import Scaling
from splitting.algorithms._newton._method import Line, Newton

_MOST_STEPS = 200
#: The damping of the first step, and the least.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-6, 1e-13
#: Derivatives that differ by this share serve a step alike.
_SAME = 1e-4
#: The most work for a step with a dense M.
_MOST_DENSE_WORK = 1e7  # fitted: suite, against 0

Map: TypeAlias = Callable[[Array], Array]
#: Takes the index of a term and its part of v, and returns its part of u or of u′.
Parts: TypeAlias = Callable[[int, Array], Array]


class Stacked:
    """The parts of u are entrywise, but for the `coupled` terms.

    M stays sparse if those are quadratics of x, with their gradients as parts. Else it is dense.
    """

    def __init__(self, work: Workspace, scaling: Scaling, coupled: list[int]) -> None:
        self._work, self._scaling, terms = work, scaling, work.terms
        self.dtype = dtype = np.result_type(work.dtype, np.float64)
        self._coupled = list(range(len(terms))) if dtype.kind == "c" else coupled
        self._layout, self._method = Layout(term.shape for term in terms), None
        #: The work of a step, or inf if the method does not apply.
        self.cost = math.inf
        self._known: dict[int, Array] = {}
        is_local = all(term.space is LOCAL for term in terms)
        if not (is_local and (work.dtype == dtype or all(t.B.traits.trusted for t in terms))):
            return
        n, m = (size * dtype.itemsize // 8 for size in (work.size, self._layout.shape[0]))
        if dtype.kind == "f" and all(terms[i].hessian and terms[i].is_plain for i in coupled):
            method = scaling.stored and normal_equations(work, bool(coupled), True, FACTORISATION)
            if method and method.is_direct and method.cost.factor <= FACTORISATION:
                self._method, solve = method, method.cost.solve + 2 * method.system.product_cost
                self.cost = method.cost.factor + 3 * solve + 200 * m + 25 * STEP
                return
        proxes = sum(STEP + 30 * math.prod(terms[i].shape) for i in self._coupled)
        proxes += sum(term.projection_cost for term in terms if term.cones)
        if (cost := n * proxes + (m + n) * n * n / 10 + 25 * STEP) <= _MOST_DENSE_WORK:
            self.cost = cost

    @functools.cached_property
    def rows(self) -> list[Array | float]:
        """The factors of each term's rows. A prox that couples its entries has one for all."""
        terms, rows = self._work.terms, map(self._scaling.rows, range(len(self._work.terms)))
        pairs = zip(rows, (t.traits.entrywise or t.hessian for t in terms), strict=True)
        return [r if is_free else float(np.exp(np.log(r).mean())) for r, is_free in pairs]

    @functools.cached_property
    def _blocks(self) -> list[Prepared]:
        is_same, terms = self._work.dtype == self.dtype, self._work.terms
        return [term.B if is_same else Prepared(term.operator, self.dtype) for term in terms]

    @functools.cached_property
    def _transpose(self) -> Array:
        units = np.eye(self._work.size * self.dtype.itemsize // 8)
        return np.array([self._image(unit) for unit in units])

    def join(self, parts: list[Array]) -> Array:
        """Lay the terms' arrays end to end, as real numbers."""
        return np.concatenate(parts, axis=None, dtype=self.dtype).view(float)

    def split(self, v: Array) -> list[Array]:
        """Undo `join`."""
        return self._layout.split(v.view(self.dtype))

    def image(self, x: Array) -> Array:
        """Return the terms' Bx, with their rows scaled."""
        x, pairs = np.asarray(x, self.dtype).ravel(), zip(self.rows, self._blocks, strict=True)
        return self.join([r * B.forward.value(x).reshape(B.out_shape) for r, B in pairs])

    def adjoint_sum(self, duals: list[Array]) -> Array:
        """Return Σ Bᵢ*yᵢ."""
        products = (B.adjoint.value(y.ravel()) for B, y in zip(self._blocks, duals, strict=True))
        return np.reshape(sum(products), self._work.A.in_shape)

    def _image(self, d: Array) -> Array:
        return self.image(np.ravel(self._scaling.columns) * d.view(self.dtype))

    def _adjoint(self, u: Array) -> Array:
        duals = [r * y for r, y in zip(self.rows, self.split(u), strict=True)]
        return (self._scaling.columns * self.adjoint_sum(duals)).ravel().view(float)

    def steps(
        self, part: Parts, derivative: Parts, v: Array, sigma: float = 1.0
    ) -> Iterator[tuple[Array, Array, Array, Array]]:
        """After each step yield v, the v of a full step, u, and the full step's u if u were linear.

        That one is free of the round-off in v, which may be far larger. A quadratic's part is its
        gradient at v/sigma.
        """

        def u_of(v: Array) -> Array:
            return self.join([part(i, z) for i, z in enumerate(self.split(v))])

        self._known = {}
        u, newton = u_of(v), Newton(_FIRST_DAMPING, least=_LEAST_DAMPING)
        for _ in range(_MOST_STEPS):
            if not math.isfinite(left := np.abs(residual := self._adjoint(u)).max()):
                return
            damping = newton.damping
            try:
                change, solve = self._linearised(part, derivative, v, damping, sigma)
            except np.linalg.LinAlgError:
                return
            d, linear = np.zeros_like(residual), u
            for _ in range(3):  # later rounds undo most of the damping, and the factors' round-off
                d -= (step := solve(residual))
                residual = self._adjoint(linear := linear - change(step))
            if not math.isfinite(residual.sum()):
                return
            share, u = newton.step(_line(u_of, v, u, direction := self._image(d)))
            yield v + share * direction, v + direction, u, linear
            v = v + share * direction
            if left <= 1e-14 * np.abs(u).max() or (not share and damping == _LEAST_DAMPING):
                return

    def _derivatives(self, i: int, part: Map, z: Array, directions: Array) -> Array:
        """Differentiate a coupled part. The last result stays if a random direction agrees."""
        if (known := self._known.get(i)) is not None:
            lengths = np.linalg.norm(directions, axis=1)
            shares = LOCAL.random(lengths.shape, lengths.dtype) / np.where(lengths, lengths, 1)
            (slope,) = derivatives(part, z, (shares @ directions)[None])
            if LOCAL.distance(slope, shares @ known) <= _SAME * LOCAL.norm(slope):
                return known
        self._known[i] = derivatives(part, z, directions)
        return self._known[i]

    def _linearised(
        self, part: Parts, derivative: Parts, v: Array, damping: float, sigma: float
    ) -> tuple[Map, Map]:
        """Return d ↦ JMd for the derivative J of u, and the inverse of M*JM + damping·I."""
        terms, columns, each = self._work.terms, np.ravel(self._scaling.columns), self.split(v)
        J = [0.0 if i in self._coupled else derivative(i, z) for i, z in enumerate(each)]
        if self._method is None:
            ends = np.cumsum([z.nbytes // 8 for z in each])
            blocks = np.split(self._transpose, ends[:-1], axis=1)
            for i, (z, own) in enumerate(zip(each, blocks, strict=True)):
                is_coupled, of_z = i in self._coupled, functools.partial(part, i)
                blocks[i] = (
                    self._derivatives(i, of_z, z, own) if is_coupled else own * np.ravel(J[i])
                )
            H = self._transpose @ (JM := np.hstack(blocks).T)
            H += np.diag(damping * np.maximum(H.diagonal(), 1))
            return JM.__matmul__, np.linalg.inv(H).__matmul__
        weights = [np.ravel(sigma * j * r**2) for j, r in zip(J, self.rows, strict=True)]
        weights[0] = weights[0] + sigma * damping / columns**2
        solve = self._method.factor(weights_of(self._work, list(weights)))

        def change(d: Array) -> Array:
            parts = [j * z for j, z in zip(J, self.split(self._image(d)), strict=True)]
            for i in self._coupled:
                parts[i] = terms[i].hessian @ (columns * d) / np.ravel(sigma * self.rows[i])
            return self.join(parts)

        return change, lambda r: sigma * solve(r / columns) / columns


def _line(u_of: Map, v: Array, u: Array, direction: Array) -> Line[Array]:
    def at(t: float) -> tuple[float, Array]:
        after = u_of(v + t * direction)
        return float(after @ direction), after

    return Line(float(u @ direction), u, at)
