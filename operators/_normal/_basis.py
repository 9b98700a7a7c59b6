"""The two bases in which convolutions are diagonal: waves that wrap round, and cosines."""

from __future__ import annotations

from collections.abc import Sequence

from operators._runtime import Array, Shape


class Basis:
    """The "FFT" or the "DCT" along some axes of arrays of a shape, by default along all.

    Arrays are padded with zeros to the `lengths` of those axes, and results are cut back.
    """

    def __init__(
        self,
        name: str,
        shape: Shape,
        is_real: bool = True,
        axes: Sequence[int] | None = None,
        lengths: Sequence[int] | None = None,
    ) -> None:
        import scipy.fft as fft

        self.name, self.shape = name, shape
        self.axes = tuple(range(len(shape)) if axes is None else axes)
        self.lengths = tuple(lengths or (shape[axis] for axis in self.axes))
        waves = (fft.rfftn, fft.irfftn) if is_real else (fft.fftn, fft.ifftn)
        self._forth, self._back = waves if name == "FFT" else (fft.dctn, fft.idctn)

    def forward(self, x: Array) -> Array:
        """Return the coefficients of a flat x."""
        return self._forth(x.reshape(self.shape), s=self.lengths, axes=self.axes)

    def multiplied(self, x: Array, factors: Array) -> Array:
        """Return the flat array whose coefficients are those of x, times the factors."""
        coefficients = self.forward(x)
        coefficients *= factors
        result = self._back(coefficients, s=self.lengths, axes=self.axes, overwrite_x=True)
        del coefficients
        return result[tuple(map(slice, self.shape))].ravel()
