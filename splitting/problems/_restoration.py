"""The problem that the imaging functions return."""

from __future__ import annotations

from numpy.typing import ArrayLike

from operators import LinearOperator
from operators._runtime import Array, as_array, require_shape
from proxes import Function
from splitting._problem import Problem
from splitting._result import Result


class Restoration(Problem):
    """A `Problem` whose variable begins with an image, and which knows where to start.

    `denoise`, `deblur` and `inpaint` make these. `problem.image(result)` is the restored image.
    """

    def __init__(
        self, f: Function | list[Function], g: object, A: LinearOperator, start: Array
    ) -> None:
        super().__init__(f, g, A)
        object.__setattr__(self, "_guess", as_array(start, "start"))

    def image(self, result: Result | ArrayLike) -> Array:
        """Return the image in a result or in a point x, shaped like the data.

        It is x itself unless the regulariser is TGV, whose x also holds a vector field.
        """
        x = result.x if isinstance(result, Result) else as_array(result, "result", finite=False)
        require_shape(x, tuple(self.A.in_shape), "the result's x")
        layout = self.A._traits.in_layout
        return layout.split(x)[0] if layout else x
