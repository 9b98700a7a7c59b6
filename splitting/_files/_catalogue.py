"""The supported formats."""

from splitting._files._jpeg import JPEG
from splitting._files._npy import NPY
from splitting._files._png import PNG
from splitting._files._tiff import TIFF

FORMATS = (PNG, JPEG, TIFF, NPY)
