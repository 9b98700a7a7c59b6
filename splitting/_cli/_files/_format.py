"""What a file format can hold, and how it is read and written."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

from operators._runtime import require
from splitting._cli._files._picture import Picture
from splitting._disk import FileError


@dataclass(frozen=True)
class Request:
    """How a file is to be read. All but `admit` concern text."""

    # Is shown the outline of the picture before it is decoded, and may raise.
    admit: Callable[[Picture], None] = lambda outline: None
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int = 0
    columns: tuple[str, ...] = ()
    matrix: bool = False


@dataclass(frozen=True)
class Format:
    """One file format."""

    name: str
    endings: tuple[str, ...]
    signature: bytes  # A regular expression for the start of the file.
    modules: tuple[str, ...]
    keeps: tuple[str, ...]  # The optional fields of a Picture that it stores.
    # Refuses a shape that does not fit. Returns the unsigned depth that the samples must be
    # converted to, or None if they are stored as they are.
    fit: Callable[[Picture], int | None]
    decode: Callable[[BinaryIO, Request], Picture]
    encode: Callable[[BinaryIO, Picture], None]
    lossy: bool = False
    dpi: tuple[float, float] = (0, math.inf)  # The least and the most that it stores well.
    remarks: Callable[[Picture], list[str]] = lambda picture: []  # Notes of its own.

    def load(self) -> None:
        """Import the libraries, so that a missing one is named before any work."""
        for module in self.modules:
            require(module, "images")


def check_flat(picture: Picture, name: str, *, max_side: int, cmyk: bool) -> None:
    """Refuse all but a single grey, RGB or (if allowed) CMYK image."""
    if len(picture.grid) != 2:
        problem = f"{len(picture.grid)}-D data of shape {picture.grid}"
    elif max(picture.grid) > max_side:
        problem = f"a side of more than {max_side:,} pixels"
    elif picture.space == "cmyk" and not cmyk:
        problem = "CMYK"
    elif picture.channels not in ((4,) if picture.space == "cmyk" else (1, 3)):
        problem = f"{picture.channels} channels"
    else:
        return
    others = ".npy" if len(picture.grid) < 2 else ".tif or .npy"
    raise FileError(f"{name} cannot hold {problem}; use {others}")
