import cvxpy as cp
import numpy as np
import pytest
from workloads import sparse_recovery

import splitting as sp
from benchmarks.constants import late

A, b = sparse_recovery(12, 8, 3)
D, L = np.diff(np.eye(8), axis=0), np.linalg.norm(A, 2)
FIT = sp.SquaredL2(center=b) @ A
FUSED = sp.Problem(sp.L1(0.1), sp.L1(0.2), D, smooth=FIT)


class OnlyGradient(sp.Function):
    lipschitz = L**2

    def __call__(self, x):
        return 0.5 * np.sum((A @ x - b) ** 2)

    def gradient(self, x):
        return A.T @ (A @ x - b)


def soft(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


def iterates(problem, name, count, **options):
    seen = []
    sp.solve(problem, name, tol=0, max_iter=count, callback=lambda s: seen.append(s.x), **options)
    return seen


def test_halpern_is_its_formula_up_to_the_first_restart():
    tau, sigma = 0.996**0.5 / (2 * L), 2 * 0.996**0.5 / L
    u, v = np.zeros(8), np.zeros(12)
    for j, ours in enumerate(iterates(FIT + sp.L1(0.1), "halpern", 5, beta=4, equilibrate=False)):
        x = soft(u - tau * A.T @ v, 0.1 * tau)
        y = (v + sigma * (A @ (2 * x - u) - b)) / (1 + sigma)
        u, v = (j + 1) / (j + 2) * (2 * x - u), (j + 1) / (j + 2) * (2 * y - v)
        np.testing.assert_allclose(ours, x, atol=1e-12)


def test_fista_is_its_formula():
    x = ahead = np.zeros(8)
    t = 1
    for ours in iterates(FIT + sp.L1(0.1), "fista", 4):
        new, t_new = (
            soft(ahead - A.T @ (A @ ahead - b) / L**2, 0.1 / L**2),
            (1 + np.sqrt(1 + 4 * t * t)) / 2,
        )
        x, ahead, t = new, new + (t - 1) / t_new * (new - x), t_new
        np.testing.assert_allclose(ours, x, atol=1e-12)


@pytest.mark.parametrize("name", ["condat-vu", "pd3o"])
def test_gradient_methods_are_their_formulas(name):
    x, y, tau, sigma, gradient = np.zeros(8), np.zeros(7), 0.2, 0.3, OnlyGradient().gradient
    for ours in iterates(FUSED, name, 10, tau=tau, sigma=sigma):
        new = soft(x - tau * (D.T @ y + gradient(x)), 0.1 * tau)
        ahead = 2 * new - x + (name == "pd3o") * tau * (gradient(x) - gradient(new))
        x, y = new, np.clip(y + sigma * D @ ahead, -0.2, 0.2)
        np.testing.assert_allclose(ours, x, atol=1e-12)


@pytest.fixture(scope="module")
def optimum():
    x = cp.Variable(8)
    objective = cp.sum_squares(A @ x - b) / 2 + 0.1 * cp.norm1(x) + 0.2 * cp.norm1(D @ x)
    return cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)


@pytest.mark.parametrize("name", ["auto", "condat-vu", "pd3o", "pda", "ip-grpdal", "halpern"])
def test_a_smooth_term_works_with_any_algorithm(name, optimum):
    result = sp.solve(FUSED, name)
    assert result.y.shape == (7,)
    assert -1e-7 <= result.objective - optimum <= result.gap + 1e-7
    assert sp.solve(FUSED, name, x0=result.x, y0=result.y, tol=1e-3).iterations == 0


def test_a_smooth_term_needs_only_its_gradient(optimum):
    problem = sp.Problem(sp.L1(0.1), sp.L1(0.2), D, smooth=OnlyGradient())
    for form in (problem, OnlyGradient() + sp.L1(0.1) + sp.L1(0.2) @ D):
        for name in ("auto", "condat-vu"):
            assert sp.solve(form, name).objective == pytest.approx(optimum, rel=1e-5)
    lasso = sp.solve(OnlyGradient() + sp.L1(0.1), x0=np.zeros(8))
    assert lasso.algorithm == "fista"
    assert lasso.objective == pytest.approx(sp.solve(FIT + sp.L1(0.1)).objective, rel=1e-5)
    with pytest.raises(ValueError, match="condat-vu, pd3o and fista"):
        sp.solve(problem, "pda")


def test_steps_outside_the_conditions_are_refused():
    with pytest.raises(ValueError, match="tau < 2/L_h"):
        sp.solve(FUSED, "pd3o", tau=2.1 / L**2)
    steps = {"tau": 1.5 / L**2, "sigma": 0.1 * L**2}
    assert sp.solve(FUSED, "pd3o", **steps).converged
    with pytest.raises(ValueError, match=r"τσ‖A‖² < 0\.25"):
        sp.solve(FUSED, "condat-vu", **steps)


@pytest.mark.parametrize(("objective", "options"), late())
def test_a_constraint_that_was_long_idle_takes_hold(objective, options):
    assert sp.solve(objective, max_iter=8000, **options).violation < 1e-5
