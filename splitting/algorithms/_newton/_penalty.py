"""The terms of a fit that act on x itself, as one function of a flat x in double precision."""

from __future__ import annotations

import functools
import math

import numpy as np

from operators import Identity
from operators._runtime import LOCAL, Array
from proxes import GroupLasso, SparseGroupLasso
from proxes._base import Step
from proxes._kernels._pointwise import Entries, is_fusable
from proxes._probes import FAR
from proxes._structure._derivative import Derivative
from splitting._state import Summand


class Penalty:
    """The sum of one term, or of a total variation and a term whose prox may follow its own."""

    def __init__(self, terms: list[Summand]) -> None:
        self._terms, self._shape = terms, terms[0].shape
        first, is_single = terms[0], len(terms) == 1
        self.is_entrywise = is_single and first.traits.entrywise
        #: The compiled prox of an entry, if there is one.
        self.entries: Entries | None = None
        if is_single and is_fusable(first.h):
            self.entries = first.h._of_entries(self._shape)
        #: The diagonal of the Hessian, if the function is a quadratic with such a one.
        self.ridge = first.curvature if self.is_entrywise else None
        #: The labels of the entries, if the function is a sum of norms of groups.
        self._groups: Array | None = None
        if is_single and type(first.h) in (GroupLasso, SparseGroupLasso):
            self._groups = np.broadcast_to(first.h._labels, self._shape).ravel()  # type: ignore[attr-defined]

    def largest(self, sizes: Array) -> Array | float:
        """Return for each entry the largest of the sizes over all that share its step."""
        if self._groups is None:
            return sizes if self.is_entrywise else float(sizes.max())
        np.maximum.at(most := np.zeros(sizes.size), self._groups, sizes)
        return most[self._groups]

    def _shaped(self, array: Step) -> Step:
        return array.reshape(self._shape) if isinstance(array, np.ndarray) else array

    def value(self, x: Array) -> float:
        """Return f(x)."""
        return sum(term.value(x.reshape(self._shape).copy()) for term in self._terms)

    def gradient(self, x: Array) -> Array:
        """Return ∇f(x), for a `ridge`."""
        return self._terms[0].gradient(x.reshape(self._shape)).ravel()

    def nearest(self, x: Array) -> Array:
        """Project onto the domain."""
        return self._terms[-1].nearest(x.reshape(self._shape)).ravel()

    def prox(self, v: Array, step: Step) -> Array:
        """Return the prox, as a new array."""
        if self._groups is not None and isinstance(step, np.ndarray):  # a norm is homogeneous
            return step * self.prox(v / step, 1.0)
        v = v.reshape(self._shape).copy()
        for term in self._terms:
            v = term.prox(v, self._shaped(step))[0]
        return v.ravel()

    def derivative(self, v: Array, step: Step) -> Derivative:
        """Return the derivative of the prox."""
        if self._groups is not None and isinstance(step, np.ndarray):
            return self.derivative(v / step, 1.0)
        (first, *others), v, step = self._terms, v.reshape(self._shape), self._shaped(step)
        J = first.h._prox_derivative(v, step)
        assert J
        for term in others:
            outer = term.h._prox_derivative(first.prox(v.copy(), step)[0], step)
            assert outer
            J = J.scaled(outer.diagonal)
        return J

    def part(self, entries: Array) -> Penalty | None:
        """Return the penalty on these entries with the others at 0, if it has such a form."""
        if len(self._terms) > 1 or not (h := self._terms[0].h._restricted(self._shape, entries)):
            return None
        return Penalty([Summand(h, Identity(entries.size), LOCAL, np.dtype(float))])

    @functools.cached_property
    def free(self) -> Array:
        """Whether f ignores each entry, as it does an intercept."""
        if not self.is_entrywise:  # the prox of a norm with an endless step projects onto those
            return self.derivative(np.zeros(self._shape), FAR).main_diagonal > 1 - 1e-12
        far = np.full(math.prod(self._shape), FAR)
        if self._terms[0].traits.cofinite:
            return np.zeros(far.size, bool)
        # f is constant between two minimisers, and only those stay under an endless step.
        return (self.prox(far, FAR**2) == far) & (self.prox(-far, FAR**2) == -far)
