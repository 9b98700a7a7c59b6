"""The checkpoint file: an .npz of plain arrays, one of which is a JSON header."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from operators._runtime import Array
from splitting._disk import FileError, atomic_write

Header: TypeAlias = dict[str, Any]

VERSION = 2
_HEADER = "splitting-checkpoint"


def write(path: Path, header: Header, arrays: dict[str, Array], overwrite: bool) -> None:
    """Write the file whole or not at all."""
    text = json.dumps({"version": VERSION, **header}).encode()
    entries: dict[str, Any] = {_HEADER: np.frombuffer(text, np.uint8), **arrays}
    with atomic_write(path, overwrite=overwrite, keep=False) as stream:  # the run still has it
        np.savez(stream, **entries)


def read(path: Path, whole: bool = True) -> tuple[Header, dict[str, Array]]:
    """Return the header and, if `whole`, the arrays. The archive's checksums show any damage."""
    with open(path, "rb") as stream:
        # The header comes first, so its name shows even in a truncated archive.
        start = stream.read(64)
        if not (start.startswith(b"PK") and _HEADER.encode() in start):
            raise FileError("it exists, and is not a checkpoint")
        stream.seek(0)
        try:
            with np.load(stream, allow_pickle=False) as archive:
                header = json.loads(_whole(archive, _HEADER).tobytes())
                if header["version"] <= VERSION:
                    names = [name for name in archive if whole and name != _HEADER]
                    return header, {name: _whole(archive, name) for name in names}
        except MemoryError:
            raise
        except Exception as error:  # zipfile and NumPy raise many types on bad bytes
            raise FileError(f"it is truncated or damaged ({error})") from error
    raise FileError(
        f"it has format {header['version']}, from a newer release of splitting; "
        f"this one reads formats up to {VERSION}"
    )


def _whole(archive: Any, name: str) -> Array:
    """Read an array and all of its member: only at the end is the checksum tested."""
    with archive.zip.open(f"{name}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):
            raise ValueError(f"{name} is longer than its header says")
    return array
