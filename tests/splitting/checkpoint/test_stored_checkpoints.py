"""Checkpoints open whole, whichever release wrote them and however this one would solve."""

import shutil

import numpy as np
import pytest

import splitting as sp
from proxes._calculus._separable_sum import stacked
from splitting._engine._averages import Averages
from splitting._engine._checkpoint import _transfer
from splitting._planning import _forms, _plan
from splitting.algorithms._rules import _equilibrate, _primal_weight
from tests.splitting.checkpoint.make_fixtures import CASES, FOLDER, IMAGE, STOP, TERMS, returned

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STORED = sorted(path.name for path in FOLDER.glob("*.npz"))


@pytest.fixture(params=["v1", "now"])
def stored(request, tmp_path):
    """Gives a case's file and what its solve returned, from the first release or from this one."""

    def make(name):
        if request.param == "v1":
            return copied(f"{name}.v1.npz", tmp_path)
        path = tmp_path / "run.npz"
        return path, returned(solve(name, path, max_iter=STOP))

    return make


def copied(file, folder):
    with np.load(FOLDER / "returned" / file) as archive:
        return shutil.copy(FOLDER / file, folder), dict(archive)


def solve(name, path, **changes):
    return sp.solve(**CASES[name] | {"tol": 0, "max_iter": 0, "checkpoint": path} | changes)


def assert_whole(result, expected, duals=lambda y: y):
    """The last row of the history is this release's measurement of the same iterate."""
    for name in expected.keys() - {"history"}:
        value = duals(expected[name]) if name[0] == "y" else expected[name]
        np.testing.assert_array_equal(getattr(result, name), value, name, strict=True)
    history = expected["history"]
    for name in history.dtype.names:
        np.testing.assert_array_equal(result.history[name][:-1], history[name][:-1], name)
    assert result.history["iteration"][-1] == history["iteration"][-1]
    assert result.objective == pytest.approx(history["objective"][-1], 1e-5)


def assert_converges(name, path, **changes):
    tol = 1e-4 if name == "float32" else 1e-7
    result = solve(name, path, tol=tol, max_iter=100_000, **changes)
    fresh = solve(name, None, tol=tol, max_iter=100_000)
    assert result.converged
    assert result.objective == pytest.approx(fresh.objective, 10 * tol)
    assert (np.diff(result.history["iteration"]) > 0).all()


@pytest.mark.parametrize("file", STORED)
def test_opens_whole_and_converges(file, tmp_path):
    name, (path, expected) = file.partition(".")[0], copied(file, tmp_path)
    for _ in range(2):  # the first call saves it in the current format
        assert_whole(solve(name, path), expected)
    assert_converges(name, path)


def test_every_case_is_stored():
    assert {file.partition(".")[0] for file in STORED} == set(CASES)


@pytest.mark.parametrize("name", ["auto", "terms", "restacked-g", "working-sets"])
def test_another_choice_of_auto(name, stored, monkeypatch):
    path, expected = stored(name)
    monkeypatch.setattr(_plan, "choose", lambda *_: (sp.PDA(), "it is told to"))
    assert_whole(solve(name, path), expected)
    assert solve(name, path, max_iter=STOP + 1).algorithm == "pda"


def test_terms_that_move_into_g_and_back(stored, monkeypatch):
    def all_in_g(terms, shape, convex):
        return sp.Zero(), *stacked([(term.h, term.operator) for term in terms[::-1]])

    path, expected = stored("auto")
    with monkeypatch.context() as patch:
        patch.setattr(_forms, "split", all_in_g)
        slope = expected["x"] - IMAGE
        assert_whole(solve("auto", path), expected, lambda y: np.concatenate([y, slope], None))
    assert_whole(solve("auto", path), expected)


def test_a_problem_that_is_no_longer_restacked(stored, monkeypatch):
    path, expected = stored("restacked-g")
    monkeypatch.setattr(_plan, "restacked", lambda form, **_: form)
    assert_whole(solve("restacked-g", path), expected)


def test_terms_in_another_order(stored):
    def swapped(y):
        return np.concatenate([y[40:80], y[:40], y[80:]])

    path, expected = stored("terms")
    objective = TERMS[3] + TERMS[2] + TERMS[1] + TERMS[0]
    assert_whole(solve("terms", path, problem=objective), expected, swapped)
    assert_converges("terms", path, problem=objective)


