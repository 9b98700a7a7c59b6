"""A function that is not ours earns no claim if its prox contradicts its value."""

import numpy as np
import pytest
from sklearn.datasets import load_diabetes

import splitting as sp

X, Y = load_diabetes(return_X_y=True)
Y = (Y - Y.mean()) / 300
C = np.array([0.9, -0.2, 0.05, 1.7, -0.6, 0.3, 0.0, -1.1, 0.45, 0.12])


def soft(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


def ball(v, radius):
    return v * min(1, radius / max(np.linalg.norm(v), 1e-30))


def l1(x):
    return 0.3 * np.abs(x).sum()


def inside(flag):
    return 0.0 if flag else np.inf


def bisected(v, t):
    low, high = v.min() - 1.0, v.max() + 0.0
    while high - low > 1e-6 * np.finfo(v.dtype).eps ** 0.25 + 4 * np.spacing(abs(high) + abs(low)):
        middle = (low + high) / 2
        low, high = (middle, high) if np.maximum(v - middle, 0).sum() > 1 else (low, middle)
    return np.maximum(v - high, 0)


def mine(value, prox, conjugate=None):
    methods = {"__call__": lambda _, x: value(x), "prox": lambda _, v, t: prox(v, t)}
    if conjugate:
        methods["conjugate_value"] = lambda _, p: conjugate(p)
    return type("Mine", (sp.Function,), methods)()


WRONG = {
    "half the weight": (l1, lambda v, t: soft(v, 0.15 * t)),
    "a tenth too much": (l1, lambda v, t: soft(v, 0.33 * t)),
    "no step": (l1, lambda v, t: soft(v, 0.03)),
    "another centre": (lambda x: np.sum((x - C) ** 2) / 2, lambda v, t: (v - t * C) / (1 + t)),
    "no half": (lambda x: np.sum(x**2), lambda v, t: v / (1 + t)),
    "entries for a group": (lambda x: 0.3 * np.linalg.norm(x), lambda v, t: soft(v, 0.3 * t)),
    "a smaller ball": (lambda x: inside(np.linalg.norm(x) <= 1), lambda v, t: ball(v, 0.5)),
    "not the nearest": (
        lambda x: inside(np.abs(x).sum() <= 1 + 1e-5),
        lambda v, t: v / max(1, np.abs(v).sum()),
    ),
    "not convex": (
        lambda x: 0.05 * np.count_nonzero(x),
        lambda v, t: v * (v * v > 0.1 * t),
    ),
    "its conjugate": (lambda x: np.sum(x**2) / 2, lambda v, t: v / (1 + t), lambda p: p @ p / 4),
}
RIGHT = {
    "norm": ((l1, lambda v, t: soft(v, 0.3 * t)), sp.L1(0.3)),
    "lenient set": (
        (lambda x: inside(np.linalg.norm(x) <= 0.501), lambda v, t: ball(v, 0.5)),
        sp.L2Ball(0.5),
    ),
    "set with the value 0": ((lambda x: 0.0, lambda v, t: np.clip(v, 0, 0.5)), sp.Box(0, 0.5)),
    "value without its set": (
        (l1, lambda v, t: np.maximum(v - 0.3 * t, 0)),
        sp.L1(0.3) + sp.NonNegative(),
    ),
    "bisection": (
        (lambda x: inside(x.min() >= 0 and abs(x.sum() - 1) < 1e-4), bisected),
        sp.Simplex(),
    ),
}
FITS = {
    "denoising": lambda dtype: sp.SquaredL2(center=C.astype(dtype)),
    "table": lambda dtype: sp.SquaredL2(center=Y.astype(dtype)) @ X.astype(dtype),
}
#: A denoising needs only the prox, and these have the right one.
CASES = [(name, "denoising") for name in WRONG if name not in ("not convex", "its conjugate")]
CASES += [(name, "table") for name in WRONG]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("algorithm", ["auto", "pdal"])
@pytest.mark.parametrize(("name", "fit"), CASES)
def test_a_wrong_prox_is_named_and_earns_nothing(name, fit, algorithm, dtype):
    with pytest.warns(sp.ConvergenceWarning, match="Mine"):
        result = sp.solve(mine(*WRONG[name]) + FITS[fit](dtype), algorithm)
    assert (result.status, result.gap, result.bound) == ("inconsistent", None, None)
    assert not result.converged and np.isnan(result.history["gap"]).all()
    assert result.iterations < 2000


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("algorithm", ["auto", "pdal"])
@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("name", RIGHT)
def test_a_right_prox_passes_however_loosely_its_value_is_written(name, fit, algorithm, dtype):
    methods, ours = RIGHT[name]
    result = sp.solve(mine(*methods) + FITS[fit](dtype), algorithm)
    assert result.status == "converged"
    assert result.objective == pytest.approx(sp.solve(ours + FITS[fit](dtype)).objective, rel=5e-3)


@pytest.mark.parametrize(
    "built",
    [
        lambda f: 2 * f.translate(0.1) + sp.SquaredL2(center=C),
        lambda f: f.conjugate() @ sp.Gradient(10) + sp.SquaredL2(center=C),
        lambda f: f @ sp.Gradient(10) + sp.SquaredL2(center=C),
        lambda f: sp.SeparableSum([f, sp.L1()], [6, 4]) + sp.SquaredL2(center=C),
    ],
)
def test_it_is_found_inside_the_calculus(built):
    with pytest.warns(sp.ConvergenceWarning, match="Mine"):
        assert sp.solve(built(mine(*WRONG["half the weight"]))).status == "inconsistent"


def test_a_wrong_gradient_is_found_too():
    class Mine(sp.Function):
        lipschitz = 2.0

        def __call__(self, x):
            return np.sum((x - C) ** 2)

        def gradient(self, x):
            return x - C

    with pytest.warns(sp.ConvergenceWarning, match="Mine is not convex, or its gradient"):
        assert sp.solve(Mine() + sp.L1(0.3), x0=np.zeros(10)).status == "inconsistent"


def test_a_gradient_need_be_that_of_a_convex_function_only_where_x_may_go():
    class Reciprocals(sp.Function):
        lipschitz = 2.0

        def __call__(self, x):
            return np.sum(1 / x)

        def gradient(self, x):
            return -1 / x**2

    objective = Reciprocals() + sp.Box(1, 3) + sp.SquaredL2(center=[2.0, 3.0, 4.0])
    assert sp.solve(objective, x0=np.full(3, 2.0)).converged


def test_a_value_that_refuses_its_own_prox_is_named_but_does_not_end_the_run():
    f = mine(lambda x: inside(np.linalg.norm(x) <= 0.1), lambda v, t: ball(v, 0.5))
    with pytest.warns(sp.ConvergenceWarning, match="Mine is inf at its own prox"):
        assert sp.solve(f + FITS["table"](float), max_iter=300).iterations == 300


def test_a_run_of_fixed_length_keeps_its_status_and_loses_its_gap():
    f = mine(*WRONG["half the weight"], lambda p: inside(np.abs(p).max() <= 0.3))
    with pytest.warns(sp.ConvergenceWarning, match="Mine"):
        result = sp.solve(f + sp.SquaredL2(center=C), "pda", tol=0, max_iter=30)
    assert (result.status, result.gap) == ("max_iter", None)


@pytest.mark.parametrize("centre", [0.0, 1.0, 1e6])
def test_round_off_in_a_value_is_no_fault_where_the_optimum_is_0(centre):
    def value(x):
        return np.sum(((x - centre + 1) ** 2 - 2 * (x - centre) - 1) / 2)

    f = mine(value, lambda v, t: (v + t * centre) / (1 + t))
    objective = f + sp.SquaredL2(center=np.full(10, centre))
    assert sp.solve(objective, "pda", x0=centre + C, tol=0, max_iter=60).message.count("Mine") == 0


def test_a_function_that_fails_far_from_the_solution_keeps_its_result():
    def value(x):
        assert not x.any() or np.abs(x).max() < 2
        return np.sum(x**2) / 2

    result = sp.solve(mine(value, lambda v, t: v / (1 + t)) + sp.SquaredL2(center=1.5 * C), "pda")
    np.testing.assert_allclose(result.x, 0.75 * C, atol=1e-3)
