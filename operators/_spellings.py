"""What NumPy and CVXPY would let one write with a variable, and what to write here."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

_ATTRIBUTES = {
    "T": "Transpose(A.out_shape) @ A transposes its result, and A.H is its adjoint",
    "transpose": "write Transpose(A.out_shape, axes) @ A",
    "sum": "write Sum(A.out_shape, axis) @ A",
    "reshape": "write Reshape(A.out_shape, shape) @ A",
    "ravel": "write Reshape(A.out_shape, -1) @ A",
    "flatten": "write Reshape(A.out_shape, -1) @ A",
    "shape": "it has in_shape and out_shape",
    "value": "A @ result.x is its value at a solution",
}


class Spellings:
    """The errors of a map, linear or affine, that is taken for an array or a variable."""

    #: With `__getitem__` alone, Python would iterate by it.
    __iter__: Any = None

    if not TYPE_CHECKING:  # which would allow any attribute

        def __getattr__(self, name: str) -> Any:
            if name in _ATTRIBUTES and not hasattr(type(self), name):
                raise AttributeError(f"an operator A has no {name}: {_ATTRIBUTES[name]}")
            return object.__getattribute__(self, name)

    def __le__(self, other: object) -> NoReturn:
        raise TypeError("a constraint is a term: for A <= b, add Box(upper=b) @ A")

    def __ge__(self, other: object) -> NoReturn:
        raise TypeError("a constraint is a term: for A >= b, add Box(lower=b) @ A")

    __lt__, __gt__ = __le__, __ge__

    def __rshift__(self, other: object) -> NoReturn:
        raise TypeError("a constraint is a term: for A >> B, add PSDCone() @ (A - B)")

    def __lshift__(self, other: object) -> NoReturn:
        raise TypeError("a constraint is a term: for A << B, add PSDCone() @ (B - A)")

    def __abs__(self) -> NoReturn:
        raise TypeError("abs(A) is not linear: the sum of the moduli is L1() @ A")

    def __pow__(self, p: object) -> NoReturn:
        raise TypeError(
            f"A ** {p} is not linear: Power(p={p}) @ A sums |Ax|ᵖ if p ≥ 1, −(Ax)ᵖ if 0 < p < 1, "
            "and (Ax)ᵖ if p < 0"
        )
