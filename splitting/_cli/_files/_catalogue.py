"""The supported formats."""

from splitting._cli._files._formats._netpbm import NETPBM
from splitting._cli._files._formats._npy import NPY
from splitting._cli._files._formats._pillow import BMP, JPEG, WEBP
from splitting._cli._files._formats._png import PNG
from splitting._cli._files._text import TEXTS
from splitting._cli._files._tiff import TIFF

#: Text comes last: it is whatever has no signature.
FORMATS = (PNG, JPEG, TIFF, NPY, BMP, WEBP, *NETPBM, *TEXTS)
ENDINGS = tuple(ending for form in FORMATS for ending in form.endings)
