"""What a file holds, whatever its format."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from splitting._disk import FileError

if TYPE_CHECKING:
    from splitting._cli._files._text._sheet import Sheet

Space = Literal["grey", "rgb", "cmyk"]
Unit = Literal["inch", "cm", "none"]
Tag = tuple[int, int, int, object]  # A TIFF tag's code, type, count and value.


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright samples in their file's own units, and what it takes to write them back."""

    data: np.ndarray  # Without alpha, in native byte order.
    bits: int  # Of one sample; below 8 the samples are held as uint8.
    channel_axis: int | None = None
    space: Space = "grey"  # What the first channels mean; any further ones are plain bands.
    alpha: np.ndarray | None = None  # In the units of `data`, without the channel axis.
    premultiplied: bool = False
    icc: bytes | None = None
    resolution: tuple[float, float] | None = None  # Pixels per `unit`, across and down.
    unit: Unit = "inch"  # With "none" the resolution gives only the pixels' shape.
    exif: bytes | None = None
    png_colour: Mapping[bytes, bytes] = field(default_factory=dict)  # gAMA and its kin.
    significant: int | None = None  # The depth that the samples were stretched from.
    white: int | None = None  # The full scale, where the file states it apart from the depth.
    lossy: bool = False  # Whether compression has changed the samples.

    stack_axes: str = ""  # TIFF's letters for the axes before the rows, such as "ZC".
    separate: tuple[int, ...] = ()  # Axes along which samples are no neighbours.
    more: tuple[Picture, ...] = ()  # The file's further images, if they differ in shape or type.

    missing: np.ndarray | None = None  # True where `data` holds no measurement.
    nodata: float | None = None  # The value that marks such samples.
    mask_page: bool = False  # Whether a page of its own marks them.

    # Whether a TIFF shows 0 as white, and if so whether `data` has been turned over.
    zero_is_white: Literal["inverted", "as stored"] | None = None
    alpha_at: int | None = None  # Its place among the stored samples.
    imagej: Mapping[str, Any] | None = None  # Calibration; `resolution` may be per its unit.
    ome: str | None = None  # The OME-XML of all the file's images.
    geo: tuple[Tag, ...] = ()
    gdal: str | None = None  # The bands' scale, offset, unit and names, as XML.
    tags: tuple[Tag, ...] = ()  # Descriptive ones.
    attributes: Mapping[str, Any] = field(default_factory=dict)  # From tifffile's description.
    sheet: Sheet | None = None  # The text around the numbers.
    overhead: int = 0  # The bytes that reading takes beside `data`.
    notes: tuple[str, ...] = ()  # What the reader assumed or passed over.

    @property
    def full_scale(self) -> float:
        """The value of white; 1 for floating point."""
        kind = self.data.dtype.kind
        return 1.0 if kind == "f" else float(self.white or 2 ** (self.bits - (kind == "i")) - 1)

    @property
    def images(self) -> tuple[Picture, ...]:
        """This image and the file's others."""
        return self, *self.more

    @property
    def letters(self) -> str:
        """A letter for each axis of `data`, or none if the file does not name its stack."""
        return self.stack_axes and (self.stack_axes + "YXS")[: self.data.ndim]

    def density(self, inches: float = 1.0) -> tuple[float, float]:
        """Return the pixels in so many inches, across and down, or zeros if that is unknown."""
        across, down = self.resolution or (0, 0)
        scale = inches * {"inch": 1.0, "cm": 2.54, "none": 0.0}[self.unit]
        return across * scale, down * scale

    def mended(self) -> Picture:
        """Return the picture as it will be once its missing samples are filled in."""
        more = tuple(image.mended() for image in self.more)
        if self.missing is None or self.missing.all():
            return replace(self, more=more)
        data, alpha = np.where(self.missing, self.data[~self.missing][0], self.data), self.alpha
        if alpha is not None:
            holes = self.missing if self.channel_axis is None else self.missing.any(-1)
            alpha = np.where(holes & (alpha == 0), alpha.dtype.type(self.full_scale), alpha)
        return replace(self, data=data, alpha=alpha, missing=None, mask_page=False, more=more)

    @property
    def channels(self) -> int:
        """The number of samples at each point, not counting alpha."""
        return 1 if self.channel_axis is None else self.data.shape[self.channel_axis]

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape without the channel axis."""
        shape = list(self.data.shape)
        if self.channel_axis is not None:
            del shape[self.channel_axis]
        return tuple(shape)

    def interleaved(self) -> np.ndarray:
        """All samples, of shape (*grid, channels), with alpha as one more channel."""
        if self.channel_axis is None:
            samples = self.data[..., None]
        else:
            samples = np.moveaxis(self.data, self.channel_axis, -1)
        if self.alpha is not None:
            samples = np.concatenate([samples, self.alpha[..., None]], axis=-1)
        return np.ascontiguousarray(samples)


def outline(shape: tuple[int, ...], dtype: DTypeLike, **fields: Any) -> Picture:
    """Return a picture that takes no memory, of the shape that a header states."""
    if min(shape, default=1) <= 0:
        raise FileError("it holds no samples")
    sample = native(np.zeros((), dtype))
    return Picture(np.broadcast_to(sample, shape), 8 * sample.itemsize, **fields)


def check_dtype(dtype: np.dtype) -> None:
    """Refuse samples that are not real numbers."""
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise FileError(f"its samples are {dtype}, not real numbers of up to 64 bits")


def native(samples: np.ndarray) -> np.ndarray:
    """Return `samples` contiguous, writable and in native byte order, with booleans as uint8."""
    dtype = np.uint8 if samples.dtype == bool else samples.dtype.newbyteorder("=")
    return np.require(samples.astype(dtype, copy=False), requirements=("C", "W"))


def upright(samples: np.ndarray, orientation: object) -> np.ndarray:
    """Turn samples (..., rows, columns, channels) as an EXIF orientation says."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(-3, -2)
    if orientation in (2, 3, 6, 7):
        samples = np.flip(samples, -2)
    return np.flip(samples, -3) if orientation in (3, 4, 7, 8) else samples


