"""y as a part for each term h(Bx), so that it outlives any one splitting."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from operators._runtime import Array, work_array
from proxes._structure._conic import Partitioned
from splitting._engine._checkpoint._fingerprint import Prober, matches
from splitting._planning._forms import Form
from splitting._problem import Problem, blocks_of


class StoredTerm(NamedTuple):
    """The fingerprint of a term, and the number of entries in its dual."""

    rows: Array
    size: int


class Duals:
    """The terms that have a dual when `problem` is solved in this `form`."""

    def __init__(self, problem: Problem, form: Form, probe: Prober) -> None:
        self.form = form
        self.blocks, given = blocks_of(form.problem), blocks_of(problem)
        self._given, self._probe = given, probe
        #: Whether the form's y is the given one in another order, and with gradients after it.
        self._is_permuted = not (problem.f._traits.iterative or problem.g._traits.iterative)
        ends = np.cumsum([math.prod(B.out_shape) for _, B in given])
        # A term that the form has taken apart keeps its own dual too, for a form that does not.
        self.parted = [
            (h, B, slice(end - math.prod(B.out_shape), end))
            for (h, B), end in zip(given, ends, strict=True)
            if not any(h is other for other, _ in self.blocks)
        ]
        pairs = self.blocks + [(h, B) for h, B, _ in self.parted]
        self.terms = [StoredTerm(probe.term(h, B), int(math.prod(B.out_shape))) for h, B in pairs]

    def pack(self, y: Array) -> Array:
        """Return the duals of the `terms`, end to end, from the form's y."""
        if not self.parted:
            return y
        given = self.form.restore(y).ravel()
        return np.concatenate([y, *(given[at] for _, _, at in self.parted)], axis=None)

    def unpack(self, terms: list[StoredTerm], packed: Array, x: Array) -> Array:
        """Return the form's y from the duals of other terms. One that is new starts from x."""
        stored = np.split(packed.ravel(), np.cumsum([term.size for term in terms])[:-1])
        pairs, parts = list(zip(self.blocks, self.places(terms), strict=False)), []
        has_joined = any(i is None and isinstance(h, Partitioned) for (h, _), i in pairs)
        if has_joined and self._is_permuted:  # the cones were apart when they were saved
            prints = [self._probe.term(h, B) for h, B in self._given]
            found = [i for i in matches(prints, [term.rows for term in terms]) if i is not None]
            if len(found) == len(prints):
                y = self.form.extend(x, np.concatenate([stored[i] for i in found]))
                return work_array(y.shape, x.dtype, y)
        for (h, B), i in pairs:
            if i is not None:
                parts.append(stored[i])
            else:
                parts.append(np.zeros(B.out_shape) if h.lipschitz is None else h.gradient(B @ x))
        shape = tuple(self.form.problem.A.out_shape)
        return work_array(shape, x.dtype, np.concatenate(parts, axis=None).reshape(shape))

    def places(self, terms: list[StoredTerm]) -> list[int | None]:
        """Say where each of our terms is among these."""
        return matches([term.rows for term in self.terms], [term.rows for term in terms])

    def laid_out_as(self, terms: list[StoredTerm]) -> bool:
        """Say whether these are our terms, in our order."""
        return self.places(terms) == list(range(len(terms)))
