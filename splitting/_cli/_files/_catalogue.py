"""The supported formats."""

from splitting._cli._files._jpeg import JPEG
from splitting._cli._files._npy import NPY
from splitting._cli._files._png import PNG
from splitting._cli._files._tiff import TIFF

FORMATS = (PNG, JPEG, TIFF, NPY)
