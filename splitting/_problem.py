"""The problem min f(x) + g(Ax) + smooth(x)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from operators import Identity, LinearOperator, Stack, as_operator
from operators._algebra._affine import is_map
from operators._algebra._convert import named_operator
from operators._algebra._shaping import with_an_axis
from operators._runtime import LOCAL, Array, DType, Shape, Space, as_array, mending
from proxes import Function, Zero
from proxes._calculus._flat import AS_IMAGE, for_columns, is_image_of, may_await_x0
from proxes._calculus._separable_sum import as_function, stacked, unstacked
from proxes._calculus._sum import shaped
from proxes._calculus._terms import Term, terms_in


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """min f(x) + g(Ax) + smooth(x), for convex f and g and a linear A.

    Args:
        f: the function of x; None means 0. If x has blocks, it may be a list with one for each.
        g: the function of Ax; None means 0. If A is stacked, it may be a list with one for each
            block.
        A: anything that `as_operator` takes, or a list of operators to stack. None means the
            identity, on the shape that the functions' data show.
        smooth: a function of x with `gradient` and `lipschitz`; None means 0.

    Examples:
        >>> problem = sp.Problem(sp.L1(), sp.SquaredL2(center=[3.0, -2.0]), np.eye(2))
        >>> print(problem.objective([0.0, 0.0]), sp.solve(problem).x.round(2))
        6.5 [ 2. -1.]
    """

    f: Function
    g: Function
    A: LinearOperator
    smooth: Function | None
    #: A better start than zero, if one is known, and whether y should start from its gradients.
    _guess = None
    _guess_is_close = False

    def __init__(
        self, f: object, g: object = None, A: object = None, smooth: Function | None = None
    ) -> None:
        if A is None:
            A = Identity(shape_of(f, g, smooth))
        A = _as_stack(A)
        A = for_columns(g._traits.shape, A) if isinstance(g, Function) else A
        traits = A._traits
        f = as_function(Zero() if f is None else f, "f", traits.in_layout)
        g = as_function(Zero() if g is None else g, "g", traits.out_layout)
        if smooth is not None:
            smooth = as_function(smooth, "smooth", traits.in_layout)
            if smooth.lipschitz is None:
                raise ValueError(f"smooth needs a gradient and its lipschitz; {smooth!r} has none")
        for name, value in (("f", f), ("g", g), ("A", A), ("smooth", smooth)):
            object.__setattr__(self, name, value)
        require_fit(self, np.dtype(np.float64), final=False)

    @classmethod
    def saddle(cls, f: object, g: object, A: object) -> Problem:
        """Return min_x max_y f(x) + Re⟨Ax, y⟩ − g(y), which is `Problem(f, g.conjugate(), A)`.

        Args:
            f: the convex function of x, as in `Problem`.
            g: the convex function of y, or a list with one for each block; None means 0.
            A: the operator that couples them, or a list of operators to stack.
        """
        A = _as_stack(A)
        g = as_function(Zero() if g is None else g, "g", A._traits.out_layout)
        return cls(f, g.conjugate(), A)

    def objective(self, x: ArrayLike) -> float:
        """Return f(x) + g(Ax) + smooth(x) at the array `x`."""
        x = as_array(x, "x", copy=True)  # a user's function may work in place
        p = reshaped(self, x.shape)
        return float(p.g(p.A @ x) + p.f(x) + (p.smooth(x) if p.smooth else 0.0))

    def _shown(self, x: Array) -> Array:
        """Return the part of x that is the answer, and not an aid to it."""
        return x

    def _among(self, space: Space) -> Problem:
        """Return the problem as one of several slabs, with defaults that suit the data of all."""
        return self


def space_of(problem: object) -> Space:
    """Return the space that spans all the processes of a solve."""
    return problem.A._traits.range if isinstance(problem, Problem) else LOCAL


def reshaped(problem: Problem, shape: Shape) -> Problem:
    """Let an operator on vectors take an x of this shape, so that terms such as TV see its axes."""
    if not is_image_of(shape, tuple(problem.A.in_shape)):
        return problem
    g, A = stacked([(g, as_operator(A, shape)) for g, A in blocks_of(problem)])
    return Problem(shaped(problem.f, shape), g, A, problem.smooth and shaped(problem.smooth, shape))


def blocks_of(problem: Problem) -> list[tuple[Function, LinearOperator]]:
    """Return the pairs (gᵢ, Aᵢ) with g(Ax) = Σ gᵢ(Aᵢx)."""
    return unstacked(problem.g, problem.A)


class Terms(NamedTuple):
    """f, the blocks gᵢ(Aᵢx) of g(Ax), and the terms of the smooth function."""

    f: Term
    blocks: list[Term]
    smooth: list[Term]


def terms_of(problem: Problem) -> Terms:
    """Return the terms of a problem."""
    f = Term(problem.f, Identity(problem.A.in_shape))
    smooth = terms_in(problem.smooth, f.shape) if problem.smooth else []
    return Terms(f, [Term(g, A) for g, A in blocks_of(problem)], smooth)


def require_fit(problem: Problem, dtype: DType, final: bool = True) -> None:
    """Refuse functions that do not take what A gives them, in this dtype. x0 may yet shape x."""
    for name, side in (("f", "in_shape"), ("g", "out_shape"), ("smooth", "in_shape")):
        if function := getattr(problem, name):
            shape, own = tuple(getattr(problem.A, side)), function._traits.shape
            try:
                function._check(shape, dtype)
            except ValueError as error:
                awaits = name != "g" and may_await_x0(own, shape)
                if awaits and not final:
                    continue
                hint = own and (mending(shape, own) if name == "g" else mending(own, shape))
                end = AS_IMAGE if awaits else hint or ""
                raise ValueError(f"{name} does not match A.{side}: {error}{end}") from None


def shape_of(*functions: object) -> Shape:
    """Return the shape of x, as the data of these functions show it."""
    shapes = [shape for f in functions if isinstance(f, Function) and (shape := f._traits.shape)]
    if not shapes:
        raise ValueError("nothing shows the shape of x: give x0, an operator, or an array of data")
    return max(shapes, key=lambda shape: (len(shape), shape))


def _as_stack(A: object) -> LinearOperator:
    """Read a list of operators as their stack. A list of rows of numbers is a matrix."""

    def is_operator(B: object) -> bool:
        return is_map(B) or len(getattr(B, "shape", ())) == 2

    if isinstance(A, list | tuple) and any(map(is_operator, A)):
        return Stack([with_an_axis(named_operator(B, "A")) for B in A])
    return with_an_axis(named_operator(A, "A"))
