"""The Fourier transform at arbitrary frequencies."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, Traits
from operators._runtime import (
    COMPLEX,
    Action,
    Array,
    DType,
    Shape,
    as_number,
    as_real,
    as_shape,
    require,
)

#: For each precision, the default accuracy, and the best that the lean oversampling reaches.
_EPS, _LEAN_EPS = {"F": 1e-4, "D": 1e-6}, {"F": 1e-4, "D": 1e-8}
#: finufft's widest kernel is no more accurate.
_FINEST = 1e-14
#: What a point of the FFT's grid costs, in entries of the spreading kernel.
_GRID_POINT = 15


class NUFFT(Builtin):
    """(Ax)ⱼ = Σₙ xₙ·exp(−i⟨pointsⱼ, n − N//2⟩)/√size, over a grid of shape N. It needs finufft.

    The result has the batch's axes, and then the other axes of `points`. The adjoint is exact.

    Args:
        shape: the shape of x. Its last d axes are the grid; any before those, such as coils, are a
            batch.
        points: an array with a last axis of d ≤ 3 frequencies in radians a sample, with the period
            2π. For a vector x, a vector of frequencies will do.
        eps: the relative accuracy, in (0, 1), as far as the precision of x allows. By default it
            is 1e-6, and 1e-4 in single precision. A larger one is quicker.

    Examples:
        >>> A = sp.NUFFT(4, [0.0, np.pi])
        >>> print(abs(A @ [3.0, 1.0, 3.0, 1.0]).round(3))
        [4. 2.]
    """

    def __init__(
        self, shape: int | Iterable[int], points: ArrayLike, eps: float | None = None
    ) -> None:
        require("finufft", "nufft")
        self.in_shape, points = as_shape(shape), as_real(points, "points").astype(float)
        points = points[:, None] if points.ndim == len(self.in_shape) == 1 else points
        if points.ndim < 2 or not points.size or points.shape[-1] > min(len(self.in_shape), 3):
            raise ValueError(
                f"points has shape {points.shape}, but needs a last axis with a frequency for "
                f"each of the last 1 to {min(len(self.in_shape), 3)} axes of shape {self.in_shape}"
            )
        _doubt_the_unit(points)
        d, self._eps = points.shape[-1], None if eps is None else as_number(eps, "eps", 0, 1)
        self._grid, self.out_shape = self.in_shape[-d:], (*self.in_shape[:-d], *points.shape[:-1])
        self._points = (points.reshape(-1, d).T + math.pi) % (2 * math.pi) - math.pi
        self._batch = math.prod(self.in_shape[:-d])
        work = 2**d * 10 * math.prod(self.in_shape) + 6**d * math.prod(self.out_shape)
        self._declared = Traits(COMPLEX, work=float(work), even=True, error=self._eps or _EPS["D"])

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        scale /= math.sqrt(math.prod(self._grid))
        eps = self._eps or _EPS[dtype.char]
        return _Plan(self._grid, self._points, self._batch, eps, dtype, adjoint, scale)

    def _density(self) -> Array:
        return np.tile(self._overlaps, self._batch)

    @functools.cached_property
    def _overlaps(self) -> Array:
        """Σₖ |⟨aⱼ, aₖ⟩|² for each row aⱼ, the diagonal of Ong, Uecker and Lustig (2020).

        Each term is Fejér's kernel, the transform of a triangle on a grid twice as large.
        """
        grid, double = tuple(2 * n for n in self._grid), np.dtype(complex)
        triangles = (1 - np.abs(np.arange(-n, n)) / n for n in self._grid)
        window = functools.reduce(np.multiply.outer, triangles).ravel() / math.prod(self._grid)
        spread, sample = (_Plan(grid, self._points, 1, 1e-6, double, a, 1.0) for a in (True, False))
        return np.maximum(sample.value(window * spread.value(np.ones(sample.size, double))).real, 1)


def _doubt_the_unit(points: Array) -> None:
    """Warn of points that span far more than a period, or that end just at ±½."""
    low, high, text = points.min(), points.max(), "points are in radians a sample, but these reach"
    if high - low > 3 * math.pi:
        cure = "if they are in cycles an image, multiply them by 2π/N"
    elif max(abs(low + 0.5), abs(high - 0.5)) < 0.07 and max(-low, high) <= 0.5 + 1e-6:
        cure = "if they are in cycles a sample, multiply them by 2π"
    else:
        return
    warnings.warn(f"{text} {max(-low, high):g}: {cure}", stacklevel=4)


def oversampling(grid: Shape, count: int, eps: float, dtype: DType) -> float:
    """Return the cheaper factor. A smaller grid needs a wider kernel at each of the points."""

    def cost(factor: float) -> float:
        width = math.log(1 / eps) / (math.pi * math.sqrt(1 - 1 / factor))
        return _GRID_POINT * math.prod(factor * n for n in grid) + count * (1 + width) ** len(grid)

    return min(2.0, 1.25, key=cost) if eps >= _LEAN_EPS[dtype.char] else 2.0


class _Plan(Action):
    def __init__(
        self,
        grid: Shape,
        points: Array,
        batch: int,
        eps: float,
        dtype: DType,
        adjoint: bool,
        scale: complex,
    ) -> None:
        shapes = (batch, *grid), (batch, points.shape[1])
        self._shapes, self._scale = shapes[::-1] if adjoint else shapes, scale
        super().__init__(math.prod(self._shapes[1]), dtype)
        eps = max(eps, float(np.finfo(dtype).eps) * max(10, *grid), _FINEST)
        # Both directions take one kernel, so that they are adjoint. On one thread sums repeat.
        self._plan = require("finufft", "nufft").Plan(
            1 if adjoint else 2,
            grid,
            batch,
            eps,
            1 if adjoint else -1,
            dtype.name,
            upsampfac=oversampling(grid, points.shape[1], eps, dtype),
            nthreads=1,
        )
        self._plan.setpts(*np.array(points, np.finfo(dtype).dtype, order="C"))

    def into(self, x: Array, out: Array) -> None:
        image = self._plan.execute(np.asarray(x, self.dtype).reshape(self._shapes[0]))
        np.multiply(image.ravel(), self._scale, out=out)
