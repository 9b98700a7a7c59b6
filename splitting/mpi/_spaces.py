"""Spaces whose arrays are spread over the ranks."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import TypeVar

from operators._runtime import Array, DType, Shape, Space
from splitting.mpi._ranks import Ranks

T = TypeVar("T")


class Replicated(Space):
    """Every rank holds the whole array. The first rank's sums count, so that all decide alike."""

    def __init__(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self.label = f"rank{ranks.rank}of{ranks.size}" if ranks.size > 1 else ""

    def total(self, share: float) -> float:
        return float(self.ranks.gather(share)[0])

    def largest(self, value: float) -> float:
        return float(self.ranks.gather(value).max())

    def everyone(self, value: T) -> list[T]:
        return self.ranks.comm.allgather(value)

    def unify(self, array: Array) -> None:
        self.ranks.broadcast(array.reshape(-1))

    def require_alike(self, facts: Callable[[], dict[str, object]]) -> None:
        first, *others = self.everyone(facts())
        for rank, own in enumerate(others, 1):
            for name in first | own:
                if first.get(name) != own.get(name):
                    raise ValueError(
                        f"{name} must be the same on all ranks, but rank 0 has "
                        f"{first.get(name)} and rank {rank} has {own.get(name)}"
                    )

    def together(self) -> contextlib.AbstractContextManager[None]:
        return self.ranks.together()


class Partitioned(Replicated):
    """Every rank holds its own part of the array."""

    def total(self, share: float) -> float:
        return sum(self.ranks.gather(share).tolist())

    unify = Space.unify

    def random(self, shape: Shape, dtype: DType, seed: int = 0) -> Array:
        return super().random(shape, dtype, seed * self.ranks.size + self.ranks.rank)
