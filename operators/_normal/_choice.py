"""The choice of a method. It rests on sizes and counts, so that runs repeat."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from pathlib import Path

import numpy as np

from operators._normal._cholesky import Banded, Dense, Wide, bandwidth
from operators._normal._sparse import Augmented, ordering_work
from operators._normal._spectral import Spectral
from operators._normal._system import Cost, Method, Solve, System, Weights, damped

#: Work that is not worth a search for something better.
_TRIFLE = 1e6
_WIDEST_BAND = 32
#: The products that the search for a sparse order costs.
_ORDERING = 100


class Jacobi(Method):
    """The preconditioner that is left: the diagonal of H if that is known, and else nothing."""

    name, is_direct = "conjugate gradients", False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.cost = Cost(system.product_cost, system.size, 8 * system.size)

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        if self.system.matrices is None:
            return np.copy
        inverse = 1 / damped(self.system.diagonal(weights), 1.0)
        if strict and inverse.min() < 0:
            raise np.linalg.LinAlgError("the system is not positive semidefinite")
        return lambda r: (r.T * inverse).T


def best_method(system: System, most_work: float = math.inf, trifle: float = _TRIFLE) -> Method:
    """Return the cheapest direct method that fits, or else a preconditioner.

    A dense method that costs at most a `trifle` ends the search.
    """
    # Processes that share a solve may have different machines, and must choose alike.
    spaces = system.X, *(B.Y for B in system.blocks)
    memory = min(-space.largest(-memory_limit()) for space in spaces)
    found: list[Method] = []

    def offer(method: Method) -> None:
        if method.is_direct and method.cost.memory <= memory and method.cost.factor <= most_work:
            found.append(method)

    def least() -> float:
        return min((method.cost.total for method in found), default=math.inf)

    if system.X.total(1.0) > 1 or not all(B.is_matrix for B in system.blocks):
        # x is spread over processes, or only products describe the system.
        return Jacobi(system)
    stored, spectral = system.matrices, None
    offer(Dense(system))
    if stored and system.P is None:
        offer(Wide(system))
    if least() > trifle and (width := bandwidth(system, _WIDEST_BAND)) is not None:
        offer(Banded(system, width))
    elif least() > trifle and stored is None:
        offer(spectral := Spectral(system))
    elif least() > trifle and _is_sparse(system) and _ORDERING * system.product_cost <= most_work:
        work = min(most_work, least())
        if ordering_work(system) <= 2 * work:
            offer(Augmented(system, most=min(memory / 40, work / 5), most_work=work))
    if found:
        return min(found, key=lambda method: method.cost.total)
    if spectral is not None:
        return spectral
    return Jacobi(system)


def _is_sparse(system: System) -> bool:
    parts = [M for M in (*(system.matrices or ()), system.P) if M is not None]
    entries = sum(int(np.count_nonzero(M)) if isinstance(M, np.ndarray) else M.size for M in parts)
    return entries < system.size * min(system.size, sum(M.shape[0] for M in parts)) / 4


@functools.cache
def memory_limit() -> float:
    """Return half of the bytes that the machine, the container and the process's limit allow."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, ImportError):  # Windows has neither
        import resource

        limits += [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
        limits += [resource.getrlimit(resource.RLIMIT_AS)[0]]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits += [int(Path("/sys/fs/cgroup", name).read_text())]
    return min((limit for limit in limits if limit > 0), default=2**32) / 2
