"""The problem min f(x) + g(Ax) + smooth(x)."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators import Identity, LinearOperator, Stack
from operators._algebra._convert import named_operator
from operators._algebra._equilibration import Factors, Rows, equilibrated
from operators._runtime import Layout
from operators._runtime._arrays import Kinds, Shape, as_array, working_dtype
from proxes import Function, Zero
from proxes._calculus._separable_sum import as_function, unstacked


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
        self, f: Any, g: Any = None, A: Any = None, smooth: Function | None = None
    ) -> None:
        if A is None:
            A = Identity(shape_of(f, g, smooth))
        A = _as_stack(A)
        f = as_function(Zero() if f is None else f, "f", A._traits.in_layout)
        g = as_function(Zero() if g is None else g, "g", A._traits.out_layout)
        if smooth is not None:
            smooth = as_function(smooth, "smooth", A._traits.in_layout)
            if smooth.lipschitz is None:
                raise ValueError(f"smooth needs a gradient and its lipschitz; {smooth!r} has none")
        for name, value in (("f", f), ("g", g), ("A", A), ("smooth", smooth)):
            object.__setattr__(self, name, value)
        self._check(working_dtype(f._traits.kinds | g._traits.kinds))

    @classmethod
    def saddle(cls, f: Any, g: Any, A: Any) -> Problem:
        """Return min_x max_y f(x) + Re⟨Ax, y⟩ − g(y), which is `Problem(f, g.conjugate(), A)`."""
        A = _as_stack(A)
        return cls(
            f, as_function(Zero() if g is None else g, "g", A._traits.out_layout).conjugate(), A
        )

    def objective(self, x: ArrayLike) -> float:
        """Return f(x) + g(Ax) + smooth(x)."""
        x = as_array(x, "x", copy=True)  # a user's function may work in place
        return float(self.g(self.A @ x) + self.f(x) + (self.smooth(x) if self.smooth else 0.0))

    @property
    def _kinds(self) -> Kinds:
        return (
            (self.smooth or Zero())._traits.kinds
            | self.f._traits.kinds
            | self.g._traits.kinds
            | self.A._traits.kinds
        )

    @functools.cached_property
    def _blocks(self) -> list[tuple[Function, LinearOperator]]:
        """The pairs (gᵢ, Aᵢ) with g(Ax) = Σ gᵢ(Aᵢx)."""
        return unstacked(self.g, self.A)

    @functools.cached_property
    def _layout(self) -> Layout:
        """Where each of `_blocks` lies in the flat dual variable."""
        return Layout(A.out_shape for _, A in self._blocks)

    @functools.cached_property
    def _factors(self) -> Factors | None:
        """What equilibrates the blocks of A as far as f and g allow, if they are all stored."""
        return equilibration(self._blocks, self.f._traits.entrywise)

    def _check(self, dtype: np.dtype[Any]) -> None:
        for name, side in (("f", "in_shape"), ("g", "out_shape"), ("smooth", "in_shape")):
            if function := getattr(self, name):
                try:
                    function._check(tuple(getattr(self.A, side)), dtype)
                except ValueError as error:
                    raise ValueError(f"{name} does not match A.{side}: {error}") from None


def equilibration(
    terms: Sequence[tuple[Function, LinearOperator]], separate_columns: bool
) -> Factors | None:
    """Return the factors for the operators of terms h(Bx), or None unless they are all stored."""
    blocks = []
    for h, B in terms:
        if (matrix := B._matrix()) is None:
            return None
        blocks.append(Rows(matrix, separate=h._traits.entrywise, unitless=not h._traits.finite))
    return equilibrated(blocks, separate_columns)


def shape_of(*functions: Any) -> Shape:
    """Return the shape of x, as the data of these functions show it."""
    shapes = [f._traits.shape for f in functions if isinstance(f, Function) and f._traits.shape]
    if not shapes:
        raise ValueError("nothing shows the shape of x: give x0, an operator, or an array of data")
    return max(shapes, key=lambda shape: (len(shape), shape))


def _as_stack(A: Any) -> LinearOperator:
    """Read a list of operators as their stack. A list of rows of numbers is a matrix."""

    def is_operator(B: Any) -> bool:
        return isinstance(B, LinearOperator) or len(getattr(B, "shape", ())) == 2

    if isinstance(A, list | tuple) and any(map(is_operator, A)):
        return Stack(A)
    return named_operator(A, "A")
