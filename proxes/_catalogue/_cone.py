"""What cones along an axis share, and the second-order cone."""

from __future__ import annotations

import math
import operator
from typing import ClassVar

import numpy as np

from operators._runtime import Array, DType, Shape, as_axes
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._numerics import double, indicator, ratio, require_real, slack
from proxes._structure._conic import Conic, Kind, cones_at


class Cones(Builtin):
    """A cone for each line along an axis. The conjugate is the indicator of their polar cones."""

    _kind: ClassVar[Kind]
    #: The exponent of each cone, if it has one.
    _alpha: float | Array = 0.0

    def __init__(self, axis: int = 0) -> None:
        self._axis = operator.index(axis)

    def _scaled(self, factor: float) -> Function:
        return self

    def _onto_domain(self, x: Array) -> Array:
        return self._prox(x, 1.0)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._conjugate_prox(p, 1.0)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return math.inf

    def _conic(self, shape: Shape) -> Conic:
        lines = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), self._axis, -1)
        alpha = np.broadcast_to(self._alpha, lines.shape[:-1]).ravel()
        return cones_at(self._kind, lines.reshape(-1, lines.shape[-1]), alpha)


class SecondOrderCone(Cones):
    """The indicator of `{‖x[1:]‖₂ ≤ x[0]}`, with a cone for each line of entries along `axis`.

    The cone is self-dual: f*(p) = f(−p).

    Args:
        axis: the one axis along which the entries of a cone lie.

    Examples:
        >>> cone = sp.SecondOrderCone()
        >>> cone([6.0, 3.0, 4.0]), cone([4.0, 3.0, 4.0])
        (0.0, inf)
    """

    _kind = "second-order"

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_real(self, dtype)
        as_axes(self._axis, len(shape), "axis")

    def _parts(self, x: Array) -> tuple[Array, Array, Array]:
        x, before = double(x), (slice(None),) * (self._axis % x.ndim)
        head, tail = x[*before, :1], x[*before, 1:]
        return head, tail, np.sqrt(np.add.reduce(tail * tail, self._axis, keepdims=True))

    def _value(self, x: Array) -> float:
        head, _, norms = self._parts(x)
        return indicator(np.all(norms <= head * (1 + slack(x.dtype))))

    def _prox(self, v: Array, step: Step) -> Array:
        head, tail, norms = self._parts(v)
        head = np.maximum(np.maximum(head, 0.5 * (head + norms)), 0)
        tail = tail * np.minimum(ratio(head, norms), 1)
        return np.concatenate([head, tail], self._axis, dtype=v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return self._value(-p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return -self._prox(-v, step)
