"""Writing an elementwise function as scalar Python."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import COMPLEX, DType, Fingerprint, Shape, kinds_of
from proxes._base import Function
from proxes._kernels import _methods
from proxes._kernels._fused import Formula, anywhere
from proxes._kernels._pointwise import Pointwise, require_agreement
from proxes._parameters import parameter


class Elementwise(Pointwise):
    """f(x) = Σ φ(xᵢ), written as scalar Python and compiled into the solver's own passes.

    A subclass gives static methods that Numba can compile. Each takes the keyword arguments of
    this constructor last; an array among them gives each entry its own value. Global constants
    that the methods read are fixed when the function is constructed.

    Required are `scalar_value(x, …)` and `scalar_prox(v, step, …)`. Optional are
    `scalar_gradient(x, …)`, `scalar_conjugate_value(p, …)` and `scalar_conjugate_prox(v, step, …)`.
    Where φ or φ* is finite only on an interval, `scalar_nearest(x, …)` or
    `scalar_conjugate_nearest(p, …)` returns the closest point of it. The value is then asked only
    there, round-off at the ends is forgiven, and a solve can repair its dual point.
    Set `accepts_complex = True` if the formulas hold for complex entries, and
    `accepts_single = True` if both proxes lose no digits in single precision, as when they only
    add, scale and compare. Large arrays then take them up to twice as fast. A subclass must set
    that again.

    Args:
        **parameters: the numbers or arrays that the methods take last, by name. None means 0.

    Examples:
        >>> class Square(sp.Elementwise):  # Σ weight·x²/2
        ...     scalar_value = staticmethod(lambda x, weight: weight * x * x / 2)
        ...     scalar_prox = staticmethod(lambda v, step, weight: v / (1 + step * weight))
        >>> print(Square(weight=3.0).prox([4.0, 8.0], 1.0))
        [1. 2.]
    """

    accepts_complex: ClassVar[bool] = False

    #: The parameters whose precision decides that of a solve; None means all. Weights do not.
    _data: ClassVar[tuple[str, ...] | None] = None

    #: Tells apart the values of the constants that a user's methods have been compiled with.
    _version: Fingerprint | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if _methods.redefines(cls):
            cls._plus, cls._scaled = Function._plus, Pointwise._scaled  # type: ignore[method-assign]
            cls._on_pairs = Function._on_pairs  # type: ignore[method-assign]
        cls.accepts_single = vars(cls).get("accepts_single", False)

    def __init__(self, **parameters: ArrayLike | None) -> None:
        names = _methods.parameter_order(type(self), list(parameters))
        self._adopt(**{name: parameter(parameters[name], name, finite=False) for name in names})

    def _adopt(self, **parameters: ArrayLike) -> None:
        """Take parameters that are already checked and private."""
        self._params = tuple(parameters.items())
        kinds = self._declared.kinds
        for name, value in self._params:
            data = self._data is None or name in self._data
            kinds |= kinds_of(value) if data else kinds_of(value) & COMPLEX
        if kinds:
            self._declared = replace(self._declared, kinds=kinds)
        require_agreement(self._params)
        if not type(self).__module__.startswith(("proxes.", "splitting.")):
            self._version = _methods.version(type(self))
            if self._formulas[0].nearest is anywhere and not self._declared.finite:
                self._declared = replace(self._declared, finite=None)

    @property
    def _is_ours(self) -> bool:
        return self._version is None

    def _shown(self) -> dict[str, object]:
        return dict(self._params)

    @property
    def _complex(self) -> bool:  # type: ignore[override]
        return self.accepts_complex

    @property
    def _formulas(self) -> tuple[Formula, Formula]:
        return _methods.formulas(type(self), self._version)

    def _check(self, shape: Shape, dtype: DType) -> None:
        super()._check(shape, dtype)
        if self._version:
            samples = (np.asarray(value).flat[0].item() for _, value in self._params)
            kinds = tuple(map(type, (dtype.type(0).item(), *samples)))
            _methods.require_compilable(type(self), self._version, kinds)
