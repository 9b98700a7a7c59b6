"""The penalty of a linear model, for any alpha."""

from __future__ import annotations

import functools
import math
import operator
from typing import NamedTuple

import numpy as np

from operators._runtime import Array
from proxes import L1, Box, ElasticNet, Function, NonNegative, SquaredL2, Zero
from proxes._calculus._split import merged
from splitting._fits._layout import Layout
from splitting._fits._weights import FACTORS, parameters_of, weighted


class Net(NamedTuple):
    """Σ l1·|x| + l2·x²/2, where an entry of x that is `positive` may not fall below 0."""

    l1: Array
    l2: Array
    positive: Array


class Penalty:
    """The terms of a function of the coefficients, each as a function of x."""

    def __init__(self, f: Function, layout: Layout) -> None:
        self.layout, pairs = layout, f._terms(layout.coefficients)
        plain = [h for h, B in pairs if B is None]
        if not all(type(h) in (*FACTORS, Box, NonNegative) for h in plain):
            plain = merged(plain)  # a ridge merges with anything only while its weight is a number
        self.terms = [layout.moved(h) for h in plain]
        self.terms += [h @ (B @ layout.operator) for h, B in pairs if B is not None]

    def times(self, alpha: float) -> Function:
        """Return alpha times the penalty."""
        if not alpha:
            return Zero()
        return functools.reduce(operator.add, (weighted(h, alpha) for h in self.terms))

    @functools.cached_property
    def net(self) -> Net | None:
        """The penalty as an elastic net, if it is one."""
        l1, l2, positive = np.zeros((3, *self.layout.shape))
        for h in self.terms:
            if type(h) not in (L1, SquaredL2, ElasticNet, Box, NonNegative):
                return None
            own = parameters_of(h)
            lower, upper = own.get("lower", -math.inf), own.get("upper", math.inf)
            is_cone = np.all((upper == math.inf) & ((lower == 0) | (lower == -math.inf)))
            if np.any(own.get("center", 0)) or not is_cone:
                return None
            l1 += own["weight"] if type(h) is L1 else own.get("l1", 0)
            l2 += own["weight"] if type(h) is SquaredL2 else own.get("l2", 0)
            positive += lower == 0
        return Net(l1, l2, positive)
