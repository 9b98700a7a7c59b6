"""Samples that a TIFF marks as missing."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

from splitting._cli._files import read, write

GROUND = 100 + 20.0 * (np.arange(24) > 11) + np.zeros((20, 1))
NOISY = GROUND + np.random.default_rng(0).normal(0, 2, GROUND.shape)
HOLE = np.zeros(GROUND.shape, bool)
HOLE[3:8, 2:7] = True


def save(name, data, tag, **options):
    tifffile.imwrite(name, data, extratags=[(42113, "s", 0, tag, True)], metadata=None, **options)


@pytest.mark.parametrize(
    ("dtype", "value", "tag"),
    [
        ("f4", -9999, "-9999"),
        ("f4", -3.4e38, "-3.4e38"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f8", np.finfo("f8").min, "-1.7976931348623157e+308"),
        ("f4", np.nan, "nan"),
        ("i2", -32768, "-32768"),
        ("u1", 0, "0"),
        ("u2", 65535, "65535.0"),
    ],
)
def test_nodata_is_kept_out_of_the_fit_and_in_the_output(command, dtype, value, tag):
    data = np.where(HOLE, value, NOISY).astype(dtype)
    save("in.tif", data, tag)
    assert "25 samples are marked as missing" in command("denoise in.tif out.tif").err
    out = tifffile.imread("out.tif")
    assert_array_equal(out[HOLE], data[HOLE], strict=True)
    assert np.std((out - GROUND)[~HOLE]) < 1
    with Image.open("out.tif") if dtype != "f8" else tifffile.TiffFile("out.tif") as file:
        kept = file.tag_v2[42113] if dtype != "f8" else file.pages[0].tags[42113].value
    assert_array_equal(float(kept), float(tag))
    command("inpaint in.tif filled.tif --weight 0")
    filled = tifffile.imread("filled.tif")
    assert_array_equal(filled[~HOLE], data[~HOLE])
    assert_allclose(filled[HOLE], 100, atol=5)


def test_deblurring_around_nodata(command):
    blurred = ndimage.uniform_filter(GROUND, 3)
    save("in.tif", np.where(HOLE, -9999, blurred).astype("f4"), "-9999")
    command("deblur in.tif out.tif --kernel box:3 --weight 0.05")
    assert_allclose(tifffile.imread("out.tif"), np.where(HOLE, -9999, GROUND), atol=0.5)


def test_a_wide_hole_costs_few_iterations(command, rng):
    rows, columns = np.mgrid[:120, :120]
    hills = 800 + 200 * np.sin(rows / 30) * np.cos(columns / 40)
    sea = np.hypot(rows - 60, columns - 60) > 30
    save("in.tif", np.where(sea, -9999, rng.normal(hills, 5)).astype("f4"), "-9999")
    command("denoise in.tif out.tif --weight 4 --max-iter 1000")
    assert np.std((tifffile.imread("out.tif") - hills)[~sea]) < 3


def test_nodata_in_some_bands(command):
    data = np.dstack([NOISY, np.where(HOLE, -1, NOISY), np.full(HOLE.shape, -1)]).astype("f4")
    save("in.tif", data, "-1", photometric="minisblack", planarconfig="contig")
    command("denoise in.tif out.tif")
    out = tifffile.imread("out.tif")
    assert_array_equal(out == -1, data == -1)
    assert np.abs(out - GROUND[..., None])[data != -1].max() < 6


@pytest.mark.parametrize(
    ("dtype", "nodata", "results", "expected"),
    [
        ("u1", 0, [0.2, -5], [1, 1]),
        ("u1", 255, [254.7, 300], [254, 254]),
        ("i2", 0, [0.2, -0.2], [1, -1]),
        ("f4", 0, [0, 3], [np.finfo("f4").tiny, 3]),
    ],
)
def test_results_do_not_round_onto_nodata(tmp_path, dtype, nodata, results, expected):
    save(tmp_path / "a.tif", np.array([[nodata, 9, 9]], dtype), str(nodata))
    write(tmp_path / "b.tif", [[50, *results]], like=read(tmp_path / "a.tif"))
    assert tifffile.imread(tmp_path / "b.tif").tolist() == [[nodata, *expected]]


def test_nodata_does_not_set_the_range_of_a_png(command):
    save("in.tif", np.where(HOLE, -9999, GROUND).astype("f4"), "-9999")
    err = command("denoise in.tif out.png --weight 0.01").err
    assert "100 to 120 becomes" in err and "25 of them are written as 0" in err


def test_a_mask_page_and_overviews(command):
    data = np.where(HOLE, 255, NOISY).astype("u1")
    with tifffile.TiffWriter("in.tif") as tiff:
        for step, reduced in ((1, 0), (2, 1)):
            tiff.write(data[::step, ::step], subfiletype=reduced, metadata=None)
            shown = ~HOLE[::step, ::step]
            tiff.write(shown, subfiletype=4 + reduced, photometric="mask", metadata=None)
    assert "overviews" in command("denoise in.tif out.tif").err
    with tifffile.TiffFile("out.tif") as tiff:
        image, mask = tiff.pages
        assert mask.subfiletype == 4
        assert_array_equal(mask.asarray(), ~HOLE)
        assert_allclose(image.asarray(), np.where(HOLE, 255, GROUND), atol=6)
    command("inpaint in.tif filled.tif")
    assert_allclose(tifffile.imread("filled.tif"), GROUND, atol=6)


def test_each_page_of_a_volume_has_its_mask(tmp_path):
    holes = np.stack([HOLE, HOLE[::-1]])
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for hole in holes:
            tiff.write(NOISY, metadata=None)
            tiff.write(~hole, subfiletype=4, photometric="mask", metadata=None)
    picture = read(tmp_path / "a.tif")
    write(tmp_path / "b.tif", picture.data + 1, like=picture)
    again = read(tmp_path / "b.tif")
    assert_array_equal(again.missing, holes)
    assert_array_equal(again.data, NOISY + ~holes)


def test_a_mask_page_after_a_described_image(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(NOISY)
        tiff.write(~HOLE, subfiletype=4, photometric="mask", metadata=None)
    assert_array_equal(read(tmp_path / "a.tif").missing, HOLE)
