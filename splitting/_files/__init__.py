"""PNG, JPEG, TIFF and .npy files, read and written back with their depth and colour."""

from splitting._files._picture import FileError, Picture
from splitting._files._reading import read
from splitting._files._writing import check_target, write

__all__ = ["FileError", "Picture", "check_target", "read", "write"]
