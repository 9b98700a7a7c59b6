"""A function in conic form: a linear one, on a product of shifted cones."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from operators._costs import CONE_ENTRY
from operators._runtime import Array, Shape

Kind: TypeAlias = Literal[
    "zero", "nonnegative", "nonpositive", "second-order", "semidefinite", "exponential", "power"
]
#: The cones of one entry each.
POLYHEDRAL = "zero", "nonnegative", "nonpositive"


class Piece(NamedTuple):
    """Cones of one kind and size: for each i, x[entries[i]] − apex[i] lies in one."""

    kind: Kind
    #: Places in the flat x. After the first axis they are shaped like one cone's argument.
    entries: Array
    apex: Array
    #: The exponent of each power cone.
    alpha: float | Array = 0.0


class Conic(NamedTuple):
    """⟨slope, x⟩ and a constant where x lies in all the pieces, and inf elsewhere. All is flat."""

    pieces: list[Piece]
    slope: Array

    @property
    def is_curved(self) -> bool:
        """Whether every entry lies in a cone that is not polyhedral."""
        sizes = (piece.entries.size for piece in self.pieces if piece.kind not in POLYHEDRAL)
        return sum(sizes) == self.slope.size

    @property
    def cost(self) -> float:
        """The work of the decompositions and the searches for roots in a projection."""
        iterative = ("semidefinite", "exponential", "power")
        return CONE_ENTRY * sum(
            piece.entries.size for piece in self.pieces if piece.kind in iterative
        )

    def translated(self, center: Array) -> Conic:
        """Return that of f(x − center)."""
        return self._replace(
            pieces=[p._replace(apex=p.apex + center[p.entries]) for p in self.pieces]
        )

    def tilted(self, c: Array) -> Conic:
        """Return that of f + ⟨c, ·⟩."""
        return self._replace(slope=self.slope + c)


def flat(value: complex | Array, shape: Shape) -> Array:
    """Return a parameter with a number for each entry."""
    return np.broadcast_to(value, shape).ravel()


def cones_at(kind: Kind, entries: Array, alpha: float | Array = 0.0) -> Conic:
    """Return cones with their apex at 0, which together take all the entries."""
    return Conic([Piece(kind, entries, np.zeros(entries.shape), alpha)], np.zeros(entries.size))


def bounds(lower: float | Array, upper: float | Array, shape: Shape) -> Conic:
    """Return lower ≤ x ≤ upper."""
    low, high = flat(lower, shape), flat(upper, shape)
    sides: list[tuple[Kind, Array, Array]] = [
        ("zero", low == high, low),
        ("nonnegative", (-math.inf < low) & (low < high), low),
        ("nonpositive", (low < high) & (high < math.inf), high),
    ]
    pieces = [Piece(kind, np.flatnonzero(on), ends[on]) for kind, on, ends in sides if on.any()]
    return Conic(pieces, np.zeros(low.size))


def joined(forms: Iterable[Conic]) -> Conic:
    """Return the sum of these, for their arguments laid end to end."""
    pieces, slopes, start = [], [], 0
    for form in forms:
        pieces += [piece._replace(entries=piece.entries + start) for piece in form.pieces]
        slopes.append(form.slope)
        start += form.slope.size
    return Conic(pieces, np.concatenate(slopes))


def gathered(pieces: Iterable[Piece]) -> list[Piece]:
    """Return one piece for each kind and size."""
    alike: dict[tuple[Kind, Shape], list[Piece]] = {}
    for piece in pieces:
        own = piece._replace(alpha=np.broadcast_to(piece.alpha, len(piece.entries)))
        alike.setdefault((piece.kind, piece.entries.shape[1:]), []).append(own)
    return [
        Piece(kind, *(np.concatenate(field) for field in list(zip(*group, strict=True))[1:]))
        for (kind, _), group in alike.items()
    ]


class Partitioned(ABC):
    """A function of a flat array whose entries fall into cones."""

    #: The point from which they start.
    apex: Array

    @abstractmethod
    def direction(self, d: Array) -> Array:
        """Return the direction nearest to d along which no cone is left."""

    @abstractmethod
    def norms(self, a: Array) -> Array:
        """Return for each entry the norm of its cone's part of a."""

    @abstractmethod
    def pooled(self, sizes: Array) -> Array:
        """Return sizes like these by which the cones can be scaled, and keep those that are so."""
