"""Functions that apply an even scalar formula to the norms of groups of entries."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from operators._runtime import Array, DType, Groups, Product, Shape, Stencil, as_axes, identity
from proxes._base import Function, ProxInto, Step
from proxes._builtin import Builtin
from proxes._calculus._wrapper import diameter
from proxes._catalogue._l1 import L1
from proxes._catalogue._labelled import GroupLasso
from proxes._catalogue._linewise import groups_of
from proxes._derivative import Derivative
from proxes._inexact._metric import Metric
from proxes._kernels._fused import FusedProx, group_norms
from proxes._kernels._pointwise import Pointwise
from proxes._numerics import ratio
from proxes._parameters import kept
from proxes._probes import FAR
from proxes._prox import Prox
from proxes._traits import Traits


class Grouped(Builtin):
    """f(x) = Σ φ(‖x_g‖), with a group g for each index of the axes other than `axis`.

    For even φ, the prox rescales each group to the norm prox_φ(‖v_g‖), and f*(p) = Σ φ*(‖p_g‖).
    The parameters of φ are numbers, or arrays with a value for each group.
    """

    def __init__(self, profile: Pointwise, axis: int | Iterable[int] | None) -> None:
        self._axis = kept(axis)
        self._given = profile._shown()
        self._take(profile, 1.0)

    def _take(self, profile: Pointwise, factor: float) -> None:
        self._factor = factor
        self._profile, own = profile, profile._traits
        self._declared = Traits(finite=own.finite, cofinite=own.cofinite, curved=True)
        self.strong_convexity, self.lipschitz = profile.strong_convexity, profile.lipschitz

    def _shown(self) -> dict[str, object]:
        return self._given | {"axis": self._axis}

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
        return self._total(self._profile, x)

    def _value_of(self, product: Product, shape: Shape) -> float | None:
        stencil = product.action
        if (
            self._traits.finite
            and isinstance(stencil, Stencil)
            and stencil.fuses
            and stencil.groups == self._groups(shape)
        ):
            return self._profile(group_norms(product.x, stencil).reshape(self._outer(shape)))
        return None

    def _prox(self, v: Array, step: Step) -> Array:
        norms = self._norms(v)
        return self._rescaled(v, norms, self._profile._prox(norms, step))

    def _gradient(self, x: Array) -> Array:
        norms = self._norms(x)
        return self._rescaled(x, norms, self._profile.gradient(norms))

    def _conjugate_value(self, p: Array) -> float:
        return self._total(self._profile.conjugate_value, p)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        norms = self._norms(v)
        return self._rescaled(v, norms, self._profile._conjugate_prox(norms, step))

    def _onto_domain(self, x: Array) -> Array:
        if self._traits.finite:
            return x
        norms = self._norms(x)
        return self._rescaled(x, norms, self._profile._onto_domain(norms))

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
        prox = self._profile._formulas[conjugate].prox
        parameters = self._profile._arguments(self._outer(shape))
        return FusedProx(prox, parameters, groups, dtype, metric, self._profile.accepts_single)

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
    """The group norm Σ weight·‖x_g‖₂, with the entries of a group lying along `axis`.

    The prox shrinks each group's norm by step·weight. f* is the indicator of {‖p_g‖ ≤ weight}.

    Args:
        weight: a number, or an array with a value for each group; at least 0. An infinite one holds
            its group at 0.
        axis: the axis, or the axes, along which the entries of a group lie.

    Examples:
        >>> rows = sp.L21(axis=1)
        >>> rows([[3.0, 4.0], [0.0, 2.0]])
        7.0
    """

    def __init__(self, weight: ArrayLike = 1.0, axis: int | Iterable[int] = 0) -> None:
        super().__init__(L1(weight), axis)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        # Along a group that is left the slope is 1. Across it, it is the share that is left.
        norms, axes = self._norms(v), self._axes(v.shape)
        is_free = self._profile._prox(np.full(norms.shape, 1e-300), step) > 0
        share = np.where(is_free, 1.0, ratio(self._profile._prox(norms, step), norms))
        vector = self._rescaled(v, norms, np.sqrt(np.maximum(1 - share, 0)) * (share > 0))
        diagonal = np.broadcast_to(np.expand_dims(share, axes), v.shape).ravel()
        return Derivative(diagonal, vector.ravel(), self._labels(v.shape))

    def _restricted(self, shape: Shape, entries: Array) -> Function | None:
        outer = self._outer(shape)
        names, labels = np.unique(self._labels(shape)[entries], return_inverse=True)
        weights = self._profile._conjugate_prox(np.full(outer, FAR), 1.0).ravel()
        return GroupLasso(weights[names], labels)

    def _labels(self, shape: Shape) -> Array:
        groups = np.arange(math.prod(outer := self._outer(shape))).reshape(outer)
        return np.broadcast_to(np.expand_dims(groups, self._axes(shape)), shape).ravel()
