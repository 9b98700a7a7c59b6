"""Functions from PyProximal."""

from __future__ import annotations

import functools
import math
import operator
from dataclasses import replace
from typing import Any

import numpy as np

from operators import Reshape, as_operator
from operators._runtime import Array, Shape, with_members
from proxes._base import Function, Pair, Step
from proxes._builtin import Builtin
from proxes._calculus._composite import Assembled
from proxes._calculus._wrapper import rounding
from proxes._catalogue._affine import AffineSet
from proxes._catalogue._entrywise_sets import Point
from proxes._catalogue._linear import Linear
from proxes._catalogue._norms import L1Ball
from proxes._catalogue._quadratic import Quadratic
from proxes._catalogue._singular import NuclearBall
from proxes._catalogue._squared_l2 import SquaredL2
from proxes._catalogue._tv import TV
from proxes._numerics import double_copy, length
from proxes._probes import SHORT_STEP
from proxes._traits import Traits

#: Their `__call__` is not the function whose prox they take.
_WITHOUT_VALUE = {"_AdjointOperator", "_ChainOperator"}
#: A point that their prox leaves in place need not be a minimum.
_NOT_CONVEX = {
    *("L0", "L0Ball", "L01Ball", "L10Ball", "SCAD", "Log", "Log1", "ETP", "Geman", "RED"),
    *("QuadraticEnvelopeCard", "QuadraticEnvelopeCardIndicator", "QuadraticEnvelopeRankL2"),
    "RelaxedMumfordShah",
}


def from_pyproximal(f: Any) -> Function:
    """Return a `ProxOperator` of PyProximal as a `Function`.

    It is handed flat arrays, and the True and False of an indicator become 0 and inf, inside
    stacks and sums too. `f.H` becomes the conjugate. `TV`, `AffineSet`, `Sum`, `L1Ball`,
    `NuclearBall`, and `L2` or `Quadratic` of an operator stop their inner solvers early, so ours
    stand in for them. A solve tests any other prox against its value. With a chain, or a function
    that is not convex, it seeks a fixed point.

    Args:
        f: an instance of a `ProxOperator`.

    Examples:
        >>> import pyproximal
        >>> f = sp.from_pyproximal(pyproximal.L1(sigma=2.0))
        >>> print(f.prox([3.0, -5.0], 1.0))
        [ 1. -3.]
    """
    if isinstance(f, type) or not all(callable(getattr(f, m, None)) for m in ("prox", "proxdual")):
        raise TypeError(f"f must be a ProxOperator of PyProximal, not {f!r}")
    if _name(f) == "_AdjointOperator":
        return from_pyproximal(f.f).conjugate()
    return _stand_in(f) or PyProximal(f)


def _name(f: object, methods: tuple[str, ...] = ("__call__", "prox", "proxdual")) -> str:
    """Return the class of PyProximal's that f has these methods from, or nothing."""
    for kind in type(f).__mro__:
        if kind.__module__.startswith("pyproximal."):
            return kind.__name__
        if not vars(kind).keys().isdisjoint(methods):
            break
    return ""


def _stand_in(f: Any) -> Function | None:
    name = _name(f)
    if name == "TV":
        return _Shaped(TV(f.sigma), tuple(f.dims), name)
    if name == "L1Ball":
        return L1Ball(f.radius)
    if name == "NuclearBall":
        return _Shaped(NuclearBall(f.radius), tuple(f.dims), name)
    if name == "Sum":
        return functools.reduce(operator.add, map(from_pyproximal, f.ops))
    if name not in ("AffineSet", "L2", "Quadratic") or f.Op is None or f.b is None:
        return None
    A = as_operator(f.Op, f.Op.shape[1], f.Op.shape[0])
    if name == "AffineSet":
        try:
            return _Shaped(AffineSet(A, np.ravel(f.b)), A.in_shape, name)
        except ValueError:  # too large to factor
            return _Shaped(Point(np.ravel(f.b)) @ A, A.in_shape, name)
    if f.Op.explicit:  # its matrix is factored
        return None
    if name == "Quadratic":
        try:
            return _Shaped(Quadratic(A, np.ravel(f.b)) + f.c, A.in_shape, name)
        except ValueError:  # too large to factor, or not convex
            return None
    fit = SquaredL2(f.sigma, np.ravel(f.b)) @ A
    return _Shaped(fit if f.q is None else fit + Linear(f.alpha * f.q), A.in_shape, name)


class _Shaped(Assembled):
    """A function of ours, for arrays of any shape that has the right number of entries."""

    def __init__(self, f: Function, shape: Shape, name: str) -> None:
        self._f, self._shape, self._name = f, shape, name
        self._declared = Traits(kinds=f._traits.kinds, finite=f._traits.finite)

    def _terms(self, shape: Shape) -> list[Pair]:
        return [(self._f, None if shape == self._shape else Reshape(shape, self._shape))]

    def __repr__(self) -> str:
        return f"pyproximal.{self._name}"


