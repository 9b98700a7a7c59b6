import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import splitting as sp
from splitting.testing import arrays, check_operator, shapes, steps


def differences(shape, corner=1.0):
    def adjoint(y):
        x = -np.diff(y, axis=0, prepend=y.dtype.type(0), append=y.dtype.type(0))
        x[-1, -1] *= corner
        return x

    return sp.FunctionOperator(
        lambda x: np.diff(x, axis=0), adjoint, shape, (shape[0] - 1, shape[1])
    )


def doubling(x):
    x *= 2
    return x


class Modest(sp.FunctionOperator):
    def norm(self):
        return 0.9


@pytest.mark.parametrize("dtype", [None, np.float32, complex])
def test_right_operators_pass(dtype, rng):
    matrix = rng.standard_normal((3, 4))
    for A in (
        differences((40, 30)),
        1e-8 * matrix,
        0 * matrix,
        scipy.sparse.eye(3),
        sp.FFT((2, 3)),
    ):
        check_operator(A, dtype, examples=10)


def test_an_adjoint_wrong_in_one_corner_is_located():
    with pytest.raises(AssertionError, match=r"(?s)adjoint is wrong.*\(199, 99\).*\(198, 99\)"):
        check_operator(differences((200, 100), corner=0.99))


@pytest.mark.parametrize(
    ("A", "identity"),
    [
        (sp.FunctionOperator(lambda x: 1j * x, lambda y: 1j * y, 2, 2), "adjoint is wrong"),
        (sp.FunctionOperator(lambda x: x + 1, lambda y: y, 2, 2), "forward is not linear"),
        (sp.FunctionOperator(doubling, lambda y: 2 * y, 2, 2), "forward writes into its input"),
        (sp.FunctionOperator(np.copy, lambda y: y[:1], 2, 2), "adjoint returns shape"),
        (Modest(np.copy, np.copy, 2, 2), "too small"),
    ],
)
def test_faults_are_named(A, identity):
    with pytest.raises(AssertionError, match=identity):
        check_operator(A)


@given(st.data(), shapes(), st.sampled_from("fdFD"), steps())
def test_strategies_give_what_they_promise(data, shape, dtype, step):
    x = data.draw(arrays(shape, dtype))
    assert (x.shape, x.dtype.char) == (shape, dtype) and np.isfinite(x).all() and step > 0
