"""The convex function protocol."""

from __future__ import annotations

import functools
import math
import numbers
from abc import ABC
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from operators import LinearOperator
from operators._algebra._affine import is_map
from operators._runtime import (
    Array,
    DType,
    Product,
    Shape,
    as_array,
    as_number,
    epsilon,
    kinds_of,
    precision_of,
    unwrapped,
    working_dtype,
)
from proxes import _probes, _subdifferential
from proxes._inexact._metric import EUCLIDEAN, Metric, as_metric
from proxes._inexact._protocol import InexactProx, Solver
from proxes._parameters import Parameter, parameter
from proxes._prox import PlainProx, Prox
from proxes._structure._conic import Conic
from proxes._structure._derivative import Derivative, entrywise
from proxes._traits import Traits

Step: TypeAlias = float | Array
#: The (h, B) of a summand h(Bx); None stands for the identity.
ProxInto: TypeAlias = Callable[[Array, Step, Array], object]
Pair: TypeAlias = tuple["Function", "LinearOperator | None"]


class Calculus:
    """What the protocol looks up. `_calculus/_register.py` fills it in."""

    conjugate: Callable[[Function], Function]
    translated: Callable[[Function, Parameter], Function]
    enveloped: Callable[[Function, float], Function]
    at_most: Callable[[Function, float], Function]
    negated: Callable[[Function], Function]
    paired: Callable[[Function, Shape], Function]
    scaled: Callable[[float, Function], Function]
    zero: Callable[[], Function]
    composed: Callable[[Function, object], Function]
    offset: Callable[[Function, float], Function]
    sum: Callable[[Function, Function], Function]
    iterative_prox: Callable[[Function, Shape, DType, Metric, bool], Prox]
    default_solver: Callable[[Function, Shape, DType, Metric], Solver]


calculus = Calculus()


