"""Total variation."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators import Gradient
from operators._catalogue._gradient import as_spacing, is_periodic
from operators._runtime import Array, DType, Shape, as_axes
from proxes._base import Function, Pair, Step
from proxes._calculus._composite import Assembled, Composite
from proxes._catalogue._grouped import L21
from proxes._catalogue._l1 import L1
from proxes._catalogue._linear import Zero
from proxes._catalogue._tv_chains import ChainSolver
from proxes._catalogue._tv_line import Lines
from proxes._inexact._dual_solver import DualSolver
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._protocol import Solver
from proxes._inexact._solvers import ExactSolver, IterativeProx
from proxes._numerics import indicator
from proxes._parameters import Parameter, kept, parameter
from proxes._prox import Prox
from proxes._structure._derivative import Derivative, averaging
from proxes._traits import Traits


class TV(Assembled):
    """Total variation: Σ weight·‖(Dx)ᵢ‖₂ over the samples i, or ‖(Dx)ᵢ‖₁ if not `isotropic`.

    D is `Gradient(x.shape, axes, spacing, boundary)`. Along a single axis that is not periodic, the
    prox of real data is exact and takes linear time, and `f*` is the indicator of the p whose
    running sums stay within weight/spacing and end at 0. Otherwise `f*` has no closed form, and an
    inner solver finds the prox and proves its precision (see `inexact_prox`). Unless x is a vector,
    the solve of an objective moves D into its operator.

    Args:
        weight: a number or an array like x, at least 0. Along a single axis it may also have one
            entry for each of the n − 1 differences.
        isotropic: whether the differences at a sample count by their Euclidean norm, or one by one.
        axes: the axes to differentiate along; None means all.
        spacing: the distance between samples, above 0: a number, or one for each of `axes`. None
            means 1.
        boundary: "neumann" for no difference beyond the last sample, or "periodic" (or "wrap").

    Examples:
        >>> f, x = sp.TV(), [0.0, 0.0, 4.0, 4.0]
        >>> print(f(x), f.prox(x, 1.0))
        4.0 [0.5 0.5 3.5 3.5]
    """

    def __init__(
        self,
        weight: ArrayLike = 1.0,
        isotropic: bool = True,
        axes: int | Iterable[int] | None = None,
        spacing: ArrayLike | None = None,
        boundary: str = "neumann",
    ) -> None:
        self._weight, self._isotropic = parameter(weight, "weight", least=0), bool(isotropic)
        self._axes = kept(axes)
        self._spacing = as_spacing(spacing)
        self._boundary, self._is_periodic = boundary, is_periodic(boundary)

    def _shown(self) -> dict[str, object]:
        return super()._shown() | {"spacing": None if np.all(self._spacing == 1) else self._spacing}

    def _weights(self, shape: Shape) -> Parameter:
        """Return the weight, with a 0 for the last sample if there is one for each difference."""
        weight, (axis, *others) = self._weight, as_axes(self._axes, len(shape))
        axis += np.ndim(weight) - len(shape)
        if others or axis < 0 or self._is_periodic:
            return weight
        count = shape[axis - weight.ndim] - 1
        ends = [(0, int(a == axis)) for a in range(weight.ndim)]
        return np.pad(weight, ends) if weight.shape[axis] == count > 1 else weight

    def _norm(self, shape: Shape) -> Function:
        return (L21 if self._isotropic else L1)(self._weights(shape))

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._norm(shape)._check(self._differences(shape).out_shape, dtype)

    def _differences(self, shape: Shape) -> Gradient:
        return Gradient(shape, self._axes, self._spacing, self._boundary)

    def _as_norm(self, shape: Shape) -> Function:
        """Return the same function, written as a norm of the differences."""
        return Composite(self._norm(shape), self._differences(shape))

    def _value(self, x: Array) -> float:
        return self._norm(x.shape)(self._differences(x.shape) @ x)

    def _terms(self, shape: Shape) -> list[Pair]:
        # A split needs iterations in proportion to the length of a flat run, which on a signal can
        # be very long. The lines of an image are short, and there the fused split is cheaper.
        if len(shape) == 1 and not self._is_periodic:
            return [(TV(self._weight, self._isotropic, 0, self._spacing), None)]
        return [(self._norm(shape), self._differences(shape))]

    def _scaled(self, factor: float) -> Function:
        return TV(factor * self._weight, self._isotropic, self._axes, self._spacing, self._boundary)

    def _describe(self) -> Traits:
        iterative = self._axes is None or np.size(self._axes) != 1 or self._is_periodic
        return Traits(finite=True, iterative=iterative, has_conjugate=not iterative)

    def _lines(self, shape: Shape) -> Lines | None:
        """Return f as a sum over lines, if it has just one axis."""
        axis, *others = as_axes(self._axes, len(shape))
        if others or self._is_periodic:
            return None
        return Lines(np.broadcast_to(self._weights(shape) / self._spacing, (1, *shape))[0], axis)

    def _is_direct(self, shape: Shape, dtype: DType, metric: Metric) -> bool:
        is_line = len(as_axes(self._axes, len(shape))) == 1 and not self._is_periodic
        return is_line and dtype.kind == "f" and metric.is_scalar

    def _prox(self, v: Array, step: Step) -> Array:
        if v.dtype.kind == "f" and (lines := self._lines(v.shape)):
            return lines.prox(v, float(step))[0]
        return super()._prox(v, step)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        if v.ndim > 1 or not (lines := self._lines(v.shape)):
            return None
        return averaging(lines.runs(lines.prox(v, float(step))[0]), np.ones(v.size))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        if (lines := self._lines(v.shape)) is None:
            return super()._conjugate_prox(v, step)
        if v.dtype.kind == "f":
            return lines.prox(v, 1.0)[1]
        return lines.confined(v - self._prox(v, 1.0))

    def _conjugate_value(self, p: Array) -> float:
        lines = self._lines(p.shape)
        return indicator(lines.contains(p)) if lines else super()._conjugate_value(p)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._conjugate_prox(p, 1.0)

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
        D, is_plain = self._differences(shape), dtype.kind == "f" and metric.is_scalar
        if is_plain and not (self._isotropic or self._is_periodic):
            return ChainSolver(self._weights(shape), D, dtype, metric)
        return DualSolver((Zero(), self._norm(shape), D), dtype, metric)
