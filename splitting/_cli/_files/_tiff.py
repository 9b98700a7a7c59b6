"""TIFF, through tifffile. The pages of a file are the slices of a volume."""

import math
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from splitting._cli._files._format import Format
from splitting._cli._files._picture import (
    Picture,
    Space,
    assemble,
    check_dtype,
    check_size,
    grey_if_neutral,
    native,
    valid_resolution,
)
from splitting._disk import FileError

_SPACES: dict[str, Space] = {
    "MINISWHITE": "grey",
    "MINISBLACK": "grey",
    "RGB": "rgb",
    "PALETTE": "rgb",
    "YCBCR": "rgb",
    "SEPARATED": "cmyk",
}
_PHOTOMETRIC = {"grey": ("minisblack", 1), "rgb": ("rgb", 3), "cmyk": ("separated", 4)}
_JPEG_COMPRESSIONS = (6, 7)
_BAND, _PREMULTIPLIED, _STRAIGHT = 0, 1, 2  # The kinds of extra sample.
_PER_INCH = {2: 1.0, 3: 2.54}  # By resolution unit.
_ICC_TAG = 34675
_CALIBRATION = ("spacing", "unit", "yunit", "zunit", "finterval", "fps", "mode")
_CLASSIC_LIMIT = 2**31  # Bytes of samples that are sure to fit below 32-bit offsets.


def _stack(tiff: Any) -> tuple[list[Any], tuple[int, ...], str]:
    """Find the series that make up the image, and the lengths and letters of its outer axes."""
    parts = [part for part in tiff.series if not part.keyframe.is_reduced] or tiff.series
    if not parts:
        raise FileError("the TIFF file is truncated or holds no image")
    if len({(p.shape, p.dtype, p.keyframe.shaped, p.keyframe.photometric) for p in parts}) > 1:
        raise FileError("its pages differ in size or type, so they do not form a volume")
    first = parts[0]
    check_size((len(parts), *first.shape))
    outer = [(len(parts), "Q")]
    remaining = math.prod(first.shape) // math.prod(first.keyframe.shaped)
    for length, letter in zip(first.shape, first.axes, strict=True):
        if remaining > 1:
            outer.append((length, letter))
            remaining //= length
    outer.append((first.keyframe.imagedepth, "Z"))
    outer = [axis for axis in outer if axis[0] > 1]
    return parts, tuple(length for length, _ in outer), "".join(letter for _, letter in outer)


def _check_whole(tiff: Any, parts: list[Any]) -> None:
    """Refuse what tifffile would fill with zeros or leave out."""
    handle = tiff.filehandle
    for page in (page for part in parts for page in part.pages):
        if page is None or page.parent is not tiff:
            raise FileError("some of its pages are missing or in other files")
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > handle.size:
            raise FileError("the TIFF file is truncated")
    handle.seek(tiff.pages.next_page_offset)
    link = handle.read(tiff.tiff.offsetsize)
    if len(link) < tiff.tiff.offsetsize or any(link):
        raise FileError("the TIFF file is truncated")


def _resolution(page: Any, calibrated: bool) -> tuple[float, float] | None:
    scale = 1.0 if calibrated else _PER_INCH.get(page.tags.valueof("ResolutionUnit", 2), 0.0)
    ratios = (page.tags.valueof(name, (0, 1)) for name in ("XResolution", "YResolution"))
    return valid_resolution(*(scale * top / bottom if bottom else 0 for top, bottom in ratios))


def _look_up(indices: np.ndarray, colormap: np.ndarray) -> np.ndarray:
    """Expand a palette, to 8 bits if its 16-bit entries are only stretched or padded bytes."""
    table = colormap.T
    if table.max() < 256:
        table = table.astype(np.uint8)
    elif not (table % 257).any() or not (table % 256).any():
        table = (table >> 8).astype(np.uint8)
    return table[indices]


def _decode(stream: BinaryIO) -> Picture:
    import tifffile

    with tifffile.TiffFile(stream) as tiff:
        parts, outer, letters = _stack(tiff)
        page = parts[0].keyframe
        check_dtype(page.dtype)
        kind = getattr(page.photometric, "name", str(page.photometric))
        if "PhotometricInterpretation" not in page.tags or (kind == "PALETTE" and tiff.is_imagej):
            kind = "MINISBLACK"  # ImageJ's palette is a way to display measured values.
        decoded_to_rgb = page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1
        if kind not in _SPACES or (kind == "YCBCR" and not decoded_to_rgb):
            raise FileError(f"its colour space is {kind}; convert it to grey, RGB or CMYK")
        if kind == "PALETTE":
            check_size((len(parts), *parts[0].shape, 3))
        _check_whole(tiff, parts)
        arrays = [part.asarray() for part in parts]
        stored = native(arrays[0] if len(arrays) == 1 else np.stack(arrays))
        rows, columns = page.imagelength, page.imagewidth
        samples = np.moveaxis(stored.reshape(-1, *page.shaped), 1, -1)
        samples = samples.reshape(*outer, rows, columns, page.samplesperpixel)
        return _interpret(samples, page, kind, letters, tiff.imagej_metadata)


