"""Intake of a function's parameters, and fitting them to its argument."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, Scalar, Shape, as_array, as_real, with_masks

#: A number, or an array that gives each entry its own value.
Parameter: TypeAlias = Scalar | Array
Axis: TypeAlias = int | Iterable[int] | None


def parameter(
    value: ArrayLike | None, name: str, *, least: float | None = None, finite: bool = True
) -> Any:
    """Return a function's parameter as a number or a private array. None means 0.

    With `least` it must be real and no smaller than that.
    """
    value = 0.0 if value is None else value
    if type(value) is float and math.isfinite(value) and (least is None or value >= least):
        return value
    if least is None:
        array = as_array(value, name, finite=finite, copy=True)
    else:
        array = as_real(value, name, finite=finite)
    if not finite and np.isnan(array).any():
        raise ValueError(f"{name} must not contain NaN")
    if least is not None and least > -math.inf and (array < least).any():
        raise ValueError(f"{name} must be at least {least:g}, not {array.min():g}")
    return array if array.ndim else array.item()


def positive(value: ArrayLike, name: str) -> Any:
    """Return a parameter whose entries must all be above 0."""
    checked = parameter(value, name, least=0)
    if not np.all(checked):
        raise ValueError(f"{name} must be positive")
    return checked


def target(
    value: ArrayLike | None, name: str, weight: Parameter, least: float | None = None
) -> Any:
    """Return the data of a loss. Where the weight is 0 they may be missing: NaN, inf or masked."""
    if value is not None and not (weight.all() if isinstance(weight, np.ndarray) else weight):
        value = with_masks(value)
        data = as_array(np.ma.getdata(value), name, finite=False)
        missing = ~np.isfinite(data) | np.ma.getmask(value)
        with contextlib.suppress(ValueError):  # shapes that disagree are named elsewhere
            if not (missing & (weight != 0)).any():
                value = np.where(missing, 0, data).astype(data.dtype) if missing.any() else value
    return parameter(value, name, least=least)


def extent(value: float | Array) -> tuple[float, float]:
    """Return the least and the largest entry of a real parameter."""
    if isinstance(value, np.ndarray):
        return float(value.min(initial=math.inf)), float(value.max(initial=-math.inf))
    return value, value


def as_bound(value: ArrayLike | None, name: str, absent: float) -> Any:
    """Return a real parameter that may be infinite. None means `absent`."""
    return parameter(absent if value is None else value, name, least=-math.inf, finite=False)


def kept(axis: Axis) -> int | Shape | None:
    """Return an `axis` argument in a form that can be read again."""
    return tuple(axis) if isinstance(axis, Iterable) else axis


def require_fit(value: object, shape: Shape, name: str) -> None:
    """Refuse a parameter that does not broadcast to `shape`: it never enlarges the argument."""
    own = getattr(value, "shape", ())
    pairs = zip(own[::-1], shape[::-1], strict=False)
    if len(own) > len(shape) or any(a not in (1, b) for a, b in pairs):
        raise ValueError(f"{name} has shape {own}, which does not fit an argument of shape {shape}")


def spread(value: Parameter, shape: Shape, name: str) -> Any:
    """Return a number as it is, and an array broadcast to `shape` and flat, as kernels take it."""
    if not isinstance(value, np.ndarray):
        return value
    if value.shape == shape:
        return value.ravel()
    require_fit(value, shape, name)
    return np.broadcast_to(value, shape).flatten()