def assemble(
    samples: np.ndarray, *, alpha_at: int | None = None, orientation: object = 1, **fields: Any
) -> Picture:
    """Make a Picture of stored samples (..., rows, columns, channels) and an EXIF orientation."""
    samples = upright(samples, orientation)
    if orientation in (5, 6, 7, 8) and fields.get("resolution"):
        fields["resolution"] = fields["resolution"][::-1]
    if alpha_at is not None:
        fields |= {"alpha": native(samples[..., alpha_at]), "alpha_at": alpha_at}
        samples = np.delete(samples, alpha_at, axis=-1)
    if samples.shape[-1] == 1:
        return Picture(native(samples[..., 0]), **fields)
    return Picture(native(samples), channel_axis=-1, **fields)


def grey_if_neutral(picture: Picture) -> Picture:
    """Reduce an expanded palette image to one channel if it shows only greys."""
    data = picture.data
    if picture.icc or (data != data[..., :1]).any():  # A palette's profile is for RGB.
        return picture
    return replace(picture, data=native(data[..., 0]), channel_axis=None, space="grey")


def valid_resolution(across: float, down: float, unit: Unit = "inch") -> dict[str, Any]:
    """Return a picture's fields, or none for the zeros, NaNs and 1:1 that stand for "unknown"."""
    pair = float(across), float(down)
    known = all(0 < value < math.inf for value in pair) and (unit, pair) != ("none", (1, 1))
    return {"resolution": pair, "unit": unit} if known else {}


def whole_aspect(picture: Picture, most: int) -> tuple[int, int]:
    """Return the densities across and down as integers up to `most`, in the same ratio."""
    across, down = picture.resolution or (1, 1)
    if across % 1 == down % 1 == 0 and max(across, down) <= most:
        return int(across), int(down)
    ratio = Fraction(min(across, down) / max(across, down)).limit_denominator(most)
    pair = max(ratio.numerator, 1), ratio.denominator
    return pair if across < down else (pair[1], pair[0])
