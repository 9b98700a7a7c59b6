"""The base of our own functions: it checks arguments once, for all of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Shape, as_number, as_real
from proxes._base import Function, Step
from proxes._inexact._metric import Metric
from proxes._overrides import respect_overrides
from proxes._parameters import spread
from proxes._prox import PlainProx, Prox


class Builtin(Function):
    """A function of ours. The public methods check their arguments and pass them on, clean."""

    #: Whether a subclass has overridden a public method, so that the fast paths no longer hold.
    _overridden = False

    @property
    def _members(self) -> Sequence[Function]:
        """The functions to which this one may hand its argument."""
        return ()

    def __init_subclass__(cls) -> None:
        respect_overrides(cls, Builtin, Function)

    def __call__(self, x: ArrayLike) -> float:
        return float(self._value(self._intake(x, "x")))

    def prox(self, v: ArrayLike, step: ArrayLike) -> Array:
        v = self._intake(v, "v", finite=True)
        return np.asarray(self._prox(v, self._step(step, v.shape)), v.dtype)

    def conjugate_value(self, p: ArrayLike) -> float:
        return float(self._conjugate_value(self._intake(p, "p")))

    def gradient(self, x: ArrayLike) -> Array:
        x = self._intake(x, "x")
        return np.asarray(self._gradient(x), x.dtype)

    @abstractmethod
    def _value(self, x: Array) -> float: ...

    @abstractmethod
    def _prox(self, v: Array, step: Step) -> Array:
        """Return the prox as a new array, leaving v as it is."""

    def _conjugate_value(self, p: Array) -> float:
        return Function.conjugate_value(self, p)

    def _gradient(self, x: Array) -> Array:
        return Function.gradient(self, x)

    @property
    def _has_conjugate(self) -> bool:
        kind = type(self)
        inherited = Builtin._conjugate_value, Builtin.conjugate_value
        return (kind._conjugate_value, kind.conjugate_value) != inherited

    def _dual_scale(self, p: Array) -> float:
        return 1.0

    def _bind_exact(self, shape: Shape, dtype: DType, metric: Metric, conjugate: bool) -> Prox:
        return PlainProx(self._conjugate_prox if conjugate else self._prox, shape, metric)

    def _intake(self, value: ArrayLike, name: str, finite: bool = False) -> Array:
        array = super()._intake(value, name, finite)
        # A user's method may work in place, and the array may still be the caller's.
        return array.copy() if runs_user_code(self) else array

    def _step(self, step: ArrayLike, shape: Shape) -> Step:
        if np.ndim(step) == 0:
            return as_number(step, "step")
        if not self._separable:
            raise ValueError(f"step must be a number: {self!r} is not separable")
        steps = as_real(step, "step")
        if (steps <= 0).any():
            raise ValueError("step must be positive")
        return spread(steps, shape, "step").reshape(shape)


def runs_user_code(f: Function) -> bool:
    """Say whether f, or a function inside it, has a public method that a user wrote."""
    return not isinstance(f, Builtin) or f._overridden or any(map(runs_user_code, f._members))
