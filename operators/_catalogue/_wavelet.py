"""Orthogonal wavelet transforms, on the filters and convolutions of PyWavelets."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable

import numpy as np

from operators._base import Builtin, Traits
from operators._runtime import Action, Array, DType, Plain, as_axes, as_count, as_shape, require


class Wavelet(Builtin):
    """The orthogonal, periodic wavelet transform. It needs the `wavelets` extra.

    The coefficients form one array, coarsest first, as from `pywt.coeffs_to_array`. Lengths are
    padded with zeros to multiples of 2^level, so `A*A = I` always, and `AA* = I` too if none needs
    padding.

    Args:
        shape: the shape of x.
        wavelet: the name of an orthogonal wavelet of PyWavelets.
        level: the number of levels, at least 1. By default, the deepest at which the filter still
            fits.
        axes: the axis or axes to transform; None means all.

    Examples:
        >>> W = sp.Wavelet(4, "haar")
        >>> print(abs(W @ [3.0, 3.0, 1.0, 1.0]).round(6))
        [4. 2. 0. 0.]
    """

    def __init__(
        self,
        shape: int | Iterable[int],
        wavelet: str = "db4",
        level: int | None = None,
        axes: int | Iterable[int] | None = None,
    ) -> None:
        pywt = require("pywt", "wavelets")
        self.in_shape = as_shape(shape)
        self._axes = as_axes(axes, len(self.in_shape))
        if wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(f"wavelet must be a name such as 'haar' or 'db4', not {wavelet!r}")
        self._taps = _orthonormal(np.array(pywt.Wavelet(wavelet).filter_bank), wavelet)
        shortest = min(self.in_shape[axis] for axis in self._axes)
        if level is None:
            level = max(pywt.dwt_max_level(shortest, len(self._taps)), 1)
        self._level = as_count(level, "level", 1)
        if self._level > shortest.bit_length():
            raise ValueError(f"level={level} is too deep for an axis of length {shortest}")
        self.out_shape = tuple(
            n + (-n % 2**self._level if axis in self._axes else 0)
            for axis, n in enumerate(self.in_shape)
        )
        self._declared = Traits(frames=(float(self.out_shape == self.in_shape), 1.0))

    def _prepare(self, dtype: DType, adjoint: bool, scale: complex) -> Action:
        pywt = require("pywt", "wavelets")
        low, high = self._taps, pywt.qmf(self._taps)
        bank = pywt.Wavelet(filter_bank=(low[::-1], high[::-1], low, high))
        if adjoint:
            merge = functools.partial(pywt.idwt, wavelet=bank, mode="periodization")
            function = functools.partial(self._synthesise, merge)
            return Plain(function, (self.out_shape, self.in_shape), dtype, scale)
        halve = functools.partial(pywt.dwt, wavelet=bank, mode="periodization")
        function = functools.partial(self._analyse, halve)
        return Plain(function, (self.in_shape, self.out_shape), dtype, scale)

    def _halves(self, c: Array) -> list[tuple[int, Array, list[Array]]]:
        """List each split of the transform, finest first: its axis, its part of c, the halves."""
        splits = []
        for level in range(self._level):
            corner = c[tuple(slice(n >> level * (a in self._axes)) for a, n in enumerate(c.shape))]
            splits += [(axis, corner, np.split(corner, 2, axis)) for axis in self._axes]
        return splits

    def _analyse(self, halve: Callable[..., tuple[Array, Array]], x: Array) -> Array:
        c = np.zeros(self.out_shape, x.dtype)
        c[tuple(map(slice, x.shape))] = x
        for axis, corner, (low, high) in self._halves(c):
            low[...], high[...] = halve(corner, axis=axis)
        return c

    def _synthesise(self, merge: Callable[..., Array], c: Array) -> Array:
        for axis, corner, (low, high) in reversed(self._halves(c)):
            corner[...] = merge(low, high, axis=axis)
        return c[tuple(map(slice, self.in_shape))]


def _orthonormal(bank: Array, name: str) -> Array:
    """Make a filter orthonormal to its even shifts by a Newton step: some tables lack digits."""
    analysis, _, taps, _ = bank
    shifts = np.array([np.eye(len(taps), k=k) for k in range(0, len(taps), 2)])
    defect = shifts @ taps @ taps - np.eye(len(shifts))[0]
    # One filter of a biorthogonal pair may be orthonormal, as Haar's is in "bior1.3".
    if max(np.abs(defect).max(), np.abs(analysis[::-1] - taps).max()) > 1e-9:
        raise ValueError(f"wavelet must be orthogonal (haar, dbN, symN or coifN), not {name!r}")
    return taps - np.linalg.lstsq(shifts @ taps + taps @ shifts, defect, rcond=1e-6)[0]
