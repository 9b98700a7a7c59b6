"""A sum of functions of separate blocks."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from operators import LinearOperator, Stack
from operators._runtime import Array, Blocks, DType, Layout, Product, Shape, as_shape, evaluated
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._solvers import Solver, solver_of
from proxes._prox import OUT, Prox


class SeparableSum(Builtin):
    """f(x₁, x₂, …) = f₁(x₁) + f₂(x₂) + …, for blocks laid end to end in one flat array.

    The prox and the conjugate act block by block. `shapes` are those of the blocks. They may be
    left out if the functions' data show them, or if a stacked operator in a problem does.
    """

    def __init__(
        self, functions: Iterable[Function], shapes: Iterable[int | Iterable[int]] | None = None
    ) -> None:
        self._parts = parts = tuple(functions)
        if not parts or not all(isinstance(f, Function) for f in parts):
            raise TypeError("functions must be a non-empty sequence of Function objects")
        known = [f._shape for f in parts] if shapes is None else [as_shape(s) for s in shapes]
        if len(known) != len(parts):
            raise ValueError(f"there are {len(parts)} functions, but {len(known)} blocks")
        self._layout = None if None in known else Layout(shape or () for shape in known)
        self._shape = self._layout.shape if self._layout else None
        #: Whether the blocks were given, rather than guessed from the functions' data.
        self._placed = shapes is not None
        self._kinds = frozenset().union(*(f._kinds for f in parts))
        self._separable = all(f._separable for f in parts)
        self._finite = all(f._finite for f in parts)

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return min(f.strong_convexity for f in self._parts)

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        constants: list[Any] = [f.lipschitz for f in self._parts]
        return None if None in constants else max(constants)

    def conjugate(self) -> Function:
        return self._with(f.conjugate() for f in self._parts)

    @property
    def _iterative(self) -> bool:
        return any(f._iterative for f in self._parts)

    @property
    def _has_conjugate(self) -> bool:
        return all(f._has_conjugate for f in self._parts)

    @property
    def _has_value(self) -> bool:
        return all(f._has_value for f in self._parts)

    @property
    def _blocks(self) -> Layout:
        if self._layout is None:
            raise ValueError("SeparableSum needs shapes: neither data nor a stack shows its blocks")
        return self._layout

    def _with(self, functions: Iterable[Function]) -> SeparableSum:
        return SeparableSum(functions, self._blocks.shapes if self._placed else None)

    def _each(self, x: Array) -> Iterator[tuple[Function, Array]]:
        return zip(self._parts, self._blocks.split(x), strict=True)

    @property
    def _members(self) -> Sequence[Function]:
        return self._parts

    def _check(self, shape: Shape, dtype: DType) -> None:
        if shape != self._blocks.shape:
            raise ValueError(
                f"blocks of shapes {self._blocks.shapes} make an array of shape "
                f"{self._blocks.shape}, not {shape}"
            )
        for f, block in zip(self._parts, self._blocks.shapes, strict=True):
            f._check(block, dtype)

    def _value(self, x: Array) -> float:
        return sum(f(block) for f, block in self._each(x))

    def _prox(self, v: Array, step: Step) -> Array:
        steps = self._blocks.split(step) if isinstance(step, np.ndarray) else itertools.repeat(step)
        blocks = zip(self._each(v), steps, strict=False)
        return self._blocks.join([f.prox(u, t) for (f, u), t in blocks])

    def _gradient(self, x: Array) -> Array:
        return self._blocks.join([f.gradient(block) for f, block in self._each(x)])

    def _conjugate_value(self, p: Array) -> float:
        return sum(f.conjugate_value(block) for f, block in self._each(p))

    def _dual_scale(self, p: Array) -> float:
        return min(f._dual_scale(block) for f, block in self._each(p))

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        if not metric.is_diagonal:
            return super()._bind(shape, dtype, metric, conjugate)
        blocks = zip(self._parts, self._blocks.shapes, self._blocks.slices, strict=True)
        parts = [f._bind(block, dtype, metric.block(at), conjugate) for f, block, at in blocks]
        return BlockProx(parts, self._blocks.slices)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        if not metric.is_diagonal:
            return super()._solver(shape, dtype, metric)
        blocks = zip(self._parts, self._blocks.shapes, self._blocks.slices, strict=True)
        parts = [solver_of(f, block, dtype, metric.block(at)) for f, block, at in blocks]
        return _BlockSolver(parts, self._blocks.slices)

    def _scaled(self, factor: float) -> Function:
        return self._with(f._scaled(factor) for f in self._parts)

    def __repr__(self) -> str:
        return f"SeparableSum({list(self._parts)})"


def as_function(f: Any, name: str, layout: Layout | None = None) -> Function:
    """Return a function, reading a list as a separable sum over the blocks of `layout`."""
    if isinstance(f, list | tuple):
        f = SeparableSum(f)
    if not isinstance(f, Function):
        given = f"the class {f.__name__}: call it" if isinstance(f, type) else type(f).__name__
        if hasattr(f, "proxdual"):
            given += ": pass it through from_pyproximal"
        raise TypeError(f"{name} must be a Function, not {given}")
    if isinstance(f, SeparableSum) and layout and not (f._placed or f._overridden):
        return SeparableSum(f._parts, layout.shapes)
    return f


def stacked(terms: Sequence[tuple[Function, LinearOperator]]) -> tuple[Function, LinearOperator]:
    """Return (g, A) with g(Ax) = Σ gᵢ(Aᵢx)."""
    if len(terms) == 1:
        return terms[0]
    functions, operators = zip(*terms, strict=True)
    return SeparableSum(functions, [A.out_shape for A in operators]), Stack(operators)


def unstacked(g: Function, A: LinearOperator) -> list[tuple[Function, LinearOperator]]:
    """Return the pairs (gᵢ, Aᵢ) with g(Ax) = Σ gᵢ(Aᵢx). A user's subclass is kept whole."""
    if isinstance(g, SeparableSum) and isinstance(A, Stack):
        plain = not g._overridden and type(A)._action is Stack._action
        if plain and g._blocks.shapes == A._outputs.shapes:
            return list(zip(g._parts, A._parts, strict=True))
    return [(g, A)]


