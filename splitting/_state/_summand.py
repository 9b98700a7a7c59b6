"""One summand h(Bx) of the objective, prepared for a solve."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable

import numpy as np

from operators import LinearOperator
from operators._runtime import Action, Array, DType, Matrix, Product, Space
from proxes import Function, _probes
from proxes._base import Step
from proxes._builtin import Builtin
from proxes._calculus._terms import Term
from proxes._inexact._metric import Metric
from proxes._inexact._solvers import IterativeProx
from proxes._prox import Prox
from splitting._problem import Problem, terms_of

#: Random products stand in for the sizes of an operator's entries. These are their periods, since
#: fresh numbers for each entry would cost more than the products.
_PROBES = 1009, 1013, 1019, 1021
#: They also stand in for a dense matrix with more entries, which is not worth a copy.
_COPIED = 2**22


class Summand(Term):
    """A term h(Bx), for arrays x of this dtype whose inner products are taken in X."""

    _saved = ("_warm",)

    def __init__(self, h: Function, B: LinearOperator, X: Space, dtype: DType) -> None:
        super().__init__(h, B, dtype)
        self._X, self._dtype = X, dtype
        #: Where the inner products of Bx are taken.
        self.space = X if self.is_plain else self.B.Y
        self._warm: object = None
        # Our own functions need not check what they get from here, which is most of a small check.
        own = h if isinstance(h, Builtin) and self.traits.builtin else None
        self._value: Callable[[Array], float] = own._value if own else h
        self._prox: Callable[[Array, Step], Array] = own._prox if own else h.prox
        self._gradient: Callable[[Array], Array] = own._gradient if own else h.gradient
        self.conjugate_value = own._conjugate_value if own else h.conjugate_value

    def bind(self, metric: Metric, conjugate: bool = False) -> Prox:
        """Prepare the prox of h, or of h*, in a metric."""
        return self.h._bind(self.shape, self._dtype, metric, conjugate)

    def image(self, x: Array) -> Array:
        """Return Bx."""
        if self.is_plain:
            return x
        out = np.empty(self.shape, x.dtype)
        self.B.forward.into(x.ravel(), out.ravel())
        return out

    def add_image(
        self, x: Array, columns: Array | float, rows: Array | float, total: Array
    ) -> None:
        """Add rows·B(columns·x) to `total`."""
        if np.ndim(rows):
            total += rows * self.image(np.asarray(columns * x, x.dtype))
        elif self.is_plain:
            total += rows * columns * x
        elif np.ndim(columns) or not rows:
            self.B.forward.add(np.asarray(rows * columns * x, x.dtype).ravel(), total.ravel())
        else:  # in place
            total /= rows * columns
            self.B.forward.add(x.ravel(), total.ravel())
            total *= rows * columns

    @functools.cached_property
    def selects(self) -> bool:
        """Whether Bx is some of the entries of x."""
        if self.is_plain or self.B.traits.frames[0] != 1:
            return self.is_plain
        marks = self._X.random(self.B.in_shape, self._dtype)
        back = adjoint_sum([self], [self.image(marks)], marks)
        return not self.B.any_rank(bool(np.any((back != 0) & (back != marks))))

    @functools.cached_property
    def dead_ray(self) -> Array | None:
        """Outward normals on the rows that are 0 for any x, if a barrier excludes 0 there."""
        if not (self.traits.entrywise and self.traits.has_value and self.at_zero == math.inf):
            return None
        is_dead = self.image(self._X.random(self.B.in_shape, self._dtype)) == 0
        if not self.space.largest(float(is_dead.any())):
            return None
        inside, value, _ = self.within(zero := self.zero())
        is_dead &= self.nearest(zero) == 0
        is_barred = value < math.inf == self.value(np.where(is_dead, zero, inside))
        return -np.sign(inside) * is_dead if is_barred else None

    def placed(self, x: Array, z: Array) -> Array:
        """Return x with the entries that B `selects` set to z."""
        if self.is_plain:
            return z
        return x - adjoint_sum([self], [self.image(x)], x) + adjoint_sum([self], [z], x)

    def zero(self) -> Array:
        """Return B·0."""
        return np.zeros(self.shape, self._dtype)

    def add_adjoint(self, y: Array, total: Array) -> None:
        """Add B*y to `total`."""
        if self.is_plain:
            total += y.reshape(total.shape)
        else:
            self.B.adjoint.add(y.ravel(), total.ravel())

    @functools.cached_property
    def _moduli(self) -> Matrix | None:
        M = self.B.matrix
        return None if M is None or (isinstance(M, np.ndarray) and M.size > _COPIED) else abs(M)

    def row_sums(self, sizes: Array) -> Array:
        """Return Σⱼ|bᵢⱼ|·sizesⱼ for each row, or without a matrix a random estimate from below."""
        if self.is_plain:
            return sizes
        if self._moduli is not None:
            return (self._moduli @ sizes.ravel()).reshape(self.shape)
        return self._probed(self.B.forward, self._X, sizes).reshape(self.shape)

    def column_sums(self, sizes: Array) -> Array:
        """Return Σᵢ|bᵢⱼ|·sizesᵢ for each column, likewise."""
        if self.is_plain:
            return sizes
        if self._moduli is not None:
            return (self._moduli.T @ sizes.ravel()).reshape(self.B.in_shape)
        return self._probed(self.B.adjoint, self.space, sizes).reshape(self.B.in_shape)

    def _probed(self, action: Action, space: Space, sizes: Array) -> Array:
        total = np.zeros(action.size, np.finfo(self._dtype).dtype)
        for period in _PROBES:
            probe = np.resize(space.random((period,), self._dtype, period), sizes.shape)
            probe *= sizes
            action.into(probe.ravel(), image := np.empty(action.size, self._dtype))
            del probe
            total += np.abs(image, out=image.real)
        total /= len(_PROBES)
        return total

    @functools.cached_property
    def projection_cost(self) -> float:
        """The work of a prox beyond that of passes over its entries, if h is known to be a cone."""
        return self.conic.cost if not self.traits.separable and self.conic else 0.0

    def pooled(self, sizes: Array) -> Array:
        """Return flat sizes like these that the prox can take as its steps."""
        if self.cones:
            return self.cones.pooled(sizes)
        return sizes if self.traits.entrywise else np.full_like(sizes, sizes.max())

    def norms(self, a: Array) -> Array:
        """Return, for moduli a, the norm of the entries that h couples with each."""
        if self.cones:
            return self.cones.norms(a)
        return a if self.traits.separable else np.array(self.space.norm(a))

    @property
    def gain(self) -> float:
        """The typical ‖B*d‖/‖d‖."""
        return 1.0 if self.is_plain else self.B.gain

    def value(self, point: Array) -> float:
        """Return h(point), or inf if that is not known. A denoiser adds nothing."""
        if self.traits.has_value:
            return float(self._value(point))
        return 0.0 if self.traits.is_denoiser else math.inf

    def gradient(self, point: Array) -> Array:
        """Return ∇h(point)."""
        return np.asarray(self._gradient(point), point.dtype, order="C")

    @functools.cached_property
    def curvature(self) -> float | Array | None:
        """The flat diagonal of a constant Hessian, 0 if that is a matrix on x, or else None."""
        h, traits, diagonal = self.h, self.traits, self.traits.hessian
        if self.hessian:
            return 0.0 if self.is_plain else None
        if isinstance(diagonal, np.ndarray):
            return np.broadcast_to(diagonal, self.shape).ravel()
        if traits.builtin and traits.entrywise and h.lipschitz == h.strong_convexity:
            return h.strong_convexity
        return None

    def fused_value(self, x: Array) -> float | None:
        """Return h(Bx) if that can be done without forming Bx."""
        return None if self.is_plain else self.h._value_of(Product(self.B.forward, x), self.shape)

    def prox(self, v: Array, step: Step, eps: float = 0.0) -> tuple[Array, float]:
        """Return a prox of h and its precision. It may overwrite v."""
        if not self.traits.iterative:
            return np.asarray(self._prox(v, step), v.dtype, order="C"), 0.0
        result = self.h.inexact_prox(v, float(step), eps, warm=self._warm)
        self._warm = result.warm
        return np.asarray(result.x, v.dtype, order="C"), result.gap

    def nearest(self, v: Array) -> Array:
        """Project onto the closure of the domain of h."""
        return np.asarray(self.h._onto_domain(v), v.dtype, order="C")

    def within(self, v: Array, eps: float = 0.0) -> tuple[Array, float, bool]:
        """Return the nearest point of the domain, and h there. An inner solver works to eps.

        A barrier has no value on its edge. Then the point lies just inside, and the flag is True.
        """
        if self.traits.finite or self.traits.has_closed_prox:
            value = self.value(z := self.nearest(v))
            if value < math.inf or self.traits.finite or not self.traits.has_value:
                return z, value, False
        for longer in range(0, 60, 6):  # an offset rounds the shortest steps away
            z = self.prox(v.copy(), _probes.SHORT_STEP * 10.0**longer, eps)[0]
            if (value := self.value(z)) < math.inf or not self.traits.has_value:
                break
        return z, value, self.traits.has_closed_prox

    @functools.cached_property
    def dual(self) -> Summand:
        """The same term with h* in place of h."""
        return Summand(self.h.conjugate(), self.operator, self._X, self._dtype)

    @functools.cached_property
    def tail(self) -> float:
        """The weight of a loss that only tends to its infimum. A user's shows it at 0."""
        is_probed = self.traits.finite is None and math.isfinite(self.at_zero)
        return abs(self.at_zero) if is_probed else self.traits.tail

    def conjugate_nearest(self, p: Array) -> Array:
        """Project onto the closure of the domain of h*."""
        return np.asarray(self.h._onto_conjugate_domain(p), p.dtype, order="C")

    @functools.cached_property
    def width(self) -> float | Array:
        """The diameter of the domain of h, or of each entry's if h is separable."""
        is_known = self.traits.has_closed_prox and not self.traits.is_denoiser
        return self.h._domain_width(self.shape, self._dtype) if is_known else math.inf

    def curvature_at(self, v: Array, step: Step) -> Array:
        """Return h″ at prox(v, step), for an h that `has_own_steps`."""
        return np.broadcast_to(self.h._curvature_at_prox(v, step), v.shape)

    def conjugate_prox(self, v: Array, step: Step) -> Array:
        """Return a prox of h*. It may overwrite v."""
        return np.asarray(self.h._conjugate_prox(v, step), v.dtype, order="C")

    def follow(self, proxes: list[IterativeProx]) -> None:
        """Start the next prox from the solve's own, so that both find the same subgradient."""
        for prox in proxes if self.traits.iterative else ():
            if (warm := prox.warm_of(self.h)) is not None:
                self._warm = copy.deepcopy(warm)

    def minimiser(self) -> tuple[Array | None, bool]:
        """Return a minimiser of h or, with True, the slope at which h falls without end.

        It is None if it is not known, or is 0: that is cheaper to see than a prox.
        """
        if not self.traits.has_closed_prox or self.traits.is_denoiser:
            return None, False
        if not self.hessian and self.traits.has_conjugate and self.at_zero == self.least:
            return None, False
        zero = functools.partial(np.zeros, self.shape, np.result_type(self._dtype, np.float64))
        if self.hessian:
            linear = self.h.gradient(zero())
            point = self.hessian.preimage(-linear.ravel(), 1e-13 * self.space.norm(linear))
            return (linear, True) if point is None else (point.reshape(self.shape), False)
        return _probes.minimiser(self.h, zero())

    @functools.cached_property
    def at_zero(self) -> float:
        """h(0)."""
        return self.value(self.zero())

    @functools.cached_property
    def least(self) -> float:
        """The infimum of h. It is −inf if h falls without end, and NaN if that is not known."""
        if self.traits.has_conjugate:
            return -self.conjugate_value(self.zero())
        point, falls = self.minimiser()
        if falls:
            return -math.inf
        value = math.inf if point is None else self.value(point)
        return value if math.isfinite(value) else math.nan

    @functools.cached_property
    def falls(self) -> Array:
        """1 for each entry along which h is known to fall without end, and else 0."""
        zero = self.zero()
        if self.hessian:
            is_flat = (self.hessian.matrix.diagonal() == 0).reshape(self.shape)
            return zero.real + (is_flat & (self.h.gradient(zero) != 0))
        traits = self.traits
        is_known = traits.entrywise or (traits.finite is None and traits.has_closed_prox)
        if not (is_known and self.least == -math.inf):
            return zero.real
        return zero.real + (self.dual.within(zero)[0] != 0)


def summands(problem: Problem, X: Space, dtype: DType) -> list[Summand]:
    """Return f, the blocks of g, and the smooth terms, in that order."""
    f, blocks, smooth = terms_of(problem)
    return [Summand(term.h, term.operator, X, dtype) for term in (f, *blocks, *smooth)]


def adjoint_sum(terms: list[Summand], duals: list[Array], like: Array) -> Array:
    """Return Σ Bᵢ*yᵢ."""
    total = np.zeros_like(like)
    for term, y in zip(terms, duals, strict=True):
        term.add_adjoint(y, total)
    return total
