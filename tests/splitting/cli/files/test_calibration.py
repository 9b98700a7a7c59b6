"""Counts and calibration, from one file to the next."""

import gzip
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from splitting._cli._files import read


def test_geotiff(tmp_path, noise, convert):
    scale = '<Item name="SCALE" sample="0" role="scale">0.01</Item>'
    stale = '<Item name="STATISTICS_MEAN" sample="0">3</Item>'
    tags = [
        (274, "H", 1, 3),
        (33550, "d", 3, (30.0, 20.0, 0.0)),
        (33922, "d", 6, (0.0, 0.0, 0.0, 5e5, 4e6, 0.0)),
        (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633)),
        (34737, "s", 0, "WGS 84|"),
        (42112, "s", 0, f"<GDALMetadata>{scale}{stale}</GDALMetadata>"),
    ]
    data = noise((5, 6))
    tifffile.imwrite(tmp_path / "a.tif", data, extratags=tags, byteorder=">")
    target, notes = convert(tmp_path / "a.tif", ".tif")
    with Image.open(target) as image:
        assert [image.tag_v2[tag[0]] for tag in tags[:-1]] == [tag[3] for tag in tags[:-1]]
        assert image.tag_v2[42112] == f"<GDALMetadata>{scale}</GDALMetadata>"
    assert_array_equal(tifffile.imread(target), data)
    assert notes == []
    assert "GeoTIFF position" in " ".join(convert(tmp_path / "a.tif", ".png")[1])


@pytest.mark.parametrize(("unit", "code"), [({}, 3), ({"unit": "cm"}, 3), ({"unit": "um"}, 1)])
def test_imagej(tmp_path, noise, convert, unit, code):
    kept = {"finterval": 0.5, "spacing": 2.5, "xorigin": 4, "cf": 0, "c0": -32768, **unit}
    kept |= {"Labels": [*"abcdef"]}
    options = {"resolution": (40, 20), "resolutionunit": code, "photometric": "miniswhite"}
    data, metadata = noise((2, 3, 5, 6), 16), {"axes": "TZYX", **kept}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, metadata=metadata, **options)
    assert_array_equal(read(tmp_path / "a.tif").data, data)
    with tifffile.TiffFile(convert(tmp_path / "a.tif", ".tif")[0]) as tiff:
        page = tiff.pages[0]
        assert (page.resolution, page.resolutionunit, page.photometric) == ((40, 20), code, 0)
        assert kept.items() <= tiff.imagej_metadata.items()
        assert_array_equal(tiff.asarray(), data)


def test_texts_in_any_encoding(tmp_path, noise, convert):
    path, scale = tmp_path / "a.tif", b"[Scan]\r\nPixelWidth=2 \xb5m\r\n"
    options = {"description": b"1 px = 2 \xb5m", "extratags": [(34682, "s", 0, scale)]}
    tifffile.imwrite(path, noise((5, 6)), metadata=None, **options)
    content = convert(path, ".tif")[0].read_bytes()
    assert scale in content and options["description"] in content
    tifffile.imwrite(path, noise((5, 6)), description=b"ImageJ=1.53\nunit=\xb5m\n", metadata=None)
    assert b"unit=\\u00B5m" in convert(path, ".tif")[0].read_bytes()


def test_the_shape_of_pixels_passes_through_each_format(tmp_path, noise, convert):
    tifffile.imwrite(tmp_path / "a.tif", noise((5, 6)), resolution=(1.5, 1), resolutionunit=1)
    png, _ = convert(tmp_path / "a.tif", ".png")
    assert Image.open(png).info["aspect"] == (3, 2)
    jpeg, _ = convert(png, ".jpg")
    info = Image.open(jpeg).info
    assert (info["jfif_unit"], info["jfif_density"]) == (0, (3, 2))
    assert Image.open(convert(jpeg, ".tif")[0]).info["resolution"] == (3, 2)
    assert "resolution" in convert(jpeg, ".bmp")[1][0]


def test_centimetres(tmp_path, noise, convert):
    tifffile.imwrite(tmp_path / "a.tif", noise((5, 6)), resolution=(40, 20), resolutionunit=3)
    jpeg, _ = convert(tmp_path / "a.tif", ".jpg")
    tags = Image.open(convert(jpeg, ".tif")[0]).tag_v2
    assert (tags[282], tags[283], tags[296]) == (40, 20, 3)


