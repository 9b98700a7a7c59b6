"""Functions that are a sum of one scalar formula over the entries."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeGuard

import numpy as np

from operators._runtime import Arguments, Array, DType, Kinds, Shape, epsilon, kinds_of
from proxes._base import Function, ProxInto, Step
from proxes._builtin import Builtin
from proxes._inexact._metric import Metric
from proxes._kernels import _curvatures
from proxes._kernels import _formulas as rules
from proxes._kernels._fused import (
    Formula,
    FusedProx,
    Map,
    anywhere,
    map_kernel,
    scale_kernel,
    value_kernel,
)
from proxes._numerics import require_real
from proxes._parameters import Parameter, require_fit, spread
from proxes._prox import Prox
from proxes._structure._conic import Conic, flat
from proxes._structure._derivative import Derivative, entrywise
from proxes._traits import Traits

#: How many units in the last place an entry may lie outside a domain and still count as inside.
_SLACK = 4


class Entries(NamedTuple):
    """The compiled prox of one entry, and its parameters for all entries of a vector."""

    prox: Map
    arguments: Arguments

    def parameters(self, entries: Array) -> Arguments:
        """Return the parameters of some entries."""
        return tuple([v[entries] if isinstance(v, np.ndarray) else v for v in self.arguments])


class Pointwise(Builtin):
    """f(x) = Σ φ(xᵢ; parametersᵢ), compiled from the formulas of φ and φ*."""

    #: Whether the formulas hold for complex entries.
    _complex = False
    #: Whether both proxes lose no digits in single precision.
    accepts_single = False
    #: Pairs (name, number or array), in the order in which the formulas take them.
    _params: tuple[tuple[str, Any], ...] = ()

    @property
    @abstractmethod
    def _formulas(self) -> tuple[Formula, Formula]:
        """φ and φ*. They come from cached factories and are not stored, so that f pickles."""

    @property
    def _is_ours(self) -> bool:
        """Whether the formulas state all of both domains, and `_second_derivative` holds."""
        return True

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        """Do `_curvature_at_prox` for real entries, by NumPy."""
        return Function._curvature_at_prox(self, v, step)

    def _describe(self) -> Traits:
        shapes = [value.shape for _, value in self._params if isinstance(value, np.ndarray)]
        own, is_whole = super()._describe(), self._formulas[1].nearest is anywhere
        return replace(
            own,
            cofinite=own.cofinite
            or self.strong_convexity > 0
            or (is_whole and (self._is_ours or None)),
            shape=np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), None),
            separable=True,
            has_conjugate=self._formulas[1].value is not None,
        )

    def _check(self, shape: Shape, dtype: DType) -> None:
        if not self._complex:
            require_real(self, dtype)
        for name, value in self._params:
            require_fit(value, shape, name)

    def _arguments(self, shape: Shape) -> Arguments:
        return tuple([spread(value, shape, name) for name, value in self._params])

    def _of_entries(self, shape: Shape) -> Entries:
        return Entries(self._formulas[0].prox, self._arguments(shape))

    def _holds_at_zero(self, shape: Shape) -> Array:
        """Say for which entries φ has a kink or a bound at 0."""
        tiny = np.full(shape, 1e-100)
        return (self._prox(tiny, 1.0) == 0) | (self._prox(-tiny, 1.0) == 0)

    def _restricted(self, shape: Shape, entries: Array) -> Self:
        part = copy.copy(self)
        part._keep(shape, entries)
        return part

    def _keep(self, shape: Shape, entries: Array) -> None:
        """Turn a fresh copy into what `_restricted` returns."""
        values = zip(self._params, self._of_entries(shape).parameters(entries), strict=True)
        self._params = tuple((name, v) for (name, _), v in values)
        vars(self).pop("_traits", None)

    def _sum(self, formula: Formula, x: Array) -> float:
        kernel, slack = value_kernel(formula.value, formula.nearest), _SLACK * epsilon(x.dtype)
        return kernel(x.size, x.size, x.ravel(), slack, *self._arguments(x.shape))

    def _map(self, function: Map, x: Array, *step: Step) -> Array:
        out = np.empty_like(x)
        steps = [spread(t, x.shape, "step") for t in step]
        args = out.ravel(), x.ravel(), *steps, *self._arguments(x.shape)
        map_kernel(function)(x.size, x.size, *args)
        return out

    def _value(self, x: Array) -> float:
        return self._sum(self._formulas[0], x)

    def _prox(self, v: Array, step: Step) -> Array:
        return self._map(self._formulas[0].prox, v, step)

    def _prox_into(self, shape: Shape, dtype: DType) -> ProxInto:
        kernel, arguments = map_kernel(self._formulas[0].prox), self._arguments(shape)
        return lambda v, step, out: kernel(v.size, v.size, out, v, step, *arguments)

    def _gradient(self, x: Array) -> Array:
        gradient = self._formulas[0].gradient
        return self._map(gradient, x) if gradient else super()._gradient(x)

    def _conjugate_value(self, p: Array) -> float:
        formula = self._formulas[1]
        return self._sum(formula, p) if formula.value else super()._conjugate_value(p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return self._map(self._formulas[1].prox, v, step)

    def _onto_domain(self, x: Array) -> Array:
        if self._traits.finite or not self._is_ours:
            return super()._onto_domain(x)
        return self._map(self._formulas[0].nearest, x)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        if self._traits.cofinite or not self._is_ours:
            return super()._onto_conjugate_domain(p)
        return self._map(self._formulas[1].nearest, p)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        if v.dtype.kind == "c" or not self._is_ours:  # a complex entry has two curvatures
            return super()._curvature_at_prox(v, step)
        with np.errstate(all="ignore"):
            return self._second_derivative(v, step, *(value for _, value in self._params))

    def _hessian_at(self, x: Array) -> Derivative | None:
        if self._is_ours and self._formulas[0].gradient:
            return entrywise(self._curvature_at_prox(x, 0.0), x.shape)
        return super()._hessian_at(x)

    def _dual_scale(self, p: Array) -> float:
        nearest = self._formulas[1].nearest
        if nearest is anywhere:
            return 1.0
        return scale_kernel(nearest)(p.size, 0, p.ravel(), *self._arguments(p.shape))

    def _bind_exact(self, shape: Shape, dtype: DType, metric: Metric, conjugate: bool) -> Prox:
        prox, groups = self._formulas[conjugate].prox, (1, 1, math.prod(shape))
        return FusedProx(prox, self._arguments(shape), groups, dtype, metric, self.accepts_single)

    def _scaled(self, factor: float) -> Function:
        own, name = self._traits, f"{factor:g}·{{}}"
        tail, dual = factor * own.tail, factor * own.conjugate_tail
        scaled = Transformed(
            self, rules.scaling, name, {"factor": factor}, tail=tail, conjugate_tail=dual
        )
        scaled.strong_convexity = factor * self.strong_convexity
        scaled.lipschitz = self.lipschitz and factor * self.lipschitz
        return scaled


def is_fusable(f: Function) -> TypeGuard[Pointwise]:
    """Say whether f is what its formulas say: a subclass may have overridden a public method."""
    return isinstance(f, Pointwise) and not f._overridden


class Transformed(Pointwise):
    """A rule of the calculus applied to the formulas of f. Its traits start as those of f."""

    def __init__(
        self,
        f: Pointwise,
        rule: rules.Rule,
        name: str,
        parameters: dict[str, Parameter],
        *,
        kinds: Kinds | None = None,
        **traits: Any,
    ) -> None:
        self._f, self._rule, self._name = f, rule, name
        self._params = (*parameters.items(), *f._params)
        require_agreement(self._params)
        own = f._traits
        self._declared = replace(
            own,
            kinds=own.kinds.union(*map(kinds_of, parameters.values())) if kinds is None else kinds,
            hessian=None,
            **traits,
        )
        self.accepts_single = f.accepts_single
        self._complex = f._complex and rule is not rules.restriction
        self.strong_convexity, self.lipschitz = f.strong_convexity, f.lipschitz

    @property
    def _formulas(self) -> tuple[Formula, Formula]:
        return self._rule(*self._f._formulas)

    @property
    def _is_ours(self) -> bool:
        return self._f._is_ours

    def _second_derivative(self, v: Array, step: Step, *parameters: Any) -> float | Array:
        own = parameters[: len(parameters) - len(self._f._params)]
        return _curvatures.OF_RULES[self._rule](self._f, v, step, *own)

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._f._check(shape, dtype)
        super()._check(shape, dtype)

    def _conic(self, shape: Shape) -> Conic | None:
        is_affine = self._rule in (rules.translation, rules.tilt, rules.scaling)
        if not (is_affine and (conic := self._f._conic(shape))):
            return None
        c = flat(self._params[0][1], shape)
        if self._rule is rules.scaling:
            return conic._replace(slope=c * conic.slope)
        return conic.tilted(c) if self._rule is rules.tilt else conic.translated(c)

    def _keep(self, shape: Shape, entries: Array) -> None:
        super()._keep(shape, entries)
        self._f = self._f._restricted(shape, entries)

    def _scaled(self, factor: float) -> Function:
        if self._rule is rules.scaling:  # so that no further kernel is compiled
            return factor * self._params[0][1] * self._f
        return super()._scaled(factor)

    def __repr__(self) -> str:
        return self._name.format(self._f)


def require_agreement(params: tuple[tuple[str, Parameter], ...]) -> None:
    """Refuse parameters that do not broadcast together."""
    shapes = [(name, value.shape) for name, value in params if isinstance(value, np.ndarray)]
    try:
        if len(shapes) > 1:
            np.broadcast_shapes(*(shape for _, shape in shapes))
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes)
        raise ValueError(f"the shapes of the parameters do not agree: {listed}") from None