def _interpret(
    samples: np.ndarray, page: Any, kind: str, letters: str, imagej: dict[str, Any] | None
) -> Picture:
    """Give the stored samples (..., rows, columns, channels) the meaning that the tags state."""
    bits = 8 * samples.itemsize
    if samples.dtype.kind == "u" and isinstance(page.bitspersample, int):
        bits = page.bitspersample
    if kind == "PALETTE":
        colours = _look_up(samples[..., 0], page.colormap)
        stretch = np.iinfo(colours.dtype).max / (2**bits - 1)
        extras = np.rint(samples[..., 1:] * stretch).astype(colours.dtype)
        samples, bits = np.concatenate([colours, extras], axis=-1), 8 * colours.itemsize
    elif kind == "MINISWHITE":
        white = {"u": 2**bits - 1, "i": -1, "f": 1}[samples.dtype.kind]
        samples[..., 0] = white - samples[..., 0]
    extra = list(page.extrasamples)
    if not extra and kind == "RGB" and samples.shape[-1] == 4:
        extra = [_STRAIGHT]  # Old writers leave the tag out.
    alpha_at = next((i - len(extra) for i, use in enumerate(extra) if use != _BAND), None)
    calibration = None if imagej is None else {k: imagej[k] for k in _CALIBRATION if k in imagej}
    picture = assemble(
        samples,
        alpha_at=alpha_at,
        orientation=page.tags.valueof("Orientation"),
        bits=bits,
        space=_SPACES[kind],
        premultiplied=alpha_at is not None and extra[alpha_at] == _PREMULTIPLIED,
        icc=page.tags.valueof(_ICC_TAG),
        resolution=_resolution(page, calibrated=imagej is not None),
        stack_axes=letters,
        imagej=calibration,
    )
    if kind == "PALETTE":
        picture = grey_if_neutral(picture)
    if "C" in letters and samples.shape[-1] == 1:
        picture = replace(picture, channel_axis=letters.index("C"))
    return picture


def _fit(picture: Picture) -> int | None:
    if len(picture.grid) < 2:
        raise FileError(f"TIFF cannot hold 1-D data of shape {picture.grid}; use .npy")
    bilevel = picture.bits == 1 and picture.channels == 1 and picture.alpha is None
    if bilevel or picture.bits == 8 * picture.data.itemsize:
        return None
    return 8 * picture.data.itemsize  # tifffile cannot compress packed samples.


def _encode(stream: BinaryIO, picture: Picture) -> None:
    import tifffile

    letters = picture.stack_axes
    paged_channels = "C" in letters and picture.channel_axis == letters.index("C")
    samples = picture.data[..., None] if paged_channels else picture.interleaved()
    count = samples.shape[-1]
    photometric, colours = _PHOTOMETRIC[picture.space]
    if picture.channels < colours:
        photometric, colours = _PHOTOMETRIC["grey"]
    extra = [_BAND] * (count - colours)
    if picture.alpha is not None:
        extra[-1] = _PREMULTIPLIED if picture.premultiplied else _STRAIGHT
    metadata = dict(picture.imagej or {})
    if len(letters) == samples.ndim - 3:
        # ImageJ has no letter for an axis of unknown meaning, and shows it as depth.
        letters = letters if picture.imagej is None else letters.replace("I", "Z")
        metadata["axes"] = letters + ("YXS" if count > 1 else "YX")
    if count == 1:
        samples = samples[..., 0]
    imagej = picture.imagej is not None and _imagej_holds(samples, metadata.get("axes"), extra)
    tifffile.imwrite(
        stream,
        samples.astype(bool) if picture.bits == 1 else samples,
        bigtiff=samples.nbytes > _CLASSIC_LIMIT,
        imagej=imagej,
        photometric=photometric,
        planarconfig="contig" if count > 1 else None,
        extrasamples=extra or None,
        compression=None if picture.bits == 1 else "zlib",  # Older tifffile cannot compress bits.
        resolution=picture.resolution,
        resolutionunit="inch" if picture.resolution and picture.imagej is None else "none",
        extratags=[(_ICC_TAG, 7, len(picture.icc), picture.icc, True)] if picture.icc else [],
        metadata=metadata,
    )


def _imagej_holds(samples: np.ndarray, axes: str | None, extra: list[int]) -> bool:
    if axes is None or extra or axes != "".join(letter for letter in "TZCYXS" if letter in axes):
        return False
    return samples.dtype.char in ("B" if "S" in axes else "BHhf")


TIFF = Format(
    name="TIFF",
    endings=(".tif", ".tiff"),
    signatures=(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    modules=("tifffile", "imagecodecs"),
    keeps=("alpha", "premultiplied", "icc", "resolution", "imagej"),
    fit=_fit,
    decode=_decode,
    encode=_encode,
)
