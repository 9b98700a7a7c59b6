"""From a TIFF's stored samples to what they mean."""

import math
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from splitting._cli._files import _nodata
from splitting._cli._files._format import Request
from splitting._cli._files._picture import (
    Picture,
    Space,
    assemble,
    check_dtype,
    grey_if_neutral,
    outline,
    upright,
)
from splitting._cli._files._tiff import _metadata, _ome
from splitting._cli._files._tiff._pages import Stack, check_whole, stacks
from splitting._disk import FileError

_SPACES: dict[str, Space] = {
    "MINISWHITE": "grey",
    "MINISBLACK": "grey",
    "MASK": "grey",
    "RGB": "rgb",
    "PALETTE": "rgb",
    "YCBCR": "rgb",
    "SEPARATED": "cmyk",
}
_JPEG_COMPRESSIONS = (6, 7)
_ORIENTATION = 274
BAND, PREMULTIPLIED, STRAIGHT = 0, 1, 2  # The kinds of extra sample.


def decode(stream: BinaryIO, request: Request) -> Picture:
    """Read the file's images."""
    import tifffile

    with tifffile.TiffFile(stream) as tiff:
        # tifffile takes its own file for damaged if a mask or an overview was added to it.
        last = tiff.pages[-1] if tiff.is_shaped else None
        amended = last is not None and (last.is_mask or last.is_reduced) and not last.is_shaped
    stream.seek(0)
    with tifffile.TiffFile(stream, **({"is_shaped": False} if amended else {})) as tiff:
        images, masks = stacks(tiff)
        kinds = [_kind(tiff, stack.page) for stack in images]
        first, *rest = map(_outline, images)
        request.admit(replace(first, more=tuple(rest)))
        check_whole(tiff, images + masks)
        mask = masks[0].samples(tiff) if masks else None
        first, *rest = (_interpret(tiff, *pair, mask) for pair in zip(images, kinds, strict=True))
        if images[0].series[0].kind == "ome":
            planes = [math.prod(s.outer) // len(s.series) for s in images for _ in s.series]
            first = replace(first, ome=_ome.relinked(tiff.ome_metadata, planes))
            if not first.ome:
                note = "the OME metadata do not match the pages, and are left out"
                first = replace(first, notes=(*first.notes, note))
        return replace(first, more=tuple(rest))


def inverse(samples: np.ndarray, bits: int) -> np.ndarray:
    """Exchange black and white."""
    return {"u": 2**bits - 1, "i": -1, "f": 1}[samples.dtype.kind] - samples


def _kind(tiff: Any, page: Any) -> str:
    check_dtype(page.dtype)
    kind = getattr(page.photometric, "name", str(page.photometric))
    # A microscope's palette is a way to display measured values.
    is_display = kind == "PALETTE" and (tiff.is_imagej or tiff.is_ome)
    if "PhotometricInterpretation" not in page.tags or is_display:
        return "MINISBLACK"
    decoded_to_rgb = page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1
    if kind not in _SPACES or (kind == "YCBCR" and not decoded_to_rgb):
        raise FileError(f"its colour space is {kind}; convert it to grey, RGB or CMYK")
    return kind


def _outline(stack: Stack) -> Picture:
    *grid, count = stack.shape
    count -= any(stack.page.extrasamples)
    if count == 1:
        return outline(tuple(grid), stack.page.dtype, **stack.axes(1))
    return outline((*grid, count), stack.page.dtype, channel_axis=-1, **stack.axes(count))


def _look_up(indices: np.ndarray, colormap: np.ndarray) -> np.ndarray:
    """Expand a palette, to 8 bits if its 16-bit entries are only stretched or padded bytes."""
    table = colormap.T
    if table.max() < 256:
        table = table.astype(np.uint8)
    elif not (table % 257).any() or not (table % 256).any():
        table = (table >> 8).astype(np.uint8)
    return table[indices]


def _interpret(tiff: Any, stack: Stack, kind: str, mask: np.ndarray | None) -> Picture:
    """Give the stored samples the meaning that the tags state."""
    page, samples = stack.page, stack.samples(tiff)
    fields, nodata = _metadata.describe(tiff, stack.series[0]), _metadata.nodata(page)
    hidden = None if mask is None else _hidden(mask, samples.shape)
    bits = 8 * samples.itemsize
    if samples.dtype.kind == "u" and isinstance(page.bitspersample, int):
        bits = page.bitspersample
    placed = bool(fields["geo"]) or tiff.is_ome
    if kind == "PALETTE":
        if nodata is not None:  # It is an index, which the colours lack.
            marked = _nodata.matches(samples[..., :1], nodata)
            hidden, nodata = marked if hidden is None else marked | hidden, None
        colours = _look_up(samples[..., 0], page.colormap)
        stretch = np.iinfo(colours.dtype).max / (2**bits - 1)
        extras = np.rint(samples[..., 1:] * stretch).astype(colours.dtype)
        samples, bits = np.concatenate([colours, extras], axis=-1), 8 * colours.itemsize
    elif kind == "MINISWHITE":
        measured = placed or tiff.is_imagej or fields["gdal"] or nodata is not None
        fields["zero_is_white"] = "as stored" if measured else "inverted"
        if not measured:
            samples[..., 0] = inverse(samples[..., 0], bits)
    extra = list(page.extrasamples)
    if not extra and kind == "RGB" and samples.shape[-1] == 4:
        extra = [STRAIGHT]  # Old writers leave the tag out.
    alpha_at = next((i - len(extra) for i, use in enumerate(extra) if use != BAND), None)
    orientation = page.tags.valueof(_ORIENTATION, 1)
    if placed and orientation != 1:  # Coordinates refer to the rows as they are stored.
        fields["tags"] += ((_ORIENTATION, 3, 1, int(orientation)),)
        orientation = 1
    picture = assemble(
        samples,
        alpha_at=alpha_at,
        orientation=orientation,
        bits=bits,
        space=_SPACES[kind],
        premultiplied=alpha_at is not None and extra[alpha_at] == PREMULTIPLIED,
        lossy=page.compression in _JPEG_COMPRESSIONS,
        nodata=nodata,
        mask_page=hidden is not None,
        **fields,
    )
    if kind == "PALETTE":
        picture = grey_if_neutral(picture)
    missing = _missing(picture, None if hidden is None else upright(hidden, orientation))
    return replace(picture, missing=missing, **stack.axes(samples.shape[-1]))


def _hidden(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return where a mask is 0, on the image's grid. It may have a resolution of its own."""
    hidden = mask == 0
    for axis in (-3, -2):
        if hidden.shape[axis] != shape[axis]:
            centres = (np.arange(shape[axis]) + 0.5) * hidden.shape[axis] / shape[axis]
            hidden = hidden.take(centres.astype(int), axis)
    pages = math.prod(hidden.shape[:-3])
    if pages not in (1, math.prod(shape[:-3])) or hidden.shape[-1] not in (1, shape[-1]):
        raise FileError("its mask pages do not match its image")
    return hidden.reshape(*(shape[:-3] if pages > 1 else ()), *hidden.shape[-3:])


def _missing(picture: Picture, hidden: np.ndarray | None) -> np.ndarray | None:
    data = picture.data if picture.channel_axis else picture.data[..., None]
    marks = [] if hidden is None else [hidden[..., : data.shape[-1]]]
    if picture.nodata is not None:
        marks += [_nodata.matches(data, picture.nodata), np.isnan(data)]
    if picture.geo and picture.alpha is not None:  # As GDAL marks what lies outside a scene.
        marks.append(picture.alpha[..., None] == 0)
    if not any(mark.any() for mark in marks):
        return None
    missing = np.zeros(data.shape, bool)
    for mark in marks:
        missing |= mark
    return missing.reshape(picture.data.shape)
