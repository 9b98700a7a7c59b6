"""Convex functions with their proxes and conjugates: the protocol, its calculus and a catalogue."""

import operators as _operators

if not hasattr(_operators, "_jit"):
    raise ImportError(
        f"{_operators.__file__} shadows the package `operators` of splitting: rename it"
    )

from proxes._base import Function, InexactProx
from proxes._basic import L1, Box, Linear, NonNegative, SquaredL2, Zero
from proxes._catalogue._entrywise_sets import L2InfBall, LInfBall, Point
from proxes._catalogue._huber import ElasticNet, GroupHuber, Huber
from proxes._catalogue._logarithms import KullbackLeibler, LogBarrier, NegativeEntropy
from proxes._catalogue._margins import Hinge, Logistic, SquaredHinge
from proxes._catalogue._norms import L2, L1Ball, L2Ball, LInf
from proxes._catalogue._simplex import Max, Simplex
from proxes._catalogue._singular import Nuclear, NuclearBall, SpectralBall, SpectralNorm
from proxes._elementwise import Elementwise
from proxes._grouped import L21
from proxes._separable_sum import SeparableSum
from proxes._tv import TV

__all__ = [
    "L1",
    "L2",
    "L21",
    "TV",
    "Box",
    "ElasticNet",
    "Elementwise",
    "Function",
    "GroupHuber",
    "Hinge",
    "Huber",
    "InexactProx",
    "KullbackLeibler",
    "L1Ball",
    "L2Ball",
    "L2InfBall",
    "LInf",
    "LInfBall",
    "Linear",
    "LogBarrier",
    "Logistic",
    "Max",
    "NegativeEntropy",
    "NonNegative",
    "Nuclear",
    "NuclearBall",
    "Point",
    "SeparableSum",
    "Simplex",
    "SpectralBall",
    "SpectralNorm",
    "SquaredHinge",
    "SquaredL2",
    "Zero",
]
