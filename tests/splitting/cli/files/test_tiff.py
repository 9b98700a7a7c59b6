import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from splitting._cli._files import read


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "i1", "i2", "i4", "f2", "f4", "f8"])
def test_sample_types(path, noise, convert, dtype, order):
    data = (noise((5, 6), 7) - (0 if dtype[0] == "u" else 60.0)).astype(dtype)
    tifffile.imwrite(path, data, byteorder=order)
    picture = read(path)
    assert_array_equal(picture.data, data, strict=True)
    assert picture.full_scale == (1 if dtype[0] == "f" else np.iinfo(dtype).max)
    assert_array_equal(tifffile.imread(convert(path, ".tif")[0]), data, strict=True)


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "tiff_adobe_deflate", "packbits"])
@pytest.mark.parametrize("mode", ["1", "L", "LA", "RGB", "RGBA", "CMYK", "F", "P"])
def test_against_pillow(path, noise, convert, mode, compression):
    image = Image.fromarray(noise((9, 11, 4))).convert(mode)
    image.save(path, compression=compression)
    expected = np.asarray(image.convert("RGB") if mode == "P" else image)
    assert_array_equal(read(path).interleaved(), np.atleast_3d(expected))
    target, notes = convert(path, ".tif")
    with Image.open(target) as result:
        assert result.mode == ("RGB" if mode == "P" else mode)
        assert_array_equal(np.asarray(result), expected)
    assert notes == []


@pytest.mark.parametrize(
    ("mode", "compression"), [("1", "group4"), ("L", "jpeg"), ("RGB", "jpeg"), ("YCbCr", "jpeg")]
)
def test_fax_and_jpeg_compression(path, noise, mode, compression):
    Image.fromarray(noise((2, 2, 3))).resize((32, 32)).convert(mode).save(
        path, compression=compression
    )
    with Image.open(path) as image:
        expected = np.asarray(image.convert("RGB") if mode == "YCbCr" else image)
    assert_allclose(read(path).data, expected.astype(float), atol=2 * (mode != "1"))


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("shape", [(5, 6, 3), (5, 6, 4), (2, 5, 6, 3)])
def test_deep_colour(path, noise, convert, icc, shape, planar):
    data = noise(shape, 16)
    tifffile.imwrite(
        path,
        np.moveaxis(data, -1, -3) if planar else data,
        photometric="rgb",
        planarconfig="separate" if planar else "contig",
        byteorder=">",
        extratags=[(34675, 7, len(icc), icc, True)],
        resolution=(100, 50),
        resolutionunit="centimeter",
    )
    assert_array_equal(read(path).data, data[..., :3], strict=True)
    target, _ = convert(path, ".tif")
    assert_array_equal(tifffile.imread(target), data, strict=True)
    with Image.open(target) as image:
        assert (image.info["icc_profile"], image.info["dpi"]) == (icc, (254, 127))


@pytest.mark.parametrize("bits", [1, 8, 16])
def test_min_is_white(path, noise, bits):
    data = noise((5, 6), bits)
    tifffile.imwrite(path, data.astype(bool) if bits == 1 else data, photometric="miniswhite")
    assert_array_equal(read(path).data, 2**bits - 1 - data)


