"""Convolution with any kernel: pad the array, filter it directly or by the FFT, and crop."""

from __future__ import annotations

import math

import numpy as np

from operators._catalogue._convolution._boundary import margins, sources
from operators._catalogue._convolution._taps import apply_taps
from operators._runtime import TILE, Action, Arguments, Array, DType, Kernel, Shape


class Padded(Action):
    """crop∘filter∘pad, or its adjoint fold∘filter*∘embed. The grid exists only during a product."""

    def __init__(self, path: Direct | Fourier, adjoint: bool, scale: complex, dtype: DType) -> None:
        self._path, self._adjoint, self._scale = path, adjoint, scale
        self._source, self._target = path.places[::-1] if adjoint else path.places
        super().__init__(math.prod(at.stop - at.start for at in self._target), dtype)

    def into(self, x: Array, out: Array) -> None:
        result = self._unscaled(x)
        np.multiply(result, self._scale, out=out.reshape(result.shape))

    def add(self, x: Array, out: Array) -> None:
        total = out.reshape((result := self._unscaled(x)).shape)
        total += result if self._scale == 1 else np.multiply(result, self._scale, out=result)

    def _unscaled(self, x: Array) -> Array:
        grid = self._path.filtered(x, self._source, self._adjoint, self.dtype)
        for margin, inside in reversed(self._path.copies) if self._adjoint else ():
            grid[inside] += grid[margin]
        return grid[self._target]


class _Path:
    """Where x and Kx lie on a grid that has so much `room` beyond x along each axis."""

    def __init__(self, kernel: Array, shape: Shape, boundary: str, room: Shape) -> None:
        self._kernel, self._grid = kernel, tuple(map(sum, zip(shape, room, strict=True)))
        reach = [margins(k) if r else (0, 0) for k, r in zip(kernel.shape, room, strict=True)]
        inside = kept = tuple(slice(a, a + n) for (a, _), n in zip(reach, shape, strict=True))
        if boundary == "valid":
            ends = zip(map(margins, kernel.shape), shape, strict=True)
            kept = tuple(slice(a, n - b) for (a, b), n in ends)
        self.places = inside, kept
        #: Index pairs (a slice of the margin, the slice that it repeats).
        self.copies = [
            ((slice(None),) * axis + (place,), (slice(None),) * axis + (source + reach[axis][0],))
            for axis, n in enumerate(shape)
            if room[axis]
            for place, source in enumerate(sources(n, reach[axis], boundary))
            if source >= 0 and place != source + reach[axis][0]
        ]

    def _fill(self, grid: Array, x: Array, place: tuple[slice, ...], adjoint: bool) -> Array:
        grid[place] = x.reshape(grid[place].shape)
        for margin, inside in () if adjoint else self.copies:
            grid[margin] = grid[inside]
        return grid

    def _shifts(self) -> tuple[Array, Array]:
        """Return the kernel's non-zero weights, and how far each moves a sample along each axis."""
        places = np.argwhere(self._kernel)
        return self._kernel[tuple(places.T)], places - np.array(self._kernel.shape) // 2


class Direct(_Path):
    """Sums the kernel's non-zero taps, as offsets into the flat grid."""

    def __init__(self, kernel: Array, shape: Shape, boundary: str) -> None:
        room = tuple((k - 1) * (boundary != "valid") for k in kernel.shape)
        super().__init__(kernel, shape, boundary, room)
        self._weights, shifts = self._shifts()
        self._offsets = shifts @ [math.prod(self._grid[a + 1 :]) for a in range(len(shape))]
        # Zeros on both sides let every place of the grid take the same taps.
        self._reach = int(np.abs(self._offsets).max(initial=0))

    def filtered(self, x: Array, place: tuple[slice, ...], adjoint: bool, dtype: DType) -> Array:
        """Return the grid with x in that place, convolved with the kernel or its adjoint."""
        offsets, weights, reach = self._offsets, self._weights, self._reach
        size = math.prod(self._grid)
        flat, result = np.zeros(size + 2 * reach, dtype), np.empty(self._grid, dtype)
        self._fill(flat[reach : reach + size].reshape(self._grid), x, place, adjoint)
        taps = (reach + offsets, weights.conj()) if adjoint else (reach - offsets, weights)
        _sum_taps(-(-size // TILE), size, flat, result.ravel(), *taps)
        return result


@Kernel
def _sum_taps(lo: int, hi: int, args: Arguments) -> float:
    x, out, offsets, weights = args
    for start in range(lo * TILE, hi * TILE, TILE):
        run = start, start, min(TILE, out.size - start)
        apply_taps(out, x, run, offsets, weights, (0, offsets.size, False))
    return 0.0


class Fourier(_Path):
    """Multiplies by the kernel's spectrum. Only a boundary that pads the array needs margins."""

    def __init__(self, kernel: Array, shape: Shape, boundary: str) -> None:
        from scipy.fft import next_fast_len

        room = tuple((k - 1) * (boundary not in ("valid", "wrap")) for k in kernel.shape)
        super().__init__(kernel, shape, boundary, room)
        self._axes = [a for a, k in enumerate(kernel.shape) if k > 1] or [0]
        if boundary != "wrap":
            sides = enumerate(self._grid)
            self._grid = tuple(next_fast_len(n, True) if a in self._axes else n for a, n in sides)
        self._spectra: dict[DType, Array] = {}

    def filtered(self, x: Array, place: tuple[slice, ...], adjoint: bool, dtype: DType) -> Array:
        """Return the grid with x in that place, convolved with the kernel or its adjoint."""
        import scipy.fft as fft

        forth, back = (fft.fftn, fft.ifftn) if dtype.kind == "c" else (fft.rfftn, fft.irfftn)
        axes, sizes = self._axes, [self._grid[axis] for axis in self._axes]
        if (own := self._spectra.get(dtype)) is None:
            (weights, shifts), sides = self._shifts(), enumerate(self._grid)
            response = np.zeros([n if a in axes else 1 for a, n in sides], dtype)
            np.add.at(response, tuple((shifts % response.shape).T), weights)
            own = forth(response, axes=axes)
            self._spectra = {dtype: own}
        spectrum = forth(self._fill(np.zeros(self._grid, dtype), x, place, adjoint), axes=axes)
        spectrum *= own.conj() if adjoint else own
        return back(spectrum, sizes, axes=axes, overwrite_x=True)
