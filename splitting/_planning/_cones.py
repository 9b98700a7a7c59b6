"""Making one term of many cones."""

from __future__ import annotations

import numpy as np

from operators import LinearOperator, as_operator
from operators._algebra._blocks import joined_matrices
from operators._catalogue._sampling import Index
from operators._runtime import LOCAL, Array, DType, Layout
from proxes import Function, SeparableSum
from proxes._calculus._separable_sum import stacked
from proxes._calculus._shifts import Tilted
from proxes._calculus._terms import Term
from proxes._catalogue._cone_product import ConeProduct
from proxes._structure._conic import joined
from splitting._planning._forms import Form
from splitting._problem import Problem


def with_joined_cones(given: Form, dtype: DType) -> Form:
    """Return the problem with `ConeProduct`s in place of its cones under stored matrices.

    Those of entries of x make one of their own, so that the answer can still be put into them.
    """
    problem, (first, blocks, _) = given.problem, given.terms
    if dtype.kind != "f" or not first.B.X is problem.A._traits.range is LOCAL:
        return given
    cones = {i: _picked(term) for i, term in enumerate(blocks) if _is_cone(term)}
    picking = [i for i, places in cones.items() if places is not None]
    groups = [picking] * (len(picking) > 1) + [[i for i in cones if i not in picking]]
    groups = [group for group in groups if not all(blocks[i].cones for i in group)]
    f, chosen = _joined_blocks(first), [i for group in groups for i in group]
    if f is first.h and not chosen:
        return given
    others = sorted(set(range(len(blocks))) - set(chosen))
    pairs = [(blocks[i].h, blocks[i].operator) for i in others]
    for group in groups:
        terms = [blocks[i] for i in group]
        kinds = frozenset().union(*(term.traits.kinds for term in terms))
        product = ConeProduct(joined(term.conic for term in terms if term.conic), kinds)
        pairs.append((product, _above_each_other(terms, [cones[i] for i in group])))
    g, A = stacked(pairs)
    layout = Layout(term.shape for term in blocks)
    places = layout.split(np.arange(layout.shape[0]))
    order = np.concatenate([places[i] for i in (*others, *chosen)], axis=None)

    def restore(y: Array) -> Array:
        users = np.empty(y.size, y.dtype)
        users[order] = y.ravel()
        return users.reshape(problem.A.out_shape)

    return Form(
        Problem(f + sum(blocks[i].traits.constant for i in chosen), g, A, problem.smooth),
        extend=lambda x, y: y.ravel()[order].reshape(A.out_shape),
        restore=restore,
    )


def _is_cone(term: Term) -> bool:
    conic = None if term.traits.separable else term.conic
    return bool(conic and conic.is_curved and not conic.slope.any()) and term.B.matrix is not None


def _picked(term: Term) -> Array | None:
    """Return the flat places of x that B picks, or None if it does more than that."""
    if term.B.traits.frames[0] != 1 or isinstance(M := term.B.matrix, np.ndarray) or M is None:
        return None
    M = M.tocsr()
    return M.indices if M.nnz == M.shape[0] and np.all(M.data == 1) else None


def _above_each_other(terms: list[Term], picked: list[Array | None]) -> LinearOperator:
    shape = terms[0].B.in_shape
    if picked[0] is not None:
        return Index(np.concatenate([places for places in picked if places is not None]), shape)
    matrices = [M for term in terms if (M := term.B.matrix) is not None]
    return as_operator(joined_matrices(matrices, "vstack"), in_shape=shape)


def _joined_blocks(f: Term) -> Function:
    """Return f as one product, if it has a cone for each block of x, and else as it is."""
    is_parted = type(f.h) is SeparableSum and not f.traits.separable
    if not (is_parted and (conic := f.conic) and conic.is_curved):
        return f.h
    product = ConeProduct(conic._replace(slope=0 * conic.slope), f.traits.kinds)
    tilted = Tilted(product, conic.slope) if conic.slope.any() else product
    return tilted + (f.h(product.apex) - tilted(product.apex))
