"""The ramp filter as the dual metric of a projector, and the start and the steps that suit it."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import LOCAL
from proxes._calculus._terms import Term
from proxes._inexact._metric import EUCLIDEAN
from proxes._inexact._structured import Blockwise, Filter
from splitting._state import Workspace
from splitting._state._summand import adjoint_sum
from splitting.algorithms._rules._scales import aim, metric_norm, secant

#: A projector's first dual step, as a share of the misfit's curvature.
_SHARE = 0.85  # fitted: ramps, against 5.0
#: The most by which the logarithm of a typical weight lies below that of the largest.
_SPREAD = 1.5


def takes_ramp(block: Term) -> bool:
    """Say whether a block is a smooth misfit of projections.

    If its curvature has no bound, or varies much, its prox in that metric costs more than it saves.
    """
    if not (block.B.Y is LOCAL and block.B.ramp is not None and block.traits.has_closed_prox):
        return False
    most, weights = block.h.lipschitz, block.traits.hessian
    if most and isinstance(weights, np.ndarray) and (used := weights[weights > 0]).size:
        return bool(np.log(used / most).mean() > -_SPREAD)
    return bool(most)


class Ramp:
    """Sets T to the filter that AA* is about, so that A*T⁻¹A is about a multiple of I.

    `image` is the filtered back-projection A*T⁻¹b of the data, divided by that multiple. `norms`
    and `weights` are the blocks' norms in T, and their first primal weights if they show any.
    """

    def __init__(self, work: Workspace) -> None:
        blocks = work.blocks
        filters = {
            b: Filter(ramp) for b in blocks if takes_ramp(b) and (ramp := b.B.ramp) is not None
        }
        parts = [filters.get(block, EUCLIDEAN) for block in blocks]
        work.T = Blockwise(parts, work.layout.slices) if len(parts) > 1 else parts[0]
        data = [T.inverse.apply(aim(block).ravel()) for block, T in filters.items()]
        self.image = adjoint_sum([*filters], data, work.terms[0].zero())
        x = self.image if self.image.any() else LOCAL.random(self.image.shape, work.dtype)
        images, size = {block: block.image(x) for block in blocks}, LOCAL.norm(x)
        gains = {b: metric_norm(LOCAL, T.inverse, images[b]) / size for b, T in filters.items()}
        scale = 1 / (math.hypot(*gains.values()) or 1.0) ** 2
        self.image *= scale
        self.norms = [gains.get(b) or b.B.rough_norm for b in blocks]
        curvatures = [secant(b, scale * images[b]) * (_SHARE if b in gains else 1) for b in blocks]
        weights = [c * norm for c, norm in zip(curvatures, self.norms, strict=True)]
        self.weights = weights if all(weights) else None
