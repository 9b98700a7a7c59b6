"""Files that must not be resumed or overwritten, and problems that count as the same."""

import errno
import io
import os

import numpy as np
import pytest

import splitting as sp
from splitting._engine._checkpoint import _archive
from splitting._engine._checkpoint._fingerprint import Prober, differences

IMAGE = np.random.default_rng(0).random((128, 128))
SMALL = sp.SquaredL2(center=IMAGE[:6, :7]) + sp.TV(0.2)


def run(path, problem=SMALL, algorithm="pda", **settings):
    return sp.solve(problem, algorithm, tol=0, max_iter=3, checkpoint=path, **settings)


def refused(path, match, *args, **settings):
    before = path.read_bytes() if path.is_file() else None
    with pytest.raises(ValueError, match=match):
        run(path, *args, callback=pytest.fail, **settings)
    assert before == (path.read_bytes() if path.is_file() else None)


class Near(sp.Function):
    def __init__(self, data):
        self.data = data

    def __call__(self, x):
        return 0.5 * np.sum((x - self.data) ** 2)

    def prox(self, v, step):
        return (v + step * self.data) / (1 + step)


def scaling(d):
    return sp.FunctionOperator(lambda x: d * x, lambda y: d * y, d.shape, d.shape)


USES = {
    "center": lambda a: sp.Problem(sp.SquaredL2(center=a)),
    "center of L1": lambda a: sp.Problem(None, sp.L1(center=a)),
    "weights": lambda a: sp.Problem(sp.L1(a)),
    "weights of TV": lambda a: sp.Problem(sp.TV(a), A=sp.Identity(a.shape)),
    "lower": lambda a: sp.Problem(sp.Box(-a, None)),
    "upper": lambda a: sp.Problem(sp.Box(None, a)),
    "smooth": lambda a: sp.Problem(None, smooth=sp.SquaredL2(center=a) @ sp.Identity(a.shape)),
    "own function": lambda a: sp.Problem(Near(a), A=sp.Identity(a.shape)),
    "own operator": lambda a: sp.Problem(None, sp.L1(), scaling(a)),
    "matrix": lambda a: sp.Problem(None, sp.L1(), a),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("dtype", "scale"), [("f8", 1e-6), ("f8", 1), ("f8", 1e6), ("f4", 1), ("f4", 255)]
)
def test_one_pixel_counts_and_round_off_does_not(use, dtype, scale):
    data = (scale * IMAGE).astype(dtype)
    changed = data.copy()
    changed[123, 45] += scale / 255
    original, rounded, other = (
        Prober(data.dtype).parts(USES[use](a)) for a in (data, np.nextafter(data, np.inf), changed)
    )
    assert not differences(original, rounded)
    assert differences(original, other)


def test_the_same_function_written_another_way_is_accepted(tmp_path):
    b, D = IMAGE[:6, :7], sp.Gradient((6, 7))
    first = run(tmp_path / "run", sp.Problem(sp.SquaredL2(center=b), sp.L21(0.2), D))
    D.norm()
    second = run(tmp_path / "run", sp.Problem(Near(b), 2 * sp.L21(0.1), D), callback=pytest.fail)
    np.testing.assert_array_equal(first.x, second.x)


@pytest.mark.parametrize("resume", [True, False])
def test_another_solve(tmp_path, resume):
    path, b = tmp_path / "run.npz", IMAGE[:6, :7]
    run(path, beta=2)
    other = {"resume": resume, "beta": 2}
    refused(path, "different g$", sp.SquaredL2(center=b) + sp.TV(0.200001), **other)
    refused(path, "different g$", sp.SquaredL2(center=b) + sp.TV(0.2, isotropic=False), **other)
    refused(path, "different A", sp.SquaredL2(center=b.reshape(7, 6)) + sp.TV(0.2), **other)
    refused(path, "dtype float64", sp.SquaredL2(center=b.astype("f4")) + sp.TV(0.2), **other)
    refused(path, "algorithm pda, not pdal", SMALL, "pdal", **other)
    refused(path, "option beta", resume=resume)
    refused(path, "option beta", resume=resume, beta=3)
    refused(path, "average=False", beta=2, average=True)


