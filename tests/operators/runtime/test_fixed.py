"""Parameters cannot be assigned, and masks are never dropped."""

import collections
import inspect
import pickle

import numpy as np
import pytest

import splitting as sp


class Tilt(sp.Elementwise):
    scalar_value = staticmethod(lambda x, slope: slope * x)
    scalar_prox = staticmethod(lambda v, step, slope: v - step * slope)


class Stored(Tilt):
    slope = 1.0

    def __init__(self, slope):
        super().__init__(slope=2 * slope)
        self.slope = slope


BUILT = [
    sp.L1(1.0),
    sp.TV(0.1),
    sp.Box(0, 1),
    sp.Huber(1.0, 2.0),
    sp.Nuclear(1.0),
    sp.LeastSquares(1.0, np.eye(2), [1, 2]),
    sp.Gradient((3, 3)),
    sp.Convolution([1, 2, 1], 5),
    sp.Diagonal([1, 2]),
    sp.FunctionOperator(np.cumsum, np.cumsum, 2, 2),
]


@pytest.mark.parametrize("part", BUILT, ids=repr)
def test_no_argument_of_a_constructor_can_be_assigned(part):
    for copy in (part, pickle.loads(pickle.dumps(part))):
        for name in [*inspect.signature(type(part)).parameters, "in_shape", "prox"]:
            with pytest.raises(AttributeError, match=f"{name} of .* is fixed"):
                setattr(copy, name, 5)


@pytest.mark.parametrize(
    ("f", "name"),
    [
        (2 * sp.L1(), "weight"),
        (sp.L1() @ np.eye(2) + sp.Box(0, 1), "weight"),
        (sp.SquaredL2().conjugate(), "center"),
        (Tilt(slope=1.0), "slope"),
        (Stored(1.0), "slope"),
    ],
)
def test_nor_can_that_of_a_part_or_of_a_users_formula(f, name):
    with pytest.raises(AttributeError, match="make a new one"):
        setattr(f, name, 5)


def test_what_takes_effect_or_is_the_users_own_can_be_assigned():
    class Shrinking(sp.L1):
        def __init__(self, weight):
            super().__init__(weight)
            self.weight = weight

        def prox(self, v, step):
            return v / (1 + step * self.weight)

    own, tagged = Shrinking(1.0), 2 * sp.L1()
    own.weight, tagged.name, tagged.strong_convexity = 3.0, "penalty", 0.5
    assert (own.prox(np.ones(1), 1.0), tagged.name, tagged.strong_convexity) == (
        0.25,
        "penalty",
        0.5,
    )


ROWS = [np.ma.masked_greater([1.0, 99.0, 1.0], 50), np.ma.array([1.0, 1.0, 1.0])]


@pytest.mark.parametrize(
    "masked", [ROWS, tuple(ROWS), collections.deque(ROWS), [ROWS], [[1.0, np.ma.masked, 1.0]] * 2]
)
def test_masks_in_lists_are_refused_or_kept(masked):
    for call in (sp.L1(), sp.as_operator, sp.Diagonal, sp.Box, lambda a: sp.GroupLasso(1.0, a)):
        with pytest.raises(ValueError, match="has masked entries"):
            call(masked)
    assert sp.SquaredL2([1, 0, 1], masked)(np.ones((1, 2, 3))) == 0
    np.testing.assert_allclose(sp.solve(sp.problems.inpaint(masked, 0.1)).x, 1, atol=1e-6)
