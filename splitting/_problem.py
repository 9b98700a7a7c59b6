"""The problem min f(x) + g(Ax) + smooth(x)."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from operators import Identity, LinearOperator, Stack
from operators._algebra._convert import named_operator
from operators._runtime import DType, Kinds, Shape, as_array, working_dtype
from proxes import Function, Zero
from proxes._calculus._separable_sum import as_function, unstacked

#: A term h(Bx).
Pair: TypeAlias = tuple[Function, LinearOperator]


class Parts(NamedTuple):
    """The terms of a problem: f with the identity, the blocks of g(Ax), and those of `smooth`."""

    f: Pair
    blocks: list[Pair]
    smooth: list[Pair]


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """min f(x) + g(Ax) + smooth(x), for convex f and g and a linear A.

    A may be anything that `as_operator` takes, or a list of operators to stack; g may then be a
    list with a function for each. `smooth` needs `gradient` and `lipschitz`. None stands for
    f = 0, g = 0, and A the identity.
    """

    f: Function
    g: Function
    A: LinearOperator
    smooth: Function | None
    #: A better start than zero, if one is known.
    _guess = None

    def __init__(
        self, f: object, g: object = None, A: object = None, smooth: Function | None = None
    ) -> None:
        if A is None:
            A = Identity(shape_of(f, g, smooth))
        A = _as_stack(A)
        traits = A._traits
        f = as_function(Zero() if f is None else f, "f", traits.in_layout)
        g = as_function(Zero() if g is None else g, "g", traits.out_layout)
        if smooth is not None:
            smooth = as_function(smooth, "smooth", traits.in_layout)
            if smooth.lipschitz is None:
                raise ValueError(f"smooth needs a gradient and its lipschitz; {smooth!r} has none")
        for name, value in (("f", f), ("g", g), ("A", A), ("smooth", smooth)):
            object.__setattr__(self, name, value)
        self._check(working_dtype(f._traits.kinds | g._traits.kinds))

    @classmethod
    def saddle(cls, f: object, g: object, A: object) -> Problem:
        """Return min_x max_y f(x) + Re⟨Ax, y⟩ − g(y), which is `Problem(f, g.conjugate(), A)`."""
        A = _as_stack(A)
        g = as_function(Zero() if g is None else g, "g", A._traits.out_layout)
        return cls(f, g.conjugate(), A)

    def objective(self, x: ArrayLike) -> float:
        """Return f(x) + g(Ax) + smooth(x)."""
        x = as_array(x, "x", copy=True)  # a user's function may work in place
        return float(self.g(self.A @ x) + self.f(x) + (self.smooth(x) if self.smooth else 0.0))

    @functools.cached_property
    def _parts(self) -> Parts:
        """The problem as a sum of terms."""
        same = Identity(self.A.in_shape)
        smooth = self.smooth._terms(same.in_shape) if self.smooth else []
        return Parts((self.f, same), unstacked(self.g, self.A), [(h, B or same) for h, B in smooth])

    def _dtype(self, kinds: Kinds) -> DType:
        """Return the working dtype, given the kinds of a start. Refuse parts that do not fit."""
        parts = self.f, self.g, self.smooth or Zero(), self.A
        dtype = working_dtype(kinds.union(*(part._traits.kinds for part in parts)))
        self._check(dtype)
        return dtype

    def _check(self, dtype: DType) -> None:
        for name, side in (("f", "in_shape"), ("g", "out_shape"), ("smooth", "in_shape")):
            if function := getattr(self, name):
                try:
                    function._check(tuple(getattr(self.A, side)), dtype)
                except ValueError as error:
                    raise ValueError(f"{name} does not match A.{side}: {error}") from None


def shape_of(*functions: object) -> Shape:
    """Return the shape of x, as the data of these functions show it."""
    shapes = [shape for f in functions if isinstance(f, Function) and (shape := f._traits.shape)]
    if not shapes:
        raise ValueError("nothing shows the shape of x: give x0, an operator, or an array of data")
    return max(shapes, key=lambda shape: (len(shape), shape))


def _as_stack(A: object) -> LinearOperator:
    """Read a list of operators as their stack. A list of rows of numbers is a matrix."""

    def is_operator(B: object) -> bool:
        return isinstance(B, LinearOperator) or len(getattr(B, "shape", ())) == 2

    if isinstance(A, list | tuple) and any(map(is_operator, A)):
        return Stack(A)
    return named_operator(A, "A")
