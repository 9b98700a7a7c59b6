"""Convex functions with their proxes and conjugates: the protocol, its calculus and a catalogue."""

import operators as _operators

if not hasattr(_operators, "_runtime"):
    raise ImportError(
        f"{_operators.__file__} shadows the package `operators` of splitting: rename it"
    )

from proxes._base import Function
from proxes._calculus import _register  # noqa: F401
from proxes._calculus._separable_sum import SeparableSum
from proxes._calculus._spectral import OfEigenvalues, OfSingularValues
from proxes._catalogue._affine import AffineSet, HalfSpace, Hyperplane
from proxes._catalogue._box import Box, NonNegative
from proxes._catalogue._cone import SecondOrderCone
from proxes._catalogue._curved_cones import ExponentialCone, PowerCone
from proxes._catalogue._deviations import EpsilonInsensitive, Pinball
from proxes._catalogue._distance import Distance, SquaredDistance
from proxes._catalogue._eigen import NegativeLogDet, PSDCone
from proxes._catalogue._entrywise_sets import L2InfBall, LInfBall, Point
from proxes._catalogue._exponentials import Exp, LogSumExp, RelativeEntropy
from proxes._catalogue._grouped import L21
from proxes._catalogue._huber import ElasticNet, GroupHuber, Huber
from proxes._catalogue._l1 import L1
from proxes._catalogue._labelled import GroupLasso, SparseGroupLasso
from proxes._catalogue._least_squares import LeastSquares
from proxes._catalogue._likelihoods import Multinomial, Poisson
from proxes._catalogue._linear import Linear, Zero
from proxes._catalogue._logarithms import KullbackLeibler, LogBarrier, NegativeEntropy
from proxes._catalogue._margins import Hinge, Logistic, SquaredHinge
from proxes._catalogue._norms import L2, L1Ball, L2Ball, LInf
from proxes._catalogue._pointwise_nuclear import PointwiseNuclear
from proxes._catalogue._power import Power
from proxes._catalogue._pyproximal import from_pyproximal
from proxes._catalogue._quadratic import Quadratic
from proxes._catalogue._real import Real
from proxes._catalogue._simplex import Max, Simplex
from proxes._catalogue._singular import Nuclear, NuclearBall, SpectralBall, SpectralNorm
from proxes._catalogue._sorted import SortedL1, SumLargest
from proxes._catalogue._squared_l2 import SquaredL2
from proxes._catalogue._tv import TV
from proxes._inexact._approximation import is_inexact_prox
from proxes._inexact._protocol import InexactProx
from proxes._kernels._elementwise import Elementwise

__all__ = [
    "L1",
    "L2",
    "L21",
    "TV",
    "AffineSet",
    "Box",
    "Distance",
    "ElasticNet",
    "Elementwise",
    "EpsilonInsensitive",
    "Exp",
    "ExponentialCone",
    "Function",
    "GroupHuber",
    "GroupLasso",
    "HalfSpace",
    "Hinge",
    "Huber",
    "Hyperplane",
    "InexactProx",
    "KullbackLeibler",
    "L1Ball",
    "L2Ball",
    "L2InfBall",
    "LInf",
    "LInfBall",
    "LeastSquares",
    "Linear",
    "LogBarrier",
    "LogSumExp",
    "Logistic",
    "Max",
    "Multinomial",
    "NegativeEntropy",
    "NegativeLogDet",
    "NonNegative",
    "Nuclear",
    "NuclearBall",
    "OfEigenvalues",
    "OfSingularValues",
    "PSDCone",
    "Pinball",
    "Point",
    "PointwiseNuclear",
    "Poisson",
    "Power",
    "PowerCone",
    "Quadratic",
    "Real",
    "RelativeEntropy",
    "SecondOrderCone",
    "SeparableSum",
    "Simplex",
    "SortedL1",
    "SparseGroupLasso",
    "SpectralBall",
    "SpectralNorm",
    "SquaredDistance",
    "SquaredHinge",
    "SquaredL2",
    "SumLargest",
    "Zero",
    "from_pyproximal",
    "is_inexact_prox",
]
