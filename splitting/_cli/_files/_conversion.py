"""Fitting a picture to a format: its depth, its range, and what has to be left out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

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
}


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
        """Return the picture to encode, and the notes with one more if samples were clipped."""
        source, alpha = self.source, self.source.alpha
        if alpha is not None:
            opacity = alpha / source.full_scale
            if self.unpremultiply:
                cover = np.where(opacity > 0, opacity, 1)
                axis = source.channel_axis
                data = data / (cover if axis is None else np.expand_dims(cover, axis))
            if (self.dtype, self.bits) != (alpha.dtype, source.bits):
                alpha, _ = self._quantise(opacity * (2**self.bits - 1))
        if (self.offset, self.gain) != (0, 1):
            data = (data.astype(np.float64) - self.offset) * self.gain
        samples, clipped = self._quantise(data)
        notes = list(self.notes)
        if clipped:
            notes.append(f"{clipped:,} of {data.size:,} samples were out of range and are clipped")
        return replace(source, data=samples, alpha=alpha, bits=self.bits), notes

    def _quantise(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        if values.dtype == self.dtype and self.bits == 8 * self.dtype.itemsize:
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
            high = float(np.floor(np.nextafter(end, 0)))
            low, bounded = float(np.iinfo(self.dtype).min), np.asarray(True)
        outside = ((values < low) | (values > high)) & bounded
        values[outside] = np.clip(values[outside], low, high)
        return values.astype(self.dtype), int(np.count_nonzero(outside))


def plan(like: Picture, form: Format) -> Conversion:
    """Decide how `form` stores a picture like this one, or refuse its shape."""
    bits = form.fit(like)
    source, notes = _strip(like, form)
    if form.lossy:
        notes.append(f"{form.name} compression is lossy; PNG and TIFF keep every value")
    unpremultiply = like.premultiplied and "premultiplied" not in form.keeps
    if bits is None:
        return Conversion(source, like.data.dtype, like.bits, 0, 1, unpremultiply, notes)
    top = 2**bits - 1
    black, white = _window(like, top)
    if like.data.dtype.kind != "u" or bits != like.bits:
        kind = {"u": "", "i": " signed", "f": " float"}[like.data.dtype.kind]
        notes.append(
            f"{like.bits}-bit{kind} samples are written to {form.name} with {bits} bits: "
            f"{black:g} to {white:g} becomes 0 to {top}"
        )
    dtype = np.min_scalar_type(top)
    return Conversion(source, dtype, bits, black, top / (white - black), unpremultiply, notes)


def _strip(like: Picture, form: Format) -> tuple[Picture, list[str]]:
    lost = [name for name in _OPTIONAL if name not in form.keeps]
    # Without ImageJ's unit the resolution would be taken for dots per inch.
    if ("imagej" in lost and like.imagej is not None) or max(like.resolution or [0]) > form.max_dpi:
        lost.append("resolution")
    blank: dict[str, Any] = {name: {} if name == "png_colour" else None for name in lost}
    notes = [
        f"{form.name} cannot hold {_OPTIONAL[name]}: left out"
        for name in blank
        if (like.alpha is not None if name == "alpha" else getattr(like, name))
    ]
    return replace(like, **blank), notes


def _window(like: Picture, top: int) -> tuple[float, float]:
    """Choose the values that become black and white in an unsigned depth with maximum `top`."""
    kind = like.data.dtype.kind
    if kind == "u" and (like.bits <= 16 or like.full_scale <= top):
        return 0, like.full_scale
    finite = like.data[np.isfinite(like.data)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if kind == "f" and low >= -1 and high <= 2:  # The unit range, with room for noise.
        return 0, 1
    if kind != "f" and low >= 0 and high <= top:
        return 0, 255 if high <= 255 else top
    return (low, high) if low < high else (min(low, 0), max(high, 0))
