"""The result of an inexact prox."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from operators._runtime import Array


@dataclass(frozen=True)
class InexactProx:
    """A type-2 approximation x of a prox: p = M(v − x)/step lies in ∂_gap f(x).

    `gap` is the precision that was proved. It exceeds the one asked for only if the inner solver
    met round-off or its iteration limit first. Pass `warm` to the next call to start from here.
    """

    x: Array
    p: Array
    gap: float
    iterations: int = 0
    warm: Any = None
