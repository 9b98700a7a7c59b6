"""Vector arithmetic. Every inner product and norm of a solve goes through a `Space`."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import SupportsIndex, TypeVar

import numpy as np

from operators._runtime._arrays import Array, DType, Shape
from operators._runtime._compiler._elements import dot, load, store
from operators._runtime._compiler._jit import Arguments, Kernel

#: Elements that a kernel handles at a time: a few such runs fit in the first-level cache.
TILE = 1024

T = TypeVar("T")


class Space:
    """The real inner product ⟨u, v⟩ = Re Σ conj(u)·v on arrays that one process holds whole.

    A space whose arrays are spread over processes overrides the members that speak of them.
    """

    #: Tells this process's files from those of the others.
    label = ""

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        return "LOCAL" if self is LOCAL else super().__reduce_ex__(protocol)  # known by identity

    def total(self, share: float) -> float:
        """Return the sum of every process's share."""
        return share

    def largest(self, value: float) -> float:
        """Return the largest of every process's value."""
        return value

    def everyone(self, value: T) -> list[T]:
        """Return every process's value."""
        return [value]

    def unify(self, array: Array) -> None:
        """If each process holds the whole array, give all of them that of the first."""

    def require_alike(self, facts: Callable[[], dict[str, object]]) -> None:
        """Refuse, in every process, the named facts in which the processes differ."""

    def together(self) -> contextlib.AbstractContextManager[None]:
        """Return a context in which an error in one process cannot leave the others waiting."""
        return contextlib.nullcontext()

    def inner(self, u: Array, v: Array) -> float:
        """Return ⟨u, v⟩, summed in double precision."""
        return self.total(_inner(u.size, u.size, u.ravel(), v.ravel()))

    def norm(self, u: Array) -> float:
        """Return ‖u‖."""
        return math.sqrt(self.inner(u, u))

    def distance(self, u: Array, v: Array, weights: float | Array = 1.0) -> float:
        """Return √(Σ weights·|u − v|²); `weights` is a number or flat."""
        return math.sqrt(
            self.total(squared_distance(u.size, u.size, u.ravel(), v.ravel(), weights))
        )

    def random(self, shape: Shape, dtype: DType, seed: int = 0) -> Array:
        """Return a seeded array of independent normal entries."""
        real = np.finfo(dtype).dtype
        count = math.prod(shape) * (dtype.itemsize // real.itemsize)
        return np.random.default_rng(seed).standard_normal(count, real).view(dtype).reshape(shape)


LOCAL = Space()


def combine(out: Array, a: float, u: Array, b: float, v: Array) -> Array:
    """Set out = a·u + b·v and return it. `out` may be `u`."""
    if out is u:
        _update(out.size, out.size, out.ravel(), float(a), float(b), v.ravel())
    else:
        _combine(out.size, out.size, out.ravel(), float(a), u.ravel(), float(b), v.ravel())
    return out


@Kernel
def _inner(lo: int, hi: int, args: Arguments) -> float:
    u, v = args
    total = 0.0
    for j in range(lo, hi):
        total += dot(load(u, j), load(v, j))
    return total


@Kernel
def squared_distance(lo: int, hi: int, args: Arguments) -> float:
    """Sum weights·|u − v|² over this process's entries, given (u, v, weights)."""
    u, v, weights = args
    total = 0.0
    for j in range(lo, hi):
        difference = load(u, j) - load(v, j)
        total += load(weights, j) * dot(difference, difference)
    return total


@Kernel
def _combine(lo: int, hi: int, args: Arguments) -> float:
    out, a, u, b, v = args
    for j in range(lo, hi):
        store(out, j, a * load(u, j) + b * load(v, j))
    return 0.0


# LLVM falls back to scalar code when two arguments overlap, so working in place has its own kernel.
@Kernel
def _update(lo: int, hi: int, args: Arguments) -> float:
    out, a, b, v = args
    for j in range(lo, hi):
        store(out, j, a * load(out, j) + b * load(v, j))
    return 0.0
