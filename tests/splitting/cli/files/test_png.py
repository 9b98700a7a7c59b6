import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from splitting._cli._files import read

ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
ADAM7 += [(1, 0, 2, 1)]


def save(path, samples, bits, colour_type, interlace=False, size=None, **extra):
    """Write a PNG straight from the specification."""

    def line(row):
        digits = "".join(format(value, f"0{bits}b") for value in row.ravel())
        digits += "0" * (-len(digits) % 8)
        return b"\0" + int(digits, 2).to_bytes(len(digits) // 8)

    passes = [samples[y::dy, x::dx] for y, x, dy, dx in ADAM7] if interlace else [samples]
    rows, columns = size or samples.shape[:2]
    chunks = {
        "IHDR": struct.pack(">IIBBBBB", columns, rows, bits, colour_type, 0, 0, interlace),
        **extra,
        "IDAT": zlib.compress(b"".join(line(row) for part in passes for row in part if row.size)),
        "IEND": b"",
    }
    bodies = [kind.encode() + body for kind, body in chunks.items()]
    framed = [(len(b) - 4).to_bytes(4) + b + zlib.crc32(b).to_bytes(4) for b in bodies]
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    return path


KINDS = [(bits, 0, 1) for bits in (1, 2, 4, 8, 16)]
KINDS += [(bits, kind, count) for bits in (8, 16) for kind, count in [(4, 2), (2, 3), (6, 4)]]


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize("shape", [(9, 11), (1, 1), (5, 3), (3, 4)])
@pytest.mark.parametrize(("bits", "kind", "count"), KINDS)
def test_every_depth_and_type(tmp_path, noise, convert, capfd, bits, kind, count, shape, interlace):
    samples = noise((*shape, count), bits)
    source = save(tmp_path / "a.png", samples, bits, kind, interlace)
    target, notes = convert(source, ".png")
    for picture in read(source), read(target):
        assert_array_equal(picture.interleaved(), samples, strict=True)
        assert picture.full_scale == 2**bits - 1
        assert picture.channel_axis == (-1 if count > 2 else None)
        assert (picture.alpha is not None) == (count in (2, 4))
    assert target.read_bytes()[16:26] == source.read_bytes()[16:26]
    assert_array_equal(np.asarray(Image.open(target)), np.asarray(Image.open(source)))
    assert notes == []
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_palette_with_transparency(tmp_path, noise, bits):
    palette, indices = noise((2**bits, 3)), noise((6, 7), bits)
    path = save(tmp_path / "a.png", indices, bits, 3, PLTE=palette.tobytes(), tRNS=b"\x40")
    picture = read(path)
    assert_array_equal(picture.data, palette[indices])
    assert_array_equal(picture.alpha, np.where(indices == 0, 64, 255))


def test_grey_palette_is_grey(tmp_path):
    path = save(tmp_path / "a.png", np.array([[0, 1]]), 1, 3, PLTE=bytes([9, 9, 9, 70, 70, 70]))
    assert read(path).data.tolist() == [[9, 70]]


@pytest.mark.parametrize(("bits", "kind", "count"), [k for k in KINDS if k[1] in (0, 2)])
def test_transparent_colour_becomes_alpha(tmp_path, noise, convert, bits, kind, count):
    samples = noise((6, 7, count), bits)
    key = samples[2, 3]
    source = save(tmp_path / "a.png", samples, bits, kind, tRNS=key.astype(">u2").tobytes())
    for picture in read(source), read(convert(source, ".png")[0]):
        assert_array_equal(picture.alpha / picture.full_scale, (samples != key).any(axis=-1))
        assert_array_equal(
            picture.interleaved()[..., :-1] / picture.full_scale, samples / (2**bits - 1)
        )


def test_deep_colour_keeps_profile_gamma_and_resolution(tmp_path, noise, convert, icc):
    samples = noise((6, 7, 3), 16)
    tags = {"iCCP": b"p\0\0" + zlib.compress(icc), "gAMA": (45455).to_bytes(4)}
    source = save(
        tmp_path / "a.png", samples, 16, 2, pHYs=struct.pack(">IIB", 11811, 5906, 1), **tags
    )
    target, _ = convert(source, ".png")
    assert_array_equal(imagecodecs.png_decode(target.read_bytes()), samples)
    info = Image.open(target).info
    assert (info["icc_profile"], info["gamma"]) == (icc, 0.45455)
    assert info["dpi"] == pytest.approx((300, 150), abs=0.02)


def test_damaged_pixels(tmp_path, noise, refused):
    path = save(tmp_path / "a.png", noise((9, 9)), 8, 0)
    content = bytearray(path.read_bytes())
    content[70] ^= 1
    path.write_bytes(content)
    refused(path, "damaged")


def test_animation(tmp_path, noise, refused):
    first, second = (Image.fromarray(frame) for frame in noise((2, 5, 5)))
    first.save(tmp_path / "a.png", save_all=True, append_images=[second])
    refused(tmp_path / "a.png", "animated")