class BlockProx(Prox):
    """Steps block by block. The step may be a list with a value for each block."""

    _saved = ("inexact",)

    def __init__(self, parts: Sequence[Prox], slices: list[slice]) -> None:
        self._parts, self._slices = parts, slices
        self.inexact = [leaf for part in parts for leaf in part.inexact]

    def stop_measuring(self) -> None:
        for part in self._parts:
            part.stop_measuring()

    def move(self, v: Array, w: Array | Product, how: Any, out: Any, mix: Any) -> float:
        action = getattr(w, "action", None)
        if isinstance(w, Product) and isinstance(action, Blocks) and action.slices == self._slices:
            directions: list[Any] = [Product(part, w.x) for part in action.parts]
        else:
            whole = evaluated(w)
            directions = [whole[at] for at in self._slices]
        (step, sign), moved = how, 0.0
        for i, at in enumerate(self._slices):
            moved += self._parts[i].move(
                v[at],
                directions[i],
                (step[i], sign) if isinstance(step, list) else how,
                None if out is None else out[at],
                mix and (_cut(mix[0], at), *mix[1:4], _cut(mix[4], at)),
            )
        return moved


def _cut(array: Any, at: slice) -> Any:
    return array if array is None or array is OUT else array[at]


class _BlockSolver(Solver):
    """Solves each block to its share of the precision."""

    _saved = (*Solver._saved, "_parts")

    def __init__(self, parts: Sequence[Solver], slices: list[slice]) -> None:
        self._parts, self._slices, self._warm = parts, slices, [None] * len(parts)

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        gap, warms = 0.0, self._warm or [None] * len(self._parts)
        for part, at, warm in zip(self._parts, self._slices, warms, strict=True):
            part.resume(warm)
            gap += part.solve(v[at], step, eps / len(self._parts), out[at])
        self._iterations = sum(part.iterations for part in self._parts)
        self._warm = [part.warm for part in self._parts]
        return gap
