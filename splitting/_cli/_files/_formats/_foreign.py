"""Formats that are not read, and the line that converts each."""

import re
import shlex
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class _Foreign(NamedTuple):
    name: str
    signature: bytes
    endings: tuple[str, ...]
    package: str
    module: str
    samples: str  # An expression for the array in the file f.


_FIRST_DATASET = (
    "(h := h5py.File(f))[sys.argv[3] if sys.argv[3:] else "
    "h.visititems(lambda name, item: name if getattr(item, 'ndim', 0) else None)][()]"
)
_FOREIGN = (
    _Foreign(
        "DICOM",
        rb".{128}DICM",
        (".dcm", ".dicom", ".ima"),
        "pydicom",
        "pydicom",
        "pydicom.pixels.apply_modality_lut((d := pydicom.dcmread(f, force=True)).pixel_array, d)",
    ),
    _Foreign(
        "NIfTI",
        rb".{344}n[+i]1\0|.{4}n[+i]2\0",
        (".nii", ".nii.gz"),
        "nibabel",
        "nibabel",
        "nibabel.load(f).get_fdata()",
    ),
    _Foreign(
        "MRC",
        rb".{208}MAP[ \0]",
        (".mrc", ".mrcs", ".rec"),
        "mrcfile",
        "mrcfile",
        "mrcfile.open(f, permissive=True).data",
    ),
    _Foreign(
        "FITS",
        rb"SIMPLE  =",
        (".fits", ".fit", ".fts"),
        "astropy",
        "astropy.io.fits",
        "astropy.io.fits.getdata(f)",
    ),
    _Foreign(
        "HDF5",
        rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n",
        (".h5", ".hdf5"),
        "h5py",
        "h5py",
        _FIRST_DATASET,
    ),
    _Foreign(
        "MATLAB",
        rb"MATLAB 5",
        (),
        "scipy",
        "scipy.io",
        "scipy.io.loadmat(f)[scipy.io.whosmat(f)[0][0]].squeeze()",
    ),
    _Foreign(
        "NumPy archive",
        rb"PK.{28}[^\0]+\.npy",
        (),
        "numpy",
        "numpy.lib",
        "[*numpy.load(f).values()][0]",
    ),
    _Foreign(
        "GIF, JPEG 2000 or AVIF",
        rb"GIF8[79]a|\0\0\0\x0cjP  |.{4}ftypavif",
        (),
        "imagecodecs",
        "imagecodecs",
        "imagecodecs.imread(f)",
    ),
)
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")


def advice(path: str, start: bytes) -> str | None:
    """Name the format of a file that begins with `start`, and say how to convert it."""
    zipped = start.startswith(b"\x1f\x8b")
    if zipped:
        with suppress(zlib.error):
            start = zlib.decompressobj(zlib.MAX_WBITS + 16).decompress(start, len(start) + 4096)
    name = path.lower()
    found = [kind for kind in _FOREIGN if re.match(kind.signature, start, re.DOTALL)]
    if b"\0" in start:
        found += [kind for kind in _FOREIGN if name.endswith(kind.endings)]
        if name.endswith(_WORKBOOKS):
            return "it is a workbook; save the sheet as CSV"
    if not found:
        return "it is compressed with gzip; unpack it with gunzip" if zipped else None
    kind = found[0]
    code = f"import sys, numpy, {kind.module}; f = sys.argv[1]; "
    code += f"a = {kind.samples}; numpy.save(open(sys.argv[2], 'xb'), a)"  # replaces no file
    files = shlex.join([path, str(Path(path.removesuffix(".gz")).with_suffix(".npy"))])
    which = " (a dataset's name may follow; else the first is taken)" * (kind.name == "HDF5")
    which += " (of several arrays, the first)" * (kind.name in ("FITS", "MATLAB", "NumPy archive"))
    return (
        f"its format is {kind.name}. With {kind.package} installed, this converts its samples"
        f'{which}: python -c "{code}" {files}'
    )
