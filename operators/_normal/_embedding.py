"""Blurs and differences as parts of periodic ones, for which Σ ρᵢCᵢ*Cᵢ is diagonal in a basis.

An operator B that only leaves out rows of a periodic C has B*B ⪯ C*C. That also holds on a larger
grid, whatever is added to x. A reflected array is periodic on a grid twice as long.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from operators._base import Filters
from operators._normal._basis import Basis
from operators._runtime import LOCAL, Array, DType, Shape

#: The boundaries that each basis embeds.
_BOUNDARIES = {"FFT": {"valid", "wrap"}, "DCT": {"valid", "reflect"}}


def basis_for(operators: Sequence[Filters]) -> str | None:
    """Name a basis that embeds all these operators."""
    boundaries = {B.boundary for B in operators}
    return next((name for name, known in _BOUNDARIES.items() if boundaries <= known), None)


class Embedding:
    """Holds the eigenvalues of a Cᵢ*Cᵢ ⪰ Bᵢ*Bᵢ for each operator, on real arrays."""

    def __init__(self, operators: Sequence[Filters], shape: Shape, dtype: DType) -> None:
        from scipy.fft import next_fast_len

        name, kernels = basis_for(operators), [k for B in operators for k in B.kernels]
        assert name
        axes = [a for a in range(len(shape)) if any(k.shape[a] > 1 for k in kernels)]
        may_grow = all(B.boundary == "valid" for B in operators)
        lengths = [next_fast_len(shape[a], real=True) if may_grow else shape[a] for a in axes]
        self.basis = Basis(name, shape, True, axes, lengths)
        power = self._under_waves if name == "FFT" else self._under_cosines
        self.symbols = [np.asarray(sum(map(power, B.kernels)), dtype) for B in operators]

    def inverse(self, weights: Sequence[float]) -> Array:
        """Return the eigenvalues of (Σ ρᵢCᵢ*Cᵢ)⁻¹. What no operator sees gets a finite one."""
        total = functools.reduce(np.add, map(np.multiply, weights, self.symbols))
        return 1 / np.maximum(total, np.finfo(total.dtype).eps * total.max())

    def lengths(self, x: Array) -> list[float]:
        """Return ‖Cᵢx‖ for each operator."""
        squares = (LOCAL.inner(x, self.basis.multiplied(x, symbol)) for symbol in self.symbols)
        return [math.sqrt(abs(square)) for square in squares]

    def _under_waves(self, kernel: Array) -> Array:
        *others, last = counts = list(self.basis.lengths)
        return self._power(kernel, counts, [*others, last // 2 + 1])

    def _under_cosines(self, kernel: Array) -> Array:
        """Bound K*K by ‖Σ Kₚx‖² ≤ Σ ‖Kₚx‖²/θₚ, for shares θ and the kernel's even and odd parts.

        Each part takes cosines to cosines or to sines, so that its own Kₚ*Kₚ is diagonal.
        """
        parts = [np.pad(kernel, [(0, 1 - n % 2) for n in kernel.shape])]
        for axis in self.basis.axes:
            signed = itertools.product(parts, (1, -1))
            parts = [(k + sign * np.flip(k, axis)) / 2 for k, sign in signed]
        counts, sizes = self.basis.lengths, [float(np.linalg.norm(k)) for k in parts]
        periods, pairs = [2 * n for n in counts], zip(parts, sizes, strict=True)
        powers = (self._power(k, periods, counts) / size for k, size in pairs if size)
        return sum(sizes) * np.asarray(sum(powers))

    def _power(self, kernel: Array, periods: Sequence[int], counts: Sequence[int]) -> Array:
        """Return |k̂|² at the first frequencies of these periods."""
        from scipy.fft import fft

        for axis, period, count in zip(self.basis.axes, periods, counts, strict=True):
            if (length := kernel.shape[axis]) > 1:
                turns = -(-length // period)  # a longer kernel wraps round
                kernel = fft(kernel, turns * period, axis).take(turns * np.arange(count), axis)
        return kernel.real**2 + kernel.imag**2
