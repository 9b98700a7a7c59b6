"""The exponential, its soft maximum, and the entropy that is conjugate to it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Arguments, Array, DType, Kernel, Shape, load, store
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._likelihoods import Poisson, exponential_root, from_the_top, softmax
from proxes._catalogue._linewise import axes_of
from proxes._catalogue._projections import onto_simplices
from proxes._kernels._elementwise import Elementwise
from proxes._kernels._scalars import clip, omega
from proxes._numerics import at_kinks, double, least_positive, ratio, require_real, slack
from proxes._parameters import Axis, extent, kept, parameter, require_fit, target
from proxes._structure._derivative import Derivative
from proxes._traits import Traits


class Exp(Poisson):
    """f(x) = Σ weight·eˣ, with f*(p) = Σ p·(log(p/weight) − 1) on {p ≥ 0}.

    Args:
        weight: a number or an array, at least 0.

    Examples:
        >>> sp.Exp(2.0)([0.0, 0.0])
        4.0
    """

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        super().__init__(weight, 0.0)


class RelativeEntropy(Elementwise):
    """f(x) = Σ weight·(x·log(x/d) − x + d) on {x ≥ 0}, for `data` d ≥ 0. It is 0 at x = d.

    f*(p) = Σ weight·d·(exp(p/weight) − 1). `KullbackLeibler` is the same with x and d exchanged.

    Args:
        weight: a number or an array, at least 0. Where it is 0, the constraint x ≥ 0 remains.
        data: d, at least 0. Where it is 0, so is x. It must be given, but may be NaN where the
            weight is 0.

    Examples:
        >>> f = sp.RelativeEntropy(data=[2.0, 3.0])
        >>> f([2.0, 3.0]), f([2.0, 0.0])
        (0.0, 3.0)
    """

    _declared = Traits(curved=True)
    _data = ("data",)

    def __init__(self, weight: ArrayLike = 1.0, data: ArrayLike | None = None) -> None:
        if data is None:
            raise TypeError("RelativeEntropy needs data, as in RelativeEntropy(data=prior)")
        weight = parameter(weight, "weight", least=0)
        self._adopt(weight=weight, data=target(data, "data", weight, least=0))

    def _describe(self) -> Traits:
        (_, weight), (_, d) = self._params
        own = replace(super()._describe(), conjugate_tail=least_positive(weight * d))
        return replace(own, cofinite=bool(self._is_ours and np.all(weight)))

    @staticmethod
    def scalar_value(x: float, weight: float, d: float) -> float:
        if weight == 0 or x == 0:
            return weight * d
        near = abs(x - d) < 0.5 * d
        return weight * (x * (math.log1p((x - d) / d) if near else math.log(x / d)) - (x - d))

    @staticmethod
    def scalar_nearest(x: float, weight: float, d: float) -> float:
        return clip(x, 0.0, math.inf if d > 0 or weight == 0 else 0.0)

    @staticmethod
    def scalar_prox(v: float, step: float, weight: float, d: float) -> float:
        t = step * weight
        if t == 0 or d == 0:
            return clip(v, 0.0, math.inf if t == 0 else 0.0)
        u = omega(v / t + math.log(d) - math.log(t))
        return t * u if u > 1 else d * math.exp(v / t - u)

    @staticmethod
    def scalar_conjugate_value(p: float, weight: float, d: float) -> float:
        return weight * d * math.expm1(p / weight) if weight * d > 0 else 0.0

    @staticmethod
    def scalar_conjugate_nearest(p: float, weight: float, d: float) -> float:
        return clip(p, -math.inf, math.inf if weight > 0 else 0.0)

    @staticmethod
    def scalar_conjugate_prox(v: float, step: float, weight: float, d: float) -> float:
        if weight == 0:
            return clip(v, -math.inf, 0.0)
        return weight * exponential_root(v / weight, step * d / weight, 0.0)

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        x = self._prox(v, step)
        return at_kinks(x == 0, parameters[0] / x)


class LogSumExp(Builtin):
    """f(x) = weight·log Σ eˣ, over all the entries: a smooth maximum.

    f*(p) = weight·Σ s·log s, where s = p/weight is at least 0 and sums to 1. The prox takes a few
    Newton steps.

    Args:
        weight: a number, or with `axis` an array with a value for each line; at least 0.
        axis: with it, f is the sum over the lines along it.

    Examples:
        >>> f = sp.LogSumExp()
        >>> print(round(f([0.0, 0.0]), 3), f.gradient([0.0, 0.0]))  # log 2, and the softmax
        0.693 [0.5 0.5]
    """

    def __init__(self, weight: ArrayLike = 1.0, axis: Axis = None) -> None:
        self._weight, self._axis = parameter(weight, "weight", least=0), kept(axis)
        self._declared = Traits(finite=True, curved=True)
        self.lipschitz = extent(self._weight)[1] / 2

    def _order(self, shape: Shape) -> tuple[Shape, Shape]:
        """Return the axes between the lines, and those along them."""
        along = axes_of(self._axis, shape) or tuple(range(len(shape)))
        return tuple(i for i in range(len(shape)) if i not in along), along

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)
        require_fit(self._weight, tuple(shape[i] for i in self._order(shape)[0]), "weight")
        if 0 in shape:
            raise ValueError(f"{self!r} needs entries, but its argument has shape {shape}")

    def _rows(self, x: Array) -> tuple[Array, Array]:
        """Return a row for each line, and the column of their weights."""
        between, along = self._order(x.shape)
        weights = np.full([x.shape[i] for i in between], self._weight, float).reshape(-1, 1)
        rows = double(x).transpose(*between, *along).reshape(len(weights), -1)
        return rows, weights

    def _restored(self, rows: Array, like: Array) -> Array:
        order = sum(self._order(like.shape), ())
        lines = rows.reshape([like.shape[i] for i in order]).transpose(np.argsort(order))
        return np.asarray(lines, like.dtype, order="C")

    def _value(self, x: Array) -> float:
        rows, w = self._rows(x)
        return np.sum(w * (rows.max(1, keepdims=True) + np.log1p(from_the_top(rows)[1])))

    def _gradient(self, x: Array) -> Array:
        rows, w = self._rows(x)
        return self._restored(w * softmax(rows), x)

    def _hessian_at(self, x: Array) -> Derivative | None:
        rows, w = self._rows(x)
        return self._of_rank_one(w * (shares := softmax(rows)), np.sqrt(w) * shares, x, -1.0)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        # Sherman and Morrison's formula, for I + t·(diag(s) − ssᵀ).
        rows, w = self._rows(v)
        shares = _prox_and_shares(rows, t := step * w)[1]
        diagonal = 1 / (1 + t * shares)
        kept = shares * diagonal
        return self._of_rank_one(diagonal, kept * np.sqrt(t / kept.sum(1, keepdims=True)), v, 1.0)

    def _of_rank_one(self, diagonal: Array, vector: Array, like: Array, sign: float) -> Derivative:
        labels = np.arange(like.size).reshape(vector.shape) // vector.shape[1]
        parts = (self._restored(a, like.astype(a.dtype)) for a in (diagonal, vector, labels))
        diagonal, vector, labels = map(np.ravel, parts)
        return Derivative(diagonal, vector, labels, sign)

    def _prox(self, v: Array, step: Step) -> Array:
        rows, w = self._rows(v)
        return self._restored(_prox_and_shares(rows, step * w)[0], v)

    def _conjugate_value(self, p: Array) -> float:
        from scipy.special import xlogy

        (rows, w), allowed = self._rows(p), slack(p.dtype)
        shares = ratio(rows, w)
        totals = w.ravel() > 0
        if not (shares.min() >= -allowed and np.abs(shares.sum(1) - totals).max() <= allowed):
            return math.inf
        return np.sum(w * xlogy(shares.clip(0), shares.clip(0)))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        rows, w = self._rows(v)
        below = (rows - rows.max(1, keepdims=True)) / step
        return self._restored(w * _prox_and_shares(below, w / step)[1], v)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        rows, w = self._rows(p)
        shares = onto_simplices(rows / np.where(w > 0, w, 1), np.ones(rows.shape))
        return self._restored(w * shares, p)

    def _scaled(self, factor: float) -> Function:
        return LogSumExp(factor * self._weight, self._axis)


def _prox_and_shares(rows: Array, steps: Array) -> tuple[Array, Array]:
    """Return the x with x + t·softmax(x) = v in each row, and that softmax."""
    x, shares, v = np.empty(rows.shape), np.empty(rows.shape), np.array(rows).ravel()
    _lines(len(x), 20 * x.size, x.ravel(), shares.ravel(), v, steps.ravel(), rows.shape[1])
    return x, shares


@Kernel
def _lines(lo: int, hi: int, args: Arguments) -> float:
    """The moves u = v − x have u + log u = v − ν. Newton's method finds the ν with Σ u = t."""
    x, shares, v, steps, count = args
    for line in range(lo, hi):
        t, entries, top = load(steps, line), range(line * count, (line + 1) * count), -math.inf
        for j in entries:
            top = max(top, load(v, j))
        least = max(t, 1e-200)
        level, total = least + math.log(least), 0.0  # top − ν, if the top entry alone moved
        for _ in range(100):
            total = slope = 0.0
            for j in entries:
                u = omega(load(v, j) - top + level)
                store(shares, j, u)
                total, slope = total + u, slope + u / (1 + u)
            if not total - least > 2e-16 * slope * (1 + abs(level)):
                break
            level -= (total - least) / slope
        for j in entries:
            u = load(shares, j)
            store(x, j, top - level + math.log(u) if u > 1 else load(v, j) - t * (u / total))
            store(shares, j, u / total)
    return 0.0
