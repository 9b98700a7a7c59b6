"""Convolution, by whichever of its paths suits the kernel."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._base import Builtin, Filters, Traits, Window
from operators._catalogue._convolution._boundary import BOUNDARIES, margins, sources
from operators._catalogue._convolution._padded import Direct, Fourier, Padded
from operators._catalogue._convolution._separable import factors_of, separable
from operators._runtime import (
    COMPLEX,
    Action,
    Array,
    Chain,
    DType,
    Plain,
    as_array,
    as_shape,
    kinds_of,
)

# Multiplications a sample above which the FFT is faster.
_FFT_COST = 160


class Convolution(Builtin):
    """x ↦ kernel ∗ x on arrays of this shape, equal to `scipy.ndimage.convolve`.

    Box kernels use running sums, separable ones a pass for each axis, and other kernels a direct
    sum or, when large, the FFT. The result has the precision of x.

    Args:
        kernel: an array with as many axes as x. Give it length 1 along an axis to leave alone, such
            as colour.
        shape: the shape of x.
        boundary: SciPy's mode: "reflect", "wrap", "constant" (zeros), "nearest" or "mirror". With
            "valid" only the samples that need no padding are kept, as by `scipy.signal.convolve`.

    Examples:
        >>> K = sp.Convolution([0.25, 0.5, 0.25], 3)
        >>> print(K @ [4.0, 8.0, 0.0])
        [5. 5. 2.]
    """

    def __init__(
        self, kernel: ArrayLike, shape: int | Iterable[int], boundary: str = "reflect"
    ) -> None:
        self.in_shape = self.out_shape = as_shape(shape)
        kernel = as_array(kernel, "kernel")
        if kernel.ndim != len(self.in_shape) or not kernel.size or not kernel.ndim:
            raise ValueError(
                f"kernel has shape {kernel.shape}, but arrays of shape {self.in_shape} need a "
                f"non-empty one with {len(self.in_shape)} axes (kernel[None] leaves the first "
                "alone, and kernel[..., None] the last)"
            )
        if boundary not in (names := [*BOUNDARIES, "valid"]):
            raise ValueError(f"boundary must be one of {', '.join(names)}, not {boundary!r}")
        if boundary == "valid":
            self.out_shape = tuple(
                n - k + 1 for n, k in zip(self.in_shape, kernel.shape, strict=True)
            )
            if min(self.out_shape) < 1:
                raise ValueError(f"kernel of shape {kernel.shape} has no valid place in {shape}")
        self._kernel = kernel.astype(np.result_type(kernel, np.float64))
        self._boundary = BOUNDARIES.get(boundary, "constant")
        self._mode = BOUNDARIES.get(boundary, "valid")
        gain = abs(self._kernel.sum()) if self._boundary != "constant" else 0.0  # of a flat image
        self._declared = Traits(
            kinds_of(kernel) & COMPLEX, between=(float(gain), self._schur()), even=True
        )
        self._factors = factors_of(kernel)
        if self._factors is not None and sum(map(_cost, self._factors)) <= _FFT_COST:
            self._path = "separable"
        else:
            self._path = "direct" if np.count_nonzero(kernel) <= _FFT_COST else "fft"

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        if self._path != "separable":
            return Padded(self._padded, adjoint, scale, dtype)
        assert self._factors is not None
        whole = separable(self._factors, self.in_shape, self._boundary, adjoint, scale, dtype)
        if self.out_shape == self.in_shape:
            return whole
        reach, shapes = [margins(k) for k in self._kernel.shape], (self.in_shape, self.out_shape)
        if adjoint:
            return Chain(whole, Plain(lambda y: np.pad(y, reach), shapes[::-1], dtype, 1.0))
        kept = tuple(slice(a, n - b) for (a, b), n in zip(reach, self.in_shape, strict=True))
        return Chain(Plain(lambda y: y[kept], shapes, dtype, 1.0), whole)

    @functools.cached_property
    def _padded(self) -> Direct | Fourier:
        path = Direct if self._path == "direct" else Fourier
        return path(self._kernel, self.in_shape, self._mode)

    def _filters(self) -> Filters | None:
        return None if np.iscomplexobj(self._kernel) else Filters([self._kernel], self._mode)

    def _window(self) -> Window:
        reach, boundary = len(self._kernel) // 2, self._boundary
        reach += bool(reach) and boundary == "mirror"  # a mirror skips the outermost plane
        build = functools.partial(Convolution, self._kernel, boundary=boundary)
        return Window(build, reach, periodic=boundary == "wrap")

    def _schur(self) -> float:
        """Return Schur's bound: the geometric mean of the largest row and column sums."""
        size = np.abs(self._kernel)
        rows = columns = float(size.sum())
        symmetric = all(
            n % 2 and np.array_equal(size, np.flip(size, a)) for a, n in enumerate(size.shape)
        )
        if not (symmetric and self._boundary == "reflect") and self._boundary != "wrap":
            for n, length in zip(self.in_shape, size.shape, strict=True):
                index = sources(n, margins(length), self._boundary)
                columns *= np.bincount(index[index >= 0]).max()
        return math.sqrt(rows * columns) * (1 + 1e-14)


def _cost(taps: Array) -> int:
    return taps.size // 4 if (taps == taps[0]).all() else taps.size
