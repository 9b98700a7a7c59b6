"""Several arrays in one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime._arrays import Array, Shape, as_array, require_shape


class Layout:
    """Blocks of the given shapes, laid end to end in one flat array."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        self.shapes = tuple(tuple(shape) for shape in shapes)
        ends = [0, *itertools.accumulate(map(math.prod, self.shapes))]
        self.slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self.shape: Shape = (ends[-1],)

    def split(self, flat: Array) -> list[Array]:
        """Return the blocks as views, each in its own shape."""
        flat = require_shape(np.asarray(flat), self.shape, "the array to split")
        return [flat[at].reshape(shape) for at, shape in zip(self.slices, self.shapes, strict=True)]

    def join(self, blocks: Sequence[ArrayLike]) -> Array:
        """Return the flat array that has these blocks."""
        if len(blocks) != len(self.shapes):
            raise ValueError(f"{len(self.shapes)} blocks are needed, not {len(blocks)}")
        return np.concatenate(
            [
                require_shape(as_array(block, f"block {i}", finite=False), shape, f"block {i}")
                for i, (block, shape) in enumerate(zip(blocks, self.shapes, strict=True))
            ],
            axis=None,
        )
