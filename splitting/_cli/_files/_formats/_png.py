"""PNG. The pixels go through libpng in imagecodecs, since Pillow cuts 16-bit colour to 8 bits.

imagecodecs passes over the chunks that describe the pixels, so those are handled here.
"""

import os
import struct
import zlib
from typing import BinaryIO

import numpy as np

from splitting._cli._files._format import Format, Request, check_flat
from splitting._cli._files._formats._exif import PREFIX, split_exif
from splitting._cli._files._picture import (
    Picture,
    assemble,
    grey_if_neutral,
    outline,
    valid_resolution,
    whole_aspect,
)
from splitting._disk import FileError

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33
_COLOUR_CHUNKS = (b"cHRM", b"cICP", b"gAMA", b"sRGB")
_WANTED = (b"IHDR", b"acTL", b"eXIf", b"iCCP", b"pHYs", b"sBIT", *_COLOUR_CHUNKS)
_PALETTE = 3
_COLOURED = (2, 6)  # A palette may turn out to be grey.
_INCH = 0.0254
_MAX_PROFILE = 2**26
_MAX_SIDE = 10**6  # libpng's own limit.


def _chunks(stream: BinaryIO) -> dict[bytes, bytes]:
    """Collect the descriptive chunks, stepping over the pixels to the end marker."""
    found: dict[bytes, bytes] = {}
    size = stream.seek(0, os.SEEK_END)
    position = len(_SIGNATURE)
    while position + 12 <= size:
        stream.seek(position)
        length, kind = struct.unpack(">I4s", stream.read(8))
        position += length + 12
        if kind == b"IEND":
            return found
        if kind in _WANTED and position <= size:
            found[kind] = stream.read(length)
    raise FileError("the PNG file is truncated")


def _profile(chunk: bytes) -> bytes:
    inflater = zlib.decompressobj()
    profile = inflater.decompress(chunk.partition(b"\0")[2][1:], _MAX_PROFILE)
    if not inflater.eof:
        raise FileError("its colour profile is damaged")
    return profile


def _decode(stream: BinaryIO, request: Request) -> Picture:
    import imagecodecs

    chunks = _chunks(stream)
    if b"acTL" in chunks and int.from_bytes(chunks[b"acTL"][:4]) > 1:
        raise FileError("it is an animated PNG; save the frames as a multi-page TIFF")
    columns, rows, depth, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    colours = 3 if colour_type in _COLOURED else 1
    request.admit(outline((rows, columns, colours), "u2" if depth > 8 else "u1", channel_axis=-1))
    stream.seek(0)
    samples = imagecodecs.png_decode(stream.read()).reshape(rows, columns, -1)
    bits = 8 if colour_type == _PALETTE else depth
    if bits < 8:
        samples = samples >> (8 - bits)  # libpng has stretched them to 8 bits.
    across, down, metric = struct.unpack(">IIB", chunks.get(b"pHYs", bytes(9)))
    density = (across * _INCH, down * _INCH) if metric else (across, down)
    significant = max(chunks.get(b"sBIT", b"")[: 3 if colour_type & 2 else 1], default=0)
    orientation, exif = split_exif(chunks.get(b"eXIf"))
    picture = assemble(
        samples,
        alpha_at=-1 if samples.shape[-1] in (2, 4) else None,
        orientation=orientation,
        bits=bits,
        space="rgb" if samples.shape[-1] > 2 else "grey",
        icc=_profile(chunks[b"iCCP"]) if b"iCCP" in chunks else None,
        significant=significant if 0 < significant < bits else None,
        exif=exif,
        png_colour={kind: chunks[kind] for kind in _COLOUR_CHUNKS if kind in chunks},
        **valid_resolution(*density, "inch" if metric else "none"),
    )
    return grey_if_neutral(picture) if colour_type == _PALETTE else picture


def _fit(picture: Picture) -> int:
    check_flat(picture, "PNG", max_side=_MAX_SIDE, cmyk=False)
    if picture.full_scale in (1, 3, 15) and picture.bits < 8 and _is_plain_grey(picture):
        return picture.bits
    return 8 if picture.bits <= 8 else 16


def _is_plain_grey(picture: Picture) -> bool:
    return picture.channels == 1 and picture.alpha is None


def _chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def _encode(stream: BinaryIO, picture: Picture) -> None:
    import imagecodecs

    samples = picture.interleaved()
    rows, columns, channels = samples.shape
    if picture.bits < 8:
        # Packed rows are filtered byte by byte, just as the rows of a narrower 8-bit image are.
        digits = np.unpackbits(samples, axis=-1)[..., -picture.bits :]
        samples = np.packbits(digits.reshape(rows, -1), axis=-1)
    encoded = bytes(
        imagecodecs.png_encode(samples[..., 0] if samples.shape[2:] == (1,) else samples)
    )
    colour_type = {1: 0, 2: 4, 3: 2, 4: 6}[channels]
    chunks = {b"IHDR": struct.pack(">IIBB3x", columns, rows, picture.bits, colour_type)}
    chunks |= picture.png_colour
    if picture.icc:
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.icc)
    if picture.significant:
        depths = [picture.significant] * picture.channels + [picture.bits]
        chunks[b"sBIT"] = bytes(depths[:channels])
    if picture.resolution and picture.unit == "none":
        chunks[b"pHYs"] = struct.pack(">IIB", *whole_aspect(picture, 10**6), 0)
    elif picture.resolution:
        chunks[b"pHYs"] = struct.pack(">IIB", *map(round, picture.density(1 / _INCH)), 1)
    if picture.exif:
        chunks[b"eXIf"] = picture.exif.removeprefix(PREFIX)
    stream.write(_SIGNATURE)
    stream.writelines(_chunk(kind, body) for kind, body in chunks.items())
    stream.write(encoded[_HEADER_END:])


PNG = Format(
    name="PNG",
    endings=(".png",),
    signature=_SIGNATURE,
    modules=("PIL.Image", "imagecodecs"),
    keeps=("alpha", "icc", "resolution", "aspect", "exif", "png_colour", "significant"),
    fit=_fit,
    decode=_decode,
    encode=_encode,
    dpi=(50 * _INCH, (2**31 - 1) * _INCH),
)
