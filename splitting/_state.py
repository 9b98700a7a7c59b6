"""What a solve works on: the iterates, and the problem's parts prepared for them."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from operators._runtime._actions import Product
from operators._runtime._arrays import Array, epsilon
from proxes._inexact._metric import EUCLIDEAN, Metric
from proxes._inexact._solvers import IterativeProx
from proxes._prox import Prox
from splitting._problem import Problem


class State:
    """The iterates of min_x max_y f(x) + ⟨Ax, y⟩ − g*(y), and the means to move them.

    A strategy's `step` updates `x` and `y`, in place or not, and may keep any arrays and numbers
    of its own as further attributes. `tau` and `sigma` are its current primal and dual steps.
    Its fast tools, which write into `out` and allocate nothing:

    - `f.descend(v, w, tau, out)` is prox_{τf}(v − τw);
    - `g.ascend(v, w, sigma, out)` is prox_{σg*}(v + σw);
    - `A(x)` and `At(y)` stand for Ax and A*y as the `w` of those, and are fused into them.
    """

    def __init__(self, problem: Problem, x: Array, y: Array, tol: float) -> None:
        self.problem, self.x, self.y = problem, x, y
        self.iteration = self.backtracks = 0
        self.tau = 1.0
        #: A number, or a list with one for each block of a stacked operator.
        self.sigma: Any = 1.0
        self._tol, self._eps = tol, epsilon(x.dtype)
        self._X, self._Y = problem.A._domain, problem.A._range
        #: The metrics of the two proxes. A strategy may set them before it first uses `f` or `g`.
        self._S: Metric = EUCLIDEAN
        self._T: Metric = EUCLIDEAN
        self._forward = problem.A._action(x.dtype)
        self._adjoint = problem.A._action(x.dtype, adjoint=True)
        #: Inner iterations before a checkpoint, that the present solvers have not counted.
        self._inner_earlier = 0
        moving = {"x", "y", "iteration", "backtracks", "tau", "sigma"}
        #: What the set-up rebuilds. A checkpoint holds every other attribute, under its name.
        self._fixed = {*vars(self), "_fixed"} - moving

    @functools.cached_property
    def f(self) -> Prox:
        """The prox of f."""
        return self.problem.f._bind(self.x.shape, self.x.dtype, self._S)

    @functools.cached_property
    def g(self) -> Prox:
        """The prox of g*."""
        return self.problem.g._bind(self.y.shape, self.y.dtype, self._T, conjugate=True)

    def A(self, x: Array) -> Product:
        """Stand for Ax."""
        return Product(self._forward, x)

    def At(self, y: Array) -> Product:
        """Stand for A*y."""
        return Product(self._adjoint, y)

    if TYPE_CHECKING:  # strategies add attributes of their own

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...

    def _reusable(self, x: Array) -> Array | Product:
        """Return Ax for use in several trials: computed once, unless fusing it again is cheaper."""
        return self.A(x) if self._forward.cheap else self._forward.value(x.ravel())

    def _slope(self, x: Array, y: Array) -> Array | Product:
        """Return A*y + ∇smooth(x)."""
        if self.problem.smooth is None:
            return self.At(y)
        slope = np.array(self.problem.smooth.gradient(x), x.dtype, order="C")
        self._adjoint.add(y.ravel(), slope.ravel())
        return slope

    def _agree(self, flag: bool) -> bool:
        """Say whether any process of the solve raises this flag."""
        return self._X.total(self._Y.total(float(flag))) > 0

    @property
    def _inexact(self) -> list[IterativeProx]:
        return [*self.f.inexact, *self.g.inexact]

    @property
    def _inner_iterations(self) -> int:
        return self._inner_earlier + sum(prox.solver.iterations for prox in self._inexact)


class Snapshot:
    """A callback's view of the state. Arrays are copies, so they can be kept."""

    def __init__(self, state: State, restore: Any) -> None:
        self._state, self._restore = state, restore

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._state, name)
        value = self._restore(value) if name == "y" else value
        return value.copy() if isinstance(value, np.ndarray) else value

    @property
    def inner_iterations(self) -> int:
        """Iterations of inner solvers so far."""
        return self._state._inner_iterations
