"""Writing a TIFF with the counts, the layout and the calibration of its source."""

import io
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from splitting._cli._files import _nodata
from splitting._cli._files._picture import Picture, Tag
from splitting._cli._files._tiff._decoding import BAND, PREMULTIPLIED, STRAIGHT, inverse
from splitting._cli._files._tiff._metadata import (
    ASCII,
    DESCRIPTION,
    GDAL_METADATA,
    GDAL_NODATA,
    ICC,
)
from splitting._disk import FileError

_PHOTOMETRIC = {"grey": ("minisblack", 1), "rgb": ("rgb", 3), "cmyk": ("separated", 4)}
_UNITS = {"inch": "inch", "cm": "centimeter", "none": "none"}
_MAX_SAMPLE_VALUE, _MASK = 281, 4
_CLASSIC_LIMIT = 2**31  # Bytes of samples that are sure to fit below 32-bit offsets.


def fit(picture: Picture) -> None:
    """Refuse a signal. All else is stored as it is."""
    if len(picture.grid) < 2:
        raise FileError(f"TIFF cannot hold 1-D data of shape {picture.grid}; use .npy or .csv")


def remarks(picture: Picture) -> list[str]:
    """Note a full scale that the stored depth will not show."""
    if not _is_widened(picture):
        return []
    depth, white = 8 * picture.data.itemsize, picture.full_scale
    return [f"the counts of 0 to {white:.0f} are written unchanged, with {depth} bits"]


def _is_bilevel(picture: Picture) -> bool:
    return picture.bits == picture.channels == 1 and picture.alpha is None


def _is_widened(picture: Picture) -> bool:
    import tifffile

    if picture.bits == 8 * picture.data.itemsize or _is_bilevel(picture):
        return picture.white is not None
    try:
        row = np.zeros((1, 8), picture.data.dtype)
        tifffile.imwrite(io.BytesIO(), row, bitspersample=picture.bits)
    except (NotImplementedError, ValueError):  # Older imagecodecs cannot pack samples.
        return True
    return picture.bits == 1


def encode(stream: BinaryIO, picture: Picture) -> None:
    """Write all the picture's images, and its mask."""
    import tifffile

    samples, options = _pages(picture)
    metadata, imagej = _description(picture, samples, options["extrasamples"])
    if picture.ome:
        options |= {"description": picture.ome.encode("ascii", "xmlcharrefreplace")}
    big = sum(image.data.nbytes for image in picture.images) > _CLASSIC_LIMIT
    with tifffile.TiffWriter(stream, bigtiff=big, imagej=imagej, ome=False) as tiff:
        tiff.write(samples, metadata=metadata, **options)
        further: dict[str, Any] | None = None if metadata is None else {}
        for image in picture.more:
            samples, options = _pages(image)
            tiff.write(samples, metadata=further, **options)
        if picture.mask_page:
            for page in _shown(picture):
                tiff.write(page, photometric="mask", subfiletype=_MASK, metadata=further)


def _shown(picture: Picture) -> np.ndarray:
    """Return a mask for each page. It hides a pixel that has no sample left."""
    hidden = np.zeros(picture.data.shape, bool) if picture.missing is None else picture.missing
    if picture.channel_axis == -1:
        marked = picture.nodata is not None and _nodata.matches(picture.data, picture.nodata)
        hidden = np.asarray(hidden.all(-1) | (hidden > marked).any(-1))
    return ~hidden.reshape(-1, *hidden.shape[-2:])


