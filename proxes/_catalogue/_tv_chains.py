"""The prox of anisotropic TV by exact proxes along its lines (Chambolle and Pock, 2015)."""

from __future__ import annotations

import functools

import numpy as np

from operators import Gradient
from operators._runtime import Array, DType
from proxes._catalogue._l1 import L1
from proxes._catalogue._linear import Zero
from proxes._catalogue._tv_line import Lines
from proxes._inexact._dual_solver import DualSolver
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._momentum import Momentum
from proxes._parameters import Parameter
from proxes._prox import Direction, Mix, Steps, UnfusedProx

#: A sweep costs about ten entrywise steps. This many of those come first, since they may be enough.
_PATIENCE = 50


class Chains:
    """Σ weights·|Dx|, as a sum over the lines along each axis of a D that is not periodic."""

    def __init__(self, weights: Parameter, D: Gradient) -> None:
        self._weights = np.broadcast_to(weights, D.out_shape)
        self._axes, self._scales = D._grid.axes, D._grid.weights

    def pay(self, v: Array, step: float) -> bool:
        """Say whether the prox has long flat runs, which entrywise steps are slow to cross."""
        shifts = step * np.dot(self._weights.reshape(len(self._axes), -1).mean(1), self._scales)
        jumps = sum(np.abs(np.diff(v, axis=a)).sum() / v.size for a in self._axes)
        return bool(shifts > 2 * (len(self._axes) - 1) ** 2 * jumps)

    @functools.cached_property
    def _lines(self) -> list[Lines]:
        parts = zip(self._weights, self._scales, self._axes, strict=True)
        return [Lines(weights * scale, axis) for weights, scale, axis in parts]

    def advance(self, momentum: Momentum, v: Array, step: float, x: Array) -> float:
        """Take a step of FISTA on the dual of all axes but the last, whose dual is then exact.

        Set x to the prox along that axis, and return the squared length of the step.
        """

        def sweep(y: Array, _: Direction, __: Steps, out: Array, mix: Mix) -> float:
            new, others = np.empty_like(y), range(len(y) - 1)
            pulls = [-step * self._scales[a] * np.diff(y[a], 1, self._axes[a], 0) for a in others]
            x[...], new[-1] = self._lines[-1].flows(v - sum(pulls), step)
            for a in others:
                new[a] = self._lines[a].flows(pulls[a] + x / len(others), step)[1]
            for dual, scale, most in zip(new, self._scales, self._weights, strict=True):
                np.clip(dual / (step * scale), -most, most, out=dual)
            return UnfusedProx(EUCLIDEAN).finish(new.ravel(), y, 1.0, out, mix)

        return momentum.advance(sweep, v, step)


class ChainSolver(DualSolver):
    """Goes over to chains in a call that takes long, if they pay."""

    def __init__(self, weights: Parameter, D: Gradient, dtype: DType, metric: Metric) -> None:
        super().__init__((Zero(), L1(weights), D), dtype, metric)
        self._chains, self._shape, self._metric = Chains(weights, D), D.in_shape, metric
        self._is_chained = False

    def _advance(self, v: Array, step: float, sigma: Steps, z: Array) -> float:
        image, own = v.reshape(self._shape), step / self._metric.values
        if self._last <= _PATIENCE:
            self._is_chained = self._last == _PATIENCE and self._chains.pay(image, own)
            if self._is_chained:
                self._momentum.restart()
        if not self._is_chained:
            return super()._advance(v, step, sigma, z)
        squares = self._chains.advance(self._momentum, image, own, z.reshape(self._shape))
        return squares / np.min(sigma)
