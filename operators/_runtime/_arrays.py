"""Intake: the one place where a user's arrays and numbers are checked and cast."""

from __future__ import annotations

import math
import numbers
import operator
from collections import deque
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime._kinds import Array, DType, kinds_of, working_dtype

Shape: TypeAlias = tuple[int, ...]
T = TypeVar("T")


def as_array(value: ArrayLike, name: str, *, finite: bool = True, copy: bool = False) -> Array:
    """Return `value` as a C-ordered, native, floating array. Values are cast, never rescaled."""
    if type(value) is not np.ndarray:
        require_unmasked(value, name)
    try:
        array = np.asarray(value)
        if array.dtype == object and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
    dtype = working_dtype(kinds_of(array))
    # Numba would compile every kernel a second time for read-only or unaligned arrays.
    if copy or not (array.flags.writeable and array.flags.aligned):
        array = work_array(array.shape, dtype, array)
    else:
        array = np.asarray(array, dtype, order="C")
    if finite:
        require_finite(array, name)
    return array


def _holds_masks(value: object) -> bool:
    if isinstance(value, np.ma.MaskedArray):
        return bool(np.ma.is_masked(value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    if not isinstance(value, list | tuple | deque) or set(map(type, value)) <= {float, int}:
        return False
    return any(map(_holds_masks, value))


def require_unmasked(value: object, name: str) -> None:
    """Refuse masked entries, in lists too. NumPy would use the numbers that lie under them."""
    if _holds_masks(value):
        raise ValueError(
            f"{name} has masked entries: leave them out with Mask, or give them the weight 0"
        )


def with_masks(value: Any) -> Any:
    """Return nested lists of masked arrays as one masked array, and anything else as it is."""
    if isinstance(value, np.ma.MaskedArray) or not _holds_masks(value):
        return value
    return np.ma.stack([with_masks(item) for item in value])


def as_real(value: ArrayLike, name: str, *, finite: bool = True) -> Array:
    """Return a private copy of `value`, which must not be complex."""
    array = as_array(value, name, finite=finite, copy=True)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    return array


def work_array(shape: Shape, dtype: DType, fill: ArrayLike | None = None) -> Array:
    """Return zeros, or `fill`, starting on a cache line. NumPy's own arrays split vector loads."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    array = raw[start : start + size].view(dtype).reshape(shape)
    if fill is not None:
        array[...] = fill
    return array


def work_like(array: Array, fill: ArrayLike | None = None) -> Array:
    """Return a `work_array` of this array's shape and dtype."""
    return work_array(array.shape, array.dtype, fill)


class NotFinite(ValueError):
    """An argument has NaN or inf. Inside a solve that is an overflow, which the status reports."""


def require_finite(array: Array, name: str) -> Array:
    """Return `array` if it has no NaN or inf."""
    if np.count_nonzero(np.isfinite(array)) < array.size:  # a third of the time of all()
        raise NotFinite(f"{name} must be finite, but it contains NaN or inf")
    return array


def require_shape(array: Array, shape: Shape, name: str) -> Array:
    """Return `array` if it has this shape. Nothing is broadcast."""
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but shape {shape} is needed")
    return array


def as_shape(shape: int | Iterable[int], name: str = "shape", *, empty: bool = False) -> Shape:
    """Return a tuple of positive integers. That of a term's argument may be `empty`."""
    try:
        sizes = tuple(map(operator.index, shape if isinstance(shape, Iterable) else (shape,)))
    except TypeError:
        raise TypeError(f"{name} must be an integer or a tuple of integers") from None
    if any(size < (not empty) for size in sizes):
        raise ValueError(f"{name} must have positive lengths, not {sizes}")
    return sizes


def as_axes(axes: int | Iterable[int] | None, ndim: int, name: str = "axes") -> Shape:
    """Return distinct, non-negative axes of an `ndim`-dimensional array; None means all."""
    if type(axes) is int and -ndim <= axes < ndim:
        return (axes % ndim,)
    if axes is None:
        axes = range(ndim)
    chosen = tuple(map(operator.index, axes if isinstance(axes, Iterable) else (axes,)))
    if not chosen or any(not -ndim <= axis < ndim for axis in chosen):
        raise ValueError(f"{name}={chosen} does not name axes of a {ndim}-dimensional array")
    if len({axis % ndim for axis in chosen}) < len(chosen):
        raise ValueError(f"{name}={chosen} repeats an axis")
    return tuple(axis % ndim for axis in chosen)


def unwrapped(value: T) -> T:
    """Return the number in an array with no axes, and anything else as it is."""
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def as_number(
    value: object, name: str, low: float = 0.0, high: float = math.inf, ends: str = "()"
) -> float:
    """Return a real number in the interval from `low` to `high`; `ends` gives its brackets."""
    value = unwrapped(value)
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    number = float(value)
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ValueError(f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, not {number:g}")
    return number


def as_count(value: object, name: str, least: int = 0) -> int:
    """Return a whole number that is at least `least`; 1e4 counts as one."""
    number = as_number(value, name, least, ends="[)")
    if number != int(number):
        raise ValueError(f"{name} must be a whole number, not {number:g}")
    return int(number)
