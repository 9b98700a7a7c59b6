"""Operators from functions, and from other libraries' objects."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from operators._algebra._foreign import products
from operators._algebra._shaping import Reshaped
from operators._base import LinearOperator, Traits, algebra
from operators._catalogue._matrix import DenseMatrix, SparseMatrix
from operators._runtime import Array, Fixed, Unknown, as_array, as_shape, kinds_of
from operators._spellings import Spellings


class FunctionOperator(LinearOperator, Fixed):
    """The operator x ↦ forward(x), whose adjoint is y ↦ adjoint(y).

    Args:
        forward: the function x ↦ Ax. It is handed a copy, so it may work in place.
        adjoint: the function y ↦ A*y, likewise.
        in_shape: the shape of x.
        out_shape: the shape of Ax.

    Examples:
        >>> A = sp.FunctionOperator(np.cumsum, lambda y: np.cumsum(y[::-1])[::-1], 3, 3)
        >>> print(A @ [1.0, 2.0, 3.0], A.H @ [1.0, 2.0, 3.0])
        [1. 3. 6.] [6. 5. 3.]
    """

    def __init__(
        self,
        forward: Callable[[Array], Array],
        adjoint: Callable[[Array], Array],
        in_shape: int | Iterable[int],
        out_shape: int | Iterable[int],
    ) -> None:
        for name, function in (("forward", forward), ("adjoint", adjoint)):
            if not callable(function):
                raise TypeError(f"{name} must be callable, not {type(function).__name__}")
        self._forward, self._adjoint = forward, adjoint
        self.in_shape = as_shape(in_shape, "in_shape")
        self.out_shape = as_shape(out_shape, "out_shape", empty=True)

    def forward(self, x: Array) -> Array:
        return self._forward(as_array(x, "x", finite=False, copy=True))

    def adjoint(self, y: Array) -> Array:
        return self._adjoint(as_array(y, "y", finite=False, copy=True))

    def _function(self, adjoint: bool) -> Callable[[Array], Array]:
        method = super()._function(adjoint)
        if getattr(method, "__func__", None) in (
            FunctionOperator.forward,
            FunctionOperator.adjoint,
        ):
            return self._adjoint if adjoint else self._forward
        return method


def as_operator(
    obj: object,
    in_shape: int | Iterable[int] | None = None,
    out_shape: int | Iterable[int] | None = None,
) -> LinearOperator:
    """Return `obj` as a `LinearOperator`.

    A matrix is never written, and is copied only if it must be cast or put in order, so leave it
    unchanged while the operator is in use.

    Args:
        obj: an operator already, a 2-D array, a SciPy sparse array or matrix, a `Linop` of SigPy,
            or anything with `shape`, `matvec` and `rmatvec`, such as an operator of SciPy or of
            PyLops (whose `dims` are kept).
        in_shape: another shape for x, with the same entries in C order. None keeps that of `obj`.
        out_shape: the same for Ax.

    Examples:
        >>> A = sp.as_operator(np.array([[1.0, 1.0, 1.0, 1.0]]), in_shape=(2, 2))
        >>> print(A @ [[1.0, 2.0], [3.0, 4.0]])
        [10.]
    """
    A = named_operator(obj, "A")
    if in_shape is None and out_shape is None:
        return A
    takes = as_shape(A.in_shape if in_shape is None else in_shape, "in_shape")
    return Reshaped(
        A, takes, as_shape(A.out_shape if out_shape is None else out_shape, "out_shape", empty=True)
    )


def named_operator(obj: object, name: str) -> LinearOperator:
    """Do `as_operator` for an argument that errors call `name`."""
    if isinstance(obj, LinearOperator):
        for member in ("in_shape", "out_shape"):
            if not isinstance(getattr(obj, member, None), tuple | list):
                raise TypeError(f"{type(obj).__name__} must set {member} to a tuple")
        return obj
    if isinstance(obj, Spellings):
        raise TypeError(
            f"{name} must be linear: for g(Ax − b), take g.translate(b), or g @ (A - b)"
        )
    if hasattr(obj, "matvec"):
        return _from_products(obj, name)
    if hasattr(obj, "tocsr"):
        return SparseMatrix(obj, name)
    if hasattr(obj, "ishape") and hasattr(obj, "oshape"):
        return _from_sigpy(obj)
    if callable(obj):
        raise TypeError(
            f"{name} must be a linear operator; FunctionOperator makes one of functions"
        )
    return DenseMatrix(obj, name)


def _from_products(obj: Any, name: str) -> LinearOperator:
    if not hasattr(obj, "rmatvec") or not hasattr(obj, "shape"):
        raise TypeError(f"{name} has matvec, but it needs rmatvec and shape too")
    in_shape = as_shape(getattr(obj, "dims", obj.shape[1]))
    out_shape = as_shape(getattr(obj, "dimsd", obj.shape[0]), empty=True)
    if getattr(obj, "forceflat", None):
        in_shape, out_shape = as_shape(obj.shape[1]), as_shape(obj.shape[0])
    forward, adjoint = products(obj, in_shape, out_shape)
    operator = FunctionOperator(forward, adjoint, in_shape, out_shape)
    if getattr(obj, "dtype", None) is not None:
        kinds = kinds_of(np.dtype(obj.dtype)) | {Unknown(forward, in_shape)}
        operator._traits = Traits(kinds - {"double"}, trusted=False)
    return operator


def _from_sigpy(linop: Any) -> LinearOperator:
    return FunctionOperator(linop.apply, linop.H.apply, linop.ishape, linop.oshape)


algebra.as_operator = as_operator
