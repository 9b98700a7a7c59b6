"""Negative log-likelihoods of counts and of classes, as functions of a linear prediction."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import (
    Arguments,
    Array,
    DType,
    Kernel,
    Shape,
    as_axes,
    kinds_of,
    load,
    scalar,
    store,
)
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._projections import onto_simplices
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clip, omega, xlogx
from proxes._numerics import double, least_positive, ratio, require_real, slack
from proxes._parameters import extent, parameter, require_fit, target
from proxes._structure._derivative import Derivative
from proxes._traits import Traits

#: The most entries of a row that counts as short.
_SHORT = 32


@scalar
def exponential_root(v: float, t: float, d: float) -> float:
    """Solve x + t·(eˣ − d) = v."""
    if t == 0:
        return v
    u = omega(v + t * d + math.log(t))  # which is t·eˣ
    return math.log(u / t) if u > 1 else v + (t * d - u)


class Poisson(Elementwise):
    """f(x) = Σ weight·(eˣ − d·x + d·log d − d), for `data` d ≥ 0: counts with the mean eˣ.

    It is half the deviance of a Poisson regression with the log link, and 0 where eˣ = d.
    f*(p) = Σ weight·(s·log s − s − d·log d + d) with s = d + p/weight, on {s ≥ 0}.
    Where x is the mean itself, take `KullbackLeibler`.

    Args:
        weight: a number or an array, at least 0.
        data: the counts d, at least 0. They must be given, but may be NaN where the weight is 0.

    Examples:
        >>> f = sp.Poisson(data=[1.0, 0.0])
        >>> f([0.0, 0.0])  # the mean 1 fits the first count, and misses the second by 1
        1.0
    """

    _data = ("data",)

    def __init__(self, weight: ArrayLike = 1.0, data: ArrayLike | None = None) -> None:
        if data is None:
            raise TypeError("Poisson needs data, as in Poisson(data=counts)")
        weight = parameter(weight, "weight", least=0)
        counts = target(data, "data", weight, least=0)
        tail = 0.0 if np.all(counts) else least_positive(weight)
        self._declared = Traits(finite=True, curved=True, tail=tail)
        self._adopt(weight=weight, data=counts)

    @staticmethod
    def scalar_value(x: float, weight: float, d: float) -> float:
        if weight == 0 or d == 0:
            return weight * math.exp(x) if weight > 0 else 0.0
        excess = x - math.log(d)
        return weight * d * (math.expm1(excess) - excess)

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float, d: float) -> float:
        return exponential_root(v, step * weight, d)

    @staticmethod
    def scalar_gradient(x: float, weight: float, d: float) -> float:
        return weight * (math.exp(x) - d) if weight > 0 else 0.0

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float, d: float) -> float:
        q = p / weight if weight > 0 else 0.0
        if d == 0:
            return weight * xlogx(q) - p
        return weight * ((d + q) * math.log1p(q / d) if q > -d else 0.0) + p * (math.log(d) - 1)

    @staticmethod
    def scalar_conjugate_nearest(p: float, weight: float, d: float) -> float:
        return clip(p, -weight * d, math.inf) if weight > 0 else 0.0

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float, d: float) -> float:
        if weight == 0:
            return 0 * v
        x = exponential_root(v / step, weight / step, d)
        # Of the two equal expressions, the one with the smaller terms cancels less.
        p = v - step * x if abs(v) + step * abs(x) < weight * d else weight * (math.exp(x) - d)
        return clip(p, -weight * d, math.inf)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        weight, x = parameters[0], self._prox(v, step) if np.any(step) else v
        return np.where(weight > 0, weight * np.exp(x), 0.0)


class Multinomial(Builtin):
    """f(x) = Σ weight·(log Σ eˣ − ⟨d, x⟩) over the lines along `axis`: classes with the scores x.

    It is the cross-entropy of the shares d and softmax(x), the loss of multinomial logistic
    regression. f*(p) = Σ weight·Σ s·log s with s = d + p/weight, where each line of s is at least 0
    and sums to 1. The prox takes a few Newton steps for each line.

    Args:
        weight: a number, or an array with a value for each line; at least 0.
        data: the shares d, shaped like x. Each line is at least 0 and sums to 1, as the rows of
            `np.eye(classes)[labels]` do. They must be given.
        axis: the axis along which the classes lie.

    Examples:
        >>> f = sp.Multinomial(data=np.eye(3)[[0, 2]])  # two samples, of the classes 0 and 2
        >>> round(f(np.zeros((2, 3))), 3)  # 2·log 3
        2.197
    """

    def __init__(
        self, weight: ArrayLike = 1.0, data: ArrayLike | None = None, axis: int = -1
    ) -> None:
        if data is None:
            raise TypeError("Multinomial needs data, as in Multinomial(data=np.eye(k)[labels])")
        self._weight = parameter(weight, "weight", least=0)
        self._data = np.asarray(parameter(data, "data", least=0))
        (self._axis,) = as_axes((axis,), self._data.ndim, "axis")
        lines = np.moveaxis(double(self._data), self._axis, -1)
        require_fit(self._weight, lines.shape[:-1], "weight")
        totals = lines.sum(-1, keepdims=True)
        if abs((worst := totals.flat[abs(totals - 1).argmax()]) - 1) > 1e-6:
            raise ValueError(
                f"data must sum to 1 along axis {self._axis}, not to {worst:g}: for labels give "
                "np.eye(classes)[labels], and for counts their shares, with the totals as weight"
            )
        #: d and the weight, with a row for each line.
        self._d = (lines / totals).reshape(totals.size, -1)
        self._w = double(np.broadcast_to(self._weight, lines.shape[:-1])).reshape(-1, 1)
        tail = 0.0 if self._d.all() else least_positive(self._weight)
        shape, kinds = self._data.shape, kinds_of(self._data)
        self._declared = Traits(shape, kinds, finite=True, curved=True, tail=tail)
        self.lipschitz = extent(self._weight)[1] / 2

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)
        if shape != self._data.shape:
            raise ValueError(f"data has shape {self._data.shape}, but x has shape {shape}")

    def _rows(self, x: Array) -> Array:
        if self._axis == x.ndim - 1:
            return double(x).reshape(self._d.shape)
        return np.moveaxis(double(x), self._axis, -1).reshape(self._d.shape)

    def _restored(self, rows: Array, dtype: DType) -> Array:
        if self._axis == self._data.ndim - 1:
            return np.asarray(rows.reshape(self._data.shape), dtype, order="C")
        lines = rows.reshape(np.moveaxis(self._data, self._axis, -1).shape)
        return np.asarray(np.moveaxis(lines, -1, self._axis), dtype, order="C")

    def _value(self, x: Array) -> float:
        below, others = from_the_top(self._rows(x))
        return np.sum(self._w * (np.log1p(others) - _along(np.add, self._d * below)))

    def _gradient(self, x: Array) -> Array:
        return self._restored(self._w * _balanced(softmax(self._rows(x)), self._d), x.dtype)

    def _hessian_at(self, x: Array) -> Derivative | None:
        shares, lines = softmax(self._rows(x)), np.arange(len(self._d)).repeat(self._d.shape[1])
        parts = self._w * shares, np.sqrt(self._w) * shares, lines
        diagonal, vector, labels = (self._restored(a, a.dtype).ravel() for a in parts)
        return Derivative(diagonal, vector, labels, sign=-1.0)

    def _roots(self, rows: Array, steps: Array) -> Array:
        x, v = np.empty(self._d.shape), np.array(rows).ravel()
        _lines(len(x), x.size, x.ravel(), v, steps.ravel(), self._d.ravel(), x.shape[1])
        return x

    def _prox(self, v: Array, step: Step) -> Array:
        return self._restored(self._roots(self._rows(v), step * self._w), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        from scipy.special import xlogy

        shift, allowed = ratio(self._rows(p), self._w), slack(p.dtype)
        shares = self._d + shift
        if not (shares.min() >= -allowed and np.abs(shift.sum(1)).max() <= allowed):
            return math.inf
        # Beside a share of 1, the shift has the digits that the sum lacks.
        logs = shares * np.log1p(np.maximum(self._d - 1 + shift, -0.5))
        return np.sum(self._w * np.where(shares > 0.5, logs, xlogy(shares.clip(0), shares.clip(0))))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        rows = self._rows(v)
        x = self._roots(rows / step, self._w / step)
        shares = softmax(x)
        # Scores that are far out lose the digits of their differences. Then Moreau's has more.
        is_far = (shares > 1e-3) & (np.abs(x) > 1e2) & (np.abs(rows) < 1e2 * self._w)
        shares = np.where(is_far, self._d + ratio(rows - step * x, self._w), shares)
        return self._restored(self._w * _balanced(shares.clip(0, 1), self._d), v.dtype)

    def _dual_scale(self, p: Array) -> float:
        shift = ratio(self._rows(p), self._w)
        is_outside = self._d + shift < -slack(p.dtype)
        return float(np.min(ratio(self._d, np.abs(shift)), where=is_outside, initial=1.0))

    def _onto_conjugate_domain(self, p: Array) -> Array:
        rows, is_weighted = self._rows(p), self._w > 0
        shares = self._d + rows / np.where(is_weighted, self._w, 1)
        # A sum that is off by round-off is mended in the largest share, so that 0 stays 0.
        is_close = (_along(np.minimum, shares) >= 0) & (abs(_along(np.add, shares) - 1) <= 1e-10)
        if (far := np.flatnonzero(~is_close)).size:
            shares[far] = onto_simplices(shares[far], np.ones((far.size, shares.shape[1])))
        nearest = self._w * _balanced(shares, self._d)
        is_inside = _along(np.maximum, np.abs(nearest - rows)) <= 4e-16 * self._w
        return self._restored(np.where(is_inside, rows, nearest), p.dtype)

    def _scaled(self, factor: float) -> Function:
        return Multinomial(factor * self._weight, self._data, self._axis)


def from_the_top(rows: Array) -> tuple[Array, Array]:
    """Return the rows less their largest entries, and Σ eˣ over all but one of those."""
    top = np.arange(len(rows)), rows.argmax(1)
    powers = np.exp(below := rows - rows[top][:, None])
    powers[top] = 0
    return below, _along(np.add, powers)


def softmax(rows: Array) -> Array:
    """Return eˣ/Σ eˣ for each row."""
    powers = np.exp(rows - _along(np.maximum, rows))
    return powers / _along(np.add, powers)


def _along(operation: np.ufunc, rows: Array) -> Array:
    """Reduce each row, to a column. NumPy is several times as quick across many short rows."""
    if rows.shape[1] > _SHORT or len(rows) < _SHORT:
        return operation.reduce(rows, 1, keepdims=True)
    return operation.reduce(rows.T.copy())[:, None]


def _balanced(shares: Array, d: Array) -> Array:
    """Return shares − d. The largest share, whose difference cancels most, takes what is left."""
    top, difference = (np.arange(len(d)), shares.argmax(1)), shares - d
    difference[top] = 0
    difference[top] = -_along(np.add, difference)[:, 0]
    return difference


@Kernel
def _lines(lo: int, hi: int, args: Arguments) -> float:
    """Solve x + t·(softmax(x) − d) = v, by Newton's method from below for μ = log Σ eˣ.

    For a given μ the entries are apart, and the right μ is that with Σ x = Σ v.
    """
    x, v, steps, d, count = args
    for line in range(lo, hi):
        t, first, mu = load(steps, line), line * count, -math.inf
        for j in range(first, first + count):
            mu = max(mu, load(v, j) + t * (load(d, j) - 1))
        for _ in range(100):
            excess = slope = 0.0
            for j in range(first, first + count):
                below = exponential_root(load(v, j) - mu, t, load(d, j))
                mass = t * math.exp(below)
                move = t * load(d, j) - mass if mass <= 1 else below + mu - load(v, j)
                store(x, j, load(v, j) + move if mass <= 1 else below + mu)
                excess, slope = excess + move, slope + mass / (1 + mass)
            if not -excess > 2e-16 * slope * (1 + abs(mu)):
                break
            mu -= excess / slope
    return 0.0
