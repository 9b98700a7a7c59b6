"""A prox prepared for one solve: the step that every algorithm is made of."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from operators._runtime import LOCAL, Array, Product, Shape, Space, combine, evaluated
from proxes._inexact._metric import Metric

if TYPE_CHECKING:
    from proxes._inexact._solvers import IterativeProx


#: An array, or a product that the prox may compute inside its own pass.
Direction: TypeAlias = Array | Product
#: A step size, or one for each block of a separable sum.
Steps: TypeAlias = float | list[float]


class Mix(NamedTuple):
    """A second output of a prox step from v to u: target = a·u + b·v + c·anchor.

    The target may be v. The anchor may be the step's `out`, and then means its old value.
    """

    target: Array
    a: float
    b: float
    c: float = 0.0
    anchor: Array | None = None


class Reflection(NamedTuple):
    """In place of the `out` of a prox step from v to u: target = 2u − v."""

    target: Array


#: Where a step puts its result. With None, only its mix is kept.
Out: TypeAlias = Array | Reflection | None
#: How well a step measures its length. A rough one may leave the range of single precision.
Lengths: TypeAlias = Literal["exact", "rough", "none"]


class Prox:
    """u = prox^M_{t·h}(v ± t·M⁻¹w), written into `out`, which may be v.

    Each method returns ‖u − v‖²_M/t, summed over this process's entries.
    """

    #: The parts of this prox that an inner solver finds.
    inexact: Sequence[IterativeProx] = ()
    #: Whether a step is one pass over its arrays.
    _is_fused = False

    def descend(
        self, v: Array, w: Direction, step: Steps, out: Out, mix: Mix | None = None
    ) -> float:
        """Minimise h(u) + ⟨w, u⟩ + ‖u − v‖²_M/(2·step)."""
        return self.move(v, w, step, -1.0, out, mix)

    def ascend(
        self, v: Array, w: Direction, step: Steps, out: Out, mix: Mix | None = None
    ) -> float:
        """Maximise ⟨w, u⟩ − h(u) − ‖u − v‖²_M/(2·step)."""
        return self.move(v, w, step, 1.0, out, mix)

    def stop_measuring(self) -> None:
        """Allow the methods to return 0 from now on, which saves a little."""
        self._measure("none")

    def _measure(self, lengths: Lengths) -> None:
        """Allow the methods to return such lengths from now on."""

    def move(
        self, v: Array, w: Direction, step: Steps, sign: float, out: Out, mix: Mix | None
    ) -> float:
        """Take the step: `sign` is −1 to descend and 1 to ascend."""
        raise NotImplementedError


class UnfusedProx(Prox):
    """Forms the argument of the prox, takes the prox, and finishes the step: a pass for each."""

    def __init__(self, metric: Metric, space: Space = LOCAL) -> None:
        self.metric, self.space = metric, space

    def solve(self, u: Array, step: float) -> Array:
        """Return prox^M_{step·h}(u). It may overwrite u."""
        raise NotImplementedError

    def move(
        self, v: Array, w: Direction, step: Steps, sign: float, out: Out, mix: Mix | None
    ) -> float:
        assert not isinstance(step, list)
        inverse, push = self.metric.inverse, evaluated(w)
        factor, push = (inverse.values, push) if inverse.is_scalar else (1.0, inverse.apply(push))
        u = combine(np.empty(v.size, v.dtype), 1.0, v, sign * step * factor, push)
        if math.isfinite(self.space.inner(u, u)):  # NaN is passed on, for the engine to report
            u = self.solve(u, step)
        return self.finish(u, v, step, out, mix)

    def finish(self, u: Array, v: Array, step: float, out: Out, mix: Mix | None) -> float:
        """Complete a step that has led from v to the flat u."""
        moved = self.metric.distance(LOCAL, u, v)
        if isinstance(out, Reflection):  # before the mix overwrites v
            combine(out.target, 2.0, u, -1.0, v)
        if mix is not None:
            combine(mix.target, mix.b, v, mix.a, u)
            if mix.anchor is not None:
                combine(mix.target, 1.0, mix.target, mix.c, mix.anchor)
        if isinstance(out, np.ndarray):
            out.ravel()[:] = u
        return moved * moved / step


class PlainProx(UnfusedProx):
    """Calls a `prox(v, step)` method, and checks what it returns."""

    def __init__(
        self, prox: Callable[[Array, float | Array], Array], shape: Shape, metric: Metric
    ) -> None:
        super().__init__(metric)
        self._prox, self._shape = prox, shape
        weights = metric.inverse.values
        self._weights = weights if metric.is_scalar else weights.reshape(shape)

    def solve(self, u: Array, step: float) -> Array:
        result = np.asarray(self._prox(u.reshape(self._shape), step * self._weights))
        if result.shape != self._shape:
            name = getattr(self._prox, "__qualname__", "prox")
            raise ValueError(f"{name} returned shape {result.shape}, not {self._shape}")
        np.copyto(u.reshape(self._shape), result, casting="same_kind")
        return u