@pytest.mark.parametrize("bits", [2, 4])
def test_packed_samples(path, noise, convert, bits):
    tifffile.imwrite(path, noise((5, 3)), photometric="minisblack", metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["BitsPerSample"].overwrite(bits)
        tiff.pages[0].tags["ImageWidth"].overwrite(24 // bits)
    with Image.open(path) as image:
        shown = np.asarray(image)
    assert_array_equal(read(path).data * (255 // (2**bits - 1)), shown)
    target, notes = convert(path, ".tif")
    assert_array_equal(tifffile.imread(target), tifffile.imread(path))
    assert notes or np.array_equal(Image.open(target), shown)


@pytest.mark.parametrize("writer", ["pillow", "whole", "appended"])
@pytest.mark.parametrize("shape", [(3, 5, 6), (4, 5, 6), (2, 5, 3), (7, 5, 4)])
def test_grey_stack_is_a_volume(path, noise, convert, shape, writer):
    data = noise(shape)
    if writer == "pillow":
        first, *rest = map(Image.fromarray, data)
        first.save(path, save_all=True, append_images=rest)
    else:
        for part in [data] if writer == "whole" else data:
            tifffile.imwrite(path, part, photometric="minisblack", append=True)
    picture = read(path)
    assert picture.channel_axis is None
    assert_array_equal(picture.data, data)
    with Image.open(convert(path, ".tif")[0]) as image:
        assert (image.mode, image.n_frames) == ("L", shape[0])
        image.seek(1)
        assert_array_equal(np.asarray(image), data[1])


@pytest.mark.parametrize("shape", [(1, 1), (5, 1), (1, 5), (3, 1, 5), (2, 3, 5, 6), (1, 1, 3)])
def test_thin_and_deep_arrays(tmp_path, noise, convert, shape):
    data = noise(shape)
    np.save(tmp_path / "a.npy", data)
    assert_array_equal(read(convert(tmp_path / "a.npy", ".tif")[0]).data, data, strict=True)


def test_imagej_hyperstack(path, noise, convert):
    data = noise((4, 2, 5, 6), 16)
    metadata = {"axes": "ZCYX", "spacing": 2.5, "unit": "um"}
    tifffile.imwrite(path, data, imagej=True, resolution=(8, 8), metadata=metadata)
    assert read(path).channel_axis == 1
    with tifffile.TiffFile(convert(path, ".tif")[0]) as tiff:
        assert_array_equal(tiff.asarray(), data)
        assert (tiff.series[0].axes, tiff.pages[0].resolution) == ("ZCYX", (8, 8))
        assert (tiff.imagej_metadata["spacing"], tiff.imagej_metadata["unit"]) == (2.5, "um")


def test_ome_tiled_bigtiff(path, noise):
    data = noise((2, 3, 20, 20), 16)
    options = {"photometric": "minisblack", "metadata": {"axes": "CZYX"}, "tile": (16, 16)}
    tifffile.imwrite(path, data, ome=True, bigtiff=True, **options)
    assert read(path).channel_axis == 0
    assert_array_equal(read(path).data, data)


def test_premultiplied_alpha(path, convert):
    data = np.array([[[10, 20, 30, 51], [0, 0, 0, 0]]], np.uint8)
    tifffile.imwrite(path, data, photometric="rgb", extrasamples=["assocalpha"])
    with tifffile.TiffFile(convert(path, ".tif")[0]) as tiff:
        assert tiff.pages[0].extrasamples == (1,)
        assert_array_equal(tiff.asarray(), data)
    assert Image.open(convert(path, ".png")[0]).getpixel((0, 0)) == (50, 100, 150, 51)


def test_thumbnail_is_skipped_but_unlike_pages_are_refused(path, noise, refused):
    data = noise((9, 11))
    tifffile.imwrite(path, data)
    tifffile.imwrite(path, data[:2, :2], append=True, subfiletype=1)
    assert_array_equal(read(path).data, data)
    tifffile.imwrite(path, data[:5], append=True)
    refused(path, "pages differ")


def test_unsupported_samples(path, noise, refused):
    tifffile.imwrite(path, noise((5, 6, 3)), photometric="cielab")
    refused(path, "CIELAB")
    tifffile.imwrite(path, np.ones((5, 6), complex))
    refused(path, "complex")


@pytest.mark.parametrize("options", [{}, {"tile": (16, 16)}, {"rowsperstrip": 7}])
@pytest.mark.parametrize("shape", [(20, 24), (2, 20, 24)])
def test_nan_under_lerc(path, rng, shape, options):
    data = rng.random(shape, "f4")
    data[..., 3:18, 19] = data[..., 0, 0] = np.nan
    tifffile.imwrite(path, data, compression="lerc", photometric="minisblack", **options)
    assert_array_equal(read(path).data, data)


def test_nan_in_one_band_under_lerc(path, rng):
    data = rng.random((6, 6, 3), "f4")
    data[1, 1, 0] = np.nan
    tifffile.imwrite(path, data, compression="lerc", photometric="rgb")
    assert_array_equal(read(path).data, data)


def test_an_imagej_stack_with_one_directory(path):
    tifffile.imwrite(path, np.ones((5, 8, 8), "u2"), imagej=True, truncate=True)
    assert read(path).data.shape == (5, 8, 8)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ValueError, match="truncated"):
        read(path)
