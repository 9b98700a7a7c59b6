"""A sum of functions of separate blocks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from operators import LinearOperator, Stack
from operators._runtime import Array, Blocks, DType, Layout, Product, Shape, as_shape, evaluated
from proxes._base import Function, ProxInto, Step
from proxes._builtin import Builtin
from proxes._calculus._wrapper import diameter
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import solver_of
from proxes._prox import Direction, Lengths, Mix, Out, Prox, Reflection, Steps
from proxes._structure._conic import Conic, joined
from proxes._traits import Traits, all_of, of_sum


class SeparableSum(Builtin):
    """f(x₁, x₂, …) = f₁(x₁) + f₂(x₂) + …, for blocks laid end to end in one flat array.

    The prox and the conjugate act block by block.

    Args:
        functions: the fᵢ, at least one.
        shapes: those of the blocks. They may be left out if the functions' data show them, or if a
            stacked operator in a problem does.

    Examples:
        >>> f = sp.SeparableSum([sp.L1(), sp.NonNegative()], shapes=[2, 1])
        >>> print(f.prox([3.0, -3.0, -3.0], 1.0))
        [ 2. -2.  0.]
    """

    def __init__(
        self, functions: Iterable[Function], shapes: Iterable[int | Iterable[int]] | None = None
    ) -> None:
        self._parts = parts = tuple(functions)
        if not parts or not all(isinstance(f, Function) for f in parts):
            raise TypeError("functions must be a non-empty sequence of Function objects")
        traits = [f._traits for f in parts]
        known = (
            [part.shape for part in traits]
            if shapes is None
            else [as_shape(s, empty=True) for s in shapes]
        )
        if len(known) != len(parts):
            raise ValueError(f"there are {len(parts)} functions, but {len(known)} blocks")
        self._layout = None if None in known else Layout(shape or () for shape in known)
        #: Whether the blocks were given, rather than guessed from the functions' data.
        self._placed = shapes is not None
        self._declared = replace(
            of_sum(traits),
            shape=self._layout.shape if self._layout else None,
            separable=all(part.separable for part in traits),
            cofinite=all_of(part.cofinite for part in traits),
            curved=all(part.curved for part in traits),
            iterative=any(part.iterative for part in traits),
            has_value=all(part.has_value for part in traits),
            has_conjugate=all(part.has_conjugate for part in traits),
        )

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return min(f.strong_convexity for f in self._parts)

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        known = [L for f in self._parts if (L := f.lipschitz) is not None]
        return max(known) if len(known) == len(self._parts) else None

    def conjugate(self) -> Function:
        return self._with(f.conjugate() for f in self._parts)

    def _describe(self) -> Traits:
        return self._declared

    @property
    def _blocks(self) -> Layout:
        if self._layout is None:
            raise ValueError("SeparableSum needs shapes: neither data nor a stack shows its blocks")
        return self._layout

    def _with(self, functions: Iterable[Function]) -> SeparableSum:
        return SeparableSum(functions, self._blocks.shapes if self._placed else None)

    def _placed_in(self, layout: Layout) -> SeparableSum:
        """Return the sum over these blocks, unless it has been given its own."""
        return (
            self if self._placed or self._overridden else SeparableSum(self._parts, layout.shapes)
        )

    def _paired(self, A: Stack) -> list[tuple[Function, LinearOperator]]:
        """Do `unstacked`."""
        if not self._overridden and not A._overridden:
            blocks = A._parts
            if self._blocks.shapes == tuple(tuple(B.out_shape) for B in blocks):
                return list(zip(self._parts, blocks, strict=True))
        return [(self, A)]

    def _each(self, x: Array) -> Iterator[tuple[Function, Array]]:
        return zip(self._parts, self._blocks.split(x), strict=True)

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

    def _stepped(self, v: Array, step: Step) -> Iterator[tuple[tuple[Function, Array], Step]]:
        steps = self._blocks.split(step) if isinstance(step, np.ndarray) else itertools.repeat(step)
        return zip(self._each(v), steps, strict=False)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._blocks.join([f.prox(u, t) for (f, u), t in self._stepped(v, step)])

    def _prox_into(self, shape: Shape, dtype: DType) -> ProxInto:
        blocks = zip(self._parts, self._blocks.shapes, self._blocks.slices, strict=True)
        parts = [(f._prox_into(own, dtype), at) for f, own, at in blocks]

        def prox_into(v: Array, step: Step, out: Array) -> None:
            for prox, at in parts:
                prox(v[at], step if isinstance(step, float) else step[at], out[at])

        return prox_into

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._blocks.join([f._conjugate_prox(u, t) for (f, u), t in self._stepped(v, step)])

    def _gradient(self, x: Array) -> Array:
        return self._blocks.join([f.gradient(block) for f, block in self._each(x)])

    def _conjugate_value(self, p: Array) -> float:
        return sum(f.conjugate_value(block) for f, block in self._each(p))

    def _onto_domain(self, x: Array) -> Array:
        return self._blocks.join([f._onto_domain(block) for f, block in self._each(x)])

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._blocks.join([f._onto_conjugate_domain(block) for f, block in self._each(p)])

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        blocks = zip(self._parts, self._blocks.shapes, strict=True)
        widths = [(f, f._domain_width(block, dtype), block) for f, block in blocks]
        if self._traits.separable:
            return self._blocks.join([np.broadcast_to(w, block) for _, w, block in widths])
        return math.hypot(*itertools.starmap(diameter, widths))

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        parts = ((f._curvature_at_prox(u, t), u.shape) for (f, u), t in self._stepped(v, step))
        return self._blocks.join(list(itertools.starmap(np.broadcast_to, parts)))

    def _conic(self, shape: Shape) -> Conic | None:
        forms = [f._conic(own) for f, own in zip(self._parts, self._blocks.shapes, strict=True)]
        return joined(filter(None, forms)) if all(forms) else None

    def _dual_scale(self, p: Array) -> float:
        return min(f._dual_scale(block) for f, block in self._each(p))

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        if not metric.has_blocks:
            return super()._bind(shape, dtype, metric, conjugate)
        blocks = zip(self._parts, self._blocks.shapes, self._blocks.slices, strict=True)
        parts = [f._bind(block, dtype, metric.block(at), conjugate) for f, block, at in blocks]
        return BlockProx(parts, self._blocks.slices)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        if not metric.has_blocks:
            return super()._solver(shape, dtype, metric)
        blocks = zip(self._parts, self._blocks.shapes, self._blocks.slices, strict=True)
        parts = [solver_of(f, block, dtype, metric.block(at)) for f, block, at in blocks]
        return _BlockSolver(parts, self._blocks.slices)

    def _scaled(self, factor: float) -> Function:
        return self._with(factor * f for f in self._parts)

    def _on_reals(self, shape: Shape) -> Function | None:
        parts = [f._on_reals(own) for f, own in zip(self._parts, self._blocks.shapes, strict=True)]
        return self._with(filter(None, parts)) if all(parts) else None

    def __repr__(self) -> str:
        return f"SeparableSum({list(self._parts)})"


def as_function(f: object, name: str, layout: Layout | None = None) -> Function:
    """Return a function, reading a list as a separable sum over the blocks of `layout`."""
    if isinstance(f, list | tuple):
        f = SeparableSum(f)
    if not isinstance(f, Function):
        given = f"the class {f.__name__}: call it" if isinstance(f, type) else type(f).__name__
        if hasattr(f, "proxdual"):
            given += ": pass it through from_pyproximal"
        raise TypeError(f"{name} must be a Function, not {given}")
    return f._placed_in(layout) if isinstance(f, SeparableSum) and layout else f


def stacked(terms: Sequence[tuple[Function, LinearOperator]]) -> tuple[Function, LinearOperator]:
    """Return (g, A) with g(Ax) = Σ gᵢ(Aᵢx)."""
    if len(terms) == 1:
        return terms[0]
    functions, operators = zip(*terms, strict=True)
    return SeparableSum(functions, [A.out_shape for A in operators]), Stack(operators)


def unstacked(g: Function, A: LinearOperator) -> list[tuple[Function, LinearOperator]]:
    """Return the pairs (gᵢ, Aᵢ) with g(Ax) = Σ gᵢ(Aᵢx). A user's subclass is kept whole."""
    return g._paired(A) if isinstance(g, SeparableSum) and isinstance(A, Stack) else [(g, A)]


