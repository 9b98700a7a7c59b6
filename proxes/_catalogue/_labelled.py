"""Group norms whose groups are given by a label for each entry."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Shape, require_unmasked
from proxes._base import Function, Step
from proxes._catalogue._gauge import Norm
from proxes._numerics import double, ratio, with_moduli
from proxes._parameters import parameter, require_fit, spread
from proxes._structure._derivative import Derivative


class SparseGroupLasso(Norm):
    """f(x) = Σ l1·|x| + Σ_g l21·‖x_g‖₂, where entries with equal `labels` form a group g.

    The prox soft-thresholds the entries and then shortens the groups. f* is the indicator of
    {‖max(|p_g| − l1, 0)‖₂ ≤ l21 for each group}.

    Args:
        l1: a number, or an array with a value for each entry; at least 0.
        l21: a number, or one for each group in the sorted order of the labels; at least 0.
        labels: the group of each entry, as numbers or strings in an array shaped like x. It must be
            given.

    Examples:
        >>> f = sp.SparseGroupLasso(1.0, 10.0, labels=["a", "a", "b"])
        >>> round(f([3.0, 4.0, 2.0]), 6)  # 9 + 10·(5 + 2)
        79.0
    """

    _group_weight = "l21"

    def __init__(
        self, l1: ArrayLike = 1.0, l21: ArrayLike = 1.0, labels: ArrayLike | None = None
    ) -> None:
        super().__init__()
        if labels is None:
            raise TypeError(f"{self!r} needs labels, which name the group of each entry")
        require_unmasked(labels, "labels")
        labels = np.asarray(labels)
        if labels.ndim == 0 or np.any(labels != labels):
            raise ValueError("labels must be an array without NaN")
        names, groups = np.unique(labels, return_inverse=True)
        self._labels, self._count = groups.reshape(labels.shape), names.size
        self._l1 = double(parameter(l1, "l1", least=0))
        self._l21 = double(parameter(l21, self._group_weight, least=0))
        if self._l21.shape not in ((), names.shape):
            problem = f"has shape {self._l21.shape}, but the labels name {names.size} groups"
            raise ValueError(f"{self._group_weight} {problem}")
        self._declared = replace(self._declared, shape=labels.shape)

    def _shown(self) -> dict[str, object]:
        l1, l21 = self._weight * self._l1, self._weight * self._l21
        return {"l1": l1, self._group_weight: l21, "labels": self._labels}

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_fit(self._labels, shape, "labels")
        require_fit(self._l1, shape, "l1")

    def _sums(self, x: Array) -> Array:
        return np.bincount(spread(self._labels, x.shape, "labels"), x.ravel(), self._count)

    def _norm(self, x: Array) -> float:
        moduli = np.abs(x)
        groups = np.sum(self._l21 * np.sqrt(self._sums(moduli**2)))
        return self._weight * (np.sum(self._l1 * moduli) + groups)

    def _dual_norm(self, p: Array) -> float:
        # ‖max(|p_g| − s·l1, 0)‖ − s·l21 is convex and falls, so Newton's method rises to its root.
        moduli, s = np.abs(p), 0.0
        for _ in range(100):
            excess = np.maximum(moduli - s * self._l1, 0)
            norms = np.sqrt(self._sums(excess**2))
            slopes = self._l21 + ratio(self._sums(excess * self._l1), norms)
            s += (change := ratio(np.maximum(norms - s * self._l21, 0), slopes).max())
            if not change > 1e-15 * s:
                break
        return float(ratio(s, self._weight))

    def _thresholds(self, v: Array, step: float) -> tuple[Array, Array, Array]:
        """Split |v| at step·l1, and give the share of the excess that step·l21 covers."""
        moduli, t = np.abs(v), step * self._weight
        covered = np.minimum(moduli, t * self._l1)
        excess = moduli - covered
        share = np.minimum(ratio(t * self._l21, np.sqrt(self._sums(excess**2))), 1)
        return covered, excess, share[self._labels]

    def _project(self, v: Array, scale: float) -> Array:
        covered, excess, share = self._thresholds(v, scale)
        return with_moduli(v, covered + share * excess)

    def _shrink(self, v: Array, step: float) -> Array:
        _, excess, share = self._thresholds(v, step)
        return with_moduli(v, (1 - share) * excess)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        _, excess, share = self._thresholds(v, float(step))
        norms = np.sqrt(self._sums(excess**2))[self._labels]
        is_free = (excess > 0) | (self._l1 == 0)
        vector = np.copysign(ratio(excess, norms), v) * np.sqrt(share) * (share < 1)
        labels = spread(self._labels, v.shape, "labels")
        return Derivative(np.ravel((1 - share) * is_free), vector.ravel(), labels)

    def _restricted(self, shape: Shape, entries: Array) -> Function | None:
        labels = spread(self._labels, shape, "labels")[entries]
        l1 = spread(self._l1, shape, "l1")[entries] if self._l1.ndim else self._l1
        l21 = self._l21[np.unique(labels)] if self._l21.ndim else self._l21
        return SparseGroupLasso(self._weight * l1, self._weight * l21, labels)


class GroupLasso(SparseGroupLasso):
    """f(x) = Σ_g weight·‖x_g‖₂, where entries with equal `labels` form a group g.

    f* is the indicator of {‖p_g‖₂ ≤ weight}. For groups along an axis, `L21` is faster.

    Args:
        weight: a number, or one for each group in the sorted order of the labels; at least 0.
        labels: the group of each entry, as numbers or strings in an array shaped like x. It must be
            given.

    Examples:
        >>> f = sp.GroupLasso(labels=["b", "a", "b"])
        >>> print(f.prox([3.0, 2.0, 4.0], 1.0))  # the norms 5 and 2 fall to 4 and 1
        [2.4 1.  3.2]
    """

    _group_weight = "weight"

    def __init__(self, weight: ArrayLike = 1.0, labels: ArrayLike | None = None) -> None:
        super().__init__(0.0, weight, labels)
