"""Functions that are a sum of one scalar formula over the entries."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from operators._arrays import Array, DType, Shape, epsilon
from operators._jit import scalar
from proxes._base import Builtin, Function, Step, require_fit, spread
from proxes._fused import Formula, FusedProx, map_kernel, scale_kernel, value_kernel
from proxes._metric import Metric
from proxes._prox import Prox

#: How many units in the last place an entry may lie outside a domain and still count as inside.
_SLACK = 4


class Pointwise(Builtin):
    """f(x) = Σ φ(xᵢ; parametersᵢ), compiled from the formulas of φ and φ*."""

    _separable = True
    #: Whether the formulas hold for complex entries.
    _complex = False
    #: Pairs (name, number or array), in the order in which the formulas take them.
    _params: tuple[tuple[str, Any], ...] = ()

    @property
    @abstractmethod
    def _formulas(self) -> tuple[Formula, Formula]:
        """φ and φ*. They come from cached factories and are not stored, so that f pickles."""

    @property
    def _shape(self) -> Shape | None:  # type: ignore[override]
        shapes = [value.shape for _, value in self._params if isinstance(value, np.ndarray)]
        return np.broadcast_shapes(*shapes) if shapes else None

    @property
    def _has_conjugate(self) -> bool:
        return self._formulas[1].value is not None

    def _check(self, shape: Shape, dtype: DType) -> None:
        if dtype.kind == "c" and not self._complex:
            raise TypeError(f"{self!r} is defined for real data only, not {dtype}")
        for name, value in self._params:
            require_fit(value, shape, name)

    def _arguments(self, shape: Shape) -> tuple[Any, ...]:
        return tuple(spread(value, shape, name) for name, value in self._params)

    def _sum(self, formula: Formula, x: Array) -> float:
        kernel, slack = value_kernel(formula.value, formula.nearest), _SLACK * epsilon(x.dtype)
        return kernel(x.size, x.size, x.ravel(), slack, *self._arguments(x.shape))

    def _map(self, function: Callable[..., Any], x: Array, *step: Step) -> Array:
        out = np.empty_like(x)
        steps = (spread(t, x.shape, "step") for t in step)
        args = out.ravel(), x.ravel(), *steps, *self._arguments(x.shape)
        map_kernel(function)(x.size, x.size, *args)
        return out

    def _value(self, x: Array) -> float:
        return self._sum(self._formulas[0], x)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._map(self._formulas[0].prox, v, step)

    def _gradient(self, x: Array) -> Array:
        gradient = self._formulas[0].gradient
        return self._map(gradient, x) if gradient else super()._gradient(x)

    def _conjugate_value(self, p: Array) -> float:
        formula = self._formulas[1]
        return self._sum(formula, p) if formula.value else super()._conjugate_value(p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._map(self._formulas[1].prox, v, step)

    def _dual_scale(self, p: Array) -> float:
        nearest = self._formulas[1].nearest
        if nearest is anywhere:
            return 1.0
        return scale_kernel(nearest)(p.size, 0, p.ravel(), *self._arguments(p.shape))

    def _bind_exact(self, shape: Shape, dtype: DType, metric: Metric, conjugate: bool) -> Prox:
        prox, groups = self._formulas[conjugate].prox, (1, 1, math.prod(shape))
        return FusedProx(prox, self._arguments(shape), groups, dtype, metric)

    def _scaled(self, factor: float) -> Function:
        return ScaledPointwise(factor, self)


@scalar
def anywhere(x: Any, *params: Any) -> Any:
    """Return x: the nearest point of a domain that is everything."""
    return x


class ScaledPointwise(Pointwise):
    """c·f, with (c·f)*(p) = c·f*(p/c)."""

    def __init__(self, factor: float, f: Pointwise) -> None:
        self._factor, self._f, self._params = factor, f, (("factor", factor), *f._params)
        self._kinds, self._complex, self._finite = f._kinds, f._complex, f._finite
        self.strong_convexity = factor * f.strong_convexity
        self.lipschitz = None if f.lipschitz is None else factor * f.lipschitz

    @property
    def _formulas(self) -> tuple[Formula, Formula]:
        return _scaled_formulas(*self._f._formulas)

    def _scaled(self, factor: float) -> Function:
        return ScaledPointwise(factor * self._factor, self._f)

    def __repr__(self) -> str:
        return f"{self._factor:g}·{self._f!r}"


@functools.cache
def _scaled_formulas(primal: Any, dual: Any) -> tuple[Formula, Formula]:
    value, prox, nearest, gradient = primal
    dual_value, dual_prox, dual_nearest, _ = dual
    return (
        Formula(
            scalar(lambda x, c, *rest: c * value(x, *rest)),
            scalar(lambda v, step, c, *rest: prox(v, c * step, *rest)),
            anywhere if nearest is anywhere else scalar(lambda x, c, *rest: nearest(x, *rest)),
            gradient and scalar(lambda x, c, *rest: c * gradient(x, *rest)),
        ),
        Formula(
            dual_value
            and scalar(lambda p, c, *rest: c * dual_value(dual_nearest(p / c, *rest), *rest)),
            scalar(lambda v, step, c, *rest: c * dual_prox(v / c, step / c, *rest)),
            anywhere
            if dual_nearest is anywhere
            else scalar(lambda p, c, *rest: c * dual_nearest(p / c, *rest)),
        ),
    )
