"""The nuclear norms of many small matrices. LAPACK would spend its time on the calls."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Arguments, Array, DType, Kernel, Shape, as_axes, dot, loop
from proxes._catalogue._gauge import Norm
from proxes._numerics import ratio
from proxes._parameters import require_fit, spread

_SUM, _LARGEST, _PROJECT, _SHRINK = range(4)


class PointwiseNuclear(Norm):
    """f(x) = Σ weight·‖Xᵢ‖_*, over the matrices Xᵢ whose rows and columns lie along two `axes`.

    With the default axes, `PointwiseNuclear(weight) @ Gradient(image.shape, axes=(0, 1))` is the
    total variation of a colour image that favours edges which the channels share. f* is the
    indicator of {σ₁(Pᵢ) ≤ weight for each i}.

    Args:
        weight: a number, or an array with a value for each matrix; at least 0.
        axes: a pair: the axis of the rows, and that of the columns.

    Examples:
        >>> x = np.array([np.diag([3.0, 4.0]), np.diag([1.0, -2.0])])
        >>> round(sp.PointwiseNuclear(axes=(1, 2))(x), 6)
        10.0
    """

    def __init__(self, weight: ArrayLike = 1.0, axes: tuple[int, int] = (0, -1)) -> None:
        super().__init__(weight)
        if np.shape(axes) != (2,):
            raise ValueError(f"axes must be a pair, for the rows and the columns, not {axes}")
        self._axes, self._declared = tuple(axes), replace(self._declared, shape=None)

    def _outer(self, shape: Shape) -> Shape:
        axes = as_axes(self._axes, len(shape))
        return tuple(n for axis, n in enumerate(shape) if axis not in axes)

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_fit(self._weight, self._outer(shape), "weight")

    def _run(self, task: int, x: Array, scale: float = 0.0) -> tuple[Array, Array]:
        """Return the matrices and the numbers that a task gives."""
        shape, outer = x.shape, self._outer(x.shape)
        a, b = sorted(as_axes(self._axes, x.ndim))
        blocks = math.prod(shape[:a]), shape[a], math.prod(shape[a + 1 : b]), shape[b], -1
        x = x.reshape(blocks)
        out = np.empty_like(x)
        numbers = spread(np.asarray(scale * self._weight), outer, "weight")
        _spectra(numbers.size, x.size, x, out, numbers, task)
        return out.reshape(shape), numbers.reshape(outer)

    def _norm(self, x: Array) -> float:
        return np.sum(self._weight * self._run(_SUM, x)[1])

    def _dual_norm(self, p: Array) -> float:
        return ratio(self._run(_LARGEST, p)[1], self._weight).max()

    def _project(self, v: Array, scale: float) -> Array:
        return self._run(_PROJECT, v, scale)[0]

    def _shrink(self, v: Array, step: float) -> Array:
        return self._run(_SHRINK, v, step)[0]


@Kernel
def _spectra(lo: int, hi: int, args: Arguments) -> float:
    """Do a task on matrices x[a, :, b, :, c]. `numbers` gives thresholds, or takes the norms."""
    x, out, numbers, task = args
    _, m, middle, n, last = x.shape
    rows, columns, upright = min(m, n), max(m, n), m <= n
    work, sigma = np.empty((rows, columns + rows), x.dtype), np.empty(rows)
    a, b, c = lo // (middle * last), lo // last % middle, lo % last
    for at in range(lo, hi):
        for i in range(rows):
            for j in range(columns):
                work[i, j] = x[a, i, b, j, c] if upright else x[a, j, b, i, c]
            for j in range(rows):
                work[i, columns + j] = 1.0 if i == j else 0.0
        _orthogonalise(work, columns, sigma)
        if task < _PROJECT:
            norm = sigma[0]
            for i in range(1, rows):
                norm = norm + sigma[i] if task == _SUM else max(norm, sigma[i])
            numbers[at] = norm
        else:
            for i in range(rows):
                share = numbers[at] / sigma[i] if sigma[i] > numbers[at] else 1.0
                sigma[i] = 0.0 if sigma[i] == 0 else share if task == _PROJECT else 1 - share
            for i in range(rows):
                for j in range(columns):
                    entry = 0.0
                    for k in range(rows):
                        entry += work[k, columns + i].conjugate() * sigma[k] * work[k, j]
                    out[a, i if upright else j, b, j if upright else i, c] = entry
        c += 1
        if c == last:
            a, b, c = (a, b + 1, 0) if b + 1 < middle else (a + 1, 0, 0)
    return 0.0


@loop
def _orthogonalise(work: Array, columns: int, sigma: Array) -> None:
    """Turn [X | I] into [ΣVᴴ | Uᴴ] by rotating pairs of rows (one-sided Jacobi), and give Σ."""
    rows, noise = sigma.size, 0.0
    for i in range(rows):
        sigma[i] = _square(work, i, columns)
        noise += 1e-31 * sigma[i]  # what a rotation leaves of a row that it should cancel
    for _ in range(30):
        settled = True
        for i in range(1, rows):
            for k in range(i):
                overlap = 0.0
                for j in range(columns):
                    overlap += work[i, j] * work[k, j].conjugate()
                size = dot(overlap, overlap)
                if size > 1e-28 * sigma[i] * sigma[k] and min(sigma[i], sigma[k]) > noise:
                    settled, half = False, 0.5 * (sigma[i] - sigma[k])
                    tangent = 1 / (half + math.copysign(math.sqrt(half * half + size), half))
                    cos = 1 / math.sqrt(1 + size * tangent * tangent)
                    sin = overlap * (cos * tangent)
                    for j in range(columns + rows):
                        p, q = work[i, j], work[k, j]
                        work[i, j], work[k, j] = cos * p + sin * q, cos * q - sin.conjugate() * p
                    sigma[i], sigma[k] = _square(work, i, columns), _square(work, k, columns)
        if settled:
            break
    for i in range(rows):
        sigma[i] = 0.0 if sigma[i] < noise else math.sqrt(sigma[i])


@loop
def _square(work: Array, row: int, columns: int) -> float:
    total = 0.0
    for j in range(columns):
        total += dot(work[row, j], work[row, j])
    return total
