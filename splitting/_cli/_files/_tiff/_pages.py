"""Which pages of a TIFF form an image, along which axes, and their samples."""

import io
import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from splitting._cli._files._picture import native, upright
from splitting._disk import FileError

_FAX_COMPRESSIONS = (2, 3, 4)
_LERC = 34887
#: Depth, time and pages of unknown meaning have neighbours. Positions, angles and such have none.
_CONTINUOUS = "ZTIQ"


class Stack(NamedTuple):
    """Series of one shape and type, and the lengths and letters of the axes before the rows."""

    series: list[Any]
    outer: tuple[int, ...]
    letters: str

    @property
    def page(self) -> Any:
        """The first page, which has the tags."""
        return self.series[0].keyframe

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `samples`."""
        page = self.page
        return *self.outer, page.imagelength, page.imagewidth, page.samplesperpixel

    def axes(self, channels: int) -> dict[str, Any]:
        """Return a picture's fields on the meaning of its axes."""
        fields: dict[str, Any] = {"stack_axes": self.letters}
        joined = _CONTINUOUS
        if "C" in self.letters and channels == 1:
            fields["channel_axis"], joined = self.letters.index("C"), joined + "C"
        separate = tuple(i for i, letter in enumerate(self.letters) if letter not in joined)
        return fields | {"separate": separate}

    def samples(self, tiff: Any) -> np.ndarray:
        """Decode the pages, to the shape (*outer, rows, columns, channels)."""
        arrays = [_decoded(tiff, series) for series in self.series]
        stored = native(arrays[0] if len(arrays) == 1 else np.stack(arrays))
        return np.moveaxis(stored.reshape(-1, *self.page.shaped), 1, -1).reshape(self.shape)


def stacks(tiff: Any) -> tuple[list[Stack], list[Stack]]:
    """Return the file's images and its masks, without thumbnails and overviews."""
    full = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
    masks = [series for series in full if series.keyframe.is_mask]
    images = [series for series in full if not series.keyframe.is_mask]
    if not images:
        images, masks = masks, []
    if not images:
        raise FileError("the TIFF file is truncated or holds no image")
    if _alike(images):
        found = [_stack(images)]
    elif images[0].kind == "ome":
        found = [_stack([series]) for series in images]
    else:
        raise FileError("its pages differ in size or type, so they do not form a volume")
    if masks and (len(found) > 1 or not _alike(masks)):
        raise FileError("its mask pages do not match its image")
    return found, [_stack(masks)] if masks else []


def _alike(every: list[Any]) -> bool:
    kinds = {(s.shape, s.dtype, s.keyframe.shaped, s.keyframe.photometric) for s in every}
    return len(kinds) == 1 and (every[0].kind != "ome" or len({s.axes for s in every}) == 1)


def _stack(every: list[Any]) -> Stack:
    first = every[0]
    remaining = math.prod(first.shape) // math.prod(first.keyframe.shaped)
    # Single pages written one by one are slices. OME's images and whole stacks stand alone.
    outer = [(len(every), "R" if first.kind == "ome" or remaining > 1 else "Q")]
    for length, letter in zip(first.shape, first.axes, strict=True):
        if remaining > 1:
            outer.append((length, letter))
            remaining //= length
    outer.append((first.keyframe.imagedepth, "Z"))
    outer = [axis for axis in outer if axis[0] > 1]
    return Stack(every, tuple(length for length, _ in outer), "".join(name for _, name in outer))


def check_whole(tiff: Any, every: list[Stack]) -> None:
    """Refuse what tifffile would fill with zeros or leave out."""
    handle = tiff.filehandle
    for page in (page for stack in every for series in stack.series for page in series.pages):
        if page is None or page.parent is not tiff:
            raise FileError("some of its pages are missing or in other files")
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > handle.size:
            raise FileError("the TIFF file is truncated")
    # An ImageJ stack may have one directory for all its slices, which only its description counts.
    planes = sum(math.prod(stack.outer) * stack.page.shaped[0] for stack in every)
    if planes < (tiff.imagej_metadata or {}).get("images", 1):
        raise FileError("the TIFF file is truncated: it has fewer slices than ImageJ has noted")
    handle.seek(tiff.pages.next_page_offset)
    link = handle.read(tiff.tiff.offsetsize)
    if len(link) < tiff.tiff.offsetsize or any(link):
        raise FileError("the TIFF file is truncated")


def _decoded(tiff: Any, series: Any) -> np.ndarray:
    if series.keyframe.compression == _LERC:
        return np.stack([_lerc(tiff, page) for page in series.pages])
    if series.keyframe.compression not in _FAX_COMPRESSIONS:
        return series.asarray()
    tiff.filehandle.seek(0)
    content = tiff.filehandle.read()
    return np.stack([_fax(content, page.index, series.keyframe) for page in series.pages])


def _lerc(tiff: Any, page: Any) -> np.ndarray:
    """Put NaN where the mask of a strip or tile says so. tifffile drops the masks, and leaves 0."""
    import imagecodecs

    samples = page.asarray().reshape(page.keyframe.shaped)
    if samples.dtype.kind == "f" and samples.shape[-1] > 1:  # a NaN in only some bands of a pixel
        samples[samples == np.finfo(samples.dtype).min] = np.nan
    for blob, index in tiff.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        valid = imagecodecs.lerc_decode(blob, masks=True)[1] if blob else None
        if valid is None or valid.all():
            continue
        plane, depth, top, left, _ = page.keyframe.decode(None, index)[1]
        part = samples[plane, depth, top:, left:][: valid.shape[0], : valid.shape[1]]
        holes = ~valid[: part.shape[0], : part.shape[1]]
        if valid.ndim > 2 or (holes.any() and samples.dtype.kind != "f"):
            raise FileError("its LERC masks are not read; save it with another compression")
        if holes.any():
            part[holes] = np.nan
    return samples


def _fax(content: bytes, index: int, page: Any) -> np.ndarray:
    """Decode by libtiff. tifffile's own way loses its place after a row with runs of length 0."""
    import imagecodecs
    from PIL.TiffImagePlugin import TiffImageFile

    with suppress(ValueError):  # Older imagecodecs takes no single bits.
        return imagecodecs.tiff_decode(content, index=index)
    image = TiffImageFile(io.BytesIO(content))
    image.seek(index)
    # Pillow gives the picture as it is shown, and not as it is stored.
    turn = page.tags.valueof("Orientation", 1)
    white = upright(np.asarray(image)[..., None] != 0, {6: 8, 8: 6}.get(turn, turn))[..., 0]
    return ~white if page.photometric == 0 else white
