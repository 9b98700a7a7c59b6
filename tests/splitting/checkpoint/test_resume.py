"""A resumed run is the unbroken run, bit for bit."""

import collections
import dataclasses
import warnings

import numpy as np
import pytest

import splitting as sp
from operators._runtime._space import Space

RNG = np.random.default_rng(0)
MATRIX, B = RNG.standard_normal((12, 9)) * np.geomspace(0.2, 3, 9), RNG.standard_normal(12)
IMAGE = RNG.random((6, 7))
D = sp.Gradient(IMAGE.shape)

PROBLEMS = {
    "matrix": sp.Problem(sp.SquaredL2(0.1, center=B[:9]), sp.SquaredL2(center=B), MATRIX),
    "stencil": sp.Problem(sp.SquaredL2(center=IMAGE), sp.L21(0.2), D),
    "inexact f": sp.Problem(sp.TV(0.1), sp.SquaredL2(center=IMAGE)),
    "inexact block": sp.Problem(
        sp.SquaredL2(center=IMAGE), [sp.TV(0.1), sp.L21(0.1)], [sp.Identity(IMAGE.shape), D]
    ),
}


def assert_same(a, b):
    assert (a.status, a.iterations, a.backtracks) == (b.status, b.iterations, b.backtracks)
    assert (a.objective, a.gap, a.inner_iterations) == (b.objective, b.gap, b.inner_iterations)
    for name in ("x", "y", "x_average", "y_average"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), name, strict=True)
    for name in a.history.keys() - {"seconds"}:
        np.testing.assert_array_equal(a.history[name], b.history[name], name)


def check_resumes(problem, algorithm, path, stops=(0, 13, 20), **settings):
    settings = {"max_iter": 45, "tol": 1e-9, "average": True} | settings
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sp.ConvergenceWarning)
        whole = sp.solve(problem, algorithm, **settings)
        for stop in stops:
            sp.solve(problem, algorithm, **settings | {"max_iter": stop}, checkpoint=path)
        steps = []
        resumed = sp.solve(problem, algorithm, **settings, checkpoint=path, callback=steps.append)
    assert len(steps) == max(whole.iterations - stops[-1], 0)
    assert_same(resumed, whole)
    return whole


@pytest.mark.parametrize("algorithm", sp.available_algorithms())
def test_every_algorithm(algorithm, tmp_path):
    applied = 0
    for name, problem in PROBLEMS.items():
        try:
            sp.solve(problem, algorithm, tol=0, max_iter=0)
        except ValueError:
            continue
        check_resumes(problem, algorithm, tmp_path / name)
        applied += 1
    assert applied


def test_stops_where_the_unbroken_run_does_and_stays_there(tmp_path):
    path, problem = tmp_path / "run.npz", PROBLEMS["stencil"]
    whole = check_resumes(problem, "auto", path, max_iter=10_000, average=False)
    assert whole.converged
    assert_same(sp.solve(problem, tol=1e-9, checkpoint=path), whole)
    tighter = sp.solve(problem, tol=1e-13, checkpoint=path)
    assert tighter.iterations > whole.iterations
    assert (np.diff(tighter.history["seconds"]) > 0).all()


def test_resuming_at_the_limit(tmp_path):
    check_resumes(PROBLEMS["stencil"], "pda", tmp_path / "run", stops=(10,), max_iter=10)


def test_options_that_are_arrays(tmp_path):
    strategy = sp.IPGRPDAL(S=np.linspace(1, 2, 9), beta=2)
    check_resumes(PROBLEMS["matrix"], strategy, tmp_path / "run")


@dataclasses.dataclass
class Tally:
    total: float = 0.0