def _pages(picture: Picture) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the samples as they are stored, and how tifffile is to write them."""
    letters = picture.stack_axes
    paged_channels = "C" in letters and picture.channel_axis == letters.index("C")
    samples = picture.data[..., None] if paged_channels else picture.interleaved()
    count = samples.shape[-1]
    photometric, colours = _PHOTOMETRIC[picture.space]
    if picture.channels < colours:
        photometric, colours = _PHOTOMETRIC["grey"]
    if picture.zero_is_white:
        photometric = "miniswhite"
    if picture.zero_is_white == "inverted":
        samples = samples.copy()
        samples[..., 0] = inverse(samples[..., 0], picture.bits)
    extra = [BAND] * (count - colours)
    if picture.alpha is not None:
        place = picture.alpha_at or -1
        extra[place] = PREMULTIPLIED if picture.premultiplied else STRAIGHT
        if place != -1:
            samples = np.insert(samples[..., :-1], count + place, picture.alpha, axis=-1)
    widened = _is_widened(picture)
    packed = picture.bits < 8 * samples.itemsize and not widened
    options = {
        "photometric": photometric,
        "planarconfig": "contig" if count > 1 else None,
        "extrasamples": extra or None,
        "bitspersample": picture.bits if packed and picture.bits > 1 else None,
        "compression": None if packed else "zlib",  # tifffile cannot compress packed samples.
        "resolution": picture.resolution,
        "resolutionunit": _UNITS[picture.unit] if picture.resolution else "none",
        "description": next((tag[3] for tag in picture.tags if tag[0] == DESCRIPTION), None),
        "extratags": [(*tag, True) for tag in _tags(picture, count if widened else 0)],
    }
    samples = samples[..., 0] if count == 1 else samples
    return samples.astype(bool) if _is_bilevel(picture) else samples, options


def _tags(picture: Picture, maxima: int) -> list[Tag]:
    tags = [tag for tag in (*picture.geo, *picture.tags) if tag[0] != DESCRIPTION]
    if picture.icc:
        tags.append((ICC, 7, len(picture.icc), picture.icc))
    if picture.gdal:
        tags.append((GDAL_METADATA, ASCII, 0, picture.gdal.encode()))
    if picture.nodata is not None:
        tags.append((GDAL_NODATA, ASCII, 0, repr(picture.nodata)))
    if maxima and picture.bits <= 16:
        tags.append((_MAX_SAMPLE_VALUE, 3, maxima, (int(picture.full_scale),) * maxima))
    return tags


def _description(
    picture: Picture, samples: np.ndarray, extra: list[int] | None
) -> tuple[dict[str, Any] | None, bool]:
    """Return what tifffile is to put in the description, and whether in ImageJ's form."""
    letters, metadata = picture.stack_axes, dict(picture.attributes)
    if picture.ome or (not (letters or metadata) and (picture.geo or picture.mask_page)):
        return None, False
    has_samples = bool(extra) or (picture.space != "grey" and picture.channels > 1)
    if len(letters) == samples.ndim - 2 - has_samples:
        # ImageJ has no letter for an axis of unknown meaning, and shows it as depth.
        letters = letters if picture.imagej is None else letters.replace("I", "Z")
        metadata["axes"] = letters + ("YXS" if has_samples else "YX")
    if picture.imagej is None:
        return metadata, False
    plain = {k: v for k, v in picture.imagej.items() if isinstance(v, str | int | float)}
    if extra or picture.mask_page or not _imagej_holds(samples, metadata.get("axes")):
        return plain | metadata, False
    # Keys in lower case go into the description, where ImageJ escapes a µ as Java does.
    escaped = {k: _java(v) for k, v in plain.items() if isinstance(v, str) and k.islower()}
    return {**picture.imagej, **escaped, **metadata}, True


def _java(text: str) -> str:
    import tifffile

    with suppress(UnicodeEncodeError):  # Newer releases escape by themselves, backslashes too.
        tifffile.imwrite(io.BytesIO(), np.zeros((1, 1), "u1"), imagej=True, metadata={"unit": text})
        return text
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in text)


def _imagej_holds(samples: np.ndarray, axes: str | None) -> bool:
    if axes is None or axes != "".join(letter for letter in "TZCYXS" if letter in axes):
        return False
    return samples.dtype.char in ("B" if "S" in axes else "BHhf")
