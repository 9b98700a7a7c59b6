"""Kernels and masks, as the command takes them."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import functools
import math
import os

import numpy as np

from operators._runtime import Array
from splitting._cli._arguments import numbers
from splitting._cli._files import FileError, Picture, Request, read
from splitting._cli._layout import Layout
from splitting._cli._room import check_aside


def request(args: argparse.Namespace) -> Request:
    """Return how the options say that the input is to be read."""
    return Request(
        delimiter=args.delimiter,
        decimal=args.decimal,
        skip_rows=args.skip_rows,
        columns=args.columns,
        matrix=args.matrix,
    )


def _aside(path: str, args: argparse.Namespace, layout: Layout) -> Picture:
    """Read a kernel or a mask. The options are for the input, and count only if this needs them."""
    plain = Request(admit=check_aside, matrix=len(layout.grid) > 1)
    spelt = dataclasses.replace(plain, delimiter=args.delimiter, decimal=args.decimal)
    skipping = dataclasses.replace(spelt, skip_rows=args.skip_rows)
    for attempt in (plain, spelt):
        with contextlib.suppress(FileError):
            return read(path, attempt)
    try:
        return read(path, skipping)
    except FileError as error:
        cause, _, option = str(error).partition("; give --matrix")
        raise FileError(cause + "; for a signal, give one row or column" * bool(option)) from None


def kernel(args: argparse.Namespace, layout: Layout, notes: list[str]) -> Array:
    """Return the kernel that --kernel means, with an axis for each of the grid's and a sum of 1."""
    text, grid = args.kernel, layout.grid
    family, colon, rest = text.partition(":")
    if colon and family in ("box", "gaussian"):
        taps = functools.reduce(np.multiply.outer, _factors(family, rest, layout))
    elif not os.path.lexists(text):
        raise ValueError(f"--kernel {text!r} is not box:WIDTH, gaussian:SIGMA or an existing file")
    else:
        picture = _aside(text, args, layout)
        if picture.sheet:
            notes += [f"--kernel: {note}" for note in picture.notes]
            if (gaps := ~np.isfinite(picture.data)).any():
                place = picture.sheet.place(int(gaps.argmax()))
                raise ValueError(f"--kernel needs a finite number at {place}")
        # A .npy kernel with a short last axis is a volume's, not a colour image.
        whole = text.lower().endswith(".npy") and picture.data.ndim == len(grid)
        taps = picture.data.astype(float) if whole else _grey(picture)
        if taps.ndim > len(grid):
            raise ValueError(f"--kernel has {taps.ndim} axes, but the input has {len(grid)}")
    total = taps.sum()
    if not 1e-6 * np.abs(taps).sum() < total < math.inf:
        raise ValueError(f"--kernel must have a finite, positive sum, not {total:g}")
    return (taps / total)[(None,) * (len(grid) - taps.ndim)]


def _factors(family: str, text: str, layout: Layout) -> list[Array]:
    grid = layout.grid
    try:
        sizes = layout.on_grid(numbers(text))
    except ValueError:
        raise ValueError(f"--kernel {family}: needs positive numbers, not {text!r}") from None
    if len(sizes) not in (1, len(grid)):
        raise ValueError(f"--kernel has {len(sizes)} sizes, but the input has {len(grid)} axes")
    if max(sizes) > max(grid):
        raise ValueError(f"--kernel {family}:{text} is wider than the input, of shape {grid}")
    if len(sizes) < len(grid):  # A lens does not blur along time.
        sharp = 1.0 if family == "box" else 0.1
        sizes = [sizes[0] if spatial else sharp for spatial in layout.spatial]
    if family == "box":
        if any(size % 1 for size in sizes):
            raise ValueError(f"--kernel box: needs whole numbers, not {text!r}")
        return [np.ones(int(size)) for size in sizes]
    reaches = [int(4 * sigma + 0.5) for sigma in sizes]  # as in scipy.ndimage.gaussian_filter
    pairs = zip(reaches, sizes, strict=True)
    return [np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2) for reach, sigma in pairs]


def mask(args: argparse.Namespace, layout: Layout) -> Array:
    """Return where the mask file marks pixels: above half of its largest value."""
    picture, grid = _aside(args.mask, args, layout), layout.whole_grid
    values = picture.data if picture.missing is None else np.where(picture.missing, 0, picture.data)
    if values.shape not in (grid, layout.grid) and picture.channel_axis is not None:
        values = values.max(picture.channel_axis)
    if picture.alpha is not None:  # strokes on a transparent layer, of any colour
        opaque = picture.alpha > picture.full_scale / 2
        values = opaque if opaque.any() and not (values * opaque).any() else values * opaque
    if values.shape not in (grid, layout.grid):
        raise ValueError(f"--mask has shape {values.shape}, but the input has shape {grid}")
    if not np.isfinite(values).all():
        raise ValueError("--mask must not contain NaN or inf")
    return values > values.max() / 2  # rather than 0, which JPEG's ringing would exceed


def _grey(picture: Picture) -> Array:
    data = picture.data.astype(float)
    if picture.missing is not None:
        data[picture.missing] = 0
    return data if picture.channel_axis is None else data.mean(picture.channel_axis)
