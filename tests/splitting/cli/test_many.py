"""Many inputs and an output folder."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import splitting


@pytest.fixture(autouse=True)
def inputs(command, rng):
    os.mkdir("sub")
    for name in ("a.npy", "b.npy", "sub/A.npy"):
        np.save(name, rng.random((9, 10)))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_bad_file_does_not_stop_the_rest(command):
    Path("bad.npy").write_bytes(Path("a.npy").read_bytes()[:200])
    out, err = command("denoise a.npy bad.npy --json absent.npy b.npy --output-dir new/out", 2)
    records = [json.loads(line) for line in out.splitlines()]
    assert [(r["input"], r["status"]) for r in records] == [
        ("a.npy", "converged"),
        ("bad.npy", "error"),
        ("absent.npy", "error"),
        ("b.npy", "converged"),
    ]
    assert err.endswith("2 done, 2 failed\n")
    command("denoise b.npy single.npy")
    assert_array_equal(np.load("new/out/b.npy"), np.load("single.npy"))
    assert sorted(os.listdir("new/out")) == ["a.npy", "b.npy"]


def test_formats_plots_and_checkpoints(command):
    line = "denoise *.npy --output-dir=out --format TIF --checkpoint out/{name}.run"
    command(f"{line} --max-iter 2", 3)
    assert sorted(os.listdir("out")) == ["a.run", "b.run"]
    command(line + " --plot out/{name}.svg")
    assert {"a.tif", "b.tif", "a.svg", "b.svg"} < set(os.listdir("out"))
    assert "--skip-existing" in command(line, 2).err
    assert "2 skipped" in command(f"{line} --skip-existing").err


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("a.npy b.npy sub/A.npy --overwrite", "--output-dir"),
        ("a.npy b.npy", "--output-dir"),
        ("a.npy sub", "--output-dir"),
        ("a.npy b.npy --output-dir . --overwrite", "would replace the input"),
        ("--output-dir a.npy b.npy --overwrite", "this is a file"),
        ("a.npy sub/A.npy --output-dir out", "would both write"),
        ("a.npy --output-dir out --plot p.png", "{name}"),
        ("a.npy b.npy --output-dir out --checkpoint {name}.npy", "would replace the input"),
        ("a.npy c.npy --format png", "--output-dir"),
        ("a.npy --output-dir=", "folder's name"),
    ],
)
def test_refusals_come_before_any_work(command, line, text):
    before = files()
    assert text in command(f"denoise {line}", 2).err.splitlines()[-1]
    assert files() == before


def test_ctrl_c_keeps_what_is_done_and_begins_no_more(command, monkeypatch):
    def interrupt(view):
        if os.path.exists("out/a.npy"):
            raise KeyboardInterrupt

    solve = splitting.solve
    monkeypatch.setattr(splitting, "solve", lambda *a, **k: solve(*a, **k, callback=interrupt))
    np.save("c.npy", np.eye(5))
    err = command("denoise a.npy b.npy c.npy --output-dir out", 130).err
    assert err.endswith("1 done, 1 interrupted, 1 not begun\n")
    assert os.listdir("out") == ["a.npy"]
