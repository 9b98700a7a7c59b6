"""Making one term of all the cones under stored matrices."""

from __future__ import annotations

import numpy as np

from operators import as_operator
from operators._algebra._blocks import joined_matrices
from operators._runtime import LOCAL, Array, DType, Layout
from proxes._calculus._separable_sum import stacked
from proxes._calculus._terms import Term
from proxes._catalogue._cone_product import ConeProduct
from proxes._conic import POLYHEDRAL, joined
from splitting._planning._forms import Form
from splitting._problem import Problem


def with_one_cone(given: Form, dtype: DType) -> Form:
    """Return the problem with one `ConeProduct` as its last block, under one matrix."""
    problem, blocks = given.problem, given.terms.blocks
    chosen = [i for i, term in enumerate(blocks) if dtype.kind == "f" and _is_cone(term)]
    if all(blocks[i].cones or blocks[i].is_plain for i in chosen):
        return given
    terms, others = [blocks[i] for i in chosen], sorted(set(range(len(blocks))) - set(chosen))
    kinds = frozenset().union(*(term.traits.kinds for term in terms))
    product = ConeProduct(joined(term.conic for term in terms if term.conic), kinds)
    matrix = as_operator(
        joined_matrices([t.B.matrix for t in terms], "vstack"), in_shape=problem.A.in_shape
    )
    g, A = stacked([*((blocks[i].h, blocks[i].operator) for i in others), (product, matrix)])
    layout = Layout(term.shape for term in blocks)
    places = layout.split(np.arange(layout.shape[0]))
    order = np.concatenate([places[i] for i in (*others, *chosen)], axis=None)

    def restore(y: Array) -> Array:
        users = np.empty(y.size, y.dtype)
        users[order] = y.ravel()
        return users.reshape(problem.A.out_shape)

    f = problem.f + sum(term.traits.constant for term in terms)
    return Form(
        Problem(f, g, A, problem.smooth),
        extend=lambda x, y: y.ravel()[order].reshape(A.out_shape),
        restore=restore,
    )


def _is_cone(term: Term) -> bool:
    if term.traits.separable or not (conic := term.conic) or conic.slope.any():
        return False
    is_curved = all(piece.kind not in POLYHEDRAL for piece in conic.pieces)
    is_whole = sum(piece.entries.size for piece in conic.pieces) == conic.slope.size
    return is_curved and is_whole and term.B.X is term.B.Y is LOCAL and term.B.matrix is not None
