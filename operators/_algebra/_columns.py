"""Operators on a variable that has several blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from operators._algebra._blocks import Joined, Stack, summed_frame
from operators._algebra._convert import named_operator
from operators._algebra._prepared import Prepared
from operators._base import Builtin, LinearOperator, Traits
from operators._catalogue._diagonal import Identity
from operators._runtime import Action, Array, Blocks, DType, Layout, Matrix, Shape, Total, as_shape


class Columns:
    """Access to the blocks of an operator's flat input."""

    _inputs: Layout

    def split_input(self, x: Array) -> list[Array]:
        """Return the blocks of an input, such as a solution, as views in their own shapes."""
        return self._inputs.split(x)

    def join_input(self, blocks: Sequence[ArrayLike]) -> Array:
        """Return the flat input that has these blocks."""
        return self._inputs.join(blocks)


class HStack(Columns, Joined):
    """(x₁, x₂, …) ↦ A₁x₁ + A₂x₂ + …, for operators with one output shape.

    The blocks xᵢ lie end to end in one flat array: see `split_input` and `join_input`.
    ‖A‖² ≤ Σ‖Aᵢ‖².

    Args:
        operators: the Aᵢ, at least one. Each is anything that `as_operator` takes.

    Examples:
        >>> A = sp.HStack([sp.Identity(2), sp.Diagonal([10.0, 10.0])])
        >>> print(A @ A.join_input([[1.0, 2.0], [3.0, 4.0]]))
        [31. 42.]
    """

    _join = "hstack"

    def __init__(self, operators: Iterable[object]) -> None:
        parts = tuple(named_operator(A, f"operators[{i}]") for i, A in enumerate(operators))
        if not parts:
            raise ValueError("operators must hold at least one operator")
        Joined.__init__(self, *parts)
        self._inputs = Layout(A.in_shape for A in parts)
        self.in_shape = self._inputs.shape
        self.out_shape = _common([A.out_shape for A in parts], "operators", "output")
        self._used = [i for i, A in enumerate(parts) if not isinstance(A, Null)]
        nu = summed_frame([self._of_parts[i].frames[0] for i in self._used])
        self._declared = replace(self._declared, in_layout=self._inputs, frames=(nu, 0.0))

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        parts = self._actions(dtype, adjoint, scale)
        slices = self._inputs.slices
        if adjoint:
            return Blocks(parts, slices)
        return Total([parts[i] for i in self._used], [slices[i] for i in self._used])


class BlockMatrix(Columns, Stack):
    """(x₁, x₂, …) ↦ (Σⱼ A₁ⱼxⱼ, Σⱼ A₂ⱼxⱼ, …), from a list of rows; None is a zero block.

    Input and output are flat. `split_input` and `join_input` reach the blocks of x, and `split` and
    `join` those of Ax. In a `Problem`, f may be a list with a function for each column, and g one
    with a function for each row.

    Args:
        rows: lists of one length, whose entries are None or anything that `as_operator` takes. Each
            row and each column needs an operator, which shows its shape.

    Examples:
        >>> one = sp.Identity(2)
        >>> A = sp.BlockMatrix([[one, -one], [None, 2 * one]])
        >>> print(*A.split(A @ A.join_input([[5.0, 7.0], [1.0, 2.0]])))
        [4. 5.] [2. 4.]
    """

    def __init__(self, rows: Iterable[Iterable[object]]) -> None:
        table = [_row(row, f"rows[{i}]") for i, row in enumerate(rows)]
        if len({len(row) for row in table}) != 1:
            raise ValueError("rows must hold at least one row, and all of one length")
        inputs = [
            _common([A.in_shape for A in column if A], f"column {j}", "input")
            for j, column in enumerate(zip(*table, strict=True))
        ]
        self._table = []
        for i, row in enumerate(table):
            output = _common([A.out_shape for A in row if A], f"row {i}", "output")
            self._table.append([A or Null(n, output) for A, n in zip(row, inputs, strict=True)])
        Stack.__init__(self, map(HStack, self._table))
        self._inputs = Layout(inputs)
        bound = self._norm_of(lambda A: A.traits.bound)
        self._declared = replace(self._declared, between=(0.0, bound))

    def _step_norm(self) -> float:
        return self._norm_of(lambda A: A.norm)

    def _norm_of(self, bound: Callable[[Prepared], float]) -> float:
        """Return the norm of the matrix of the blocks' bounds, which bounds that of the whole."""
        bounds = np.array([[bound(Prepared(A)) for A in row] for row in self._table])
        return float(np.linalg.norm(bounds, 2)) * (1 + 1e-14) if bounds.max() < np.inf else np.inf


class Block(HStack):
    """(x₁, x₂, …) ↦ xᵢ."""

    def __init__(self, shapes: Sequence[Shape], index: int) -> None:
        self.shapes, self.index, own = tuple(shapes), index, shapes[index]
        parts = (Identity(own) if i == index else Null(n, own) for i, n in enumerate(shapes))
        super().__init__(parts)


def blocks(*shapes: int | Iterable[int]) -> tuple[LinearOperator, ...]:
    """Return, for a variable x with blocks of these shapes, the operators that pick each block.

    They stand for the blocks in an objective: with `u, w = blocks(D.in_shape, D.out_shape)`,
    ‖Du − w‖₁ is `L1() @ (D @ u - w)`, and `u @ result.x` is that block of a solution.

    Args:
        *shapes: the shape of each block, in the order in which they lie in the flat x.

    Examples:
        >>> u, w = sp.blocks(2, 1)
        >>> print(u @ [1.0, 2.0, 3.0], w @ [1.0, 2.0, 3.0])
        [1. 2.] [3.]
    """
    if not shapes:
        raise ValueError("blocks needs at least one shape")
    checked = [as_shape(shape, f"shapes[{i}]") for i, shape in enumerate(shapes)]
    return tuple(Block(checked, i) for i in range(len(checked)))


class Null(Builtin):
    """x ↦ 0."""

    _declared = Traits(between=(0.0, 0.0))

    def __init__(self, in_shape: Shape, out_shape: Shape) -> None:
        self.in_shape, self.out_shape = in_shape, out_shape

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        return _Zeros(math.prod(self.in_shape if adjoint else self.out_shape), dtype)

    def _matrix(self) -> Matrix | None:
        import scipy.sparse

        return scipy.sparse.csr_array((math.prod(self.out_shape), math.prod(self.in_shape)))


class _Zeros(Action):
    cheap = True

    def into(self, x: Array, out: Array) -> None:
        out.fill(0)

    def add(self, x: Array, out: Array) -> None:
        pass


def _row(row: object, name: str) -> list[LinearOperator | None]:
    if not isinstance(row, list | tuple):
        raise TypeError(f"{name} must be a list of operators, not {type(row).__name__}")
    return [None if A is None else named_operator(A, f"{name}[{j}]") for j, A in enumerate(row)]


def _common(shapes: list[Shape], name: str, side: str) -> Shape:
    distinct = sorted(set(map(tuple, shapes)))
    if not distinct:
        raise ValueError(f"{name} has only zero blocks, so nothing shows its shape")
    if len(distinct) > 1:
        raise ValueError(f"{name} must have one {side} shape, not {distinct[0]} and {distinct[1]}")
    return distinct[0]
