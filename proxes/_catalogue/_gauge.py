"""What all norms share, and all norm balls: each is the conjugate of the other."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Shape, epsilon, kinds_of
from proxes._base import Function, Step
from proxes._builtin import Builtin
from proxes._numerics import double, inner, slack, with_moduli
from proxes._parameters import parameter, require_fit, target
from proxes._traits import Traits


class Norm(Builtin):
    """f(x) = N(x − center), for a norm or seminorm N that is proportional to `weight`.

    With B the unit ball of the dual norm, f*(p) = ⟨p, center⟩ on B. The prox of f* is a projection
    onto B, and the prox of f is what a projection onto step·B leaves over.
    """

    _declared = Traits(finite=True)

    def __init__(self, weight: ArrayLike = 1.0, center: ArrayLike | None = None) -> None:
        weight = parameter(weight, "weight", least=0)
        self._weight: Any = double(weight) if np.ndim(weight) else weight
        self._center = target(center, "center", weight)
        try:
            shape = np.broadcast_shapes(np.shape(weight), np.shape(self._center)) or None
        except ValueError:
            shapes = f"{np.shape(weight)} and {np.shape(self._center)}"
            raise ValueError(f"the shapes of weight and center do not agree: {shapes}") from None
        self._declared = replace(self._declared, shape=shape, kinds=kinds_of(self._center))

    @abstractmethod
    def _norm(self, x: Array) -> float:
        """Return N(x)."""

    @abstractmethod
    def _dual_norm(self, p: Array) -> float:
        """Return the least s with p in s·B."""

    @abstractmethod
    def _project(self, v: Array, scale: float) -> Array:
        """Project onto scale·B."""

    def _shrink(self, v: Array, step: float) -> Array:
        """Return the prox of step·N."""
        return v - self._project(v, step)

    def _ball_radius(self, shape: Shape) -> float:
        """Return the largest Euclidean norm in B, for the norms that have a `Ball`."""
        return self._weight

    def _slack(self, p: Array) -> float:
        """Return how far round-off may carry the dual norm above 1."""
        return slack(p.dtype)

    def _check(self, shape: Shape, dtype: DType) -> None:
        require_fit(self._weight, shape, "weight")
        require_fit(self._center, shape, "center")

    def _value(self, x: Array) -> float:
        return self._norm(double(x) - self._center)

    def _prox(self, v: Array, step: Step) -> Array:
        x = self._center + self._shrink(double(v) - self._center, float(step))
        return np.asarray(x, v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        inside = self._dual_norm(double(p)) <= 1 + self._slack(p)
        return inner(p, self._center) if inside else math.inf

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return np.asarray(self._project(double(v) - step * double(self._center), 1.0), v.dtype)

    def _dual_scale(self, p: Array) -> float:
        return 1 / max(self._dual_norm(double(p)), 1.0)

    def _scaled(self, factor: float) -> Function:
        scaled = copy.copy(self)
        scaled._weight = factor * self._weight
        return scaled

    def _onto_conjugate_domain(self, p: Array) -> Array:
        return self._project(double(p), 1.0)


class Ball(Builtin):
    """The indicator of center + B, where B is the dual ball of `support`.

    Its conjugate is support(p) + ⟨p, center⟩.
    """

    def __init__(self, support: Norm, center: ArrayLike | None = None) -> None:
        self._support, self._center = support, parameter(center, "center")
        shape, kinds = np.shape(self._center) or None, kinds_of(self._center)
        own = replace(self._declared, cofinite=True, decomposes=support._declared.decomposes)
        self._declared = replace(own, shape=shape, kinds=kinds)

    def _shown(self) -> dict[str, object]:
        own = self._support._shown()
        return {"radius": own["weight"], "center": self._center, "axis": own.get("axis")}

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._support._check(shape, dtype)
        require_fit(self._center, shape, "center")

    def _value(self, x: Array) -> float:
        offset = double(x) - self._center
        if not np.isfinite(offset).all():
            return math.inf
        if np.any(self._center):  # x is rounded on the scale of the centre, not of the radius
            moduli = np.maximum(np.abs(offset) - epsilon(x.dtype) * np.abs(x), 0)
            offset = with_moduli(offset, moduli)
        return self._support.conjugate_value(offset.astype(x.dtype, copy=False))

    def _prox(self, v: Array, step: Step) -> Array:
        x = self._center + self._support._conjugate_prox(double(v) - self._center, step)
        return np.asarray(x, v.dtype)

    def _conjugate_value(self, p: Array) -> float:
        return self._support(p) + inner(p, self._center)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        p = self._support._prox(double(v) - step * double(self._center), step)
        return np.asarray(p, v.dtype)

    def _scaled(self, factor: float) -> Function:
        return self

    def _onto_domain(self, x: Array) -> Array:
        return self._prox(x, 1.0)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        return 2 * self._support._ball_radius(shape)
