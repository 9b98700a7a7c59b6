"""What each axis of a picture is to the solve: channels, parts that stand alone, or the grid."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator, Sequence

import numpy as np

from operators._runtime import Array, Shape, as_axes
from splitting._cli._files import Picture

_NAMES = {
    "R": "positions",
    "T": "frames",
    "Z": "slices",
    "C": "channels",
    "S": "colours",
    "I": "pages",
    "Q": "pages",
    "Y": "rows",
    "X": "columns",
}


def working_dtype(picture: Picture, args: argparse.Namespace) -> np.dtype:
    """Return single precision if it holds the samples and can reach the tolerance."""
    single = np.can_cast(picture.data.dtype, np.float32) and not 0 < args.tol < 1e-5
    return np.dtype(np.float32 if single else np.float64)


class Layout:
    """The roles of a picture's axes, from its file and the options."""

    def __init__(self, picture: Picture, args: argparse.Namespace) -> None:
        self._shape, self._letters = shape, letters = picture.data.shape, picture.letters
        every = range(len(shape))
        axis = getattr(args, "channel_axis", picture.channel_axis)
        self._channel = None if axis is None else as_axes(axis, len(shape), "--channel-axis")[0]
        words = args.separate or ()
        apart = set() if "none" in words else set(picture.separate) - {self._channel}
        apart |= {self._axis(word) for word in words if word != "none"}
        self._apart = sorted(apart)
        #: The axes that the file's own grid has, and those of them that are smoothed.
        self._whole = [axis for axis in every if axis != self._channel]
        self._smoothed = [axis for axis in self._whole if axis not in apart]
        if not self._smoothed:
            raise ValueError("--separate and --channel-axis leave no axis to smooth along")
        self._coupled = [axis for axis in every if axis == self._channel and axis not in apart]
        self.grid: Shape = tuple(shape[axis] for axis in self._smoothed)
        self.whole_grid: Shape = tuple(shape[axis] for axis in self._whole)
        self.channels = math.prod(shape[axis] for axis in self._coupled)
        self.count = math.prod(shape[axis] for axis in apart)
        #: For each axis of the grid, whether it is one of space.
        self.spatial = [not letters or letters[axis] != "T" for axis in self._smoothed]
        #: On pictures an unknown border gains up to 30 dB. On signals it gains nothing.
        self.boundary = args.boundary or ("unknown" if len(self.grid) > 1 else "reflect")

    def _axis(self, word: str) -> int:
        if word.lstrip("-").isdecimal():
            return as_axes(int(word), len(self._shape), "--separate")[0]
        if len(word) != 1 or word.upper() not in self._letters:
            named = f"its axes are {self._letters}" if self._letters else "give an axis by number"
            raise ValueError(f"--separate {word}: the input has no such axis; {named}")
        return self._letters.index(word.upper())

    def parts(self, array: Array) -> Iterator[Array]:
        """Yield a view of each part of an array like the picture's, with its channels first."""
        moved = array.transpose(*self._apart, *self._coupled, *self._smoothed)
        for index in np.ndindex(moved.shape[: len(self._apart)]):
            yield moved[index] if self._coupled else moved[index][None]

    def on_grid(self, values: Sequence[float]) -> list[float]:
        """Drop the values for separate axes, if there is one for each axis of the file."""
        if len(values) != len(self._whole):
            return list(values)
        return [v for v, axis in zip(values, self._whole, strict=True) if axis in self._smoothed]

    def spread(self, flags: Array) -> Array:
        """Give an array on the file's grid, or on that of one part, the picture's shape."""
        axes = self._whole if flags.shape == self.whole_grid else self._smoothed
        shape = [n if axis in axes else 1 for axis, n in enumerate(self._shape)]
        return np.broadcast_to(flags.reshape(shape), self._shape)

    def notes(self) -> list[str]:
        """Say what was assumed, unless the picture is a plain signal or image."""
        if len(self._whole) < 3 and not (self._apart or self._letters):
            return []
        roles = {
            "smoothed along": self._smoothed,
            "channels that share their edges": self._coupled,
            "each on its own": self._apart,
        }
        told = (
            f"{role}: {', '.join(map(self._name, axes))}" for role, axes in roles.items() if axes
        )
        hint = " (--separate T takes each frame on its own)" * (not all(self.spatial))
        return ["; ".join(told) + hint]

    def _name(self, axis: int) -> str:
        if not self._letters:
            return f"axis {axis} ({self._shape[axis]})"
        letter = self._letters[axis]
        return f"{letter} ({self._shape[axis]} {_NAMES.get(letter, 'steps')})"
