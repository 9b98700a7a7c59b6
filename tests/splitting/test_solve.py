import math
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.signal
from workloads import LASSO_OPTIMA, sparse_recovery

import splitting as sp
from tests.support import GENERAL

A, b = sparse_recovery(20, 30, 3)
LASSO = sp.Problem(sp.L1(0.1), sp.SquaredL2(center=b), A)


class AtLeastOne(sp.Function):
    def __call__(self, x):
        return 0.0 if (x >= 1).all() else math.inf

    def prox(self, v, step):
        return np.maximum(v, 1)


class Distance(sp.Function):
    def __init__(self, b):
        self.b = b

    def __call__(self, x):
        return float(np.abs(x - self.b).sum())

    def prox(self, v, step):
        return v - np.clip(v - self.b, -step, step)


class Sums(sp.LinearOperator):
    in_shape = out_shape = (2, 3)

    def __init__(self):
        self.calls = 0

    def forward(self, x):
        self.calls += 1
        return np.cumsum(x, axis=1)

    def adjoint(self, y):
        return np.cumsum(y[:, ::-1], axis=1)[:, ::-1]


@pytest.mark.parametrize("name", GENERAL)
def test_plain_numpy_functions_and_operators_work_with_every_algorithm(name):
    target, x = np.array([[3.0, 2, 9], [0, 5, 5]]), cp.Variable((2, 3))
    best = cp.Problem(cp.Minimize(cp.sum(cp.abs(cp.cumsum(x, 1) - target))), [x >= 1]).solve()
    result = sp.solve(sp.Problem(AtLeastOne(), Distance(target), Sums()), name)
    assert result.converged
    assert result.gap is None
    assert result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("name", ["pda", "pdal", "grpda", "grpdal", "halpern"])
def test_an_iteration_takes_one_forward_product(name):
    def calls(count):
        operator = Sums()
        problem = sp.Problem(sp.L1(), Distance(np.ones((2, 3))), operator)
        sp.solve(problem, name, tol=0, max_iter=count, check_every=1000)
        return operator.calls

    assert calls(60) - calls(20) == 40


@pytest.mark.parametrize("size", LASSO_OPTIMA)
@pytest.mark.parametrize("name", ["auto", "halpern"])
def test_the_lassos_need_few_iterations(size, name):
    matrix, data = sparse_recovery(*size)
    result = sp.solve(
        sp.SquaredL2(center=data) @ matrix + sp.L1(0.1), name, tol=1e-10, max_iter=400
    )
    assert result.objective == pytest.approx(LASSO_OPTIMA[size], abs=1e-10)


def test_an_objective_and_a_saddle_problem_mean_the_same_as_the_problem():
    saddle = sp.Problem.saddle(sp.L1(0.1), sp.SquaredL2(center=b).conjugate(), A)
    written = 2 * (sp.SquaredL2(0.5, b) @ A + sp.L1(0.05))
    expected = sp.solve(LASSO, tol=1e-10)
    for form in (saddle, written):
        np.testing.assert_allclose(sp.solve(form, tol=1e-10).x, expected.x, atol=1e-6)
    np.testing.assert_allclose(expected.y, A @ expected.x - b, atol=1e-6)
    assert LASSO.objective(expected.x) == pytest.approx(expected.objective)


def test_a_saddle_problem_of_two_method_functions():
    # max over y ≥ 1 of ⟨−x, y⟩ is −Σx for x ≥ 0, so x = 1 + 2.
    result = sp.solve(sp.Problem.saddle(sp.SquaredL2(center=[2, 2]), AtLeastOne(), -np.eye(2)))
    np.testing.assert_allclose(result.x, 3, atol=1e-4)
    assert result.objective == pytest.approx(-5, rel=1e-5)


def test_one_term_needs_no_operator():
    np.testing.assert_allclose(sp.solve(sp.L1(center=[1, 2]) + sp.Box(0, 1.5)).x, [1, 1.5])
    np.testing.assert_allclose(sp.solve(AtLeastOne() + sp.SquaredL2(), x0=np.zeros(3)).x, 1)
    with pytest.raises(ValueError, match="give x0"):
        sp.solve(sp.L1())


def test_limits_callbacks_and_history(capsys):
    seen = []
    exact = sp.solve(
        LASSO,
        "pda",
        tol=0,
        max_iter=7,
        check_every=1,
        callback=lambda s: seen.append((s.iteration, s.x)),
    )
    assert (exact.status, exact.converged, exact.iterations) == ("max_iter", False, 7)
    assert [k for k, _ in seen] == list(exact.history["iteration"]) == list(range(1, 8))
    np.testing.assert_allclose(exact.history["objective"], [LASSO.objective(x) for _, x in seen])
    stopped = sp.solve(LASSO, "pdal", callback=lambda s: s.iteration == np.int64(3), progress=True)
    assert (stopped.status, stopped.iterations) == ("callback", 3)
    assert "3it" in capsys.readouterr().err
    for limit in ("max_iter", "max_time"):
        with pytest.warns(sp.ConvergenceWarning, match=limit):
            assert sp.solve(LASSO, **{limit: 0}).status == limit


