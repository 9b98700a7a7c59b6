"""Multiples of a function by a number or entry by entry, and losses about their data."""

from __future__ import annotations

from typing import Any

import numpy as np

from operators._runtime import Array
from proxes import (
    L1,
    ElasticNet,
    EpsilonInsensitive,
    Function,
    Hinge,
    Huber,
    Logistic,
    Pinball,
    SquaredHinge,
    SquaredL2,
)
from proxes._kernels import _formulas
from proxes._kernels._pointwise import Transformed, is_fusable

#: The parameters that a multiple goes into. A function that is built anew with them needs no
#: further kernel, and keeps the traits by which a solve knows it.
FACTORS: dict[type, tuple[str, ...]] = {
    **dict.fromkeys((L1, SquaredL2, Huber, Pinball, EpsilonInsensitive), ("weight",)),
    **dict.fromkeys((Hinge, SquaredHinge, Logistic), ("weight",)),
    ElasticNet: ("l1", "l2"),
}


def parameters_of(f: Function) -> dict[str, Any]:
    """Return the arguments that build a function of the catalogue."""
    assert is_fusable(f)
    return dict(f._params)


def weighted(f: Function, weights: float | Array) -> Function:
    """Return Σ weightsᵢ·φ(xᵢ) for f = Σ φ(xᵢ), or a multiple of any f. The weights are positive."""
    if factors := FACTORS.get(type(f)):
        own = parameters_of(f)
        return type(f)(**own | {name: weights * own[name] for name in factors})
    if not isinstance(weights, np.ndarray):
        return weights * f
    assert is_fusable(f)
    least, most, traits = float(weights.min()), float(weights.max()), f._traits
    tails: Any = {"tail": least * traits.tail, "conjugate_tail": least * traits.conjugate_tail}
    product = Transformed(f, _formulas.scaling, "weights·{}", {"factor": weights}, **tails)
    product.strong_convexity = least * f.strong_convexity
    product.lipschitz = f.lipschitz and most * f.lipschitz
    return product


def centred(f: Function, center: Array) -> Function:
    """Return x ↦ f(x − center)."""
    if type(f) in FACTORS and "center" in (own := parameters_of(f)):
        return type(f)(**own | {"center": own["center"] + center})
    return f.translate(center)
