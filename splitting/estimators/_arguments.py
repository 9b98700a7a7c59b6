"""The names of losses and penalties, and the checks of what the estimators are given."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from operators._runtime import Array, Shape, as_count, as_real
from proxes import L1, ElasticNet, Function, SquaredL2, Zero

T = TypeVar("T")

_PENALTIES = {"l1": L1(), "l2": SquaredL2(), "elasticnet": ElasticNet(0.5, 0.5)}


def named(value: object, name: str, known: Mapping[str, T], others: str = "") -> T | Function:
    """Return a function as it is, or what a name stands for."""
    if isinstance(value, Function):
        return value
    if isinstance(value, str) and value in known:
        return known[value]
    if isinstance(value, type) and issubclass(value, Function):
        raise TypeError(f"{name} is the class {value.__name__}: call it")
    error = ValueError if isinstance(value, str) else TypeError
    names = ", ".join(map(repr, known))
    raise error(f"{name} must be one of {names}{others}, or a Function, not {value!r}")


def checked_loss(f: Function, outputs: Shape) -> Function:
    """Refuse a loss that does not take any number of samples."""
    for rows in (1, 2):
        try:
            f._check((rows, *outputs), np.dtype(float))
        except ValueError as error:
            rule = "loss must take any number of samples, with y and sample_weight left to fit"
            raise ValueError(f"{rule}: {error}") from None
    return _with_value(f, "loss")


def checked_penalty(value: object, shape: Shape, least_alpha: float) -> Function:
    """Return the penalty, which must take coefficients of this shape."""
    f = Zero() if value is None else named(value, "penalty", _PENALTIES, ", None")
    try:
        f._check(shape, np.dtype(float))
    except ValueError as error:
        raise ValueError(f"penalty does not fit coefficients of shape {shape}: {error}") from None
    if not least_alpha and f._traits.finite is False:
        raise ValueError(
            f"an alpha of 0 would drop the constraints in the penalty {f!r}: "
            "give those alone, with any positive alpha"
        )
    return _with_value(f, "penalty")


def _with_value(f: Function, name: str) -> Function:
    if not f._traits.has_value:
        raise TypeError(f"{name} needs a __call__(x) method that returns its value: {f!r} has none")
    if "complex" in f._traits.kinds:
        raise TypeError(f"{name} must have real parameters, and {f!r} has complex ones")
    return f


def checked_weights(sample_weight: object, count: int) -> Array:
    """Return a weight for each sample."""
    if sample_weight is None:
        return np.ones(count)
    if isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(count, sample_weight)
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (count,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {count} samples")
    if weights.min() < 0:
        raise ValueError(f"sample_weight must be at least 0, not {weights.min():g}")
    if not weights.any():
        raise ValueError("sample_weight is zero for all samples")
    return weights


def checked_alphas(alphas: ArrayLike) -> int | Array:
    """Return how many alphas to try, or those that are given in falling order."""
    if isinstance(alphas, numbers.Integral):
        return as_count(alphas, "alphas", 1)
    values = as_real(alphas, "alphas").astype(float)
    if values.ndim != 1 or not values.size or values.min() < 0:
        raise ValueError(f"alphas must be a count, or a list of numbers of at least 0: {alphas!r}")
    return np.sort(values)[::-1].copy()
