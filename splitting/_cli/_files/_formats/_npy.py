"""NumPy's .npy, which needs no imaging library and is never unpickled."""

import math
import os
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from splitting._cli._files._format import Format, Request
from splitting._cli._files._picture import Picture, check_dtype, native, outline
from splitting._disk import FileError


def _decode(stream: BinaryIO, request: Request) -> Picture:
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    check_dtype(dtype)
    if not shape:
        raise FileError("it holds a single number, not an array")
    if stream.tell() + math.prod(shape) * dtype.itemsize > stream.seek(0, os.SEEK_END):
        raise FileError("the .npy file is truncated")
    # The format does not say what its axes mean, but hardly a volume is 1, 3 or 4 voxels wide.
    channels = len(shape) >= 3 and shape[-1] in (1, 3, 4)
    request.admit(outline(shape, dtype, channel_axis=-1 if channels else None))
    stream.seek(0)
    data = native(npy.read_array(stream, allow_pickle=False))
    return Picture(
        data,
        bits=1 if dtype.kind == "b" else 8 * dtype.itemsize,
        channel_axis=-1 if channels else None,
        space="rgb" if channels and shape[-1] > 1 else "grey",
    )


def _encode(stream: BinaryIO, picture: Picture) -> None:
    data = picture.data.astype(bool) if picture.bits == 1 else picture.data
    np.save(stream, data, allow_pickle=False)


NPY = Format(
    name=".npy",
    endings=(".npy",),
    signature=npy.MAGIC_PREFIX,
    modules=(),
    keeps=(),
    fit=lambda picture: None,
    decode=_decode,
    encode=_encode,
)
