"""Array helpers for the functions that NumPy computes. They work in double precision."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, epsilon
from proxes._parameters import Parameter

#: BLAS adds so few terms as well as NumPy's pairwise sum does, and without threads.
_SHORT = 2048


def double(x: ArrayLike) -> Array:
    """Return x in double precision, without a copy if it is so already."""
    x = np.asarray(x)
    return x.astype(np.complex128 if x.dtype.kind == "c" else np.float64, copy=False)


def double_copy(x: Array) -> Array:
    """Return a copy of x in double precision, as it is handed to a prox that may be a user's."""
    return np.array(x, np.result_type(x, np.float64), order="C")


def hermitian(x: Array) -> Array:
    """Return (X + X*)/2, for each matrix in the last two axes."""
    return (double(x) + x.conj().swapaxes(-1, -2)) / 2


def inner(u: Parameter, v: Parameter) -> float:
    """Return Re Σ conj(u)·v, with broadcasting."""
    u = double(u)
    if u.size < _SHORT and u.shape == getattr(v, "shape", None):
        return float(np.vdot(u, v).real)
    return float((u.conj() * v).real.sum())


def length(x: Parameter) -> float:
    """Return the Euclidean norm of all the entries."""
    return math.sqrt(inner(x, x))


def slack(dtype: DType) -> float:
    """Return by what share of its size a point may miss a set: storage, then arithmetic."""
    return 4 * epsilon(dtype) + 2.0**-42


def indicator(inside: bool | np.bool_) -> float:
    """Return 0 inside a set and inf outside."""
    return 0.0 if inside else math.inf


def ratio(a: float | Array, b: float | Array) -> Array:
    """Return a/b for b ≥ 0, with 0/0 = 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(a == 0, 0.0, np.divide(a, b))


def least_positive(weight: float | Array) -> float:
    """Return the least entry above 0, or else 0."""
    return float(np.min(weight, where=weight > 0, initial=np.max(weight, initial=0)))


def at_kinks(where: Array, elsewhere: float | Array = 0.0) -> Array:
    """Return a curvature that is inf at these entries."""
    return np.where(where, math.inf, elsewhere)


def with_moduli(v: Array, moduli: Array) -> Array:
    """Return the array with the signs, or phases, of v and these moduli."""
    if v.dtype.kind == "c":
        return v * ratio(moduli * (v != 0), np.abs(v))
    return np.copysign(moduli, v)


def require_real(f: object, dtype: DType) -> None:
    """Refuse complex data."""
    if dtype.kind == "c":
        raise TypeError(f"{f!r} is defined for real data only, not {dtype}")