def one_strip(path, content, **tags):
    """Write a TIFF whose only strip is `content`."""
    tifffile.imwrite(path, np.frombuffer(content, "u1")[None], metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name, value in tags.items():
            tiff.pages[0].tags[name].overwrite(value)
    return path


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_odd_depths_keep_their_counts(tmp_path, convert, bits):
    counts = [0, 510, 3, 2**bits - 1]
    packed = int("".join(f"{count:0{bits}b}" for count in counts), 2).to_bytes(bits // 2)
    path = one_strip(tmp_path / "a.tif", packed, BitsPerSample=bits, ImageWidth=4)
    assert tifffile.imread(convert(path, ".tif")[0]).tolist() == [counts]
    assert np.load(convert(path, ".npy")[0]).tolist() == [counts]
    # PNG stretches other depths, and says from how many bits.
    png = convert(convert(path, ".png")[0], ".PNG")[0].read_bytes()
    assert b"sBIT" + bytes([bits]) in png
    assert (imagecodecs.png_decode(png) >> (16 - bits)).tolist() == [counts]


def test_fax_with_runs_of_length_zero(tmp_path):
    horizontal, white_0, black_0, white_3, black_2 = "001", "00110101", "0000110111", "1000", "11"
    row = horizontal + white_3 + black_2 + "1"
    # The second row repeats the first, and passes over its empty runs.
    bits = horizontal + white_0 + black_0 + row + "0001" + "111" + "000000000001" * 2
    content = np.packbits([int(bit) for bit in bits]).tobytes()
    tags = {"ImageWidth": 8, "ImageLength": 2, "RowsPerStrip": 2, "BitsPerSample": 1}
    path = one_strip(tmp_path / "a.tif", content, Compression=4, **tags)
    assert read(path).data.tolist() == [[0, 0, 0, 1, 1, 0, 0, 0]] * 2
    assert_array_equal(read(path).data, np.asarray(Image.open(path)))


@pytest.mark.parametrize("white", [100, 255, 4095, 65535])
@pytest.mark.parametrize(("magic", "count"), [(2, 1), (3, 3), (5, 1), (6, 3)])
def test_netpbm_keeps_counts_and_maximum(tmp_path, convert, magic, count, white):
    counts = np.linspace(0, white, 6 * count).astype(">u2" if white > 255 else "u1")
    body = counts.tobytes() if magic > 3 else " ".join(map(str, counts)).encode()
    path = tmp_path / "a.pnm"
    path.write_bytes(f"P{magic}\n# note\n3 2\n{white}\n".encode() + body)
    assert convert(path, ".pnm")[0].read_bytes().endswith(b"%d\n" % white + counts.tobytes())
    assert_array_equal(tifffile.imread(convert(path, ".tif")[0]).ravel(), counts)
    shown = imagecodecs.png_decode(convert(path, ".png")[0].read_bytes())
    assert_allclose(shown.ravel() / shown.max(), counts / white, atol=1 / 255)


@pytest.mark.parametrize(
    "case", ["bmp 1", "bmp L", "bmp P", "bmp RGB", "webp L", "webp RGB", "webp RGBA", "pbm 1"]
)
def test_through_pillow(tmp_path, noise, convert, case):
    ending, mode = case.split()
    image, path = (
        Image.fromarray(noise((7, 9, max(len(mode), 3)))).convert(mode),
        tmp_path / f"a.{ending}",
    )
    image.save(path, lossless=True, exact=True, dpi=(127, 254))
    with Image.open(convert(path, f".{ending}")[0]) as result:
        assert_array_equal(result.convert("RGBA"), image.convert("RGBA"))
        assert ending != "bmp" or result.info["dpi"] == pytest.approx((127, 254), abs=0.1)
    assert read(path).channels == (1 if mode in "1L" else 3)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (bytes(128) + b"DICM", "DICOM.*pydicom.dcmread"),
        (b"II*\0" + struct.pack("<I", 9999) + bytes(120) + b"DICM", "DICOM"),
        (gzip.compress(bytes(344) + b"n+1\0"), "NIfTI.*nibabel.load"),
        (bytes(208) + b"MAP ", "MRC.*mrcfile.open"),
        (b"SIMPLE  =                    T", "FITS.*getdata"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py.File"),
    ],
    ids=range(6),
)
def test_other_formats_are_named(tmp_path, refused, content, advice):
    (tmp_path / "scan").write_bytes(content)
    refused(tmp_path / "scan", advice)
