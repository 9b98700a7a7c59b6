"""Functions of arrays that are spread over the ranks."""

from __future__ import annotations

import math
from collections.abc import Sequence

from operators._runtime import Array, DType, Product, Shape, Space
from proxes import Function
from proxes._base import Step, Term
from proxes._builtin import Builtin
from proxes._calculus._composite import Assembled
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._solvers import Solver, solver_of
from proxes._prox import Prox
from splitting.mpi._spaces import Replicated


class Spread(Builtin):
    """The sum of each rank's own function. Its prox needs no messages."""

    def __init__(self, f: Function, space: Replicated) -> None:
        self._f, self._space, self._shape = f, space, f._shape
        traits = space.ranks.comm.allgather(
            (f._kinds, f.strong_convexity, f.lipschitz, f._has_conjugate, f._iterative)
        )
        kinds, convexities, constants, conjugates, iteratives = zip(*traits, strict=True)
        self._kinds, self.strong_convexity = frozenset().union(*kinds), min(convexities)
        self.lipschitz = None if None in constants else max(constants)
        self._separable, self._finite, self._curved = f._separable, f._finite, f._curved
        self._conjugable, self._inner_solve = all(conjugates), any(iteratives)

    @property
    def _iterative(self) -> bool:
        return self._inner_solve

    @property
    def _has_conjugate(self) -> bool:
        return self._conjugable

    @property
    def _has_value(self) -> bool:
        return self._f._has_value

    @property
    def _members(self) -> Sequence[Function]:
        return (self._f,)

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._f._check(shape, dtype)

    def _value(self, x: Array) -> float:
        return self._space.total(self._f(x))

    def _value_of(self, product: Product, shape: Shape) -> float | None:
        value = self._f._value_of(product, shape)
        return None if value is None else self._space.total(value)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._f.prox(v, step)

    def _gradient(self, x: Array) -> Array:
        return self._f.gradient(x)

    def _conjugate_value(self, p: Array) -> float:
        return self._space.total(self._f.conjugate_value(p))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._f._conjugate_prox(v, step)

    def _dual_scale(self, p: Array) -> float:
        return -self._space.largest(-self._f._dual_scale(p))

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        bind = super()._bind if self._iterative else self._f._bind
        return bind(shape, dtype, metric, conjugate)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        return _SpreadSolver(solver_of(self._f, shape, dtype, metric), self._space)

    def __repr__(self) -> str:
        return repr(self._f)


class _SpreadSolver(Solver):
    """Each rank solves its own part, and the precisions add up."""

    def __init__(self, inner: Solver, space: Space) -> None:
        self.inner, self._space = inner, space

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        assert self.inner
        return self._space.total(self.inner.solve(v, step, eps / self._space.total(1.0), out))


class SpreadTerms(Assembled):
    """Σ h(Bx) for spread functions h and operators B, such as the TV of slabs."""

    def __init__(self, terms: list[Term], space: Replicated, name: str) -> None:
        self._own, self._space, self._name = terms, space, name
        self._kinds = frozenset().union(*(h._kinds for h, _ in terms))
        self._finite = all(h._finite for h, _ in terms)
        self.strong_convexity = math.fsum(h.strong_convexity for h, B in terms if B is None)

    @property
    def _members(self) -> Sequence[Function]:
        return [h for h, _ in self._own]

    def _terms(self, shape: Shape) -> list[Term]:
        return self._own

    def __repr__(self) -> str:
        return self._name


def not_separable(f: Function, split: str) -> ValueError:
    """Return the refusal of a function that couples entries on different ranks."""
    return ValueError(
        f"{f!r} is not known to be a sum over {split}, so its prox would need other ranks' data. "
        "If it is such a sum, pass assume_separable=True"
    )
