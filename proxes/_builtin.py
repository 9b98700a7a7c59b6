"""The base of our own functions: it checks arguments once, for all of them."""

from __future__ import annotations

import functools
import inspect
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Fixed, Shape, as_number, require_finite
from proxes._base import Function, Step
from proxes._inexact._metric import Metric
from proxes._overrides import corrected, respect_overrides
from proxes._parameters import positive, spread
from proxes._prox import PlainProx, Prox
from proxes._traits import Traits

#: A longer array is printed as its shape.
_MOST_ENTRIES = 4


class Builtin(Function, Fixed):
    """A function of ours. The public methods check their arguments and pass them on, clean."""

    #: The traits that the class or its constructor states, from which `_describe` starts.
    _declared = Traits()
    #: The public methods that a user's subclass has replaced, so that fast paths no longer hold.
    _overridden: frozenset[str] = frozenset()
    #: The shape and dtype of the last argument that has passed. A copy does not inherit them.
    _accepted: tuple[Shape, DType] | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._overridden = respect_overrides(cls, Builtin)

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

    def __repr__(self) -> str:
        try:
            return _call(type(self), self._shown())
        except AttributeError:  # the constructor has not finished
            return type(self).__name__

    def _shown(self) -> dict[str, object]:
        """Return the constructor's arguments, by default from the attributes of their names."""
        names = inspect.signature(type(self)).parameters
        return {name: vars(self)[f"_{name}"] for name in names if f"_{name}" in vars(self)}

    @abstractmethod
    def _value(self, x: Array) -> float: ...

    @abstractmethod
    def _prox(self, v: Array, step: Step) -> Array:
        """Return the prox as a new array, leaving v as it is."""

    def _conjugate_value(self, p: Array) -> float:
        return Function.conjugate_value(self, p)

    def _gradient(self, x: Array) -> Array:
        return Function.gradient(self, x)

    def _describe(self) -> Traits:
        """Return the traits as built. It is asked once, and only when they are needed."""
        kind = type(self)
        return replace(
            self._declared,
            iterative=kind.inexact_prox is not Function.inexact_prox,
            has_conjugate=kind._conjugate_value is not Builtin._conjugate_value,
        )

    @functools.cached_property
    def _traits(self) -> Traits:
        return corrected(self._describe(), type(self), self._overridden)

    def _dual_scale(self, p: Array) -> float:
        return 1.0

    def _unchecked_prox(self, v: Array, step: Step) -> Array:
        return self._prox(v, step) if self._traits.builtin else self.prox(v.copy(), step)

    def _bind_exact(self, shape: Shape, dtype: DType, metric: Metric, conjugate: bool) -> Prox:
        return PlainProx(self._conjugate_prox if conjugate else self._prox, shape, metric)

    def _intake(self, value: ArrayLike, name: str, finite: bool = False) -> Array:
        # The rules of the calculus come here at each step, with the same kind of array.
        is_clean = type(value) is np.ndarray and value.flags.carray
        if is_clean and self._accepted == (value.shape, value.dtype):  # type: ignore[union-attr]
            return require_finite(value, name) if finite else value  # type: ignore[arg-type, return-value]
        array = super()._intake(value, name, finite)
        if not self._traits.builtin:  # a user's method may work in place, on the caller's array
            return array.copy()
        vars(self)["_accepted"] = array.shape, array.dtype
        return array

    def __getstate__(self) -> object:
        vars(self).pop("_accepted", None)
        return super().__getstate__()

    def _step(self, step: ArrayLike, shape: Shape) -> Step:
        if type(step) is float and 0 < step < math.inf:
            return step
        if np.ndim(step) == 0:
            return as_number(step, "step")
        if not self._traits.separable:
            raise ValueError(f"step must be a number: {self!r} is not separable")
        steps = positive(step, "step")
        return spread(steps, shape, "step").reshape(shape)


def _call(kind: type, arguments: Mapping[str, object]) -> str:
    """Return kind(first, name=value, …). Those at their defaults are left out, and 0 is None."""
    parameters, parts = inspect.signature(kind).parameters, []
    for name, value in arguments.items():
        known = parameters.get(name)
        if known is None and not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            continue
        default = known.default if known else inspect.Parameter.empty
        absent = default is None and name in ("center", "c") and _text(value) == "0"
        if not absent and _text(value) != _text(default):
            is_first = name == next(iter(parameters))
            parts.append(_text(value) if is_first else f"{name}={_text(value)}")
    return f"{kind.__name__}({', '.join(parts)})"


def _text(value: object) -> str:
    """Return a number with up to six digits, a short vector in full, and else the shape."""
    if not isinstance(value, np.generic) and (shape := getattr(value, "shape", None)) is not None:
        if isinstance(value, np.ndarray) and len(shape) < 2 and value.size <= _MOST_ENTRIES:
            return f"[{', '.join(map(_text, value))}]" if shape else _text(value.item())
        return f"array({'×'.join(map(str, shape))})"
    return f"{value:g}" if isinstance(value, float | complex | np.number) else repr(value)
