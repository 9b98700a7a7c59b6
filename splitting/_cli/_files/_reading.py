"""Reading a file of any supported format."""

import os
import re
import stat
from dataclasses import replace
from pathlib import Path

from splitting._cli._files._catalogue import FORMATS
from splitting._cli._files._errors import decoding
from splitting._cli._files._format import Format, Request
from splitting._cli._files._formats._foreign import advice
from splitting._cli._files._formats._netpbm import NETPBM
from splitting._cli._files._picture import Picture
from splitting._cli._files._text import TEXTS
from splitting._disk import FileError, refusing


def read(path: str | os.PathLike[str], request: Request | None = None) -> Picture:
    """Read a file, known by its content rather than its ending."""
    with refusing("read", path):
        _check_regular(path)
        with open(path, "rb") as stream:
            start = stream.read(4096)
            if not start:
                raise FileError("the file is empty")
            form, foreign = _format_of(Path(path), start), advice(os.fspath(path), start)
            if foreign and form in TEXTS:
                raise FileError(foreign)
            form.load()
            stream.seek(0)
            try:
                with decoding(form.name):
                    picture = form.decode(stream, request or Request())
            except FileError:
                if foreign:  # DICOM may begin like a TIFF.
                    raise FileError(foreign) from None
                raise
    return replace(picture, notes=(*picture.notes, *_companions(Path(path))))


def _format_of(path: Path, start: bytes) -> Format:
    form = next(form for form in FORMATS if re.match(form.signature, start, re.DOTALL))
    # A column of integers headed P2 is also the start of a PGM file.
    is_table = form in NETPBM and any(path.suffix.lower() in text.endings for text in TEXTS)
    return TEXTS[0] if is_table and b"\0" not in start else form


def _companions(path: Path) -> list[str]:
    """Note the files in which GIS programs keep a position, a nodata value or a mask."""
    ending = path.suffix
    names = [path.name + extra for extra in ("w", ".aux.xml", ".msk")]
    names += [path.stem + extra for extra in (f"{ending[:2]}{ending[-1:]}w", ".wld", ".prj")]
    found = [name for name in dict.fromkeys(names) if os.path.isfile(path.parent / name)]
    return [f"{name!r} beside the input is neither read nor copied" for name in found]


def _check_regular(path: str | os.PathLike[str]) -> None:
    mode = os.stat(path).st_mode
    if stat.S_ISDIR(mode):
        raise FileError("it is a folder")
    if not stat.S_ISREG(mode):  # Opening a pipe would wait for ever.
        raise FileError("it is not a regular file")
