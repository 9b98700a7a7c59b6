"""JPEG, through Pillow."""

import warnings
from typing import BinaryIO

import numpy as np

from splitting._cli._files._exif import split_exif
from splitting._cli._files._format import Format, check_flat
from splitting._cli._files._picture import Picture, Space, assemble, check_size, valid_resolution

_SPACES: dict[str, Space] = {"L": "grey", "RGB": "rgb", "CMYK": "cmyk"}
_MODES = {1: "L", 3: "RGB", 4: "CMYK"}


def _decode(stream: BinaryIO) -> Picture:
    from PIL.JpegImagePlugin import JpegImageFile

    with warnings.catch_warnings(action="ignore"):  # About broken EXIF tags.
        image = JpegImageFile(stream)  # Image.open would apply a size limit of its own.
    shape = image.height, image.width, len(image.getbands())
    check_size(shape)
    image.load()
    orientation, exif = split_exif(image.info.get("exif"))
    return assemble(
        np.asarray(image).reshape(shape),
        orientation=orientation,
        bits=8,
        space=_SPACES[image.mode],
        icc=image.info.get("icc_profile"),
        resolution=valid_resolution(*image.info.get("dpi", (0, 0))),
        exif=exif,
    )


def _fit(picture: Picture) -> int:
    check_flat(picture, "JPEG", max_side=65500, cmyk=True)
    return 8


def _encode(stream: BinaryIO, picture: Picture) -> None:
    from PIL import Image

    image = Image.frombytes(
        _MODES[picture.channels], (picture.grid[1], picture.grid[0]), picture.interleaved().data
    )
    image.save(
        stream,
        "JPEG",
        quality=95,
        subsampling=0,
        icc_profile=picture.icc,
        exif=picture.exif or b"",
        dpi=picture.resolution or (0, 0),
    )


JPEG = Format(
    name="JPEG",
    endings=(".jpg", ".jpeg"),
    signatures=(b"\xff\xd8\xff",),
    modules=("PIL.Image",),
    keeps=("icc", "resolution", "exif"),
    fit=_fit,
    decode=_decode,
    encode=_encode,
    lossy=True,
    max_dpi=2**16 - 1,
)