class Function(ABC):  # noqa: B024
    """A proper, closed, convex function f.

    A subclass supplies `__call__` and `prox`. With `conjugate_value` as well, solves prove their
    accuracy by a duality gap. `c * f`, `f @ A`, `f + h`, `f + c`, `f.translate(c)` and
    `f.envelope(mu)` build further functions, and `f <= t` is the set where f is at most t.

    One with `prox` alone is a denoiser. A solve then seeks a fixed point, and no minimum.

    Attributes:
        strong_convexity: γ such that f − (γ/2)‖·‖² is convex; 0 when unknown.
        lipschitz: a Lipschitz constant of ∇f; None when f is not known to be smooth.

    Examples:
        >>> f = 2 * sp.L1().translate(1.0) + 5  # 2·Σ|x − 1| + 5
        >>> print(f([4.0, 0.0]), f.prox([4.0, 0.0], 1.0))
        13.0 [2. 1.]
    """

    strong_convexity: float = 0.0
    lipschitz: float | None = None

    __array_ufunc__ = None  # so that `np.float64(2) * f` comes to us

    def __call__(self, x: Array) -> float:
        """Return f(x), which is inf outside the domain."""
        raise NotImplementedError(f"{type(self).__name__} has no value")

    def prox(self, v: Array, step: Any) -> Array:
        """Return argmin f(x) + ‖x − v‖²/(2·step), as a new array.

        Args:
            v: the point, a finite array.
            step: a positive number, or an array of them where f is separable.
        """
        if not self._traits.iterative:
            raise NotImplementedError(f"{type(self).__name__} needs a prox(v, step) method")
        return self.inexact_prox(as_array(v, "v", copy=True), step, 0.0).x

    def gradient(self, x: Array) -> Array:
        """Return ∇f(x) at the array `x`, for a smooth function."""
        raise NotImplementedError(f"{type(self).__name__} has no gradient")

    def conjugate(self) -> Function:
        """Return f*(p) = sup ⟨p, x⟩ − f(x). Its prox is p − t·prox_{f/t}(p/t) (Moreau)."""
        return calculus.conjugate(self)

    def conjugate_value(self, p: Array) -> float:
        """Return f*(p) at the array `p`, or raise NotImplementedError if it has no closed form."""
        raise NotImplementedError(f"the conjugate of {type(self).__name__} has no closed form")

    def translate(self, center: ArrayLike) -> Function:
        """Return x ↦ f(x − center), whose conjugate is f*(p) + ⟨p, center⟩.

        Args:
            center: a number, or an array that broadcasts to x.
        """
        return calculus.translated(self, parameter(center, "center"))

    def envelope(self, smoothing: float = 1.0) -> Function:
        """Return the Moreau envelope x ↦ min f(z) + ‖x − z‖²/(2·smoothing), which is smooth.

        Args:
            smoothing: a positive number. The gradient is (1/smoothing)-Lipschitz.
        """
        return calculus.enveloped(self._reduced, as_number(smoothing, "smoothing"))

    def subdifferential_gap(self, x: ArrayLike, p: ArrayLike) -> float:
        """Return the least ε with p ∈ ∂_ε f(x): f(x) + f*(p) − ⟨p, x⟩, or inf.

        Where f* has no closed form it is found by a bounded inner solve, and an ArithmeticError
        says so if that does not settle.

        Args:
            x: the point.
            p: the slope, shaped like x.
        """
        return _subdifferential.gap(self, *_subdifferential.pair(self, x, p))

    def in_subdifferential(self, x: ArrayLike, p: ArrayLike, eps: float = 0.0) -> bool:
        """Say whether f(z) ≥ f(x) + ⟨p, z − x⟩ − eps for all z, allowing for round-off.

        Args:
            x: the point.
            p: the slope, shaped like x.
            eps: the slack, at least 0. With 0, p must be a subgradient.
        """
        eps = as_number(eps, "eps", ends="[)")
        return _subdifferential.contains(self, *_subdifferential.pair(self, x, p), eps)

    def inexact_prox(
        self, v: ArrayLike, step: float, eps: float, metric: object = None, warm: Any = None
    ) -> InexactProx:
        """Approximate argmin f(x) + ‖x − v‖²_M/(2·step) to the type-2 precision `eps`.

        Args:
            v: the point, a finite array.
            step: a positive number.
            eps: the precision, at least 0. With 0 it goes on to round-off, or to its limit.
            metric: M, which is None for the identity, a positive number, a diagonal shaped like v,
                or a symmetric positive definite matrix or operator.
            warm: the `warm` of an earlier result, to start from there.
        """
        v = self._intake(v, "v", finite=True)
        step, eps = as_number(step, "step"), as_number(eps, "eps", ends="[)")
        M, x = as_metric(metric, v.shape, "metric"), np.empty_like(v)
        solver = self._solver(v.shape, v.dtype, M)
        solver.resume(warm)
        gap = solver.solve(v.ravel(), step, eps, x.ravel())
        p = M.apply((v - x).ravel()).reshape(v.shape) / step
        return InexactProx(x, p.astype(v.dtype, copy=False), gap, solver.iterations, solver.warm)

    def __mul__(self, factor: float) -> Function:
        if not isinstance(factor := unwrapped(factor), numbers.Real):
            raise TypeError(
                "a function is multiplied by a number: its constructor takes an array of weights, "
                "and @ composes it with an operator"
            )
        if factor < 0 and self.lipschitz == 0:
            return -self * -factor
        factor = as_number(factor, "the factor of a convex function", ends="[)")
        return self._scaled(factor) if factor else calculus.zero()

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Function:
        return self * (1 / divisor)

    def __matmul__(self, A: object) -> Function:
        return calculus.composed(self, A)

    def __add__(self, other: Function | float) -> Function:
        if isinstance(other, bool):  # which would add 0, and drop the constraint
            raise TypeError("A == b is only True or False: the constraint is Point(b) @ A")
        if is_map(other):
            raise TypeError(f"{other!r} is no function: Linear(c) @ A is ⟨c, Ax⟩")
        if isinstance(other := unwrapped(other), numbers.Real):
            constant = as_number(other, "a constant added to a function", -math.inf)
            return calculus.offset(self, constant) if constant else self
        return calculus.sum(self, other) if isinstance(other, Function) else NotImplemented

    __radd__ = __add__

    def __sub__(self, constant: Function | float) -> Function:
        is_known = isinstance(unwrapped(constant), numbers.Real | Function)
        return self + -constant if is_known else NotImplemented

    def __rsub__(self, constant: float) -> Function:
        return -self + constant

    def __neg__(self) -> Function:
        return calculus.negated(self)

    def __le__(self, bound: float | Function) -> Function:
        if isinstance(bound, Function):  # it must be affine
            return self - bound <= 0.0
        return calculus.at_most(self, as_number(bound, "the t of f <= t", -math.inf))

    def __ge__(self, bound: object) -> NoReturn:  # were it a set, a <= f <= b would drop it
        raise TypeError("f >= t is convex only for an affine f: then write -f <= -t")

    def __lt__(self, bound: object) -> NoReturn:
        raise TypeError("sets are closed: write f <= t")

    __gt__ = __lt__

    def __repr__(self) -> str:
        return type(self).__name__

    # The hooks below serve the solver. Their defaults need only the public methods.

    @functools.cached_property
    def _traits(self) -> Traits:
        """The facts about f, which for a user's function follow from the methods that it has."""
        kind = type(self)
        iterative = kind.inexact_prox is not Function.inexact_prox
        return Traits(
            finite=None,
            cofinite=None,
            iterative=iterative,
            has_prox=iterative or kind.prox is not Function.prox,
            has_value=kind.__call__ is not Function.__call__,
            has_conjugate=kind.conjugate_value is not Function.conjugate_value,
            builtin=False,
        )

    def _intake(self, value: ArrayLike, name: str, finite: bool = False) -> Array:
        """Return an argument as a clean array that f accepts. It keeps its own precision."""
        if is_map(value):
            raise TypeError(f"f(x) takes an array: to compose f with {value!r}, write f @ A")
        array = as_array(value, name, finite=finite)
        if kinds := self._traits.kinds - precision_of(self._traits.kinds):
            array = array.astype(working_dtype(kinds_of(array) | kinds), copy=False)
        self._check(array.shape, array.dtype)
        return array

    def _check(self, shape: Shape, dtype: DType) -> None:  # noqa: B027
        """Refuse arguments of this shape and dtype if f is not defined for them."""

    @property
    def _reduced(self) -> Function:
        """The closed form that the terms of f amount to, or else f itself."""
        return self

    def _prox_into(self, shape: Shape, dtype: DType) -> ProxInto:
        """Prepare (v, step, out) ↦ prox for flat arrays, with little left to check or look up."""

        def prox_into(v: Array, step: Step, out: Array) -> None:
            step = step if isinstance(step, float) else step.reshape(shape)
            out[:] = np.ravel(self._unchecked_prox(v.reshape(shape), step))

        return prox_into

    def _unchecked_prox(self, v: Array, step: Step) -> Array:
        return self.prox(v.copy(), step)

    def _bind(
        self, shape: Shape, dtype: DType, metric: Metric = EUCLIDEAN, conjugate: bool = False
    ) -> Prox:
        """Prepare the prox of f, or of f*, in a metric, for one solve."""
        if self._traits.iterative or not self._absorbs(metric):
            return calculus.iterative_prox(self, shape, dtype, metric, conjugate)
        return self._bind_exact(shape, dtype, metric, conjugate)

    def _absorbs(self, metric: Metric) -> bool:
        """Say whether the prox in this metric is the Euclidean one with other steps."""
        return metric.is_scalar or (self._traits.separable and metric.is_diagonal)

    def _bind_exact(self, shape: Shape, dtype: DType, metric: Metric, conjugate: bool) -> Prox:
        """Do `_bind` where the prox has a closed form."""
        return PlainProx(self._conjugate_prox if conjugate else self.prox, shape, metric)

    def _solver(self, shape: Shape, dtype: DType, metric: Metric) -> Solver:
        """Return a solver of the prox in this metric that proves its precision."""
        return calculus.default_solver(self, shape, dtype, metric)

    def _conjugate_prox(self, v: Array, step: Step) -> Array:
        return v - step * np.asarray(self.prox(v / step, 1 / step))

    def _conjugate_gradient(self, p: Array) -> Array:
        """Return ∇f*(p) = argmin f − ⟨p, ·⟩ for strongly convex f: a prox with an endless step."""
        step = 1 / (self.strong_convexity * epsilon(p.dtype))
        return self.prox(step * p, step)

    def _onto_domain(self, x: Array) -> Array:
        """Project onto the closure of the domain of f. The result may be x itself."""
        return x if self._traits.finite else _probes.nearest(self, x)

    def _onto_conjugate_domain(self, p: Array) -> Array:
        """Do the same for f*."""
        return p if self._traits.cofinite else _probes.conjugate_nearest(self, p)

    def _domain_width(self, shape: Shape, dtype: DType) -> float | Array:
        """Return the diameter of the domain, or inf; for a separable f, that of each entry's."""
        return math.inf if self._traits.finite else _probes.width(self, shape, dtype)

    def _curvature_at_prox(self, v: Array, step: Step) -> float | Array:
        """Return f″ at prox(v, step), for a separable f. It is inf at a kink or a bound."""
        return _probes.curvature(self, v, step)

    def _prox_derivative(self, v: Array, step: Step) -> Derivative | None:
        """Return the derivative of the prox at a real v, or None if it is not known anywhere."""
        if not self._traits.entrywise:
            return None
        return entrywise(1 / (1 + step * self._curvature_at_prox(v, step)), v.shape)

    def _hessian_at(self, x: Array) -> Derivative | None:
        """Return ∇²f at a real x, or None if f is not smooth or that is not known anywhere."""
        return _probes.hessian(self, x)

    def _restricted(self, shape: Shape, entries: Array) -> Function | None:
        """Return f of a vector of these flat entries, with the others at 0, up to a constant."""
        return None

    def _conic(self, shape: Shape) -> Conic | None:
        """Return f of real arrays as a linear function on a product of cones, if it is one."""
        return None

    def _value_of(self, product: Product, shape: Shape) -> float | None:
        """Return f(Ax), for Ax of this shape, if that can be done without forming Ax."""
        return None

    def _dual_scale(self, p: Array) -> float:
        """Return the largest s ≤ 1 with s·p in the domain of f*, or 1 where that is not known."""
        return _subdifferential.dual_scale(self, p) if self._traits.has_conjugate else 1.0

    def _terms(self, shape: Shape) -> list[Pair]:
        """Write f as Σ h(Bx), with as many of the h as possible having closed-form proxes."""
        return [(self, None)]

    def _scaled(self, factor: float) -> Function:
        """Return factor·f for a positive factor."""
        return calculus.scaled(factor, self)

    def _on_reals(self, shape: Shape) -> Function | None:
        """Return what f amounts to on real arrays, if it allows no others."""
        try:
            self._check(shape, np.dtype(complex))
        except TypeError:
            return self
        return None

    def _on_pairs(self, shape: Shape) -> Function:
        """Return f of complex arrays of this shape as a function of their pairs (Re, Im)."""
        return calculus.paired(self, shape)

    def _plus(self, other: Function) -> Function | None:
        """Return f + other if that sum has a closed-form prox."""
        return None
