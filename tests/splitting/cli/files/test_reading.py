import os
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from splitting._cli._files import FileError, read


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg(tmp_path, noise, convert, icc, mode, progressive):
    image = Image.fromarray(noise((2, 2, 3))).resize((48, 32)).convert(mode)
    options = {"progressive": progressive, "icc_profile": icc, "dpi": (300, 150)}
    image.save(tmp_path / "a.jpg", quality=98, subsampling=0, **options)
    picture = read(tmp_path / "a.jpg")
    assert_allclose(picture.data, np.asarray(image, float), atol=5)
    target, notes = convert(tmp_path / "a.jpg", ".jpeg")
    with Image.open(target) as result:
        assert (result.mode, result.info["icc_profile"]) == (mode, icc)
        assert result.info["dpi"] == (300, 150)
        assert_allclose(np.asarray(result, float), picture.data, atol=6)
    assert len(notes) == 1 and "lossy" in notes[0]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("ending", [".png", ".jpg", ".tif"])
def test_orientation_is_applied_once(tmp_path, noise, convert, ending, orientation):
    path, image = tmp_path / f"a{ending}", Image.fromarray(noise((5, 7, 3)))
    image.getexif().update({274: orientation, 271: "Camera"})
    image.save(path, exif=image.getexif(), dpi=(254, 127))
    upright = ImageOps.exif_transpose(Image.open(path) if ending == ".jpg" else image)
    picture = read(path)
    assert_array_equal(picture.data, np.asarray(upright))
    assert picture.resolution == pytest.approx((127, 254) if orientation > 4 else (254, 127))
    with Image.open(convert(path, ending)[0]) as result:
        assert result.size == upright.size
        assert 274 not in result.getexif()
        assert ending == ".tif" or result.getexif()[271] == "Camera"


def test_broken_exif_does_not_hide_the_pixels(tmp_path, noise):
    data = noise((5, 6))
    Image.fromarray(data).save(tmp_path / "a.png", exif=b"Exif\0\0nonsense")
    assert_array_equal(read(tmp_path / "a.png").data, data)


@pytest.mark.parametrize("dtype", ["?", "u1", ">u2", ">i4", "i8", ">f4", "f8"])
def test_npy(tmp_path, noise, convert, dtype):
    data = np.asfortranarray(noise((3, 5, 6), 2).astype(dtype))
    np.save(tmp_path / "a.npy", data)
    picture = read(tmp_path / "a.npy")
    assert picture.data.dtype.isnative and picture.data.flags.c_contiguous
    assert picture.channel_axis is None
    result = np.load(convert(tmp_path / "a.npy", ".npy")[0])
    assert_array_equal(result, data.astype(data.dtype.newbyteorder("=")), strict=True)


@pytest.mark.parametrize(
    ("data", "reason"),
    [([{}], "object"), ([1j], "complex"), (["a"], "not real"), ([], "no samples"), (1, "single")],
)
def test_npy_that_is_no_signal(tmp_path, refused, data, reason):
    np.save(tmp_path / "a.npy", np.array(data))
    refused(tmp_path / "a.npy", reason)


def test_npy_needs_no_imaging_library(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["PIL", "tifffile", "imagecodecs"]))
from splitting._cli._files import check_target, read, write
picture = read("a.npy")
write("b.npy", 2 * picture.data, like=picture)
check_target("b.png", like=picture)
"""
    np.save(tmp_path / "a.npy", np.eye(2))
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert_array_equal(np.load(tmp_path / "b.npy"), 2 * np.eye(2))
    assert "pillow is not installed" in run.stderr and '".[images]"' in run.stderr


def test_content_decides_and_any_name_works(tmp_path, noise, convert):
    data, path = noise((5, 6)), tmp_path / "café crème.JPG"
    Image.fromarray(data).save(path, "PNG")
    with Image.open(convert(path, " é 写真.TIFF")[0]) as result:
        assert result.format == "TIFF"
        assert_array_equal(np.asarray(result), data)


def save_pages(path, data, **options):
    first, *rest = map(Image.fromarray, data)
    first.save(path, save_all=True, append_images=rest, **options)


WRITERS = {
    "a.png": lambda path, data: Image.fromarray(data[0]).save(path),
    "a.jpg": lambda path, data: Image.fromarray(data[0]).save(path),
    "progressive.jpg": lambda path, data: Image.fromarray(data[0]).save(path, progressive=True),
    "a.npy": np.save,
    "raw.tif": save_pages,
    "lzw.tif": lambda path, data: save_pages(path, data, compression="tiff_lzw"),
    "shaped.tif": lambda path, data: tifffile.imwrite(path, data, photometric="minisblack"),
    "imagej.tif": lambda path, data: tifffile.imwrite(path, data, imagej=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_truncation_never_gives_wrong_samples(tmp_path, noise, caplog, capfd, name):
    path = tmp_path / name
    WRITERS[name](path, noise((3, 8, 9)))
    content, whole = path.read_bytes(), read(path).data
    for length in range(0, len(content), 7):
        path.write_bytes(content[:length])
        try:
            data = read(path).data
        except FileError as error:
            assert "\n" not in str(error)
            assert "truncated" in str(error) or length < 8
        else:  # Only padding was cut.
            assert length > len(content) - 40
            assert_array_equal(data, whole, strict=True)
    assert not caplog.records
    assert capfd.readouterr().err == ""


def test_what_is_not_an_image(tmp_path, refused):
    path = tmp_path / "a.png"
    refused(path, "No such file")
    refused(tmp_path, "folder")
    path.touch()
    refused(path, "empty")
    path.write_text("<html>")
    refused(path, "not a PNG, JPEG")
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        refused(tmp_path / "pipe", "regular")


@pytest.mark.parametrize("ending", [".png", ".tif"])
@pytest.mark.parametrize("channels", [1, 3])
def test_short_last_axis_of_npy_is_channels(tmp_path, noise, convert, channels, ending):
    data = noise((5, 6, channels))
    np.save(tmp_path / "a.npy", data)
    with Image.open(convert(tmp_path / "a.npy", ending)[0]) as result:
        assert_array_equal(np.asarray(result), data.squeeze())
