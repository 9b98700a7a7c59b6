"""The rows of A split over the ranks, with x replicated."""

from __future__ import annotations

import math
from typing import Any

from operators import LinearOperator
from operators._algebra._combinations import Derived
from operators._base import Traits
from operators._runtime import Action, Array, DType, settled
from proxes._calculus._separable_sum import stacked
from splitting._problem import Problem, blocks_of
from splitting.mpi._functions import Spread, not_separable
from splitting.mpi._spaces import MPI, Partitioned, Ranks, Replicated, ranks_of


def split_rows(problem: Problem, comm: Any = None, *, assume_separable: bool = False) -> Problem:
    """Return min f(x) + Σ gᵣ(Aᵣx), from each rank's own `Problem(f, gᵣ, Aᵣ)`.

    f and the shape of x must be the same on all ranks. gᵣ must be a sum over the rows, since a
    norm of each rank's part would be another function; `assume_separable` vouches for a function
    of your own. In the result of a solve, x is whole and y is this rank's part.
    """
    ranks = ranks_of(comm)
    with ranks.together():
        if not isinstance(problem, Problem) or problem.smooth is not None:
            raise TypeError("problem must be a Problem(f, g, A) with no smooth term")
        own = blocks_of(problem)
        shapes = ranks.comm.allgather((tuple(problem.A.in_shape), len(own)))
        if len(set(shapes)) > 1:
            raise ValueError(f"ranks differ in (the shape of x, the number of blocks): {shapes}")
        whole, parts = Replicated(ranks), Partitioned(ranks)
        for g, _ in own:
            if not (g._traits.separable or assume_separable):
                raise not_separable(g, "the rows")
        blocks = [(Spread(g, parts), Rows(A, whole, parts)) for g, A in own]
        return Problem(Spread(problem.f, whole), *stacked(blocks))


class Rows(Derived):
    """This rank's rows. The adjoint sums over the ranks."""

    def __init__(self, A: LinearOperator, whole: Replicated, parts: Partitioned) -> None:
        super().__init__(A)
        self._ranks, own = parts.ranks, self._declared
        everyone = parts.ranks.comm.allgather((settled(own.kinds), own.trusted, own.bound))
        kinds, trusted, bounds = zip(*everyone, strict=True)
        self._declared = Traits(
            frozenset().union(*kinds),
            domain=whole,
            range=parts,
            in_layout=own.in_layout,
            trusted=all(trusted),
            between=(0.0, math.hypot(*bounds)),
        )

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        (action,) = self._actions(dtype, adjoint, scale)
        return _Summed(action, self._ranks) if adjoint else action


class _Summed(Action):
    def __init__(self, own: Action, ranks: Ranks) -> None:
        super().__init__(own.size, own.dtype)
        self._own, self._comm = own, ranks.comm

    def into(self, x: Array, out: Array) -> None:
        self._own.into(x, out)
        self._comm.Allreduce(MPI.IN_PLACE, out)
