"""The rows of A split over the ranks, with x replicated."""

from __future__ import annotations

import math
from typing import Any

from operators import Identity, LinearOperator
from operators._algebra._combinations import Derived
from operators._base import Traits
from operators._runtime import Action, Array, DType, Shape, settled, working_dtype
from proxes import Function
from proxes._calculus._separable_sum import stacked
from splitting._engine._checkpoint._fingerprint import Prober, differences
from splitting._problem import Problem, blocks_of
from splitting.mpi._functions import Spread, require_separable
from splitting.mpi._ranks import Ranks, ranks_of
from splitting.mpi._spaces import Partitioned, Replicated


def split_rows(problem: Problem, comm: Any = None, *, assume_separable: bool = False) -> Problem:
    """Return min f(x) + Σ gᵣ(Aᵣx), from each rank's own `Problem(f, gᵣ, Aᵣ)`.

    In the result of a solve, x is whole and y is this rank's part.

    Args:
        problem: this rank's problem, with no smooth term. f and the shape of x must be the same on
            all ranks. gᵣ must be a sum over the rows, since a norm of each rank's part would be
            another function.
        comm: an intracommunicator of mpi4py; None means the world.
        assume_separable: vouches that a function of your own is such a sum.

    Examples:
        >>> from splitting.mpi import Slabs, split_rows
        >>> A, b, mine = np.eye(2), np.array([3.0, -2.0]), Slabs(2).rows
        >>> problem = split_rows(sp.problems.lasso(A[mine], b[mine], 1.0))
        >>> print(sp.solve(problem).x.round(2))  # b, shrunk by 1
        [ 2. -1.]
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
            require_separable(g, g._traits.separable or assume_separable, parts, "the rows")
        _require_one_function(problem.f, shapes[0][0], whole)
        blocks = [(Spread(g, parts), Rows(A, whole, parts)) for g, A in own]
        return Problem(Spread(problem.f, whole), *stacked(blocks))


def _require_one_function(f: Function, shape: Shape, whole: Replicated) -> None:
    """Refuse an f that differs, as when its weight comes from each rank's own rows."""
    if whole.ranks.size > 1:
        own = Prober(working_dtype(f._traits.kinds)).primal(Problem(f, None, Identity(shape)))
        name, first = whole.ranks.comm.bcast((repr(f), own))
        for rank, other in enumerate(whole.everyone(differences(first, own) and repr(f))):
            if other:
                raise ValueError(
                    f"f must be the same on all ranks, but {name} on rank 0 and {other} on rank "
                    f"{rank} differ"
                )


class Rows(Derived):
    """This rank's rows. The adjoint sums over the ranks."""

    def __init__(self, A: LinearOperator, whole: Replicated, parts: Partitioned) -> None:
        super().__init__(A)
        self._ranks, own = parts.ranks, self._declared
        everyone = parts.everyone((settled(own.kinds), own.trusted, own.bound))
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
        self._own, self._ranks = own, ranks

    def into(self, x: Array, out: Array) -> None:
        self._own.into(x, out)
        self._ranks.add_up(out)
