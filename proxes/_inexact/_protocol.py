"""The result of an inexact prox, and the protocol of the solvers that find one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from operators._runtime import Array


@dataclass(frozen=True)
class InexactProx:
    """A type-2 approximation x of a prox: p = M(v − x)/step lies in ∂_gap f(x).

    Attributes:
        x: the approximation.
        p: its approximate subgradient.
        gap: the precision that was proved. It exceeds the one asked for only if the inner solver
            met round-off or its iteration limit first.
        iterations: those of the inner solver.
        warm: pass it to the next call to start from here.

    Examples:
        >>> found = sp.L1().inexact_prox([3.0, -2.0], step=1.0, eps=1e-6)
        >>> print(found.x, found.p, found.gap <= 1e-6)
        [ 2. -1.] [ 1. -1.] True
    """

    x: Array
    p: Array
    gap: float
    iterations: int = 0
    warm: Any = None


class Solver:
    """Finds type-2 approximations of prox^M_{t·f}, each call starting where the last one ended.

    A solver that only transforms another's problem sets `inner`, which then keeps the books.
    """

    inner: Solver | None = None
    #: Most iterations of one call.
    limit = 20_000

    _saved: tuple[str, ...] = ("inner", "_iterations", "_warm", "_last")
    _iterations = _last = 0
    _warm: Any = None

    def solve(self, v: Array, step: float, eps: float, out: Array) -> float:
        """Write x into `out`, and return a proved ε with M(v − x)/step ∈ ∂_ε f(x). All is flat."""
        raise NotImplementedError

    def _rounds(self) -> Iterator[bool]:
        """Count the iterations of one call, and say of each whether a proof is due after it.

        A proof costs a few iterations, so proofs start at half the last call's count and thin out.
        """
        check = max(self._last // 2, 1)
        for count in range(1, self.limit + 1):
            self._iterations += 1
            self._last = count
            yield count in (check, self.limit)
            if count == check:
                check += 1 + min(count // 3, 50)

    @property
    def core(self) -> Solver:
        """The solver that does the iterating."""
        return self.inner.core if self.inner else self

    @property
    def iterations(self) -> int:
        """Iterations so far, over all calls."""
        return self.inner.iterations if self.inner else self._iterations

    @property
    def warm(self) -> Any:
        """What `resume` needs to carry on from here."""
        return self.inner.warm if self.inner else self._warm

    def resume(self, warm: Any) -> None:
        """Start from another solver's `warm`, leaving that as it is."""
        if self.inner:
            self.inner.resume(warm)
        elif not isinstance(self._warm, np.ndarray):
            self._warm = warm.copy() if isinstance(warm, np.ndarray) else warm
        elif warm is not None and warm is not self._warm:
            if np.shape(warm) != self._warm.shape:
                raise ValueError("warm must come from a prox of the same function and shape")
            self._warm[...] = warm
