"""Convex functions with their proxes and conjugates: the protocol, its calculus and a catalogue."""

import operators as _operators

if not hasattr(_operators, "_jit"):
    raise ImportError(
        f"{_operators.__file__} shadows the package `operators` of splitting: rename it"
    )

from proxes._base import Function, InexactProx
from proxes._basic import L1, Box, Linear, NonNegative, SquaredL2, Zero
from proxes._elementwise import Elementwise
from proxes._grouped import L21
from proxes._separable_sum import SeparableSum
from proxes._tv import TV

__all__ = [
    "L1",
    "L21",
    "TV",
    "Box",
    "Elementwise",
    "Function",
    "InexactProx",
    "Linear",
    "NonNegative",
    "SeparableSum",
    "SquaredL2",
    "Zero",
]
