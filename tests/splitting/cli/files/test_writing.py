import errno
import os
import tempfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from splitting._cli._files import FileError, Picture, check_target, read, write

GREY = Picture(np.zeros((1, 4), np.uint8), 8)


def picture_of(values, dtype):
    return Picture(np.array([values], dtype), 8 * np.dtype(dtype).itemsize)


@pytest.mark.parametrize("ending", [".png", ".tif", ".npy"])
def test_rounds_and_clips(tmp_path, ending):
    path = tmp_path / f"a{ending}"
    notes = write(path, [[-3, 1.6, 255.4, 300]], like=GREY)
    assert read(path).data.tolist() == [[0, 2, 255, 255]]
    assert notes == ["2 of 4 samples were out of range and are clipped"]


@pytest.mark.parametrize("dtype", ["i1", "i8", "u8", "f2", "f4"])
def test_extremes_do_not_wrap(tmp_path, dtype):
    write(tmp_path / "a.npy", [[-1e300, 1e300]], like=picture_of([0, 0], dtype))
    limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
    expected = [float(limits.min), float(limits.max)]
    assert np.load(tmp_path / "a.npy")[0].tolist() == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        ([-0.1, 0.2, 1], "f4", [0, 13107, 65535]),
        ([100, 120, 200], "f8", [0, 13107, 65535]),
        ([-1000, -600, 1000], "i2", [0, 13107, 65535]),
        ([0, 51, 255], "i8", [0, 13107, 65535]),
        ([3, 300, 4000], "u4", [3, 300, 4000]),
        ([7, 7, 7], "f8", [65535] * 3),
    ],
)
def test_range_in_png(tmp_path, values, dtype, expected):
    like, path = picture_of(values, dtype), tmp_path / "a.png"
    (note,) = check_target(path, like=like)
    assert "becomes 0 to 65535" in note
    assert write(path, like.data, like=like)[0] == note
    assert np.asarray(Image.open(path)).tolist() == [expected]


def test_losses_are_announced(tmp_path, icc):
    data = np.full((8, 8, 3), 257 * 100, np.uint16)
    like = Picture(data, 16, -1, "rgb", alpha=data[..., 0], icc=icc)
    notes = {
        e: " ".join(check_target(tmp_path / f"a.{e}", like=like))
        for e in ("jpg", "npy", "png", "tif")
    }
    assert all(word in notes["jpg"] for word in ("alpha", "lossy", "with 8 bits"))
    assert "alpha" in notes["npy"] and "profile" in notes["npy"]
    assert notes["png"] == notes["tif"] == ""
    assert not list(tmp_path.iterdir())
    write(tmp_path / "a.jpg", data, like=like)
    assert Image.open(tmp_path / "a.jpg").getpixel((3, 3)) == (100, 100, 100)


@pytest.mark.parametrize("ending", [".png", ".tif"])
def test_channels_first(tmp_path, noise, ending):
    like = Picture(noise((3, 5, 6)), 8, channel_axis=0, space="rgb")
    write(tmp_path / f"a{ending}", like.data, like=like)
    assert_array_equal(
        np.asarray(Image.open(tmp_path / f"a{ending}")), np.moveaxis(like.data, 0, -1)
    )


def test_nan_is_kept_in_floats_and_refused_in_integers(tmp_path):
    data = [[np.nan, np.inf, 0, 1]]
    write(tmp_path / "a.tif", data, like=picture_of([0] * 4, "f4"))
    assert_array_equal(read(tmp_path / "a.tif").data, data)
    with pytest.raises(FileError, match="NaN"):
        write(tmp_path / "a.png", data, like=GREY)
    with pytest.raises(FileError, match="shape"):
        write(tmp_path / "a.png", [1, 2], like=GREY)
    assert os.listdir(tmp_path) == ["a.tif"]


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("a.gif", {}, "ending"),
        ("a", {}, "ending"),
        ("", {}, "is a folder"),
        ("missing/a.png", {}, "does not exist"),
        ("a" * 300 + ".png", {}, "too long"),
        ("a.png", {"data": np.zeros((3, 5, 6))}, "3-D"),
        ("a.tif", {"data": np.zeros(5)}, "1-D"),
        ("a.jpg", {"data": np.zeros((1, 65501))}, "65,500"),
        ("a.jpg", {"data": np.zeros((5, 6, 4)), "channel_axis": -1}, "4 channels"),
        ("a.png", {"data": np.zeros((5, 6, 4)), "channel_axis": -1, "space": "cmyk"}, "CMYK"),
    ],
    ids=range(10),
)
def test_bad_targets(tmp_path, name, changes, reason):
    with pytest.raises(FileError, match=reason):
        check_target(tmp_path / name, like=replace(GREY, **changes))


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_input_is_never_the_target(tmp_path, link):
    source = tmp_path / "a.png"
    source.touch()
    target = tmp_path / "b.png" if link else source
    if link:
        link(source, target)
    with pytest.raises(FileError, match="input"):
        check_target(target, like=GREY, inputs=[tmp_path / "absent", source], overwrite=True)


def test_existing_file_is_kept_unless_asked(tmp_path):
    path = tmp_path / "a.npy"
    path.write_bytes(b"mine")
    with pytest.raises(FileError, match="exists"):
        check_target(path, like=GREY)
    with pytest.raises(FileError, match="exists"):
        write(path, GREY.data, like=GREY)
    assert path.read_bytes() == b"mine"
    write(path, GREY.data, like=GREY, overwrite=True)
    assert_array_equal(np.load(path), GREY.data)


def failing(code):
    def fail(*args, **kwargs):
        raise OSError(code, os.strerror(code))

    return fail


def test_unwritable_folder(tmp_path, monkeypatch):
    # Permission bits would not stop root, who runs the tests in many containers.
    monkeypatch.setattr(tempfile, "TemporaryFile", failing(errno.EROFS))
    with pytest.raises(FileError, match="not writable"):
        check_target(tmp_path / "a.png", like=GREY)


def test_full_disk_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "a.png"
    path.write_bytes(b"mine")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(FileError, match="No space"):
        write(path, GREY.data, like=GREY, overwrite=True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"mine"]
