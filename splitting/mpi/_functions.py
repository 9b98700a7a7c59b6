"""Functions of arrays that are spread over the ranks."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from operators._runtime import LOCAL, Array, DType, Product, Shape, Space, settled
from proxes import Function
from proxes._base import Pair
from proxes._calculus._composite import Assembled
from proxes._calculus._wrapper import Revalued, diameter
from proxes._hessian import Hessian
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import IterativeProx, solver_of
from proxes._prox import Prox
from proxes._traits import all_of, of_sum
from splitting.mpi._spaces import Replicated

_ON_ALL = (
    *("separable", "curved", "convex", "builtin"),
    *("has_prox", "has_value", "has_conjugate"),
)


class Spread(Revalued):
    """The sum of each rank's own function. Its prox needs no messages."""

    def __init__(self, f: Function, space: Replicated) -> None:
        super().__init__(f)
        self._space, own = space, self._declared
        # A Hessian stays here. Only its kind is sent: none, a diagonal or a matrix.
        hessian = own.hessian is not None and (isinstance(own.hessian, Hessian) + 1)
        sent = replace(own, space=LOCAL, hessian=None, kinds=settled(own.kinds))
        everyone = space.everyone((sent, hessian, f.strong_convexity, f.lipschitz))
        traits, hessians, self._convexities, self._constants = zip(*everyone, strict=True)
        # Every choice rests on traits, so a function has only those that it has on all ranks.
        common: dict[str, Any] = {n: all(getattr(rank, n) for rank in traits) for n in _ON_ALL}
        whole = of_sum(traits)
        self._declared = replace(
            own,
            **common,
            kinds=whole.kinds,
            finite=whole.finite,
            cofinite=all_of(rank.cofinite for rank in traits),
            tail=whole.tail,
            iterative=any(rank.iterative for rank in traits),
            hessian=own.hessian if len(set(hessians)) == 1 else None,
            space=space,
            constant=space.total(own.constant),
        )

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return min(self._convexities)

    @property
    def lipschitz(self) -> float | None:  # type: ignore[override]
        return None if None in self._constants else max(self._constants)

    def _value(self, x: Array) -> float:
        return self._space.total(self._f(x))

    def _value_of(self, product: Product, shape: Shape) -> float | None:
        value = self._f._value_of(product, shape)
        is_known = not self._space.largest(value is None)
        return self._space.total(value) if is_known and value is not None else None

    def _conjugate_value(self, p: Array) -> float:
        return self._space.total(self._f.conjugate_value(p))

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        width = super()._domain_width(shape, dtype)
        if self._traits.separable:
            return width
        return math.sqrt(self._space.total(diameter(self._f, width, shape) ** 2))

    def _dual_scale(self, p: Array) -> float:
        return -self._space.largest(-super()._dual_scale(p))

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        if self._traits.iterative or self._space.largest(not self._f._absorbs(metric)):
            return IterativeProx(self, shape, dtype, metric, conjugate)
        return super()._bind(shape, dtype, metric, conjugate)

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

    def __init__(self, terms: list[Pair], space: Replicated, name: str) -> None:
        self._own, self._name = terms, name
        self._declared = replace(of_sum([h._traits for h, _ in terms]), space=space)
        self.strong_convexity = math.fsum(h.strong_convexity for h, B in terms if B is None)

    def _terms(self, shape: Shape) -> list[Pair]:
        return self._own

    def __repr__(self) -> str:
        return self._name


def require_separable(f: Function, is_sum: bool, space: Space, split: str) -> None:
    """Refuse, on every rank, a function that on one of them may couple the ranks' entries."""
    for name in filter(None, space.everyone(f._traits.couples and repr(f))):
        raise ValueError(f"{name} couples all its entries, and cannot be split by {split}")
    for name in filter(None, space.everyone(None if is_sum else repr(f))):
        raise ValueError(
            f"{name} is not known to be a sum over {split}, so its prox would need other ranks' "
            "data. If its value is the sum of its values on each rank's part, as a norm's is not, "
            "pass assume_separable=True"
        )
