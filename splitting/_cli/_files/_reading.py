"""Reading a file of any supported format."""

import os
import stat

from splitting._cli._files._catalogue import FORMATS
from splitting._cli._files._errors import decoding
from splitting._cli._files._picture import Picture
from splitting._disk import FileError, refusing


def read(path: str | os.PathLike[str]) -> Picture:
    """Read a PNG, JPEG, TIFF or .npy file, known by its content rather than its ending."""
    with refusing("read", path):
        _check_regular(path)
        with open(path, "rb") as stream:
            start = stream.read(8)
            if not start:
                raise FileError("the file is empty")
            form = next((form for form in FORMATS if start.startswith(form.signatures)), None)
            if form is None:
                raise FileError("it is not a PNG, JPEG, TIFF or .npy file")
            form.load()
            stream.seek(0)
            with decoding(form.name):
                return form.decode(stream)


def _check_regular(path: str | os.PathLike[str]) -> None:
    mode = os.stat(path).st_mode
    if stat.S_ISDIR(mode):
        raise FileError("it is a folder")
    if not stat.S_ISREG(mode):  # Opening a pipe would wait for ever.
        raise FileError("it is not a regular file")
