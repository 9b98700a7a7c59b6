"""A `Problem` whose data are complex and whose x is real."""

from __future__ import annotations

import functools
import operator

import numpy as np

from operators import Identity
from operators._algebra._pairs import AsPairs
from operators._runtime import Array, Kinds, Layout
from proxes import Function
from proxes._base import Pair
from proxes._calculus._composite import Composite
from proxes._calculus._reals import as_complex, as_pairs, over_reals
from proxes._calculus._separable_sum import stacked
from splitting._planning._forms import Form
from splitting._problem import Problem


def over_real_x(form: Form, kinds: Kinds) -> Form:
    """Return the problem in real arithmetic, if it is complex but a term makes x real."""
    problem, (f, blocks, smooth) = form.problem, form.terms
    if (real := over_reals([f, *blocks, *smooth], kinds)) is None:
        return form

    def joined(terms: list[Pair]) -> Function:
        return functools.reduce(operator.add, (Composite(h, B) if B else h for h, B in terms))

    ours, rest = real[1 : 1 + len(blocks)], real[1 + len(blocks) :]
    g, A = stacked([(h, B or Identity(f.shape)) for h, B in ours])
    given = Layout(b.shape for b in blocks)
    own = Layout(B.out_shape if B else f.shape for _, B in ours)
    paired = [isinstance(B, AsPairs) for _, B in ours]

    def extend(x: Array, y: Array) -> Array:
        parts = zip(paired, given.split(y.ravel()), strict=True)
        flat = np.concatenate([as_pairs(u) if pair else u.real for pair, u in parts], axis=None)
        return flat.reshape(A.out_shape)

    def restore(y: Array) -> Array:
        parts = zip(paired, own.split(y.ravel()), strict=True)
        flat = np.concatenate([as_complex(u) if pair else u for pair, u in parts], axis=None)
        return flat.reshape(problem.A.out_shape)

    return Form(Problem(joined(real[:1]), g, A, joined(rest) if rest else None), extend, restore)
