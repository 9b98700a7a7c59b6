"""TV, Huber-TV, TGV and a spline on a grid with channels, and the problem that each makes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from operators import (
    BlockMatrix,
    Gradient,
    Identity,
    LinearOperator,
    SymmetrizedGradient,
    Transpose,
)
from operators._base import Traits
from operators._catalogue._gradient import as_spacing
from operators._runtime import Array, Shape, as_number
from proxes import L21, GroupHuber, Zero
from proxes._base import Pair
from proxes._calculus._separable_sum import unstacked
from proxes._calculus._split import split
from proxes._calculus._terms import as_terms
from splitting.problems._restoration import Restoration
from splitting.problems._spline import spline_terms

REGULARIZERS = ("tv", "huber", "tgv", "spline")
#: TGV's field is stored in this unit per sample. It is small beside the image, and so takes
#: shorter steps.
_FIELD = 0.3


class ChannelsFirst(Transpose):
    """Moves an axis to the front, where it adjoins that of a gradient: kernels fuse such groups."""

    _declared = Traits(between=(1.0, 1.0))  # no term should be merged through it

    def __init__(self, shape: Shape, axis: int) -> None:
        super().__init__(shape, (axis, *(i for i in range(len(shape)) if i != axis)))


@dataclass
class Regularizer:
    """weight·R(x). The fields are the arguments of `denoise`, with `channel_axis` not negative."""

    name: str
    weight: float
    channel_axis: int | None
    spacing: Any
    delta: float | None
    ratio: float | None

    def __post_init__(self) -> None:
        if self.name not in REGULARIZERS:
            known = ", ".join(map(repr, REGULARIZERS))
            raise ValueError(f"regularizer must be one of {known}, not {self.name!r}")
        for option, owner in (("delta", "huber"), ("ratio", "tgv")):
            if (value := getattr(self, option)) is not None:
                setattr(self, option, as_number(value, option))
                if self.name != owner:
                    raise ValueError(f"{option} applies only to the regularizer {owner!r}")

    def steps(self, ndim: int) -> Array:
        """Return the spacing along each axis but the channels', for data with so many axes."""
        steps, count = as_spacing(self.spacing), ndim - (self.channel_axis is not None)
        if steps.size not in (1, count):
            raise ValueError(f"spacing has {steps.size} values for {count} axes")
        return np.broadcast_to(steps, count)

    def problem(self, terms: list[Pair], start: Array, contrast: float) -> Restoration:
        """Return the problem of minimising the terms plus this regulariser."""
        shape, channels = start.shape, self.channel_axis is not None
        move = ChannelsFirst(shape, self.channel_axis) if self.channel_axis else None
        inner = move.out_shape if move else shape
        grid = inner, range(channels, len(shape)), self.spacing
        D = Gradient(*grid) @ move if move else Gradient(*grid)
        group, h = (0, 1) if channels else 0, float(as_spacing(self.spacing).min())
        if self.name == "tv":
            terms = [*terms, (L21(self.weight, group), D)]
        elif self.name == "huber":
            delta = self.delta or 0.01 * (contrast or 1.0) / h
            terms = [*terms, (GroupHuber(self.weight / delta, delta, group), D)]
        elif self.name == "spline":
            axes = [axis for axis in range(len(shape)) if axis != self.channel_axis]
            terms = [*terms, *spline_terms(self.weight, shape, axes, self.steps(len(shape)))]
        f, g, A = split(as_terms(terms, shape), shape)
        if self.name != "tgv":
            return Restoration(f, g, A, start)
        data = [] if isinstance(g, Zero) else unstacked(g, A)
        unit = _FIELD / h
        rows: list[list[LinearOperator | None]] = [[B, None] for _, B in data]
        rows += [[D, -unit * Identity(D.out_shape)], [None, unit * SymmetrizedGradient(*grid)]]
        norms = L21(self.weight, group), L21(self.weight * (self.ratio or 2 * h), group)
        start = np.pad(start.ravel(), (0, math.prod(D.out_shape)))
        return Restoration([f, Zero()], [*(g for g, _ in data), *norms], BlockMatrix(rows), start)
