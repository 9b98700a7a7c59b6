"""Linear operators on arrays of any shape: the protocol, its algebra and a catalogue."""

from operators._base import LinearOperator
from operators._blocks import Stack
from operators._convert import FunctionOperator, as_operator
from operators._convolution import Convolution
from operators._diagonal import Diagonal, Identity
from operators._gradient import Gradient

__all__ = [
    "Convolution",
    "Diagonal",
    "FunctionOperator",
    "Gradient",
    "Identity",
    "LinearOperator",
    "Stack",
    "as_operator",
]