class _Member:
    """Takes the place of a `ProxOperator` inside another, which would add its booleans up.

    An indicator has the value `outside` off its set. It lists itself and its members in `everyone`.
    """

    def __init__(self, f: Any, shape: Shape, outside: float, everyone: list[_Member]) -> None:
        self.name, self.ours, self._outside = _name(f, ("__call__",)), _stand_in(f), outside
        inner = functools.partial(_Member, shape=shape, outside=outside, everyone=everyone)
        is_open = self.name and not self.ours  # a user's own value knows what its members return
        self._f = with_members(f, "proxdual", inner) if is_open else f
        # This one finds its groups in the axes of its argument.
        self._shape = shape if self.name == "L21_plus_L1" else None
        self.hasgrad = _has_gradient(f)
        #: By how much an entry of its prox may be off, if that is found by bisection.
        self.miss = 1e-7 * ("Simplex" in self.name)
        everyone.append(self)

    def __call__(self, x: Array) -> float:
        f = self._f
        if self.ours:
            return self._outside if (value := self.ours(x)) == math.inf else value
        if self.name in ("Nuclear", "SingularValuePenalty"):  # they take XᵀX of a complex X too
            values = np.linalg.svd(x.reshape(f.dim), compute_uv=False)
            if self.name == "Nuclear":
                return float(np.sum(np.ravel(f.sigma)[: values.size] * values))
            return float(f.penalty(values))
        if isinstance(value := f(self._shaped(x)), bool | np.bool_):
            return 0.0 if value else self._outside
        return float(np.real(value))

    def prox(self, x: Array, tau: Step) -> Array:
        return _like(x, (self.ours or self._f).prox(self._shaped(x), tau))

    def proxdual(self, x: Array, tau: Step) -> Array:
        prox = self.ours.conjugate().prox if self.ours else self._f.proxdual
        return _like(x, prox(self._shaped(x), tau))

    def grad(self, x: Array) -> Array:
        return _like(x, self._f.grad(x))

    def _shaped(self, x: Array) -> Array:
        return x.reshape(self._shape) if self._shape and x.size == math.prod(self._shape) else x


def _has_gradient(f: Any) -> bool:
    """The `grad` of the base class is that of the Moreau envelope, whatever `hasgrad` says."""
    owner = next((kind for kind in type(f).__mro__ if "grad" in vars(kind)), None)
    is_own = owner is not None and owner.__name__ != "ProxOperator"
    return is_own and getattr(f, "hasgrad", False) and getattr(f, "qgrad", True)


def _like(x: Array, result: Array) -> Array:
    """Return a result in the shape of x, and real if x is: an FFT leaves it complex."""
    result = np.broadcast_to(np.ravel(result), x.size).reshape(x.shape)
    return np.array(result if x.dtype.kind == "c" else result.real)


class PyProximal(Builtin):
    """A `ProxOperator`."""

    def __init__(self, f: Any) -> None:
        members: list[_Member] = []
        _Member(f, (), math.inf, members)
        self._f, self._miss = f, max(member.miss for member in members)
        self._names = {member.name for member in members}
        self._has_gradient = all(member.hasgrad for member in members)
        self._wrapped: dict[tuple[Shape, float], _Member] = {}

    def _member(self, shape: Shape, outside: float = math.inf) -> _Member:
        if (shape, outside) not in self._wrapped:
            self._wrapped[shape, outside] = _Member(self._f, shape, outside, [])
        return self._wrapped[shape, outside]

    def _describe(self) -> Traits:
        has_value, convex = map(self._names.isdisjoint, (_WITHOUT_VALUE, _NOT_CONVEX))
        own = replace(super()._describe(), finite=None, cofinite=None, builtin=False)
        return replace(own, has_value=has_value, convex=convex)

    def _value(self, x: Array) -> float:
        if self._names & _WITHOUT_VALUE:
            raise NotImplementedError(f"{self!r} has no value: it holds a chain or a conjugate")
        if (value := self._member(x.shape)(x.flatten())) != math.inf or not np.isfinite(x).all():
            return value
        # Some of its membership tests refuse their own projections, by round-off.
        allowed = rounding(x) + self._miss * math.sqrt(x.size)
        is_near = length(self._prox(double_copy(x), SHORT_STEP) - x) <= allowed
        return self._member(x.shape, outside=0.0)(x.flatten()) if is_near else math.inf

    def _prox(self, v: Array, step: Step) -> Array:
        return self._member(v.shape).prox(v.flatten(), step).reshape(v.shape)

    def _gradient(self, x: Array) -> Array:
        if not self._has_gradient or self._names & _WITHOUT_VALUE:
            return super()._gradient(x)
        return self._member(x.shape).grad(x.flatten()).reshape(x.shape)

    def __repr__(self) -> str:
        return f"pyproximal.{type(self._f).__name__}"
