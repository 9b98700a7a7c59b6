"""Writing an elementwise function as scalar Python."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from operators._arrays import COMPLEX, kinds_of
from operators._jit import scalar
from proxes._base import parameter
from proxes._fused import Formula
from proxes._pointwise import Pointwise, anywhere


class Elementwise(Pointwise):
    """f(x) = Σ φ(xᵢ), written as scalar Python and compiled into the solver's own passes.

    A subclass gives static methods that Numba can compile. Each takes the keyword arguments of
    this constructor last, in their order; an array among them gives each entry its own value.

    Required are `scalar_value(x, …)` and `scalar_prox(v, step, …)`. Optional are
    `scalar_gradient(x, …)`, `scalar_conjugate_value(p, …)` and `scalar_conjugate_prox(v, step, …)`.
    Where φ or φ* is finite only on an interval, `scalar_nearest(x, …)` or
    `scalar_conjugate_nearest(p, …)` returns the closest point of it. The value is then asked only
    there, round-off at the ends is forgiven, and a solve can repair its dual point.
    Set `accepts_complex = True` if the formulas hold for complex entries.
    """

    accepts_complex: ClassVar[bool] = False

    #: The parameters whose precision decides that of a solve; None means all. Weights do not.
    _data: ClassVar[tuple[str, ...] | None] = None

    def __init__(self, **parameters: Any) -> None:
        for required in ("scalar_value", "scalar_prox"):
            if not hasattr(self, required):
                raise TypeError(f"{type(self).__name__} needs a static method {required}")
        self._adopt(**{k: parameter(value, k, finite=False) for k, value in parameters.items()})

    def _adopt(self, **parameters: Any) -> None:
        """Take parameters that are already checked and private."""
        self._params = tuple(parameters.items())
        for name, value in self._params:
            data = self._data is None or name in self._data
            self._kinds |= kinds_of(value) if data else kinds_of(value) & COMPLEX
        shapes = {name: np.shape(value) for name, value in self._params}
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise ValueError(f"the shapes of the parameters do not agree: {shapes}") from None

    @property
    def _complex(self) -> bool:  # type: ignore[override]
        return self.accepts_complex

    @property
    def _formulas(self) -> tuple[Formula, Formula]:
        return _formulas_of(type(self))


@functools.cache
def _formulas_of(kind: type) -> tuple[Formula, Formula]:
    def method(name: str) -> Any:
        function = getattr(kind, f"scalar_{name}", None)
        return function and _compilable(getattr(function, "py_func", function))

    prox = method("prox")
    dual_prox = method("conjugate_prox") or scalar(
        lambda v, step, *params: v - step * prox(v / step, 1 / step, *params)
    )
    return (
        Formula(method("value"), prox, method("nearest") or anywhere, method("gradient")),
        Formula(method("conjugate_value"), dual_prox, method("conjugate_nearest") or anywhere),
    )


@functools.cache
def _compilable(function: Callable[..., Any]) -> Callable[..., Any]:
    return scalar(function)
