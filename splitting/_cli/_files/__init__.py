"""Images, arrays and tables, read and written back with their depth, colour and calibration."""

from splitting._cli._files._catalogue import ENDINGS
from splitting._cli._files._errors import ShortOfMemory
from splitting._cli._files._format import Request
from splitting._cli._files._picture import Picture
from splitting._cli._files._reading import read
from splitting._cli._files._writing import check_target, write
from splitting._disk import FileError

__all__ = [
    "ENDINGS",
    "FileError",
    "Picture",
    "Request",
    "ShortOfMemory",
    "check_target",
    "read",
    "write",
]
