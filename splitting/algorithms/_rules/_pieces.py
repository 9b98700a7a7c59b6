"""The pieces of g(Ax) that a stochastic method takes one at a time."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

from operators import as_operator
from operators._algebra._prepared import Prepared
from operators._runtime import Array, Product, work_array
from proxes._inexact._metric import Metric
from proxes._kernels._pointwise import is_fusable
from proxes._prox import Prox
from splitting._state import Summand, Workspace
from splitting.algorithms._rules._equilibrate import equilibrate, scaled


@dataclasses.dataclass
class Piece:
    """gᵢ(Aᵢx) for some `entries` of y, all in one `block`, with the prox of gᵢ*."""

    block: int
    entries: slice | Array
    A: Prepared
    prox: Prox
    #: ‖Aᵢ‖ in the metrics of the two proxes.
    norm: float
    chance: float = 1.0

    @functools.cached_property
    def change(self) -> Array:
        """A work array for Δyᵢ."""
        return work_array((self.A.forward.size,), self.A.dtype)

    def image(self, x: Array) -> Product:
        """Stand for Aᵢx."""
        return Product(self.A.forward, x)


def pieces_of(work: Workspace, subsets: int | None) -> tuple[list[Piece], list[Piece]]:
    """Set the metrics. Return the pieces that are cheap beside the others, and those others."""
    pieces = list(_pieces(work, subsets))
    work.inexact = [*work.f.inexact, *(leaf for piece in pieces for leaf in piece.prox.inexact)]
    drawn = [piece for piece in pieces if work.any_rank(not piece.A.forward.cheap)] or pieces
    for piece in drawn:
        piece.chance = 1 / len(drawn)
    return [piece for piece in pieces if not any(piece is other for other in drawn)], drawn


def _pieces(work: Workspace, count: int | None) -> Iterator[Piece]:
    rows = zip(work.blocks, equilibrate(work), work.layout.slices, strict=True)
    for i, (block, equilibrated, at) in enumerate(rows):
        h, T = block.h, work.T.block(at)
        if not (is_fusable(h) and (subsets := block.operator._subsets(count))):
            yield Piece(i, at, block.B, block.bind(T, conjugate=True), equilibrated.norm)
            continue
        for entries, B in subsets:
            own = T if T.is_scalar else Metric(T.values[entries])
            part = h._restricted(block.shape, entries), as_operator(B, out_shape=entries.size)
            term, norm = Summand(*part, work.X, work.dtype), Prepared(scaled(B, work.S, own)).norm
            yield Piece(i, at.start + entries, term.B, term.bind(own, conjugate=True), norm)
