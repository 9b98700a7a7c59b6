import copy
import math

import numpy as np
import pytest
from hypothesis import given

import splitting as sp
from splitting.testing import arrays, steps

CENTER = np.array([1.0, -2.0, 0.0, 0.5])
FUNCTIONS = [sp.L1(2.0), sp.SquaredL2(0.5, CENTER), sp.Box(-1, 2), sp.L21()]


class Plain(sp.Function):
    """‖x‖₁, with no conjugate."""

    def __call__(self, x):
        return np.abs(x).sum()

    def prox(self, v, step):
        return v - np.clip(v, -step, step)


class WithConjugate(Plain):
    def conjugate_value(self, p):
        return 0.0 if np.abs(p).max() <= 1 else math.inf


@pytest.mark.parametrize("f", FUNCTIONS, ids=repr)
@given(v=arrays(4), u=arrays(4), t=steps())
def test_identities_of_a_prox(f, v, u, t):
    x, y, p = f.prox(v, t), f.prox(u, t), f.conjugate().prox(v / t, 1 / t)
    noise = 1e-10 * (1 + v @ v + u @ u) * (1 + 1 / t)
    np.testing.assert_allclose(x + t * p, v, atol=1e-10)  # Moreau, against a closed form
    assert (x - y) @ (x - y) <= (x - y) @ (v - u) + noise  # firmly non-expansive
    assert f(x) + f.conjugate_value(p) == pytest.approx(p @ x, abs=noise)  # Fenchel–Young
    assert f(y) >= f(x) + p @ (y - x) - noise  # optimality
    assert f.in_subdifferential(x, (v - x) / t)


@pytest.mark.parametrize(
    "f", [Plain(), WithConjugate(), 2 * Plain().translate(CENTER[:1])], ids=repr
)
@given(v=arrays(4), t=steps())
def test_a_prox_gives_a_subgradient_despite_round_off(f, v, t):
    x = f.prox(v, t)
    assert f.in_subdifferential(x, (v - x) / t)


@pytest.mark.parametrize("f", [sp.L1(), Plain(), WithConjugate()], ids=repr)
def test_epsilon_subdifferential_of_the_absolute_value(f):
    # ∂_ε|·|(2) = [1 − ε/2, 1]
    assert f.subdifferential_gap([2.0], [0.75]) == pytest.approx(0.5)
    assert f.in_subdifferential([2.0], [0.75], 0.5)
    assert not f.in_subdifferential([2.0], [0.75], 0.499)
    assert f.subdifferential_gap([2.0], [1.01]) == math.inf
    assert not f.in_subdifferential([2.0], [1.01], 100)


def test_epsilon_subdifferential_without_a_closed_form():
    x = np.array([[0.0, 2.0], [0.0, 2.0]])
    p = np.array([[-0.5, 0.5], [-0.5, 0.5]])
    assert sp.TV().subdifferential_gap(x, p) == pytest.approx(2, rel=1e-6)
    assert sp.TV().in_subdifferential(x, 2 * p) and not sp.TV().in_subdifferential(x, p, 1.9)
    assert not sp.TV().in_subdifferential(x, p + 0.1, 50)  # its entries must sum to 0
    with pytest.raises(NotImplementedError, match="no closed form"):
        sp.TV().conjugate_value(p)


def test_no_subgradient_outside_the_domain():
    assert sp.Box(0, 1).subdifferential_gap([2.0], [0.0]) == math.inf
    assert not sp.Box(0, 1).in_subdifferential([2.0], [0.0], 1e9)


def test_a_users_conjugate_gives_a_true_gap(rng):
    A, b = rng.standard_normal((8, 12)), 3 * rng.standard_normal(8)
    optimum = sp.solve(sp.Problem(sp.L1(), sp.SquaredL2(center=b), A), tol=1e-12).objective
    result = sp.solve(sp.Problem(WithConjugate(), sp.SquaredL2(center=b), A), tol=1e-4)
    assert result.objective - optimum <= result.gap <= 1e-4 * result.objective


class PositiveL1(sp.L1):
    def __call__(self, x):
        return super().__call__(x) if np.min(x) >= 0 else math.inf

    def prox(self, v, step):
        return np.maximum(super().prox(v, step), 0)


@pytest.mark.parametrize(
    "form",
    [
        lambda f, data: f + data,
        lambda f, data: 2 * (0.5 * f).translate(0.0) + sp.Box(-9, 9) + data,
        lambda f, data: sp.Problem(f, data),
        lambda f, data: sp.Problem(data, f),
    ],
)
def test_a_subclass_is_not_bypassed(form):
    result = sp.solve(form(PositiveL1(), sp.SquaredL2(center=[3.0, -3.0])), tol=1e-9)
    np.testing.assert_allclose(result.x, [2, 0], atol=1e-4)


def test_a_subclass_with_another_value_inherits_no_conjugate():
    with pytest.raises(NotImplementedError):
        PositiveL1().conjugate_value([-2.0])


def test_a_subclass_of_a_composite_can_call_its_parent():
    calls = []

    class Counted(sp.TV):
        def prox(self, v, step):
            calls.append(step)
            return super().prox(v, step)

    result = sp.solve(Counted(0.3) + sp.SquaredL2(center=[[0.0, 1.0]]))
    np.testing.assert_allclose(result.x, [[0.3, 0.7]], atol=1e-3)
    assert calls


def test_a_subclass_of_a_stack_is_not_taken_apart():
    class Doubled(sp.Stack):
        def forward(self, x):
            return 2 * super().forward(x)

        def adjoint(self, y):
            return 2 * super().adjoint(y)

    problem = sp.Problem(sp.SquaredL2(4.0), [sp.SquaredL2(center=[4.0])], Doubled([sp.Identity(1)]))
    result = sp.solve(problem, tol=1e-10)
    assert (result.x[0], result.objective) == pytest.approx((1, 4), abs=1e-4)


def test_an_argument_that_has_passed_lets_no_other_through():
    f = sp.L1(np.ones(3))
    f.prox(np.ones(3), 1.0)
    with pytest.raises(ValueError, match="must be finite"):
        f.prox(np.array([1, np.nan, 1]), 1.0)
    with pytest.raises(ValueError, match="does not fit"):
        f.prox(np.ones(4), 1.0)
    with pytest.raises(ValueError, match="masked"):
        f.prox(np.ma.array(np.ones(3), mask=[0, 1, 0]), 1.0)
    with pytest.raises(ValueError, match="does not fit"):
        f._restricted((3,), np.arange(2)).prox(np.ones(3), 1.0)


class Slotted(sp.L1):
    __slots__ = ("note",)


def test_a_copy_keeps_the_slots_of_a_subclass():
    f = Slotted()
    f.note, _ = "kept", f(np.ones(2))
    assert copy.copy(f).note == "kept"
