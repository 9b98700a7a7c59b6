"""The choice of a method. It rests on sizes and counts, so that runs repeat."""

from __future__ import annotations

import contextlib
import math
import socket
from collections.abc import Callable, Iterable

import numpy as np

from operators._normal._cholesky import Banded, Dense, Wide, bandwidth
from operators._normal._iterative import Iterated, Jacobi
from operators._normal._sparse import Augmented, ordering_work
from operators._normal._spectral import Spectral
from operators._normal._system import Method, Solve, System, Weights
from operators._runtime import LOCAL, Space, available_memory

#: Work that is not worth a search for something better.
_TRIFLE = 1e6
_WIDEST_BAND = 32
#: The products that the search for a sparse order costs.
_ORDERING = 100
#: Asking the system for so few bytes would take longer than a small solve.
_FEW_BYTES = 2**22


def best_method(system: System, most_work: float = math.inf, trifle: float = _TRIFLE) -> Method:
    """Return the cheapest direct method that fits, or else a preconditioner.

    A dense method that costs at most a `trifle` ends the search.
    """
    if system.X.total(1.0) > 1 or not all(B.is_matrix for B in system.blocks):
        # x is spread over processes, or only products describe the system.
        return Jacobi(system)
    spaces, stored = [system.X, *(B.Y for B in system.blocks)], system.matrices
    is_local = all(space is LOCAL for space in spaces)
    found: list[Method] = []
    left: list[Method] = [Jacobi(system)]

    def offer(build: Callable[[], Method | None]) -> None:
        # One of several processes cannot go another way alone.
        with contextlib.suppress(*[MemoryError] * is_local):
            if (method := build()) and not method.is_direct:
                left.append(method)
            elif method and method.cost.factor <= most_work and fits(method.cost.memory, spaces):
                found.append(method)

    def least() -> float:
        return min((method.cost.total for method in found), default=math.inf)

    def structured() -> Method | None:
        if (width := bandwidth(system, _WIDEST_BAND)) is not None:
            return Banded(system, width)
        if stored is None:
            return Spectral(system)
        work = min(most_work, least())
        is_worthwhile = _is_sparse(system) and _ORDERING * system.product_cost <= most_work
        if is_worthwhile and ordering_work(system) <= 2 * work:
            return Augmented(system, memory_limit(), work)
        return None

    offer(lambda: Dense(system))
    if stored and system.P is None:
        offer(lambda: Wide(system))
    if least() > trifle:
        offer(structured)
    if not found:
        return left[-1]
    best, *others = sorted(found, key=lambda method: method.cost.total)
    return _Ranked(best, [m for m in others if m.takes_arrays]) if is_local else best


class _Ranked(Method):
    """The best method. If its factors do not fit after all, the next takes its place."""

    def __init__(self, best: Method, others: list[Method]) -> None:
        super().__init__(best.system)
        self._others = [*others, Iterated(Jacobi(best.system))]
        self.takes_arrays = best.takes_arrays
        self._take(best)

    def _take(self, method: Method) -> None:
        self._method = method
        self.name, self.cost, self.is_exact = method.name, method.cost, method.is_exact

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        while self._others:
            with contextlib.suppress(MemoryError):
                return self._method.factor(weights, strict)
            self._take(self._others.pop(0))
        return self._method.factor(weights, strict)


def _is_sparse(system: System) -> bool:
    parts = [M for M in (*(system.matrices or ()), system.P) if M is not None]
    entries = sum(int(np.count_nonzero(M)) if isinstance(M, np.ndarray) else M.size for M in parts)
    return entries < system.size * min(system.size, sum(M.shape[0] for M in parts)) / 4


def fits(size: float, spaces: Iterable[Space] = (LOCAL,)) -> bool:
    """Say whether each process of these spaces may take so many bytes. All get one answer."""
    space = next((space for space in spaces if space is not LOCAL), LOCAL)
    if space.largest(size) <= _FEW_BYTES:
        return True
    sharers = space.everyone(host := socket.gethostname()).count(host)
    return not space.largest(size > memory_limit(sharers))


def memory_limit(sharers: int = 1) -> float:
    """Return half of the memory that is available: estimates are rough, and a solve needs more."""
    return available_memory(sharers) / 2