class BlockProx(Prox):
    """Steps block by block. The step may be a list with a value for each block."""

    _saved = ("inexact",)

    def __init__(self, parts: Sequence[Prox], slices: list[slice]) -> None:
        self._parts, self._slices = parts, slices
        self.inexact = [leaf for part in parts for leaf in part.inexact]
        self._is_fused = all(part._is_fused for part in parts)

    def _measure(self, lengths: Lengths) -> None:
        for part in self._parts:
            part._measure(lengths)

    def move(
        self, v: Array, w: Direction, step: Steps, sign: float, out: Out, mix: Mix | None
    ) -> float:
        directions: list[Direction]
        if (
            isinstance(w, Product)
            and isinstance(w.action, Blocks)
            and w.action.slices == self._slices
        ):
            directions = [Product(part, w.x) for part in w.action.parts]
        else:
            whole = evaluated(w)
            directions = [whole[at] for at in self._slices]
        moved = 0.0
        for i, at in enumerate(self._slices):
            # Arrays that are one and the same must stay so, since kernels rely on knowing it.
            own_v, own_mix = v[at], None
            own_out: Out = own_v if out is v else _within(out, at)
            if mix:
                target, a, b, c, anchor = mix
                if anchor is not None:
                    anchor = cast(Array, own_out) if anchor is out else anchor[at]
                own_mix = Mix(own_v if target is v else target[at], a, b, c, anchor)
            own_step = step[i] if isinstance(step, list) else step
            moved += self._parts[i].move(own_v, directions[i], own_step, sign, own_out, own_mix)
        return moved


def _within(out: Out, at: slice) -> Out:
    if isinstance(out, Reflection):
        return Reflection(out.target[at])
    return None if out is None else out[at]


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
