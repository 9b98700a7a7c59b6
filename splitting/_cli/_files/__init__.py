"""PNG, JPEG, TIFF and .npy files, read and written back with their depth and colour."""

from splitting._cli._files._picture import Picture
from splitting._cli._files._reading import read
from splitting._cli._files._writing import check_target, write
from splitting._disk import FileError

__all__ = ["FileError", "Picture", "check_target", "read", "write"]
