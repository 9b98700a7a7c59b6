"""Total variation."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators import Gradient
from operators._catalogue._gradient import as_spacing
from operators._runtime import Array, DType, Shape, as_axes
from proxes._base import Function, Pair, Step
from proxes._calculus._composite import Assembled, Composite
from proxes._catalogue._grouped import L21
from proxes._catalogue._l1 import L1
from proxes._catalogue._linear import Zero
from proxes._catalogue._tv_line import Lines
from proxes._inexact._dual_solver import DualSolver
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import ExactSolver, IterativeProx
from proxes._numerics import indicator
from proxes._parameters import parameter
from proxes._prox import Prox
from proxes._traits import Traits


class TV(Assembled):
    """Total variation: Σ weight·‖(Dx)ᵢ‖₂ over the samples i, or ‖(Dx)ᵢ‖₁ if not `isotropic`.

    D is `Gradient(x.shape, axes, spacing)`, and `weight` is a number or an array like x.

    Along a single axis, the prox of real data is exact and takes linear time, and f* is the
    indicator of the p whose running sums stay within weight/spacing and end at 0. Otherwise
    f* has no closed form, and an inner solver finds the prox and proves its precision (see
    `inexact_prox`). Unless x is a vector, the solve of an objective moves D into its operator.
    """

    def __init__(
        self,
        weight: ArrayLike = 1.0,
        isotropic: bool = True,
        axes: int | Iterable[int] | None = None,
        spacing: ArrayLike | None = None,
    ) -> None:
        self._weight, self._isotropic = parameter(weight, "weight", least=0), bool(isotropic)
        self._axes = tuple(axes) if isinstance(axes, Iterable) else axes
        self._spacing = as_spacing(spacing)
        self._norm = L21(self._weight) if isotropic else L1(self._weight)

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._norm._check(self._differences(shape).out_shape, dtype)

    def _differences(self, shape: Shape) -> Gradient:
        return Gradient(shape, self._axes, self._spacing)

    def _as_norm(self, shape: Shape) -> Function:
        """Return the same function, written as a norm of the differences."""
        return Composite(self._norm, self._differences(shape))

    def _value(self, x: Array) -> float:
        return self._norm(self._differences(x.shape) @ x)

    def _terms(self, shape: Shape) -> list[Pair]:
        # A split needs iterations in proportion to the length of a flat run, which on a signal can
        # be very long. The lines of an image are short, and there the fused split is cheaper.
        if len(shape) == 1:
            return [(TV(self._weight, self._isotropic, 0, self._spacing), None)]
        return [(self._norm, self._differences(shape))]

    def _scaled(self, factor: float) -> Function:
        return TV(factor * self._weight, self._isotropic, self._axes, self._spacing)

    def _describe(self) -> Traits:
        iterative = self._axes is None or np.size(self._axes) != 1
        return Traits(finite=True, iterative=iterative, has_conjugate=not iterative)

    def _lines(self, shape: Shape) -> Lines | None:
        """Return f as a sum over lines, if it has just one axis."""
        axis, *others = as_axes(self._axes, len(shape))
        if others:
            return None
        return Lines(np.broadcast_to(self._weight / self._spacing, (1, *shape))[0], axis)

    def _is_direct(self, shape: Shape, dtype: DType, metric: Metric) -> bool:
        return len(as_axes(self._axes, len(shape))) == 1 and dtype.kind == "f" and metric.is_scalar

    def _prox(self, v: Array, step: Step) -> Array:
        if v.dtype.kind == "f" and (lines := self._lines(v.shape)):
            return lines.prox(v, float(step))[0]
        return super()._prox(v, step)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        if (lines := self._lines(v.shape)) is None:
            return super()._conjugate_prox(v, step)
        if v.dtype.kind == "f":
            return lines.prox(v, 1.0)[1]
        return lines.confined(v - self._prox(v, 1.0))

    def _conjugate_value(self, p: Array) -> float:
        lines = self._lines(p.shape)
        return indicator(lines.contains(p)) if lines else super()._conjugate_value(p)

    def _dual_scale(self, p: Array) -> float:
        lines = self._lines(p.shape)
        return 1 / max(lines.dual_norm(p), 1.0) if lines else 1.0

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        if self._is_direct(shape, dtype, metric):
            return self._bind_exact(shape, dtype, metric, conjugate)
        f = self if self._traits.iterative else self._as_norm(shape)
        return IterativeProx(f, shape, dtype, metric, conjugate)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        if self._is_direct(shape, dtype, metric):
            return ExactSolver(self, shape, dtype, metric)
        return DualSolver((Zero(), self._norm, self._differences(shape)), dtype, metric)
