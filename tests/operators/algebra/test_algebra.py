import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.sparse.linalg
from hypothesis import given
from hypothesis import strategies as st

from operators import Diagonal, FunctionOperator, Gradient, Identity, Stack, as_operator
from tests.support import dense

M = np.random.default_rng(0).standard_normal((4, 4))
C = M + 1j * M.T**2


def matrix_free(matrix):
    m, n = matrix.shape
    return FunctionOperator(lambda x: matrix @ x, lambda y: matrix.conj().T @ y, n, m)


leaves = st.sampled_from(
    [
        (as_operator(M), M),
        (as_operator(C), C),
        (as_operator(scipy.sparse.csr_matrix(np.triu(C))), np.triu(C)),
        (as_operator(scipy.sparse.csc_array(np.tril(M))), np.tril(M)),
        (as_operator(scipy.sparse.linalg.aslinearoperator(C)), C),
        (matrix_free(M), M),
        (Identity(4), np.eye(4)),
        (Diagonal(C[0]), np.diag(C[0])),
    ]
)


def combined(parts):
    pairs = st.tuples(parts, parts)
    return st.one_of(
        parts.map(lambda a: (a[0].H, a[1].conj().T)),
        parts.map(lambda a: ((2 - 1j) * a[0], (2 - 1j) * a[1])),
        pairs.map(lambda p: (p[0][0] - p[1][0], p[0][1] - p[1][1])),
        pairs.map(lambda p: (p[0][0] @ p[1][0], p[0][1] @ p[1][1])),
        pairs.map(lambda p: (Stack([p[0][0], M]).H @ Stack([p[1][0], M]), gram(p[0][1], p[1][1]))),
    )


def gram(a, b):
    return a.conj().T @ b + M.T @ M


@given(st.recursive(leaves, combined, max_leaves=5))
def test_any_expression_equals_its_matrix(pair):
    A, matrix = pair
    norm = np.linalg.norm(matrix, 2)
    np.testing.assert_allclose(dense(A.forward, (4,), complex), matrix, atol=1e-12 * (1 + norm))
    np.testing.assert_allclose(
        dense(A.adjoint, (4,), complex), matrix.conj().T, atol=1e-12 * (1 + norm)
    )
    assert norm * (1 - 1e-12) - 1e-12 <= A.norm() <= 1.011 * norm + 1e-12


@pytest.mark.parametrize(
    "wrap", [as_operator, matrix_free, lambda m: as_operator(scipy.sparse.coo_array(m))]
)
def test_norms(wrap):
    assert wrap(np.array([[1.0, 10], [0, 1]])).norm() == pytest.approx(10.0990195)
    assert 1 <= wrap(np.diag(np.linspace(0.01, 1, 900))).norm() <= 1.011
    assert wrap(1e-6 * np.eye(300)).norm() == pytest.approx(1e-6, rel=1e-9)
    assert wrap(np.zeros((300, 250))).norm() == 0


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_any_layout_of_a_matrix_gives_the_same_product():
    frozen = M.copy()
    frozen.flags.writeable = False
    forms = [M.astype(">f8"), np.asfortranarray(M), M.repeat(2, 1)[:, ::2], frozen, M.tolist()]
    for form in [*forms, np.matrix(M), pd.DataFrame(M)]:
        np.testing.assert_allclose(as_operator(form) @ [1, 2, 3, 4], M @ [1, 2, 3, 4])


def test_a_stack_splits_and_joins_its_output(rng):
    x, A = rng.random((2, 3)), Stack([Identity((2, 3)), Gradient((2, 3))])
    same, differences = pickle.loads(pickle.dumps(A)).split(A @ x)
    np.testing.assert_array_equal(same, x)
    np.testing.assert_array_equal(differences, Gradient((2, 3)) @ x)
    np.testing.assert_array_equal(A.join([same, differences]), A @ x)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Identity(3) @ np.ones(4),
        lambda: Identity(3) @ Identity(4),
        lambda: Identity(3) + Identity(4),
        lambda: Stack([Identity(3), Identity(4)]),
    ],
)
def test_a_mismatch_names_both_shapes(build):
    with pytest.raises(ValueError, match=r"\(3,\).*\(4,\)|\(4,\).*\(3,\)"):
        build()


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_matrix_must_be_finite(form, bad):
    with pytest.raises(ValueError, match="A must be finite"):
        as_operator(form([[1.0, bad]]))
