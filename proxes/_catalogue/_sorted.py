"""Functions that weigh the entries by their rank."""

from __future__ import annotations

import bisect
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Shape, as_count, as_number
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._catalogue._gauge import Norm
from proxes._numerics import double, indicator, ratio, require_real, slack, with_moduli
from proxes._structure._derivative import Derivative, averaging
from proxes._traits import Traits


class SortedL1(Norm):
    """f(x) = Σ weightᵢ·|x|₍ᵢ₎, with the moduli in falling order: the penalty of SLOPE.

    The prox is a sort and an isotonic regression. f* is the indicator of {Σᵢ≤ₖ |p|₍ᵢ₎ ≤ Σᵢ≤ₖ
    weightᵢ for each k}.

    Args:
        weight: a vector that never rises, with a value of at least 0 for each entry.

    Examples:
        >>> f = sp.SortedL1([2.0, 1.0])
        >>> f([1.0, -3.0])  # 2·3 + 1·1
        7.0
    """

    def __init__(self, weight: ArrayLike) -> None:
        super().__init__(weight)
        self._declared = replace(self._declared, shape=None)  # only the size is known
        if np.ndim(self._weight) != 1 or (np.diff(self._weight) > 0).any():
            raise ValueError("weight must be a vector that never rises, or f would not be convex")

    def _check(self, shape: Shape, dtype: DType) -> None:
        if np.prod(shape) != self._weight.size:
            raise ValueError(f"weight has {self._weight.size} values for an array of shape {shape}")

    def _norm(self, x: Array) -> float:
        return self._weight @ _falling(np.abs(x))

    def _dual_norm(self, p: Array) -> float:
        return ratio(np.cumsum(_falling(np.abs(p))), np.cumsum(self._weight)).max()

    def _slack(self, p: Array) -> float:
        return super()._slack(p) + p.size * 2.0**-52  # running sums are not pairwise

    def _pooled(self, v: Array, step: float) -> tuple[Array, Array, Array, Array]:
        """Return the order of the moduli, those moduli, the prox of them, and its level runs."""
        from scipy.optimize import isotonic_regression

        moduli = np.abs(v).ravel()
        order = np.argsort(-moduli)
        fit = isotonic_regression(moduli[order] - step * self._weight, increasing=False)
        return order, moduli[order], np.maximum(fit.x, 0), fit.blocks

    def _shrink(self, v: Array, step: float) -> Array:
        order, _, x, _ = self._pooled(v, step)
        return _unsorted(v, order, x)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        order, _, x, runs = self._pooled(v, float(step))
        labels, signs = np.empty(v.size, int), np.empty(v.size)
        labels[order], signs[order] = np.repeat(np.arange(runs.size - 1), np.diff(runs)), x > 0
        return averaging(labels, np.copysign(signs, v.ravel()))

    def _restricted(self, shape: Shape, entries: Array) -> Function | None:
        return SortedL1(self._weight[: entries.size])

    def _project(self, v: Array, scale: float) -> Array:
        # This is |v| − x, but measured from the start of each run, so that no digits cancel.
        order, moduli, x, runs = self._pooled(v, scale)
        starts, lengths = runs[:-1], np.diff(runs)
        offsets = moduli - np.repeat(moduli[starts], lengths)
        means = np.add.reduceat(scale * self._weight - offsets, starts) / lengths
        p = np.where(x > 0, np.maximum(offsets + np.repeat(means, lengths), 0), moduli)
        return _unsorted(v, order, p / max(self._dual_norm(p) / scale, 1.0))


def _falling(x: Array) -> Array:
    return np.sort(x, axis=None)[::-1]


def _unsorted(v: Array, order: Array, moduli: Array) -> Array:
    out = np.empty(v.size)
    out[order] = moduli
    return with_moduli(v, out.reshape(v.shape))


class SumLargest(Builtin):
    """f(x) = weight·(the sum of the k largest entries).

    f* is the indicator of {0 ≤ p ≤ weight, Σ p = k·weight}.

    Args:
        weight: a number, at least 0.
        k: a whole number, from 1 to the number of entries.

    Examples:
        >>> f = sp.SumLargest(k=2)
        >>> f([1.0, 5.0, -7.0, 3.0])
        8.0
    """

    _declared = Traits(finite=True)

    def __init__(self, weight: float = 1.0, k: int = 1) -> None:
        self._weight, self._k = as_number(weight, "weight", ends="[)"), as_count(k, "k", 1)

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)
        if self._k > np.prod(shape):
            raise ValueError(f"k is {self._k}, more than the entries of an array of shape {shape}")

    def _largest(self, x: Array) -> Array:
        """Return the k largest entries, with the least of them first."""
        return np.partition(double(x), -self._k, axis=None)[-self._k :]

    def _project(self, v: Array, cap: float) -> Array:
        """Project onto {0 ≤ p ≤ cap, Σ p = k·cap}."""
        if cap == 0:
            return np.zeros(v.shape)
        # In units of cap, and from the k-th largest entry, p = clip(u + θ, 0, 1) with 0 ≤ θ ≤ 1.
        u = np.clip(double(v) - self._largest(v)[0], -cap, cap) / cap

        def total(shift: float) -> float:
            return np.minimum(np.maximum(u + shift, 0), 1).sum()  # np.clip takes longer to call

        kinks = np.unique(np.append(np.where(u > 0, 1 - u, -u), (0.0, 1.0)))
        at = bisect.bisect_left(kinks, float(self._k), 1, kinks.size - 1, key=total)
        ends = kinks[at - 1 : at + 1]
        return cap * np.clip(u + np.interp(self._k, [total(end) for end in ends], ends), 0, 1)

    def _value(self, x: Array) -> float:
        return self._weight * self._largest(x).sum()

    def _prox(self, v: Array, step: Step) -> Array:
        return np.asarray(v - self._project(v, float(step) * self._weight), v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        shares, allowed = ratio(double(p), self._weight), slack(p.dtype)
        boxed = -allowed <= shares.min() and shares.max() <= 1 + allowed
        return indicator(boxed and (not self._weight or abs(shares.sum() / self._k - 1) <= allowed))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.asarray(self._project(v, self._weight), v.dtype)

    def _scaled(self, factor: float) -> Function:
        return SumLargest(factor * self._weight, self._k)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._conjugate_prox(p, 1.0)
