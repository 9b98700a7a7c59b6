"""Checking a target before the solve, and writing to it afterwards."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from splitting._cli._files._catalogue import ENDINGS, FORMATS
from splitting._cli._files._conversion import plan
from splitting._cli._files._format import Format
from splitting._cli._files._picture import Picture, check_dtype
from splitting._disk import FileError, atomic_write, check_place, refusing


def check_target(
    path: str | os.PathLike[str],
    *,
    like: Picture,
    inputs: Iterable[str | os.PathLike[str]] = (),
    overwrite: bool = False,
) -> list[str]:
    """Refuse a target that `write` would fail on, and return notes on what its format will lose.

    A target that is one of `inputs`, under any name, is refused even with `overwrite`.
    """
    with refusing("write", path):
        check_place(path, inputs, overwrite)
        return plan(like, _format_of(path)).notes


def write(
    path: str | os.PathLike[str],
    data: ArrayLike,
    *,
    like: Picture,
    more: Sequence[ArrayLike] = (),
    overwrite: bool = False,
) -> list[str]:
    """Write `data`, which has the shape and units of `like.data`, whole or not at all.

    `more` is the same for `like.more`.
    Returns the notes of `check_target`, followed by one on clipping if there was any.
    """
    with refusing("write", path):
        form = _format_of(path)
        notes, stored = plan(like, form).notes, []
        for image, values in zip(like.images, map(np.asarray, (data, *more)), strict=True):
            check_dtype(values.dtype)
            if values.shape != image.data.shape:
                raise FileError(f"data has shape {values.shape}, not {image.data.shape}")
            picture, late = plan(image, form).apply(values)
            stored.append(picture)
            notes += late
        with atomic_write(path, overwrite=overwrite) as stream:
            form.encode(stream, replace(stored[0], more=tuple(stored[1:])))
        return notes


def _format_of(path: str | os.PathLike[str]) -> Format:
    ending = Path(path).suffix.lower()
    for form in FORMATS:
        if ending in form.endings:
            form.load()
            return form
    raise FileError(f"its ending is not one of {', '.join(ENDINGS)}")
