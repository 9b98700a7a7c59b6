"""What "auto" runs on large images: hidden iterates, which begin in single precision."""

import numpy as np
import pytest

import splitting as sp
from splitting._state import Workspace
from splitting.algorithms import _relaxed
from splitting.algorithms._rules import _hidden

SHAPE = (131, 127)
ROWS, COLUMNS = np.indices(SHAPE)
IMAGE = (ROWS // 40 + COLUMNS // 50) % 3 / 2 + 0.1 * np.random.default_rng(0).normal(size=SHAPE)


@pytest.fixture(autouse=True)
def _these_are_large(monkeypatch):
    monkeypatch.setattr(Workspace, "is_large", True)


def denoising(b=IMAGE, weight=0.05):
    return sp.SquaredL2(center=b) + sp.TV(weight)


def precisions(objective, **options):
    """Return the result, and the iteration from which the steps were in double precision."""
    wide = []
    result = sp.solve(objective, callback=lambda s: wide.append(not s.is_single), **options)
    return result, wide.index(True) + 1 if any(wide) else None


def test_the_steps_are_the_formula():
    seen, D = [], sp.Gradient(SHAPE)
    sp.solve(
        denoising(), tol=0, max_iter=4, callback=lambda s: seen.append((s.x, s.y, s.tau, s.sigma))
    )

    def T(x, y, tau, sigma):
        new = (x - tau * (D.H @ y) + tau * IMAGE) / (1 + tau)
        y = y + sigma * (D @ (2 * new - x))
        return new, y / np.maximum(np.linalg.norm(y, axis=0) / 0.05, 1)

    u = np.zeros(SHAPE), np.zeros(D.out_shape)
    for x, y, *steps in seen:
        u = [old + 1.75 * (new - old) for old, new in zip(u, T(*u, *steps), strict=True)]
        np.testing.assert_allclose(x, T(*u, *steps)[0], atol=1e-5)
        np.testing.assert_allclose(y.reshape(D.out_shape), T(*u, *steps)[1], atol=1e-5)
        assert x.dtype == y.dtype == np.float64


def test_double_precision_takes_over_and_proves_what_single_cannot():
    result, switch = precisions(denoising(), tol=1e-9)
    assert (result.algorithm, result.status) == ("relaxed pda", "converged")
    assert 30 < switch < result.iterations
    D, y = sp.Gradient(SHAPE), result.y.reshape(2, *SHAPE)
    assert np.linalg.norm(y, axis=0).max() <= 0.05 * (1 + 1e-14)
    dual = np.vdot(D.H @ y, IMAGE - D.H @ y / 2)
    assert 0 <= denoising()(result.x) - dual <= 1e-9 * dual


def test_no_run_stalls_in_single_precision(monkeypatch):
    monkeypatch.setattr(_hidden, "_ROUNDINGS", 0)
    assert precisions(denoising(), tol=0, max_iter=600)[1]


@pytest.mark.parametrize(("unit", "offset"), [(1e60, 0), (1e-60, 0), (1, 1e9)])
def test_data_that_single_precision_cannot_hold(unit, offset):
    plain = sp.solve(denoising(), tol=1e-6)
    result, switch = precisions(denoising(unit * IMAGE + offset, 0.05 * unit), tol=1e-4)
    assert result.converged
    assert switch < plain.iterations
    np.testing.assert_allclose((result.x - offset) / unit, plain.x, atol=5e-3)


def test_a_start_near_the_solution_keeps_its_digits():
    best = sp.solve(denoising(), tol=1e-11)
    again = sp.solve(denoising(), x0=best.x, y0=best.y, tol=0, max_iter=3)
    assert again.gap < 1e-8 * again.objective  # rounding x would leave 1e-6


def test_watching_changes_nothing():
    plain = sp.solve(denoising(), tol=0, max_iter=250)
    watched = sp.solve(denoising(), tol=0, max_iter=250, average=True, callback=lambda s: s.x)
    np.testing.assert_array_equal(watched.x, plain.x)
    assert np.abs(watched.x_average - plain.x).max() < 1e-3


@pytest.mark.parametrize("stop", [15, 220])
def test_a_checkpoint_resumes_in_either_precision(stop, tmp_path):
    options = {"tol": 0, "checkpoint": tmp_path / "run.ckpt"}
    whole, switch = precisions(denoising(), tol=0, max_iter=250)
    assert 15 < switch < 220
    sp.solve(denoising(), max_iter=stop, **options)
    np.testing.assert_array_equal(sp.solve(denoising(), max_iter=250, **options).x, whole.x)


def test_xtol_and_paths_see_the_iterate():
    limit, early = (
        sp.solve(denoising(weight=0.5), tol=1e-6).x,
        sp.solve(denoising(weight=0.5), xtol=0.01),
    )
    assert early.status == "settled"
    assert np.linalg.norm(early.x - limit) <= 0.01 * np.linalg.norm(limit)
    *_, last = sp.path(lambda w: denoising(weight=w), [0.4, 0.45, 0.5], tol=1e-5)
    assert np.linalg.norm(last.x - limit) <= 0.002 * np.linalg.norm(limit)


@pytest.mark.parametrize("boundary", ["wrap", "reflect", "valid"])
@pytest.mark.parametrize("kernel", [np.ones((3, 3)), np.outer([1.0, -2, 4], [0.0, 3, 1])])
def test_the_overlap_of_blocks_is_a_bound(kernel, boundary):
    shape = (9, 8)
    blocks = sp.Convolution(kernel, shape, boundary=boundary), sp.Gradient(shape)
    work = Workspace(sp.Problem(sp.Zero(), [sp.L1(), sp.L1()], list(blocks)), np.dtype(float), 0)
    units, norms = np.eye(72).reshape(-1, *shape), [block.B.norm for block in work.blocks]
    M = np.hstack(
        [[(A @ e).ravel() / n for e in units] for A, n in zip(blocks, norms, strict=True)]
    )
    assert np.linalg.norm(M, 2) ** 2 <= _relaxed._overlap(work, norms) * (1 + 1e-12) < np.inf


def test_deblurring_takes_longer_steps_than_the_sum_of_the_norms_allows():
    K = sp.Convolution(np.full((7, 7), 1 / 49), SHAPE)
    objective = sp.L1(center=K @ IMAGE) @ K + sp.TV(0.1, isotropic=False)
    steps = []
    result = sp.solve(objective, tol=1e-3, callback=lambda s: steps.append((s.tau, s.sigma)))
    assert (result.algorithm, result.status) == ("anchored pda", "converged")
    assert max(tau * np.dot(sigma, [1, 8]) for tau, sigma in steps) > 1.2
    assert result.objective <= sp.solve(objective, "halpern", tol=1e-4).objective * (1 + 1e-3)


@pytest.mark.filterwarnings("ignore::splitting.ConvergenceWarning")
def test_a_float32_solve_that_stalls_goes_on_with_the_line_search():
    result = sp.solve(denoising((IMAGE + 300).astype("f4")), tol=1e-7)
    assert result.status == "precision"
    assert result.backtracks


def test_an_epoch_ends_where_x_rests_on_its_kinks():
    result = sp.solve(sp.L1(center=IMAGE + 1e6) + sp.TV(0.5), tol=1e-3, max_iter=2000)
    assert (result.algorithm, result.status) == ("relaxed pda", "converged")
