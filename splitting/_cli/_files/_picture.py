"""What a file holds, whatever its format."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from splitting._disk import FileError

MAX_SAMPLES = 2**28

Space = Literal["grey", "rgb", "cmyk"]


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
    resolution: tuple[float, float] | None = None  # Pixels per inch, across and down.
    exif: bytes | None = None
    png_colour: Mapping[bytes, bytes] = field(default_factory=dict)  # gAMA and its kin.
    stack_axes: str = ""  # TIFF's letters for the axes before the rows, such as "ZC".
    imagej: Mapping[str, Any] | None = None  # Calibration; `resolution` is then per its unit.

    @property
    def full_scale(self) -> float:
        """The largest value of the depth; 1 for floating point."""
        kind = self.data.dtype.kind
        return 1.0 if kind == "f" else float(2 ** (self.bits - (kind == "i")) - 1)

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


def check_size(shape: Sequence[int]) -> None:
    """Refuse a shape, as a header states it, that is empty or too large to decode."""
    count = math.prod(int(side) for side in shape)
    if count <= 0:
        raise FileError("it holds no samples")
    if count > MAX_SAMPLES:
        raise FileError(f"it holds {count:,} samples, and the limit is {MAX_SAMPLES:,}")


def check_dtype(dtype: np.dtype) -> None:
    """Refuse samples that are not real numbers."""
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise FileError(f"its samples are {dtype}, not real numbers of up to 64 bits")


def native(samples: np.ndarray) -> np.ndarray:
    """Return `samples` contiguous, writable and in native byte order, with booleans as uint8."""
    dtype = np.uint8 if samples.dtype == bool else samples.dtype.newbyteorder("=")
    return np.require(samples.astype(dtype, copy=False), requirements=("C", "W"))


def assemble(
    samples: np.ndarray, *, alpha_at: int | None = None, orientation: object = 1, **fields: Any
) -> Picture:
    """Make a Picture of stored samples (..., rows, columns, channels) and an EXIF orientation."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(-3, -2)
        if fields.get("resolution"):
            fields["resolution"] = fields["resolution"][::-1]
    if orientation in (2, 3, 6, 7):
        samples = np.flip(samples, -2)
    if orientation in (3, 4, 7, 8):
        samples = np.flip(samples, -3)
    if alpha_at is not None:
        fields["alpha"] = native(samples[..., alpha_at])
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


def valid_resolution(across: float, down: float) -> tuple[float, float] | None:
    """Return the pair, or None for the zeros and NaNs that stand for "unknown"."""
    pair = float(across), float(down)
    return pair if all(0 < value < math.inf for value in pair) else None
