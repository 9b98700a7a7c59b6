"""TIFF, through tifffile, with the conventions of ImageJ, OME and GDAL."""

from splitting._cli._files._format import Format
from splitting._cli._files._tiff._decoding import decode
from splitting._cli._files._tiff._encoding import encode, fit, remarks

_CALIBRATION = ("resolution", "aspect", "imagej", "ome", "geo", "gdal", "tags", "attributes")

TIFF = Format(
    name="TIFF",
    endings=(".tif", ".tiff"),
    signature=rb"II[*+]\0|MM\0[*+]",
    modules=("tifffile", "imagecodecs"),
    keeps=("alpha", "premultiplied", "icc", "zero_is_white", "missing", "more", *_CALIBRATION),
    fit=fit,
    decode=decode,
    encode=encode,
    remarks=remarks,
)
