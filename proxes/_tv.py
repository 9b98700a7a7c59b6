"""Total variation."""

from __future__ import annotations

from collections.abc import Iterable

from numpy.typing import ArrayLike

from operators import Gradient
from operators._arrays import Shape
from operators._gradient import as_spacing
from proxes._base import Function, Term, parameter
from proxes._basic import L1
from proxes._composite import Assembled
from proxes._grouped import L21


class TV(Assembled):
    """Total variation: Σ weight·‖(Dx)ᵢ‖₂ over the samples i, or ‖(Dx)ᵢ‖₁ if not `isotropic`.

    D is `Gradient(x.shape, axes, spacing)`, and `weight` is a number or an array like x. In an
    objective, a solve moves D into its operator. As f or g of a `Problem`, the prox is found by an
    inner solver that proves its precision (see `inexact_prox`). The conjugate has no closed form.
    """

    _finite = True

    def __init__(
        self,
        weight: ArrayLike = 1.0,
        isotropic: bool = True,
        axes: int | Iterable[int] | None = None,
        spacing: ArrayLike | None = None,
    ) -> None:
        self._weight, self._isotropic = parameter(weight, "weight", least=0), bool(isotropic)
        self._axes = tuple(axes) if isinstance(axes, Iterable) else axes
        self._spacing = as_spacing(spacing)
        self._norm = L21(self._weight) if isotropic else L1(self._weight)

    def _terms(self, shape: Shape) -> list[Term]:
        return [(self._norm, Gradient(shape, self._axes, self._spacing))]

    def _scaled(self, factor: float) -> Function:
        return TV(factor * self._weight, self._isotropic, self._axes, self._spacing)
