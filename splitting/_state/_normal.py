"""The normal equations of a problem's operators."""

from __future__ import annotations

import functools
import operator

import numpy as np

from operators._algebra._prepared import Prepared
from operators._costs import FACTORISATION
from operators._normal import Method, System, Weights, best_method
from operators._runtime import Array
from splitting._state._workspace import Workspace

#: A factorisation may cost as much as this many iterations.
_ITERATIONS = 1e4


def normal_equations(
    work: Workspace, curved: bool = False, double: bool = False, most_work: float | None = None
) -> Method:
    """Return the best method for P + D + Σ Bᵢ*RᵢBᵢ over the terms that have an operator.

    With `curved`, P is the sum of the plain terms' Hessians. With `double`, products are too.
    A direct method whose factorisation would cost more than `most_work` is not sought.
    """
    dtype = np.result_type(work.dtype, np.float64) if double else work.dtype
    matrices = [t.hessian.matrix for t in work.terms if curved and t.hessian and t.is_plain]

    # A Hessian may change along a path, where the operators do not.
    methods = work.own_methods if matrices else work.cache.methods
    most_work = most_work or max(FACTORISATION, _ITERATIONS * 2 * work.product_cost)
    known, allowed = methods.get(dtype, (None, 0.0))
    if known is None or (not known.is_direct and most_work > 4 * allowed):
        terms = (term for term in work.terms if not term.is_plain)
        blocks = [t.B if dtype == work.dtype else Prepared(t.operator, dtype) for t in terms]
        P = functools.reduce(operator.add, matrices) if matrices else None
        known = best_method(System(blocks, work.A.in_shape, dtype, P, work.X), most_work)
        methods[dtype] = known, most_work
    return known


def weights_of(work: Workspace, weights: list[float | Array]) -> Weights:
    """Return the weights of that system, given those of all the terms."""
    pairs = list(zip(work.terms, weights, strict=True))
    return Weights([R for t, R in pairs if not t.is_plain], sum(R for t, R in pairs if t.is_plain))