class Untidy(sp.Strategy):
    """PDA with every habit that could trip a checkpoint."""

    def __init__(self, anchor):
        self.anchor = anchor

    def start(self, s):
        s.tau = s.sigma = 0.3
        s.last, s.pull, s.row = s.x, self.anchor, s.y[0]
        s.pair, s.rng, s.tally = (s.x.copy(), s.x.copy()), np.random.default_rng(1), Tally()
        s.recent, s.notes = collections.deque(maxlen=3), {}

    def step(self, s):
        s._late = getattr(s, "_late", np.float32(1)) * np.float32(0.9)
        s.recent.append(s.rng.random())
        s.tally.total += sum(s.recent)
        s.notes[s.iteration % 2] = s.tally.total
        s.pair = s.pair[::-1]
        s.pair[0][...] += s.row + s.last
        shove = s._late * (s.pair[1] + s.pull) / (10 + sum(s.notes.values()))
        s.last, s.pull = s.x, s.pull / 2
        s.x = s.problem.f.prox(s.x - s.tau * (D.adjoint(s.y) + shove), s.tau)
        s.g.ascend(s.y, s.A(2 * s.x - s.last), s.sigma, s.y)


def test_a_users_strategy(tmp_path):
    anchor = IMAGE.copy()
    check_resumes(PROBLEMS["stencil"], Untidy(anchor), tmp_path / "run")
    np.testing.assert_array_equal(anchor, IMAGE)


def test_what_cannot_be_saved_is_named_before_the_solve(tmp_path):
    class WithSet(sp.PDA):
        def start(self, s):
            super().start(s)
            s.active = {1}

    with warnings.catch_warnings(), pytest.raises(UserWarning, match="state/active, a set"):
        warnings.simplefilter("error")
        sp.solve(PROBLEMS["stencil"], WithSet(), checkpoint=tmp_path / "run", callback=pytest.fail)


def test_periodic_saves_survive_a_crash(tmp_path):
    def crash(state):
        if state.iteration == 26:
            raise MemoryError

    run = {"problem": PROBLEMS["stencil"], "tol": 0, "max_iter": 40}
    with pytest.raises(MemoryError):
        sp.solve(**run, checkpoint=tmp_path / "run", checkpoint_every=0, callback=crash)
    steps = []
    assert_same(
        sp.solve(**run, checkpoint=tmp_path / "run", callback=steps.append), sp.solve(**run)
    )
    assert len(steps) == 15


def test_a_torn_state_is_not_saved(tmp_path):
    class Breaking(sp.PDA):
        at = 15

        def step(self, s):
            if s.iteration == self.at:
                s.x += 1
                raise KeyboardInterrupt
            super().step(s)

    run = {"problem": PROBLEMS["stencil"], "algorithm": Breaking(), "tol": 0, "max_iter": 30}
    sp.solve(**run | {"max_iter": 5}, checkpoint=tmp_path / "run")
    with pytest.warns(sp.ConvergenceWarning, match="interrupted"):
        sp.solve(**run, checkpoint=tmp_path / "run")
    Breaking.at = None
    assert_same(sp.solve(**run, checkpoint=tmp_path / "run"), sp.solve(**run))


def test_max_time_saves_and_counts_each_call_alone(tmp_path):
    run = {"problem": PROBLEMS["stencil"], "tol": 0, "checkpoint": tmp_path / "run"}
    first = sp.solve(**run, max_time=0.2, max_iter=10**9)
    second = sp.solve(**run, max_time=0.2, max_iter=10**9)
    assert first.status == second.status == "max_time"
    assert second.iterations > first.iterations
    assert second.seconds > 0.4


def test_resume_false_starts_afresh(tmp_path):
    run = {"problem": PROBLEMS["stencil"], "tol": 0, "checkpoint": tmp_path / "run"}
    sp.solve(**run, max_iter=20)
    assert sp.solve(**run, max_iter=5).iterations == 20
    assert sp.solve(**run, max_iter=5, resume=False).iterations == 5
    assert sp.solve(**run, max_iter=0).iterations == 5


def test_each_labelled_process_has_its_own_file(tmp_path):
    A = sp.Gradient(IMAGE.shape)
    A._traits = dataclasses.replace(A._traits, range=Space())
    A._traits.range.label = "rank3"
    check_resumes(sp.Problem(sp.SquaredL2(center=IMAGE), sp.L21(), A), "pda", tmp_path / "run.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["run.rank3.npz"]
