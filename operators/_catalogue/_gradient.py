"""Forward differences and their adjoint, minus the divergence."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, Filters, Traits, Window
from operators._catalogue._differences import differences
from operators._runtime import Action, Array, DType, as_axes, as_real, as_shape


def is_periodic(boundary: str) -> bool:
    """Check the `boundary` of differences, and say whether they wrap round."""
    if boundary not in ("neumann", "periodic", "wrap"):
        raise ValueError(f"boundary must be 'neumann' or 'periodic', not {boundary!r}")
    return boundary != "neumann"


class Grid:
    """The samples that differences are taken between, from the arguments of `Gradient`."""

    def __init__(
        self,
        shape: int | Iterable[int],
        axes: int | Iterable[int] | None,
        spacing: ArrayLike | None,
        boundary: str,
    ) -> None:
        self.shape = as_shape(shape)
        self.axes = as_axes(axes, len(self.shape))
        self.periodic = is_periodic(boundary)
        h = as_spacing(spacing)
        if h.shape not in ((), (len(self.axes),)):
            raise ValueError(f"spacing has {h.size} values for {len(self.axes)} axes")
        self.weights = np.ones(len(self.axes)) / h

    def spans(self, a: int) -> tuple[int, int]:
        """Return the flat distance to the next sample along `axes[a]`, and to the next line."""
        return math.prod(self.shape[self.axes[a] + 1 :]), math.prod(self.shape[self.axes[a] :])

    def norm(self) -> float:
        """Return the norm of the gradient, rounded up."""
        lengths = [self.shape[axis] for axis in self.axes]
        angles = [n // 2 / n if self.periodic else (n - 1) / (2 * n) for n in lengths]
        return math.hypot(*(2 * np.sin(np.pi * np.array(angles)) * self.weights)) * (1 + 1e-15)


class Gradient(Builtin):
    """Forward differences (Dx)ₐ[i] = (x[i + eₐ] − x[i]) / hₐ, stacked on a new leading axis.

    The adjoint is minus the divergence.

    Args:
        shape: the shape of x.
        axes: the axes a to differentiate along; None means all.
        spacing: the distance hₐ > 0 between samples: a number, or one for each of `axes`. None
            means 1.
        boundary: with "neumann" the difference at the last index is 0; with "periodic" (or "wrap")
            it wraps round.

    Examples:
        >>> D = sp.Gradient(3)
        >>> (D @ [1.0, 4.0, 9.0]).astype(int).tolist()
        [[3, 5, 0]]
    """

    def __init__(
        self,
        shape: int | Iterable[int],
        axes: int | Iterable[int] | None = None,
        spacing: ArrayLike | None = None,
        boundary: str = "neumann",
    ) -> None:
        self._grid = grid = Grid(shape, axes, spacing, boundary)
        self.in_shape, self.out_shape = grid.shape, (len(grid.axes), *grid.shape)
        self._declared = Traits(between=(grid.norm(),) * 2, even=True)

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        grid, size = self._grid, math.prod(self.in_shape)
        return differences(
            [*map(grid.spans, range(len(grid.axes)))],
            scale * grid.weights,
            grid.periodic,
            size,
            dtype,
            adjoint,
        )

    def _filters(self) -> Filters:
        grid, ndim = self._grid, len(self.in_shape)
        shapes = ([1 + (a == axis) for a in range(ndim)] for axis in grid.axes)
        kernels = [np.reshape([w, -w], own) for w, own in zip(grid.weights, shapes, strict=True)]
        return Filters(kernels, "wrap" if grid.periodic else "valid")

    def _window(self) -> Window:
        grid = self._grid
        boundary = "periodic" if grid.periodic else "neumann"
        build = functools.partial(
            Gradient, axes=grid.axes, spacing=1 / grid.weights, boundary=boundary
        )
        return Window(build, int(0 in grid.axes), grid.periodic)


def as_spacing(spacing: ArrayLike | None) -> Array:
    """Return positive sample distances; None means 1."""
    h = as_real(1.0 if spacing is None else spacing, "spacing")
    if (h <= 0).any():
        raise ValueError(f"spacing must be positive, not {h}")
    return h