def test_solves_share_no_state_and_never_write_their_input(rng):
    image = rng.random((6, 5))
    tv, start = sp.TV(0.1), image.copy()
    P, Q = (sp.Problem(tv, sp.L1(center=c * image), sp.Identity((6, 5))) for c in (1, 3))
    first, _, again = (sp.solve(p, "ip-grpdal", x0=start, tol=0, max_iter=20) for p in (P, Q, P))
    np.testing.assert_array_equal(first.x, again.x)
    np.testing.assert_array_equal(start, image)
    copied = sp.solve(pickle.loads(pickle.dumps(P)), "ip-grpdal", x0=start, tol=0, max_iter=20)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(copied)).x, first.x)


@pytest.mark.parametrize("name", GENERAL)
def test_a_solved_start_stops_at_once(name, rng):
    image = rng.random((6, 5))
    for problem in (LASSO, sp.L1(center=image) + sp.TV(0.4), sp.L1(center=A.T @ b + 1) @ A.T):
        solved = sp.solve(problem, tol=1e-7)
        assert sp.solve(problem, name, x0=solved.x, y0=solved.y).iterations <= 10


def test_any_layout_of_the_data_gives_the_same_answer():
    expected, frozen = sp.solve(LASSO).x, b.copy()
    frozen.flags.writeable = False
    for data in (b.astype(">f8"), b.repeat(2)[::2], frozen, b.tolist(), pd.Series(b)):
        np.testing.assert_array_equal(
            sp.solve(sp.Problem(sp.L1(0.1), sp.SquaredL2(center=data), A)).x, expected
        )


@pytest.mark.parametrize("name", ["auto", "pda", "grpdal"])
def test_single_precision_and_complex_data(name, rng):
    image = rng.random((8, 8))
    K = sp.Convolution(np.full((3, 3), 1 / 9), image.shape)
    single, double = (
        sp.solve(sp.SquaredL2(center=data) @ K + sp.TV(0.05), name, tol=1e-4)
        for data in (image.astype(np.float32), image)
    )
    assert single.x.dtype == single.y.dtype == np.float32
    assert single.objective == pytest.approx(double.objective, rel=1e-3)
    turned = sp.solve(
        sp.Problem(sp.L1(0.1), sp.SquaredL2(center=(0.6 + 0.8j) * b), A), name, tol=1e-9
    )
    np.testing.assert_allclose(turned.x, (0.6 + 0.8j) * sp.solve(LASSO, tol=1e-9).x, atol=1e-5)


@pytest.mark.parametrize("name", GENERAL)
def test_degenerate_problems(name):
    nothing = sp.solve(
        sp.Problem(sp.SquaredL2(center=[1, 2]), sp.L1(center=[3]), np.zeros((1, 2))), name
    )
    np.testing.assert_allclose(nothing.x, [1, 2], atol=1e-2)
    for level in (0.0, 0.7):
        flat = sp.solve(sp.SquaredL2(center=np.full((4, 4), level)) + sp.TV(0.1), name)
        np.testing.assert_allclose(flat.x, level, atol=1e-5)
    free = sp.solve(sp.Problem(sp.L1(0), sp.SquaredL2(center=b[:3]), np.eye(3)), name)
    np.testing.assert_allclose(free.x, b[:3], atol=1e-4)


