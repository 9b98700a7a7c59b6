"""A function of the coefficients, as one of the x that a solve takes.

The coefficients have a row for each output. x has a column for each, as Newton's methods need, and
then a last row for the intercepts, which the function ignores.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from operators import Identity, LinearOperator, Transpose
from operators._runtime import Array, DType, Shape, scalar
from proxes import L21, TV, Box, Function, GroupLasso, NonNegative, SparseGroupLasso, Zero
from proxes._base import Step
from proxes._calculus._wrapper import Wrapper
from proxes._kernels._fused import Formula, anywhere
from proxes._kernels._pointwise import Pointwise, Transformed, is_fusable
from proxes._parameters import Parameter
from proxes._structure._derivative import Derivative
from splitting._fits._weights import FACTORS, parameters_of


class Layout:
    """Where coefficients of this shape lie in x, which has `spare` further rows."""

    def __init__(self, coefficients: Shape, spare: int) -> None:
        self.coefficients, self.spare, self.features = coefficients, spare, coefficients[-1]
        self.shape = (self.features + spare, *coefficients[:-1])

    def taken(self, x: Array) -> Array:
        """Return the coefficients."""
        return np.array(x[: self.features].T, order="C")

    def placed(self, values: Parameter, rest: float | Array) -> Array:
        """Return the x with these coefficients, and the `rest` in the spare rows."""
        x = np.empty(self.shape, np.result_type(values, rest))
        x[: self.features], x[self.features :] = np.broadcast_to(values, self.coefficients).T, rest
        return x

    @functools.cached_property
    def places(self) -> Array:
        """The flat place among the coefficients of each entry of x, and −1 in the spare rows."""
        return self.placed(np.arange(math.prod(self.coefficients)).reshape(self.coefficients), -1)

    @property
    def operator(self) -> LinearOperator:
        """The map from x to the coefficients."""
        rows = Identity(self.shape)[: self.features] if self.spare else Identity(self.shape)
        return Transpose(rows.out_shape) @ rows if len(self.shape) > 1 else rows

    def moved(self, f: Function) -> Function:
        """Return f as a function of x, and of the same kind wherever a solve looks for that."""
        if type(f) is Zero or (len(self.shape) == 1 and not self.spare):
            return f
        if factors := FACTORS.get(type(f)):
            own = parameters_of(f).items()
            return type(f)(**{n: self._parameter(v, is_weight=n in factors) for n, v in own})
        if type(f) in (Box, NonNegative):
            lower, upper = parameters_of(f).values()
            return Box(self.placed(lower, -math.inf), self.placed(upper, math.inf))
        if type(f) is L21:
            f = self._with_labels(f)
        if isinstance(f, SparseGroupLasso) and type(f) in (GroupLasso, SparseGroupLasso):
            l21 = np.append(np.broadcast_to(f._weight * f._l21, f._count), [0.0] * self.spare)
            l1, labels = self.placed(f._weight * f._l1, 0.0), self.placed(f._labels, f._count)
            return SparseGroupLasso(l1, l21, labels) if l1.any() else GroupLasso(l21, labels)
        if type(f) is TV and len(self.shape) == 1 and f._traits.has_closed_prox:
            links = self.placed(f._weights(self.coefficients), 0.0)
            links[-2] = 0
            return TV(links, f._isotropic, 0, f._spacing)
        if is_fusable(f):
            gathered = f._restricted(self.coefficients, self.places)
            return Switched(gathered, self.places >= 0) if self.spare else gathered
        return Padded(f, self) if f._traits.has_closed_prox else f @ self.operator

    def _parameter(self, value: float | Array, is_weight: bool) -> float | Array:
        is_alike = not (np.ndim(value) or (is_weight and self.spare))
        return value if is_alike else self.placed(value, 0.0)

    def _with_labels(self, f: L21) -> Function:
        flat = f._restricted(self.coefficients, np.arange(math.prod(self.coefficients)))
        if not (isinstance(flat, GroupLasso) and f._traits.finite):
            return f
        return GroupLasso(flat._l21, flat._labels.reshape(self.coefficients))


@functools.cache
def _switching(primal: Formula, dual: Formula) -> tuple[Formula, Formula]:
    """φ where the first parameter is not 0. Elsewhere it is 0, whose conjugate holds p at 0."""
    value, prox, nearest, gradient = primal
    dual_value, dual_prox, dual_nearest, _ = dual
    assert value
    inside = scalar(lambda x, on, *rest: nearest(x, *rest) if on else x)
    return (
        Formula(
            scalar(lambda x, on, *rest: value(x, *rest) if on else 0.0),
            scalar(lambda v, step, on, *rest: prox(v, step, *rest) if on else v),
            anywhere if nearest is anywhere else inside,
            gradient and scalar(lambda x, on, *rest: gradient(x, *rest) if on else 0.0),
        ),
        Formula(
            dual_value and scalar(lambda p, on, *rest: dual_value(p, *rest) if on else 0.0),
            scalar(lambda v, step, on, *rest: dual_prox(v, step, *rest) if on else 0.0),
            scalar(lambda p, on, *rest: dual_nearest(p, *rest) if on else 0.0),
        ),
    )


class Switched(Transformed):
    """A compiled sum over those entries that are `on`."""

    def __init__(self, f: Pointwise, on: Array) -> None:
        super().__init__(f, _switching, "{}", {"on": on.astype(float)}, cofinite=False)
        self.strong_convexity = 0.0

    def _second_derivative(self, v: Array, step: Step, *parameters: Array) -> float | Array:
        return np.where(parameters[0], self._f._curvature_at_prox(v, step), 0.0)

    def _check(self, shape: Shape, dtype: DType) -> None:
        Pointwise._check(self, shape, dtype)  # f has passed on the coefficients


class Padded(Wrapper):
    """Any function of the coefficients whose prox has a closed form."""

    def __init__(self, f: Function, layout: Layout) -> None:
        super().__init__(f)
        self._layout, own = layout, self._declared
        self._declared = replace(own, shape=layout.shape)
        if layout.spare:
            self._declared = replace(self._declared, cofinite=False, couples=False)

    @property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return 0.0 if self._layout.spare else self._f.strong_convexity

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._f._check(self._layout.coefficients, dtype)

    def _rest(self, x: Array) -> Array:
        return x[self._layout.features :]

    def _point(self, v: Array, step: Step) -> tuple[Array, Step]:
        taken = self._layout.taken
        return taken(v), taken(step) if isinstance(step, np.ndarray) else step

    def _value(self, x: Array) -> float:
        return self._f(self._layout.taken(x))

    def _prox(self, v: Array, step: Step) -> Array:
        return self._layout.placed(np.asarray(self._f.prox(*self._point(v, step))), self._rest(v))

    def _gradient(self, x: Array) -> Array:
        return self._layout.placed(np.asarray(self._f.gradient(self._layout.taken(x))), 0.0)

    def _conjugate_value(self, p: Array) -> float:
        return math.inf if self._rest(p).any() else self._f.conjugate_value(self._layout.taken(p))

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._layout.placed(self._f._conjugate_prox(*self._point(v, step)), 0.0)

    def _onto_domain(self, x: Array) -> Array:
        return self._layout.placed(self._f._onto_domain(self._layout.taken(x)), self._rest(x))

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._layout.placed(self._f._onto_conjugate_domain(self._layout.taken(p)), 0.0)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        width = self._f._domain_width(self._layout.coefficients, dtype)
        if self._traits.separable:
            return self._layout.placed(width, math.inf)
        return math.inf if self._layout.spare else width

    def _dual_scale(self, p: Array) -> float:
        return 0.0 if self._rest(p).any() else self._f._dual_scale(self._layout.taken(p))

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        return self._layout.placed(self._f._curvature_at_prox(*self._point(v, step)), 0.0)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        if (J := self._f._prox_derivative(*self._point(v, step))) is None:
            return None
        places = self._layout.places.ravel()
        diagonal = np.append(J.diagonal, 1.0)[places]
        if J.vector is None or J.labels is None:
            return Derivative(diagonal)
        labels = np.append(J.labels, J.labels.max() + 1)[places]
        return Derivative(diagonal, np.append(J.vector, 0.0)[places], labels, J.sign)

    def _restricted(self, shape: Shape, entries: Array) -> Function | None:
        places = self._layout.places.ravel()[entries]
        own = places[places >= 0]
        if not own.size or places[: own.size].min() < 0:
            return None
        part = self._f._restricted(self._layout.coefficients, own)
        return part and Padded(part, Layout(own.shape, places.size - own.size))

    def _scaled(self, factor: float) -> Function:
        scaled = factor * self._f
        return self if scaled is self._f else Padded(scaled, self._layout)

    def __repr__(self) -> str:
        return repr(self._f)
