"""The memory that a run needs."""

from __future__ import annotations

import argparse
import contextlib
import math

from splitting._cli import _inputs
from splitting._cli._files import Picture, ShortOfMemory
from splitting._cli._layout import Layout, working_dtype
from splitting._cli._room import available, size

#: The peak of a whole run under "auto", in arrays as large as the image, for 1, 2 and 3 axes:
#: without a blur, and with one. They are measured. Each further axis adds as much as the third.
_ARRAYS = {
    "tv": ((16, 21, 24), (30, 26, 29)),
    "spline": ((23, 24, 28), (34, 34, 38)),
    "tgv": ((43, 72, 101), (45, 78, 110)),
}
#: The boundaries that no periodic blur embeds take this many times as much.
_PADDED = dict.fromkeys(("constant", "nearest", "mirror"), 1.2)
#: A named algorithm may keep as little as this share of those arrays, and ADMM this multiple.
_LEANEST, _ADMM = 0.6, 4.0
_COMPILER = 120e6  # What loading the kernels adds.
#: Only a run that is short by more than the estimate's error is refused.
_SURELY = 0.85


def needed(picture: Picture, args: argparse.Namespace) -> float:
    """Estimate the bytes that reading, solving and writing take at their peak."""
    peak = 0.0
    for image in picture.images:
        layout, itemsize = Layout(image, args), working_dtype(image, args).itemsize
        solve = _arrays(layout, args) * _samples(layout, args) * itemsize
        results = image.data.size * itemsize
        # Rounding for the output goes through an array of doubles.
        peak = max(peak, solve + results * (layout.count > 1), results + 8 * image.data.size)
    return _COMPILER + _held(picture) + peak


def _held(picture: Picture) -> int:
    return picture.overhead + sum(image.data.nbytes for image in picture.images)


def _samples(layout: Layout, args: argparse.Namespace) -> int:
    """Count those of one part, with a border that is unknown."""
    sides = layout.grid
    if args.command == "deblur" and layout.boundary == "unknown":
        with contextlib.suppress(ValueError):  # The task refuses a bad kernel.
            lengths = _inputs.kernel(args, layout, []).shape
            sides = tuple(n + k - 1 for n, k in zip(sides, lengths, strict=True))
    return layout.channels * math.prod(sides)


def _arrays(layout: Layout, args: argparse.Namespace) -> float:
    counts = _ARRAYS.get(args.regularizer, _ARRAYS["tv"])[args.command == "deblur"]
    axes = len(layout.grid)
    arrays = counts[min(axes, 3) - 1] + max(axes - 3, 0) * (counts[2] - counts[1])
    return (
        arrays
        * _PADDED.get(layout.boundary, 1.0)
        * {"auto": 1.0, "admm": _ADMM}.get(args.algorithm, _LEANEST)
    )


def check(picture: Picture, args: argparse.Namespace, is_loaded: bool = False) -> list[str]:
    """Refuse a run that will not fit, and return a note if it is close."""
    if args.ignore_memory:
        return []
    need = needed(picture, args)
    free = available() + is_loaded * _held(picture)
    count = sum(image.data.size for image in picture.images)
    text = f"{count:,} samples need about {size(need)} of memory, and {size(free)} are available"
    if _SURELY * need <= free:
        return [text] if need > 0.6 * free else []
    ways = ["crop the input"]
    ways += ["solve each slice alone with --separate 0"] * (len(Layout(picture, args).grid) > 2)
    ways += ["use --regularizer tv"] * (args.regularizer == "tgv")
    raise ShortOfMemory(f"{text}: {', '.join(ways)}, or try anyway with --ignore-memory", count)


def ran_out(picture: Picture, args: argparse.Namespace) -> ShortOfMemory:
    """Return the error for a run that seemed to fit, and did not."""
    need = size(needed(picture, args))
    return ShortOfMemory(f"there is not enough memory: the run needs {need} or more", 0)
