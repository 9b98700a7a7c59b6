"""Linear operators on arrays of any shape: the protocol, its algebra and a catalogue."""

from operators._algebra import _affine  # noqa: F401
from operators._algebra._blocks import Stack
from operators._algebra._columns import BlockMatrix, HStack, blocks
from operators._algebra._convert import FunctionOperator, as_operator
from operators._algebra._frames import TightFrame
from operators._algebra._shaping import Along, Broadcast, Reshape, Sum, Transpose
from operators._base import LinearOperator
from operators._catalogue._convolution import Convolution
from operators._catalogue._diagonal import Diagonal, Identity
from operators._catalogue._fourier import DCT, FFT
from operators._catalogue._gradient import Gradient
from operators._catalogue._nufft import NUFFT
from operators._catalogue._radon import Radon
from operators._catalogue._sampling import Downsample, Mask
from operators._catalogue._second_order import Laplacian, SymmetrizedGradient
from operators._catalogue._wavelet import Wavelet

__all__ = [
    "DCT",
    "FFT",
    "NUFFT",
    "Along",
    "BlockMatrix",
    "Broadcast",
    "Convolution",
    "Diagonal",
    "Downsample",
    "FunctionOperator",
    "Gradient",
    "HStack",
    "Identity",
    "Laplacian",
    "LinearOperator",
    "Mask",
    "Radon",
    "Reshape",
    "Stack",
    "Sum",
    "SymmetrizedGradient",
    "TightFrame",
    "Transpose",
    "Wavelet",
    "as_operator",
    "blocks",
]
