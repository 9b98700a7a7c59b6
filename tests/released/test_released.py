"""What was released keeps working. Each folder here is the record of one release."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import splitting as sp
from tests.released import surface
from tests.released.programs import PROGRAMS
from tests.released.record import plain

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
def test_the_surface_only_grows(release):
    now, lines = surface.lines(), (release / "surface.txt").read_text("utf-8").splitlines()
    pairs = (line.split(": ", 1) for line in lines)
    changed = [(name, old, now.get(name)) for name, old in pairs]
    # A class may come to need fewer methods of its subclasses.
    eased = [row for row in changed if row[0].endswith(" requires") and row[2] == "-"]
    # Its default gave way to a better picture. See docs/upgrading.md.
    eased += [row for row in changed if row[0] == "command deblur --boundary" and row[2]]
    assert not [row for row in changed if surface.breaks(*row[1:]) and row not in eased]


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("(a, b=1)", "(a, b=1, c=2, *, d=3)", False),
        ("(a, *, b)", "(a=0, b=1)", False),
        ("(a, /)", "(z)", False),
        ("{a b}", "{a b c}", False),
        ("(a, b=1)", "(a, b=2)", True),
        ("(a, b=1)", "(a, b)", True),
        ("(a, b=1)", "(a, c=1)", True),
        ("(a, b=1)", "(a, c=0, b=1)", True),
        ("(a, b=1)", "(a, *, b=1)", True),
        ("(a)", "(a, /)", True),
        ("(a)", "(a, b)", True),
        ("(a)", "(a, *, b)", True),
        ("(*, a=1, b=1)", "(*, a=1)", True),
        ("(a, **rest)", "(a)", True),
        ("(*parts)", "(a=1, *parts)", True),
        ("{a b}", "{a c}", True),
        ("attribute", "()", True),
        ("yes", None, True),
    ],
)
def test_what_counts_as_a_break(old, new, broken):
    assert surface.breaks(old, new) == broken


@each_release
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_users_program_gives_the_same_values(release, name):
    recorded = json.loads((release / "values.json").read_text())
    if name not in recorded:
        pytest.skip("it was written for a later release")
    tol = 1e-12 if "strategy" in name else 1e-4  # a solve may reach its solution by another way
    for value, old in zip(plain(PROGRAMS[name]()), recorded[name], strict=True):
        if isinstance(old, str):
            assert value == old
        else:
            np.testing.assert_allclose(value, old, atol=tol)


def assert_whole(result, fields):
    assert isinstance(result, sp.Result)
    np.testing.assert_equal({name: plain(getattr(result, name)) for name in fields}, fields)
    assert result.converged
    assert result.ray is None
    assert result.algorithm in str(result)
    assert plain(dataclasses.replace(result)).keys() >= fields.keys()


@each_release
def test_pickled_results_load_whole(release):
    recorded = json.loads((release / "pickled.json").read_text())
    result, comparison = (pickle.loads((release / f"{n}.pickle").read_bytes()) for n in recorded)
    assert_whole(result, recorded["result"])
    assert isinstance(comparison, sp.Comparison)
    assert comparison.skipped == recorded["comparison"]["skipped"]
    for label, fields in recorded["comparison"]["results"].items():
        assert_whole(comparison.results[label], fields)
        assert label in str(comparison)