def test_colour_channels_and_unit_axes_stay_apart(rng):
    red = np.zeros((6, 6, 3))
    red[..., 0] = rng.random((6, 6))
    K = sp.Convolution(np.full((3, 3, 1), 1 / 9), red.shape)
    assert (
        not sp.solve(sp.SquaredL2(center=red) @ K + sp.TV(0.1, axes=(0, 1)), tol=1e-3)
        .x[..., 1:]
        .any()
    )
    flat, padded = (
        sp.solve(sp.SquaredL2(center=v) + sp.TV(0.1)).x for v in (red[..., 0], red[None, ..., 0])
    )
    np.testing.assert_allclose(padded[0], flat, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sp.solve(LASSO, "chambolle"), ValueError, "pda, pdal, grpda, grpdal, ip-grpdal"),
        (lambda: sp.solve(LASSO, "pda", phi=1.5), TypeError, "no option phi; it has tau"),
        (lambda: sp.solve(LASSO, beta=1), TypeError, "beta"),
        (lambda: sp.solve(LASSO, tol=-1), ValueError, "tol"),
        (lambda: sp.solve(LASSO, max_iter=1.5), ValueError, "max_iter"),
        (lambda: sp.solve(LASSO, x0=np.zeros(20)), ValueError, r"x0.*\(20,\).*\(30,\)"),
        (lambda: sp.solve(LASSO, y0=np.full(20, np.nan)), ValueError, "y0 must be finite"),
        (lambda: sp.solve(A), TypeError, "problem must be"),
        (lambda: sp.Problem(sp.L1, sp.L1(), A), TypeError, "f must be a Function"),
        (lambda: sp.Problem(None, sp.L1(center=b.reshape(4, 5)), A), ValueError, "Reshape"),
        (lambda: sp.L1(center=b) @ A.T, ValueError, r"\(20,\).*\(30,\)"),
        (lambda: sp.Problem(None, None, A, smooth=sp.L1()), ValueError, "smooth needs a gradient"),
        (lambda: sp.L1(center=[np.inf]), ValueError, "center must be finite"),
        (lambda: sp.solve(sp.L1(center=b) @ A + sp.L1(), "fista"), ValueError, "smooth g"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_wrong_adjoint_is_caught_unless_the_test_is_off():
    wrong = sp.FunctionOperator(lambda x: A @ x, lambda y: 1.01 * A.T @ y, 30, 20)
    problem = sp.Problem(sp.L1(), sp.L1(center=b), wrong)
    with pytest.raises(ValueError, match="adjoint"):
        sp.solve(problem)
    assert sp.solve(problem, tol=0, max_iter=3, check_adjoint=False).iterations == 3


def test_a_strategy_of_ones_own_runs_by_name(monkeypatch):
    class ArrowHurwicz(sp.Strategy):
        def __init__(self, size=0.3):
            self.size = size

        def step(self, s):
            p, t = s.problem, self.size
            s.x = p.f.prox(s.x - t * (p.A.H @ s.y), t)
            s.y = p.g.conjugate().prox(s.y + t * (p.A @ s.x), t)

    registry = sp.algorithms._registry
    monkeypatch.setattr(registry, "_ALGORITHMS", dict(registry._ALGORITHMS))
    sp.register_algorithm("arrow-hurwicz", ArrowHurwicz)
    result = sp.solve(LASSO, "arrow-hurwicz", size=0.2)
    assert result.algorithm == "arrow-hurwicz" == sp.available_algorithms()[-1]
    assert result.objective == pytest.approx(sp.solve(LASSO).objective, rel=2e-6)
    with pytest.raises(ValueError, match="built-in"):
        sp.register_algorithm("pda", ArrowHurwicz)


def test_a_solve_that_falls_short_says_what_to_try(rng):
    def message(problem, *name, **options):
        with pytest.warns(sp.ConvergenceWarning, match="try"):
            return sp.solve(problem, *name, **options).message

    needed = sp.solve(LASSO, "pda", tol=1e-12).iterations
    text = message(LASSO, "pda", tol=1e-12, max_iter=needed // 2)
    more = int(text.partition("about ")[2].split()[0].replace(",", ""))
    assert needed / 6 <= more <= 1.5 * needed
    assert "without tau" in message(LASSO, "pda", tau=1e-7, max_iter=200)
    years = np.c_[np.ones(30), 2000 + rng.random(30)]
    fit = sp.SquaredL2(center=years[:, 1] - 2000 + rng.random(30)) @ years
    assert '"auto"' in message(fit, "pda", max_iter=200)
    assert sp.solve(fit).converged


@pytest.mark.parametrize("recovers", [True, False])
def test_a_lack_of_memory_does_not_cost_the_iterate(recovers):
    class Hungry(sp.Function):
        failures = 0

        def __call__(self, x):
            if self.failures:
                self.failures -= 1
                raise MemoryError
            return float(x @ x) / 2

        def prox(self, v, step):
            return v / (1 + step)

    def starve(state):
        f.failures = (1 if recovers else 99) * (state.iteration == 5)
        seen[:] = state.x

    f, seen = Hungry(), np.zeros(2)
    problem = sp.Problem(f, sp.L1(center=[3.0, 4.0]), np.array([[1.0, 2.0], [0.0, 1.0]]))
    with pytest.warns(sp.ConvergenceWarning, match="memory ran out"):
        result = sp.solve(problem, "pda", check_every=1, callback=starve)
    assert (result.status, result.iterations) == ("out_of_memory", 5)
    assert np.isnan(result.objective) != recovers
    np.testing.assert_array_equal(result.x, seen)


class Wiener(sp.Function):
    def prox(self, v, step):
        return scipy.signal.wiener(v)


@pytest.mark.parametrize("name", ["auto", "admm", "pda-accelerated", "ip-grpdal-accelerated"])
def test_a_denoiser_needs_no_start_and_keeps_its_step(name, rng):
    fit = sp.SquaredL2(center=rng.random((8, 8))) @ sp.Convolution(np.ones((2, 2)) / 4, (8, 8))
    result = sp.solve(fit + Wiener(), name, tol=0, max_iter=40, check_every=1)
    assert result.status == "max_iter" and result.x.min() > 0.1
    assert np.all(np.diff(result.history["tau"][1:]) <= 0)