def test_other_terms_are_refused(stored):
    path, _ = stored("terms")
    for last in (TERMS[2], 2 * TERMS[3], TERMS[3] + TERMS[3]):
        with pytest.raises(ValueError, match="another problem"):
            solve("terms", path, problem=TERMS[0] + TERMS[1] + TERMS[2] + last)


def test_other_settings_are_refused(stored):
    path, _ = stored("pdal")
    for match, change in [("option beta", {"beta": 3}), ("average=True", {"average": False})]:
        with pytest.raises(ValueError, match=match):
            solve("pdal", path, **change)


CHANGES = {
    "release": (_transfer, "__version__", "99"),
    "metrics": (_equilibrate, "_relative", np.ones_like),
    "members": (_primal_weight.PrimalWeight, "_saved", ("weights", "x", "y")),
    "members late in the tree": (Averages, "_saved", ("x",)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_nothing_is_left_of_internals_that_do_not_fit(change, stored, monkeypatch):
    name = "equilibrated-halpern"
    path, expected = stored(name)
    monkeypatch.setattr(*CHANGES[change])
    assert_whole(solve(name, path), expected)
    resumed = solve(name, path, max_iter=STOP + 3)
    anew = solve(name, None, x0=expected["x"], y0=expected["y"], max_iter=3)
    np.testing.assert_array_equal(resumed.x, anew.x)


def test_an_old_verdict_is_tested_again(tmp_path):
    path, expected = copied("converged.v1.npz", tmp_path)
    again = solve("converged", shutil.copy(path, tmp_path / "copy"), tol=1e-4, max_iter=1000)
    assert again.converged
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | {"state/x": arrays["state/x"] + 1})
    result = solve("converged", path, tol=1e-4, max_iter=1000)
    assert result.converged
    assert result.iterations > expected["iterations"]


def test_a_ray_outlives_its_release(tmp_path, monkeypatch):
    problem = sp.Problem(sp.Box(0, 1), sp.Box(3, 4), np.ones((1, 2)))
    with pytest.warns(sp.ConvergenceWarning):
        first = sp.solve(problem, checkpoint=tmp_path / "run")
    monkeypatch.setattr(_transfer, "__version__", "99")
    with pytest.warns(sp.ConvergenceWarning):
        second = sp.solve(problem, checkpoint=tmp_path / "run", callback=pytest.fail)
    assert first.status == second.status == "infeasible"
    np.testing.assert_array_equal(first.ray, second.ray)


def test_a_users_strategy_goes_on_as_if_unbroken(stored, monkeypatch):
    path, _ = stored("own-strategy")
    monkeypatch.setattr(_transfer, "__version__", "99")
    resumed, whole = (solve("own-strategy", file, max_iter=20) for file in (path, None))
    for name in ("x", "y", "x_average", "y_average"):
        np.testing.assert_allclose(getattr(resumed, name), getattr(whole, name), atol=1e-13)


def test_a_subclass_keeps_its_own_attributes(stored, monkeypatch):
    path, _ = stored("own-subclass")
    monkeypatch.setattr(_transfer, "__version__", "99")
    seen = []
    for file in (path, None):
        solve("own-subclass", file, max_iter=STOP + 1, callback=lambda s: seen.append(s.visits))
    np.testing.assert_array_equal(seen[0], seen[-1])


def test_a_subclass_may_use_the_names_of_other_algorithms(tmp_path, monkeypatch):
    class Own(sp.PDA):
        def step(self, s):
            super().step(s)
            s.z = getattr(s, "z", 0) + 1

    run, seen = {"algorithm": Own(), "max_iter": 3}, []
    solve("auto", tmp_path / "run", **run)
    monkeypatch.setattr(_transfer, "__version__", "99")
    solve("auto", tmp_path / "run", **run | {"max_iter": 4}, callback=lambda s: seen.append(s.z))
    assert seen == [4]


def test_attributes_that_no_longer_fit_start_anew(stored, monkeypatch):
    def start(self, s):
        s.previous = np.zeros(3)

    path, expected = stored("own-strategy")
    monkeypatch.setattr(type(CASES["own-strategy"]["algorithm"]), "start", start)
    with pytest.warns(UserWarning, match="start anew"):
        assert_whole(solve("own-strategy", path), expected)
