"""`xtol`: the estimate on paths with a known limit, and on solves."""

import dataclasses
import re

import numpy as np
import pytest
from workloads import cameraman

import splitting as sp
from benchmarks.settling import first_within
from benchmarks.timing import quietly
from operators._runtime import sketch
from tests.splitting.checkpoint.test_resume import check_resumes

PHOTO = cameraman(64)
NOISY = PHOTO + 0.1 * np.random.default_rng(0).standard_normal(PHOTO.shape)
ROF = sp.SquaredL2(center=NOISY) + sp.TV(0.3)


@dataclasses.dataclass(frozen=True)
class Walk(sp.Strategy):
    """Follows given sequences, whatever the problem."""

    away: object
    y: object = lambda k: 1.0
    tau: object = lambda k: 1.0

    def step(self, s):
        k = s.iteration + 1
        s.x[...], s.y[...], s.tau = 1 + self.away(k), self.y(k), self.tau(k)


def walk(*sequences, **named):
    problem = sp.Problem(sp.SquaredL2(center=[5.0, 5.0]), sp.L1(1e9))
    result = quietly(problem, Walk(*sequences, **named), xtol=0.01, max_iter=3000)
    return result.status, abs(result.x[0] - 1)


@pytest.mark.parametrize(
    "away",
    [lambda k: 1 / k, lambda k: 0.05 * k**-0.25, lambda k: 0.1 * 0.995**k, lambda k: (-0.9) ** k],
)
def test_it_estimates_the_distance_and_not_the_step(away):
    status, distance = walk(away)
    assert status == "settled" and distance < 0.015


def test_a_drift_after_a_quick_start_has_not_settled():
    assert walk(lambda k: 0.5**k - 1e-3 * k)[0] == "max_iter"


def test_nor_has_an_x_that_waits_for_y():
    assert walk(lambda k: 0.3, y=lambda k: k)[0] == "max_iter"


@pytest.mark.parametrize("outlier", [0, 1000])
def test_nor_a_fit_that_rests_at_a_vertex(outlier, rng):
    A = rng.standard_normal((40, 9))
    b = A[:, :4].sum(1) + 0.01 * rng.standard_normal(40) + outlier * (np.arange(40) < 4)
    final, result = (sp.solve(sp.L1(center=b) @ A, **o) for o in ({"tol": 1e-10}, {"xtol": 1e-4}))
    assert np.linalg.norm(result.x - final.x) < 2e-4 * np.linalg.norm(final.x)


def test_nor_one_whose_steps_shrink():
    slowing = lambda k: 0.2 - 0.01 * sum(np.arange(1.0, k + 1) ** -1.5)  # noqa: E731
    assert walk(slowing)[0] == "settled"
    assert walk(slowing, tau=lambda k: k**-1.5)[0] == "max_iter"


def test_nor_one_that_violates_a_constraint():
    problem = sp.Problem(sp.Zero(), sp.Box(upper=[0.9, 0.9]))
    assert not quietly(problem, Walk(lambda k: 0.0), xtol=0.01, max_iter=50).converged


def test_a_sketch_keeps_lengths():
    for x in PHOTO, np.ones(10**5), np.tile([1.0, -1.0], 2**14), 1j * NOISY[::2]:
        assert np.linalg.norm(sketch(x)) == pytest.approx(np.linalg.norm(x), rel=0.08)


@pytest.mark.parametrize("algorithm", ["auto", "pda", "admm"])
def test_a_picture_ends_soon_after_it_settles(algorithm):
    final, result = sp.solve(ROF).x, sp.solve(ROF, algorithm, xtol=0.01)
    assert (result.status, result.converged) == ("settled", True)
    assert np.linalg.norm(result.x - final) < 0.02 * np.linalg.norm(final)
    assert result.iterations <= 2.5 * first_within(ROF, final, algorithm).iterations


def test_the_usual_rule_may_end_it_first():
    assert sp.solve(ROF, xtol=1e-5, tol=0.1).status == "converged"
    assert sp.solve(sp.SquaredL2(center=NOISY[0]) + sp.TV(0.3), xtol=1e-5).converged
    with pytest.warns(sp.ConvergenceWarning, match="from its limit is about"):
        sp.solve(ROF, xtol=1e-5, max_iter=100)
    with pytest.raises(ValueError, match="xtol"):
        sp.solve(ROF, xtol=-1)


def test_it_resumes_and_a_smaller_xtol_goes_on(tmp_path):
    first = check_resumes(ROF, "auto", path := tmp_path / "run", tol=None, xtol=0.01, max_iter=999)
    assert sp.solve(ROF, xtol=0.01, checkpoint=path, average=True).iterations == first.iterations
    assert sp.solve(ROF, xtol=0.001, checkpoint=path, average=True).iterations > first.iterations
    assert sp.solve(ROF, checkpoint=path, average=True).status == "converged"


@pytest.mark.parametrize("goal", [{"xtol": 1e-3}, {"tol": 1e-5}])
def test_the_bar_forecasts_the_end(goal, monkeypatch, capsys):
    from tqdm import auto, std

    monkeypatch.setattr(auto, "tqdm", lambda **given: std.tqdm(mininterval=0, miniters=1, **given))
    count = sp.solve(ROF, progress=True, **goal).iterations
    shown = dict(re.findall(r"(\d+)/(\d+) \[\d\d:\d\d<\d", capsys.readouterr().err))
    assert count / 2 < int(shown[str(3 * count // 4)]) < 2 * count
