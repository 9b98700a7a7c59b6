"""The problem that the imaging functions return."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from operators import LinearOperator
from operators._runtime import Array, Space, as_array, require_shape
from proxes import Function
from splitting._problem import Problem
from splitting._result import Result


class Restoration(Problem):
    """A `Problem` whose variable begins with an image, and which knows where to start.

    `denoise`, `deblur` and `inpaint` make these. `problem.image(result)` is the restored image.

    Args:
        f: the function of x, or a list with one for each of its blocks.
        g: the function of Ax, or a list with one for each of its blocks.
        A: the operator. If its input has blocks, the first is the image.
        start: the x from which a solve starts, unless it is given `x0`.

    Examples:
        >>> problem = sp.problems.denoise([0.0, 0.0, 4.0, 4.0], 1.0, regularizer="tgv")
        >>> x = np.arange(8.0)  # four samples, and then their field
        >>> print(problem.image(x))
        [0. 1. 2. 3.]
    """

    #: What builds it from ranges of the data, and the (least, largest) that it was built from.
    _recipe: tuple[Callable[[Array], Restoration], Array] | None = None
    #: The part of the image that the data show, if it is larger.
    _frame: tuple[slice, ...] | None = None

    def __init__(
        self, f: Function | list[Function], g: object, A: LinearOperator, start: Array
    ) -> None:
        super().__init__(f, g, A)
        object.__setattr__(self, "_guess", as_array(start, "start"))

    def image(self, result: Result | ArrayLike) -> Array:
        """Return the image in a result or in a point x, shaped like the data.

        It is x itself, unless x also holds TGV's vector field or an unknown border.

        Args:
            result: what `solve` returned for this problem, or an array like its x.
        """
        x = result.x if isinstance(result, Result) else as_array(result, "result", finite=False)
        return self._shown(require_shape(x, tuple(self.A.in_shape), "the result's x"))

    def _shown(self, x: Array) -> Array:
        layout = self.A._traits.in_layout
        image = layout.split(x)[0] if layout else x
        return image[self._frame] if self._frame else image

    def _among(self, space: Space) -> Problem:
        if self._recipe is None:
            return self
        build, own = self._recipe
        ranges = np.array(space.everyone(own))
        return build(np.stack([ranges[..., 0].min(0), ranges[..., 1].max(0)], -1))


def from_ranges(build: Callable[[Array], Restoration], *ranges: tuple[float, float]) -> Restoration:
    """Return build(ranges), in a way that lets slabs of one array widen them to those of all."""
    problem = build(own := np.array(ranges, float))
    object.__setattr__(problem, "_recipe", (build, own))
    return problem
