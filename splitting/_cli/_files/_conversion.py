"""Fitting a picture to a format: its depth, its range, and what has to be left out."""

from dataclasses import dataclass, replace

import numpy as np

from splitting._cli._files import _nodata
from splitting._cli._files._format import Format
from splitting._cli._files._picture import Picture
from splitting._disk import FileError

_OPTIONAL = {
    "alpha": "the alpha channel",
    "icc": "the colour profile",
    "png_colour": "the PNG gamma and colour tags",
    "resolution": "the resolution",
    "exif": "the EXIF tags",
    "imagej": "the ImageJ calibration",
    "ome": "the OME metadata (voxel size, channel names, positions)",
    "geo": "the GeoTIFF position",
    "gdal": "the bands' scale, offset and names",
    "tags": "the TIFF's descriptive tags",
    "attributes": "the attributes in the TIFF's description",
    "sheet": "a table's header and other columns",
}
_BLANK = Picture(np.empty(0), 0)


@dataclass(frozen=True)
class Conversion:
    """How samples like those of `source` are stored: as (x − offset)·gain, rounded and clipped."""

    source: Picture  # Without what the format cannot hold.
    dtype: np.dtype
    bits: int
    offset: float
    gain: float
    unpremultiply: bool
    notes: list[str]

    def apply(self, data: np.ndarray) -> tuple[Picture, list[str]]:
        """Return the picture to encode, and a note if samples were clipped."""
        source, alpha = self.source, self.source.alpha
        if alpha is not None:
            opacity = alpha / source.full_scale
            if self.unpremultiply:
                cover = np.where(opacity > 0, opacity, 1)
                axis = source.channel_axis
                data = data / (cover if axis is None else np.expand_dims(cover, axis))
            if (self.dtype, self.bits) != (alpha.dtype, source.bits):
                alpha, _ = self._quantise(opacity * (2**self.bits - 1))
        if source.missing is not None:
            data = np.where(source.missing, self.offset, data)
        if (self.offset, self.gain) != (0, 1):
            data = (data.astype(np.float64) - self.offset) * self.gain
        samples, clipped = self._quantise(data)
        notes = []
        if clipped:
            notes.append(f"{clipped:,} of {data.size:,} samples were out of range and are clipped")
        if not self.rescales:
            if source.nodata is not None:
                samples = _nodata.avoid(samples, data, source)
            if source.missing is not None:
                samples = np.where(source.missing, source.data, samples)
        white = None if self.rescales else source.white
        return replace(source, data=samples, alpha=alpha, bits=self.bits, white=white), notes

    @property
    def rescales(self) -> bool:
        """Whether the stored numbers are other than the source's."""
        return (self.offset, self.gain, self.dtype) != (0, 1, self.source.data.dtype)

    def _quantise(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        white = None if self.rescales else self.source.white
        if values.dtype == self.dtype and self.bits == 8 * self.dtype.itemsize and not white:
            return values, 0
        values = values.astype(np.float64)
        if self.dtype.kind == "f":
            high = float(np.finfo(self.dtype).max)
            low, bounded = -high, np.isfinite(values)
        else:
            if not np.isfinite(values).all():
                raise FileError("NaN and infinity cannot be stored as integers")
            np.rint(values, out=values)
            end = 2.0 ** (self.bits - (self.dtype.kind == "i"))
            # 2⁶⁴ − 1 is not a float, and would round up and out of the range.
            high = white or float(np.floor(np.nextafter(end, 0)))
            low, bounded = float(np.iinfo(self.dtype).min), np.asarray(True)
        outside = ((values < low) | (values > high)) & bounded
        values[outside] = np.clip(values[outside], low, high)
        return values.astype(self.dtype), int(np.count_nonzero(outside))


def plan(like: Picture, form: Format) -> Conversion:
    """Decide how `form` stores a picture like this one, or refuse its shape."""
    if like.more and "more" not in form.keeps:
        raise FileError(f"{form.name} cannot hold {len(like.images)} unlike images; use .tif")
    bits = form.fit(like)
    source, notes = _strip(like, form)
    notes += form.remarks(like)
    if like.zero_is_white == "as stored" and "zero_is_white" not in form.keeps:
        notes.append(f"the input shows 0 as white, but {form.name} does not; the values are kept")
    if form.lossy:
        notes.append(f"{form.name} compression is lossy; PNG and TIFF keep every value")
    unpremultiply = like.premultiplied and "premultiplied" not in form.keeps
    if bits is None:
        conversion = Conversion(source, like.data.dtype, like.bits, 0, 1, unpremultiply, notes)
    else:
        top = 2**bits - 1
        black, white = _window(like, top)
        if like.data.dtype.kind != "u" or like.full_scale != top:
            kind = {"u": "", "i": " signed", "f": " float"}[like.data.dtype.kind]
            notes.append(
                f"{like.bits}-bit{kind} samples are written to {form.name} with {bits} bits: "
                f"{black:g} to {white:g} becomes 0 to {top}"
            )
        if like.bits < bits and like.full_scale == 2**like.bits - 1 and not like.significant:
            source = replace(source, significant=like.bits if like.data.dtype.kind == "u" else None)
        elif (like.significant or 0) >= bits:
            source = replace(source, significant=None)
        dtype, gain = np.min_scalar_type(top), top / (white - black)
        conversion = Conversion(source, dtype, bits, black, gain, unpremultiply, notes)
    if like.missing is not None and "missing" not in form.keeps:
        fate = "are written as 0" if conversion.rescales else "keep their values"
        count = np.count_nonzero(like.missing)
        notes.append(f"{form.name} cannot mark samples as missing: the {count:,} of them {fate}")
    return conversion


def _strip(like: Picture, form: Format) -> tuple[Picture, list[str]]:
    lost = [name for name in _OPTIONAL if name not in form.keeps]
    if like.resolution and "resolution" not in lost:
        least, most = form.dpi
        in_range = all(least <= dpi <= most for dpi in like.density())
        if not ("aspect" in form.keeps if like.unit == "none" else in_range):
            lost.append("resolution")
    notes = [
        f"{form.name} cannot hold {_OPTIONAL[name]}: left out"
        for name in lost
        if (like.alpha is not None if name == "alpha" else getattr(like, name))
    ]
    return replace(like, **{name: getattr(_BLANK, name) for name in lost}), notes


def _window(like: Picture, top: int) -> tuple[float, float]:
    """Choose the values that become black and white in an unsigned depth with maximum `top`."""
    kind = like.data.dtype.kind
    if kind == "u" and (like.bits <= 16 or like.full_scale <= top):
        return 0, like.full_scale
    known = like.data if like.missing is None else like.data[~like.missing]
    finite = known[np.isfinite(known)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if kind == "f" and low >= -1 and high <= 2:  # The unit range, with room for noise.
        return 0, 1
    if kind != "f" and low >= 0 and high <= top:
        return 0, 255 if high <= 255 else top
    return (low, high) if low < high else (min(low, 0), max(high, 0))
