"""The unitary Fourier and cosine transforms."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from operators._base import Builtin, Traits
from operators._runtime import COMPLEX, Action, Array, DType, Plain, as_axes, as_shape


class Spectrum(Builtin):
    """A unitary transform of `scipy.fft`, along some axes."""

    _declared = Traits(frames=(1.0, 1.0))
    _names: ClassVar[tuple[str, str]]
    _centered = False

    def __init__(self, shape: int | Iterable[int], axes: int | Iterable[int] | None = None) -> None:
        self.in_shape = self.out_shape = as_shape(shape)
        self._axes = as_axes(axes, len(self.in_shape))

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        import scipy.fft

        transform = getattr(scipy.fft, self._names[adjoint])
        in_place = functools.partial(transform, axes=self._axes, norm="ortho", overwrite_x=True)

        def centered(x: Array) -> Array:
            return np.fft.fftshift(in_place(np.fft.ifftshift(x, self._axes)), self._axes)

        shapes = self.in_shape, self.out_shape
        return Plain(centered if self._centered else in_place, shapes, dtype, scale)


class FFT(Spectrum):
    """The unitary discrete Fourier transform.

    It equals `numpy.fft.fftn(x, norm="ortho")`, with frequency 0 first. A problem that contains it
    is solved over complex x, unless a term such as `Real` makes x real.

    Args:
        shape: the shape of x.
        axes: the axis or axes to transform; None means all.
        centered: whether the origin of x and frequency 0 lie at `shape // 2`, as in MRI:
            `fftshift(fftn(ifftshift(x)))`.

    Examples:
        >>> F = sp.FFT(4)
        >>> print(abs(F @ [1.0, 1.0, 1.0, 1.0]).round(6))
        [2. 0. 0. 0.]
    """

    _declared = Traits(COMPLEX, frames=(1.0, 1.0))
    _names = "fftn", "ifftn"

    def __init__(
        self,
        shape: int | Iterable[int],
        axes: int | Iterable[int] | None = None,
        centered: bool = False,
    ) -> None:
        super().__init__(shape, axes)
        self._centered = bool(centered)


class DCT(Spectrum):
    """The orthogonal cosine transform of type II.

    It equals `scipy.fft.dctn(x, norm="ortho")`.

    Args:
        shape: the shape of x.
        axes: the axis or axes to transform; None means all.

    Examples:
        >>> C = sp.DCT(4)
        >>> print(abs(C @ [1.0, 1.0, 1.0, 1.0]).round(6))
        [2. 0. 0. 0.]
    """

    _names = "dctn", "idctn"
