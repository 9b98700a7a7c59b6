"""Convolution with any kernel: pad the array, filter it directly or by the FFT, and crop."""

from __future__ import annotations

import math

import numpy as np

from operators._catalogue._convolution._boundary import margins, sources
from operators._catalogue._convolution._taps import apply_taps
from operators._runtime import TILE, Action, Arguments, Array, DType, Kernel, Shape


class _Padded(Action):
    """crop∘filter∘pad, or its adjoint fold∘filter*∘embed, on a grid with room for the margins."""

    def __init__(
        self, shape: Shape, grid: Shape, lengths: Shape, boundary: str, adjoint: bool, dtype: DType
    ) -> None:
        super().__init__(math.prod(shape), dtype)
        self._shape, self._adjoint, self._grid = shape, adjoint, np.zeros(grid, dtype)
        self._centre = tuple(
            slice(margins(k)[0], margins(k)[0] + n) for n, k in zip(shape, lengths, strict=True)
        )
        #: Index pairs (a slice of the margin, the slice that it repeats).
        self._copies = [
            ((slice(None),) * axis + (place,), (slice(None),) * axis + (source + margins(k)[0],))
            for axis, (n, k) in enumerate(zip(shape, lengths, strict=True))
            for place, source in enumerate(sources(n, margins(k), boundary))
            if source >= 0 and place != source + margins(k)[0]
        ]

    def into(self, x: Array, out: Array) -> None:
        self._grid[self._centre] = x.reshape(self._shape)
        for margin, inside in () if self._adjoint else self._copies:
            self._grid[margin] = self._grid[inside]
        result = self._filter()
        for margin, inside in reversed(self._copies) if self._adjoint else ():
            result[inside] += result[margin]
        out.reshape(self._shape)[...] = result[self._centre]

    def _filter(self) -> Array:
        """Return the grid convolved with the centred kernel, or its adjoint."""
        raise NotImplementedError


def _shifts(kernel: Array) -> tuple[Array, Array]:
    """Return the kernel's non-zero weights, and how far each moves a sample along each axis."""
    places = np.argwhere(kernel)
    return kernel[tuple(places.T)], places - np.array(kernel.shape) // 2


class Direct(_Padded):
    """Sums the kernel's non-zero taps, as offsets into the flat grid."""

    def __init__(
        self, kernel: Array, shape: Shape, boundary: str, adjoint: bool, dtype: DType
    ) -> None:
        grid = tuple(n + k - 1 for n, k in zip(shape, kernel.shape, strict=True))
        super().__init__(shape, grid, kernel.shape, boundary, adjoint, dtype)
        weights, shifts = _shifts(kernel)
        offsets = shifts @ np.array([math.prod(grid[a + 1 :]) for a in range(len(grid))])
        # Zeros on both sides let every place of the grid take the same taps.
        reach = int(np.abs(offsets).max(initial=0))
        self._flat = np.zeros(self._grid.size + 2 * reach, dtype)
        self._grid = self._flat[reach : reach + self._grid.size].reshape(grid)
        self._result = np.empty(grid, dtype)
        self._taps = (reach + offsets, weights.conj()) if adjoint else (reach - offsets, weights)

    def _filter(self) -> Array:
        size = self._result.size
        _sum_taps(-(-size // TILE), size, self._flat, self._result.ravel(), *self._taps)
        return self._result


@Kernel
def _sum_taps(lo: int, hi: int, args: Arguments) -> float:
    x, out, offsets, weights = args
    for start in range(lo * TILE, hi * TILE, TILE):
        run = start, start, min(TILE, out.size - start)
        apply_taps(out, x, run, offsets, weights, (0, offsets.size, False))
    return 0.0


class Fourier(_Padded):
    """Multiplies by the kernel's spectrum. A periodic array needs no margins."""

    def __init__(
        self, kernel: Array, shape: Shape, boundary: str, adjoint: bool, dtype: DType
    ) -> None:
        import scipy.fft as fft

        lengths = (1,) * len(shape) if boundary == "wrap" else kernel.shape
        grid = tuple(
            n if k == 1 else fft.next_fast_len(n + k - 1, real=True)
            for n, k in zip(shape, lengths, strict=True)
        )
        super().__init__(shape, grid, lengths, boundary, adjoint, dtype)
        self._axes = [a for a, k in enumerate(kernel.shape) if k > 1] or [0]
        real = dtype.kind != "c"
        self._forth, self._back = (fft.rfftn, fft.irfftn) if real else (fft.fftn, fft.ifftn)
        weights, shifts = _shifts(kernel)
        response = np.zeros([n if a in self._axes else 1 for a, n in enumerate(grid)], kernel.dtype)
        np.add.at(response, tuple((shifts % response.shape).T), weights)
        spectrum = self._forth(response, axes=self._axes).astype(np.result_type(dtype, np.csingle))
        self._spectrum = spectrum.conj() if adjoint else spectrum

    def _filter(self) -> Array:
        spectrum = self._forth(self._grid, axes=self._axes)
        spectrum *= self._spectrum
        sizes = [self._grid.shape[axis] for axis in self._axes]
        return self._back(spectrum, sizes, axes=self._axes, overwrite_x=True)