@pytest.mark.parametrize("resume", [True, False])
def test_unrelated_files_are_kept(tmp_path, resume):
    path, stream = tmp_path / "run.npz", io.BytesIO()
    np.savez(stream, x=IMAGE[0])
    for content in (b"", b"notes", stream.getvalue()):
        path.write_bytes(content)
        refused(path, "not a checkpoint", resume=resume)


def test_a_file_that_appears_during_the_solve_is_kept(tmp_path):
    path = tmp_path / "run.npz"
    with pytest.warns(UserWarning, match="cannot write the checkpoint"):
        run(path, callback=lambda state: path.write_text("notes"))
    assert path.read_text() == "notes"


def test_damaged_files(tmp_path):
    path = tmp_path / "run.npz"
    x = run(path).x.tobytes()
    whole = path.read_bytes()
    for content in (whole[:100], whole[: len(whole) // 2], whole[:-9], whole.replace(x, x[::-1])):
        path.write_bytes(content)
        refused(path, "truncated or damaged")


def test_a_newer_format(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_archive, "VERSION", _archive.VERSION + 1)
        run(tmp_path / "run")
    refused(tmp_path / "run", "newer release")


def test_unwritable_targets(tmp_path):
    refused(tmp_path / "missing" / "run.npz", "does not exist")
    refused(tmp_path, "it is a folder")


def test_a_full_disk_costs_neither_the_solve_nor_the_last_checkpoint(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "run.npz"
    run(path)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="No space left"):
        assert sp.solve(SMALL, "pda", checkpoint=path, tol=1e-4).converged
    assert path.read_bytes() == before


@pytest.mark.parametrize("bad", [{"checkpoint": 3}, {"resume": "a.npz"}, {"checkpoint_every": -1}])
def test_bad_arguments(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        sp.solve(SMALL, **bad)


def test_another_schedule_of_errors_is_refused(tmp_path):
    def run(errors, steps):
        problem = sp.Problem(sp.L1(0.1), sp.SquaredL2(center=[1.0, 2.0]))
        options = {"tol": 0, "max_iter": steps, "checkpoint": tmp_path / "run.npz"}
        return sp.solve(problem, "ip-grpdal", errors=errors, **options)

    run(lambda k: 1 / k**2, 3)
    for other in (lambda k: 2 / k**2, lambda k: 1 / k**3, lambda k: max(1 / k**2, 1e-9)):
        with pytest.raises(ValueError, match="a different option errors"):
            run(other, 5)
    assert run(lambda k: k**-2.0, 0).iterations == 3


def test_a_shortened_header_of_an_array_is_damage(tmp_path, rng):
    objective, path = sp.SquaredL2(center=rng.random(3000)) + sp.L1(), tmp_path / "a.npz"
    sp.solve(objective, "pda", tol=0, max_iter=2, checkpoint=path)
    content = bytearray(path.read_bytes())
    at = content.rindex(b"\x93NUMPY", 0, content.index(b"(3000,)")) + 8
    content[at] ^= 16  # the array now starts in the padding, and ends before the checksum
    path.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        sp.solve(objective, "pda", tol=0, max_iter=4, checkpoint=path)


def test_an_inpainting_that_was_saved_in_double_precision_resumes_in_it(tmp_path):
    problem = sp.problems.inpaint(np.array([[1, np.nan, 2], [0, 3, 1]], np.float32))
    options = {"tol": 0, "checkpoint": tmp_path / "a.npz"}
    assert sp.solve(problem).x.dtype == np.float32
    sp.solve(problem, x0=problem._guess.astype(float), max_iter=2, **options)
    result = sp.solve(problem, max_iter=4, **options)
    assert (result.iterations, result.x.dtype) == (4, np.float64)
