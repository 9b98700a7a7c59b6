"""PBM, PGM and PPM. Pillow reads the header.

NumPy takes the samples, since Pillow stretches them from their maximum and cuts colour to 8 bits.
"""

import re
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np

from splitting._cli._files._format import Format, Request, check_flat
from splitting._cli._files._formats._pillow import image_of, picture_of
from splitting._cli._files._picture import Picture, assemble, outline
from splitting._disk import FileError


def _decode(stream: BinaryIO, request: Request) -> Picture:
    from PIL.PpmImagePlugin import PpmImageFile

    image = PpmImageFile(stream)
    if image.mode == "1":
        return picture_of(image, request)
    decoder, _, offset, arguments = image.tile[0]
    if decoder != "raw" and isinstance(arguments, tuple):
        white = int(arguments[-1])
    else:
        white = 65535 if image.mode.startswith("I") else 255
    shape = image.height, image.width, len(image.getbands())
    stored = np.dtype(">u2" if white > 255 else "u1")
    like = outline(shape, stored, channel_axis=-1)
    request.admit(like)
    stream.seek(offset)
    if decoder == "ppm_plain":
        samples = np.array(re.sub(rb"#[^\r\n]*", b"", stream.read()).split()).astype(np.uint32)
    else:
        samples = np.frombuffer(stream.read(like.data.nbytes), stored)
        if re.match(rb"\s*P[1-6]\s", stream.read(16)):
            raise FileError("it holds several images; save them as a multi-page TIFF")
    if samples.max() > white:
        raise FileError(f"it holds the value {samples.max()}, above its maximum of {white}")
    return assemble(
        samples.astype(stored).reshape(shape),
        bits=like.bits,
        white=None if white == like.full_scale else white,
        space="rgb" if shape[-1] == 3 else "grey",
    )


def _fit(name: str, picture: Picture) -> int | None:
    check_flat(picture, name, max_side=2**31 - 1, cmyk=False)
    if name in ("PBM", "PGM") and picture.channels > 1:
        raise FileError(f"{name} cannot hold colour; use .ppm")
    if name == "PBM" and picture.bits > 1:
        raise FileError("PBM cannot hold greys; use .pgm")
    return None if picture.data.dtype.kind == "u" and picture.bits <= 16 else 16


def _encode(name: str, stream: BinaryIO, picture: Picture) -> None:
    if name in ("PBM", "PNM") and picture.bits == picture.channels == 1:
        image_of(picture).save(stream, "PPM")
        return
    samples, white = picture.interleaved(), int(picture.full_scale)
    if name == "PPM":
        samples = np.broadcast_to(samples, (*picture.grid, 3))
    rows, columns, channels = samples.shape
    stream.write(f"P{5 if channels == 1 else 6}\n{columns} {rows}\n{white}\n".encode())
    stream.write(samples.astype(">u2" if white > 255 else "u1").tobytes())


_PNM = Format(
    name="PNM",
    endings=(".pnm",),
    signature=rb"P[1-6]\s+(#[^\r\n]*\s+)*\d+[\s#]",
    modules=("PIL.Image",),
    keeps=(),
    fit=partial(_fit, "PNM"),
    decode=_decode,
    encode=partial(_encode, "PNM"),
)
NETPBM = (
    _PNM,
    *(
        replace(
            _PNM,
            name=name,
            endings=(f".{name.lower()}",),
            fit=partial(_fit, name),
            encode=partial(_encode, name),
        )
        for name in ("PBM", "PGM", "PPM")
    ),
)
