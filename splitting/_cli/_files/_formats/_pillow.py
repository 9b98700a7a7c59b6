"""JPEG, BMP and WebP, through Pillow.

Its classes are called directly, since Image.open would apply a size limit of its own.
"""

from __future__ import annotations

import io
import struct
import warnings
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from splitting._cli._files._format import Format, Request, check_flat
from splitting._cli._files._formats._exif import split_exif
from splitting._cli._files._picture import (
    Picture,
    Space,
    Unit,
    assemble,
    grey_if_neutral,
    outline,
    valid_resolution,
    whole_aspect,
)
from splitting._disk import FileError

if TYPE_CHECKING:
    from PIL.Image import Image

_SPACES: dict[str, Space] = {"1": "grey", "L": "grey", "RGB": "rgb", "RGBA": "rgb", "CMYK": "cmyk"}
_JFIF_UNITS: tuple[Unit, ...] = ("none", "inch", "cm")
_JFIF_MOST = 2**16 - 1


def picture_of(image: Image, request: Request, **fields: Any) -> Picture:
    """Decode an image that Pillow has opened."""
    colours = min(len(image.getbands()), 3)
    request.admit(outline((image.height, image.width, colours), "u1", channel_axis=-1))
    image.load()
    orientation, exif = split_exif(image.info.get("exif"))
    colour = image.convert("RGB") if image.mode == "P" else image
    picture = assemble(
        np.atleast_3d(np.asarray(colour) != 0 if image.mode == "1" else np.asarray(colour)),
        alpha_at=-1 if image.mode == "RGBA" else None,
        orientation=orientation,
        bits=1 if image.mode == "1" else 8,
        space=_SPACES[colour.mode],
        icc=image.info.get("icc_profile"),
        exif=exif,
        **fields,
    )
    return grey_if_neutral(picture) if image.mode == "P" else picture


def image_of(picture: Picture) -> Image:
    """Hand a flat picture of 1 or 8 bits to Pillow."""
    from PIL import Image

    samples = picture.interleaved()
    if picture.bits == 1:
        return Image.fromarray(samples[..., 0] != 0)
    mode = "CMYK" if picture.space == "cmyk" else ("L", "LA", "RGB", "RGBA")[samples.shape[-1] - 1]
    return Image.frombytes(mode, (picture.grid[1], picture.grid[0]), samples.data)


def _decode_jpeg(stream: BinaryIO, request: Request) -> Picture:
    from PIL.JpegImagePlugin import JpegImageFile

    with warnings.catch_warnings(action="ignore"):  # About broken EXIF tags.
        image = JpegImageFile(stream)
    unit = dict(enumerate(_JFIF_UNITS)).get(image.info.get("jfif_unit", 0), "none")
    across, down = image.info.get("jfif_density", (0, 0))
    if unit == "none" and across == down:  # EXIF may know more.
        (across, down), unit = image.info.get("dpi", (0, 0)), "inch"
    return picture_of(image, request, lossy=True, **valid_resolution(across, down, unit))


def _fit_jpeg(picture: Picture) -> int:
    check_flat(picture, "JPEG", max_side=65500, cmyk=True)
    return 8


def _remarks_jpeg(picture: Picture) -> list[str]:
    is_whole = all(density % 1 == 0 for density in picture.resolution or ())
    moves = any(dpi >= 1 and abs(round(dpi) / dpi - 1) > 0.002 for dpi in picture.density())
    return ["JPEG rounds the resolution to whole dots per inch"] if moves and not is_whole else []


def _encode_jpeg(stream: BinaryIO, picture: Picture) -> None:
    buffer = io.BytesIO()
    image_of(picture).save(
        buffer,
        "JPEG",
        quality=95,
        subsampling=0,
        icc_profile=picture.icc,
        exif=picture.exif or b"",
        dpi=(1, 1) if picture.resolution else (0, 0),
    )
    content = buffer.getbuffer()
    if picture.resolution and content[6:11] == b"JFIF\0":  # Pillow writes no unit but the inch.
        unit, density = picture.unit, whole_aspect(picture, _JFIF_MOST)
        if unit != "none" and density != picture.resolution:
            unit, density = "inch", (round(picture.density()[0]), round(picture.density()[1]))
        struct.pack_into(">BHH", content, 13, _JFIF_UNITS.index(unit), *density)
    stream.write(content)


def _decode_bmp(stream: BinaryIO, request: Request) -> Picture:
    from PIL.BmpImagePlugin import BmpImageFile

    image = BmpImageFile(stream)
    return picture_of(image, request, **valid_resolution(*image.info.get("dpi", (0, 0))))


def _fit_bmp(picture: Picture) -> int:
    check_flat(picture, "BMP", max_side=2**31 - 1, cmyk=False)
    return 1 if picture.bits == picture.channels == 1 else 8


def _encode_bmp(stream: BinaryIO, picture: Picture) -> None:
    image_of(picture).save(stream, "BMP", dpi=picture.density())


def _decode_webp(stream: BinaryIO, request: Request) -> Picture:
    from PIL.WebPImagePlugin import WebPImageFile

    lossy = b"VP8L" not in stream.read(2**16)
    stream.seek(0)
    image = WebPImageFile(stream)
    if getattr(image, "n_frames", 1) > 1:
        raise FileError("it is an animated WebP; save the frames as a multi-page TIFF")
    return grey_if_neutral(picture_of(image, request, lossy=lossy))  # WebP stores grey as RGB.


def _fit_webp(picture: Picture) -> int:
    check_flat(picture, "WebP", max_side=16383, cmyk=False)
    return 8


def _encode_webp(stream: BinaryIO, picture: Picture) -> None:
    image = image_of(picture).convert("RGB" if picture.alpha is None else "RGBA")
    extras = {"icc_profile": picture.icc or b"", "exif": picture.exif or b""}
    image.save(stream, "WEBP", lossless=True, exact=True, **extras)


JPEG = Format(
    name="JPEG",
    endings=(".jpg", ".jpeg"),
    signature=b"\xff\xd8\xff",
    modules=("PIL.Image",),
    keeps=("icc", "resolution", "aspect", "exif"),
    fit=_fit_jpeg,
    decode=_decode_jpeg,
    encode=_encode_jpeg,
    lossy=True,
    dpi=(1, _JFIF_MOST),
    remarks=_remarks_jpeg,
)
BMP = Format(
    name="BMP",
    endings=(".bmp",),
    signature=rb"BM.{13}\0\0\0",
    modules=("PIL.Image",),
    keeps=("resolution",),
    fit=_fit_bmp,
    decode=_decode_bmp,
    encode=_encode_bmp,
    dpi=(1, 5e7),
)
WEBP = Format(
    name="WebP",
    endings=(".webp",),
    signature=rb"RIFF.{4}WEBP",
    modules=("PIL.Image",),
    keeps=("alpha", "icc", "exif"),
    fit=_fit_webp,
    decode=_decode_webp,
    encode=_encode_webp,
)
