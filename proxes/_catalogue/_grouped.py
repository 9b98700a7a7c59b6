"""Functions that apply an even scalar formula to the norms of groups of entries."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import (
    Array,
    DType,
    Groups,
    Product,
    Shape,
    Stencil,
    as_axes,
    identity,
    kinds_of,
)
from proxes._base import Function, ProxInto, Step
from proxes._builtin import Builtin
from proxes._calculus._wrapper import diameter
from proxes._catalogue._l1 import L1
from proxes._catalogue._labelled import GroupLasso
from proxes._catalogue._linewise import groups_of
from proxes._inexact._metric import Metric
from proxes._kernels._fused import FusedProx, group_norms
from proxes._kernels._pointwise import Pointwise
from proxes._numerics import inner, ratio
from proxes._parameters import kept, parameter, require_fit, target
from proxes._probes import FAR
from proxes._prox import Prox
from proxes._structure._derivative import Derivative
from proxes._traits import Traits


class Grouped(Builtin):
    """f(x) = Σ φ(‖(x − c)_g‖), with a group g for each index of the axes other than `axis`.

    For even φ and c = 0, the prox rescales each group to the norm prox_φ(‖v_g‖), and
    f*(p) = Σ φ*(‖p_g‖).
    The parameters of φ are numbers, or arrays with a value for each group.
    """

    _center: Any = None

    def __init__(
        self, profile: Pointwise, axis: int | Iterable[int] | None, center: ArrayLike | None = None
    ) -> None:
        self._axis = kept(axis)
        if center is not None:
            weight = profile._params[0][1]
            with contextlib.suppress(ValueError):  # shapes that disagree are named later
                weight = np.expand_dims(weight, self._axes(np.shape(center)))
            self._center = target(center, "center", weight)
        self._given = profile._shown()
        self._take(profile, 1.0)

    def _take(self, profile: Pointwise, factor: float) -> None:
        self._factor = factor
        self._profile, own = profile, profile._traits
        shape, kinds = np.shape(self._center) or None, kinds_of(self._center)
        self._declared = Traits(shape, kinds, finite=own.finite, cofinite=own.cofinite, curved=True)
        self.strong_convexity, self.lipschitz = profile.strong_convexity, profile.lipschitz

    def _shown(self) -> dict[str, object]:
        return self._given | {"axis": self._axis, "center": self._center}

    def translate(self, center: ArrayLike) -> Function:
        if self._overridden or self._center is not None or not self._traits.finite:
            return super().translate(center)
        moved = copy.copy(self)  # which keeps its fused steps
        vars(moved).pop("_traits", None)
        moved._center = parameter(center, "center")
        moved._take(self._profile, self._factor)
        return moved

    def _offset(self, x: Array, times: Step = 1.0) -> Array:
        """Return x − times·c."""
        return x if self._center is None else np.asarray(x - times * self._center, x.dtype)

    def __repr__(self) -> str:
        return f"{self._factor:g}·" * (self._factor != 1) + super().__repr__()

    def _axes(self, shape: Shape) -> Shape:
        return tuple(sorted(as_axes(self._axis, len(shape), "axis")))

    def _groups(self, shape: Shape) -> Groups | None:
        """Return the layout that kernels take, or None unless the group's axes are adjacent."""
        return groups_of(self._axes(shape), shape)

    def _outer(self, shape: Shape) -> Shape:
        axes = self._axes(shape)
        return tuple(n for axis, n in enumerate(shape) if axis not in axes)

    def _check(self, shape: Shape, dtype: DType) -> None:
        self._profile._check(self._outer(shape), np.dtype(np.float64))
        require_fit(self._center, shape, "center")

    def _norms(self, x: Array) -> Array:
        if x.size and (groups := self._groups(x.shape)):
            return group_norms(x, identity(groups, x.dtype)).reshape(self._outer(x.shape))
        squares = np.square(np.abs(x), dtype=np.float64).sum(self._axes(x.shape))
        return np.asarray(np.sqrt(squares), x.real.dtype)

    def _rescaled(self, x: Array, norms: Array, wanted: Array) -> Array:
        return x * np.expand_dims(wanted / np.where(norms > 0, norms, 1), self._axes(x.shape))

    def _total(self, value: Callable[[Array], float], x: Array) -> float:
        norms = self._norms(x)
        if math.isinf(total := value(norms)):
            # The round-off of a sum of squares grows with the group, and may leave the domain.
            return value(np.asarray(norms * (1 - x.size // norms.size * 2.0**-53)))
        return total

    def _value(self, x: Array) -> float:
        return self._total(self._profile, self._offset(x))

    def _value_of(self, product: Product, shape: Shape) -> float | None:
        stencil = product.action
        if (
            self._traits.finite
            and self._center is None
            and isinstance(stencil, Stencil)
            and stencil.fuses
            and stencil.groups == self._groups(shape)
        ):
            return self._profile(group_norms(product.x, stencil).reshape(self._outer(shape)))
        return None

    def _prox(self, v: Array, step: Step) -> Array:
        norms = self._norms(v := self._offset(v))
        return self._offset(self._rescaled(v, norms, self._profile._prox(norms, step)), -1.0)

    def _gradient(self, x: Array) -> Array:
        norms = self._norms(x := self._offset(x))
        return self._rescaled(x, norms, self._profile.gradient(norms))

    def _conjugate_value(self, p: Array) -> float:
        tilt = 0.0 if self._center is None else inner(p, self._center)
        return self._total(self._profile.conjugate_value, p) + tilt

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        norms = self._norms(v := self._offset(v, step))
        return self._rescaled(v, norms, self._profile._conjugate_prox(norms, step))

    def _onto_domain(self, x: Array) -> Array:
        if self._traits.finite:
            return x
        norms = self._norms(x := self._offset(x))
        return self._offset(self._rescaled(x, norms, self._profile._onto_domain(norms)), -1.0)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        norms = self._norms(p)
        return self._rescaled(p, norms, self._profile._onto_conjugate_domain(norms))

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        outer = self._outer(shape)
        return diameter(self._profile, self._profile._domain_width(outer, np.dtype(float)), outer)

    def _dual_scale(self, p: Array) -> float:
        return self._profile._dual_scale(self._norms(p))

    def _bind_exact(self, shape: Shape, dtype: DType, metric: Metric, conjugate: bool) -> Prox:
        groups = self._groups(shape)
        # A group of one complex entry would reach a formula that is written for its modulus.
        if groups is None or (groups[1] == 1 and dtype.kind == "c"):
            return super()._bind_exact(shape, dtype, metric, conjugate)
        tilt = None
        if self._center is not None:
            if not conjugate or groups[1] == 1:
                return super()._bind_exact(shape, dtype, metric, conjugate)
            tilt = np.broadcast_to(self._center, shape).astype(dtype).ravel()
        prox, is_narrow = self._profile._formulas[conjugate].prox, self._profile.accepts_single
        parameters = self._profile._arguments(self._outer(shape))
        return FusedProx(prox, parameters, groups, dtype, metric, is_narrow, tilt)

    def _prox_into(self, shape: Shape, dtype: DType) -> ProxInto:
        if not (prox := self._bind(shape, dtype))._is_fused:
            return super()._prox_into(shape, dtype)
        return lambda v, step, out: prox.move(v, v, float(step), 0.0, out, None)

    def _scaled(self, factor: float) -> Function:
        scaled, profile = copy.copy(self), factor * self._profile
        assert isinstance(profile, Pointwise)
        scaled._take(profile, factor * self._factor)
        return scaled


class L21(Grouped):
    """The group norm Σ weight·‖(x − center)_g‖₂, with the entries of a group lying along `axis`.

    The prox shrinks each group's norm by step·weight. f*(p) = ⟨p, center⟩ on {‖p_g‖ ≤ weight}.

    Args:
        weight: a number, or an array with a value for each group; at least 0. An infinite one holds
            its group at 0.
        axis: the axis, or the axes, along which the entries of a group lie.
        center: a number or an array; None means 0. It may be NaN where the weight is 0.

    Examples:
        >>> rows = sp.L21(axis=1)
        >>> rows([[3.0, 4.0], [0.0, 2.0]])
        7.0
    """

    def __init__(
        self,
        weight: ArrayLike = 1.0,
        axis: int | Iterable[int] = 0,
        center: ArrayLike | None = None,
    ) -> None:
        super().__init__(L1(weight), axis, center)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        # Along a group that is left the slope is 1. Across it, it is the share that is left.
        norms, axes = self._norms(v := self._offset(v)), self._axes(v.shape)
        is_free = self._profile._prox(np.full(norms.shape, 1e-300), step) > 0
        share = np.where(is_free, 1.0, ratio(self._profile._prox(norms, step), norms))
        vector = self._rescaled(v, norms, np.sqrt(np.maximum(1 - share, 0)) * (share > 0))
        diagonal = np.broadcast_to(np.expand_dims(share, axes), v.shape).ravel()
        return Derivative(diagonal, vector.ravel(), self._labels(v.shape))

    def _restricted(self, shape: Shape, entries: Array) -> Function | None:
        if self._center is not None:
            return None
        outer = self._outer(shape)
        names, labels = np.unique(self._labels(shape)[entries], return_inverse=True)
        weights = self._profile._conjugate_prox(np.full(outer, FAR), 1.0).ravel()
        return GroupLasso(weights[names], labels)

    def _labels(self, shape: Shape) -> Array:
        groups = np.arange(math.prod(outer := self._outer(shape))).reshape(outer)
        return np.broadcast_to(np.expand_dims(groups, self._axes(shape)), shape).ravel()
