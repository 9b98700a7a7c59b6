"""The state that a strategy's `step` moves, and the views of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from operators._runtime import Array, Product
from proxes._prox import Prox
from splitting._problem import Problem
from splitting._state._workspace import Workspace


class Iterates:
    """A `State` with no other attributes than these, so that a built-in `step` is type-checked."""

    def __init__(self, problem: Problem, x: Array, y: Array, tol: float) -> None:
        self.problem, self.x, self.y = problem, x, y
        self.iteration = self.backtracks = 0
        self.tau = 1.0
        #: A number, or a list with one for each block of a stacked operator.
        self.sigma: Any = 1.0
        self._work = Workspace(problem, x.dtype, tol)

    @property
    def f(self) -> Prox:
        """The prox of f."""
        return self._work.f

    @property
    def g(self) -> Prox:
        """The prox of g*."""
        return self._work.g

    def A(self, x: Array) -> Product:
        """Stand for Ax, for any `x` shaped like the primal iterate. Nothing is computed yet."""
        return Product(self._work.forward, x, self.y.shape)

    def At(self, y: Array) -> Product:
        """Stand for A*y, for any `y` shaped like the dual iterate. Nothing is computed yet."""
        return Product(self._work.adjoint, y, self.x.shape)


class State(Iterates):
    """The iterates of min_x max_y f(x) + ⟨Ax, y⟩ − g*(y), and the means to move them.

    A solve makes the state. A strategy's `step` updates `x` and `y`, in place or not, and may keep
    any arrays and numbers of its own as further attributes. `tau` and `sigma` are its current
    primal and dual steps. Its fast tools, which write into `out` and allocate nothing:

    - `f.descend(v, w, tau, out)` is prox_{τf}(v − τw);
    - `g.ascend(v, w, sigma, out)` is prox_{σg*}(v + σw);
    - `A(x)` and `At(y)` stand for Ax and A*y as the `w` of those, and are fused into them.
      Anywhere else, as in `s.A(x) - b`, they are computed as new arrays.

    Both proxes return ‖out − v‖²/step. `x` and `y` are what is checked and returned, so each must
    be the result of its prox: keep a relaxed or extrapolated point in an attribute of its own.

    Args:
        problem: the problem, in the form that the strategy solves.
        x: the primal iterate, shaped like the input of A. Its dtype is that of the solve.
        y: the dual iterate, shaped like the output of A.
        tol: the tolerance of the solve.

    Examples:
        >>> problem = sp.problems.lasso(np.eye(2), [3.0, -2.0], 1.0)  # x is b, shrunk by 1
        >>> s = sp.State(problem, np.zeros(2), np.array([-3.0, 2.0]), tol=1e-6)
        >>> moved = s.f.descend(s.x, s.At(s.y), 1.0, s.x)
        >>> print(s.x)
        [ 2. -1.]
    """

    def __getattr__(self, name: str) -> Any:
        # Callbacks and subclasses may read a built-in strategy's variables, such as z or beta.
        if name[0] != "_" and hasattr(self._work.variables, name):
            return getattr(self._work.variables, name)
        raise AttributeError(f"the state has no attribute {name!r}")

    if TYPE_CHECKING:

        def __setattr__(self, name: str, value: object) -> None: ...


class Variables:
    """The base of the record in which a built-in strategy keeps what it needs beside x and y."""

    def __init__(self, s: Iterates) -> None:
        self.work = s._work
        self.work.variables = self
        #: The iterate after the last change of σ/τ, from which the rates of convergence hold.
        self.restarted_at = 0

    @classmethod
    def of(cls, s: Iterates) -> Self:
        """Return the record that `start` has made for this state."""
        variables = s._work.variables
        assert isinstance(variables, cls)
        return variables

    @property
    def _saved(self) -> tuple[str, ...]:
        return tuple(name for name in vars(self) if name != "work")


class Snapshot:
    """A callback's view of the state. Arrays are copies, so they can be kept."""

    def __init__(
        self, state: State, update: Callable[[], None], users_y: Callable[[Array], Array]
    ) -> None:
        self._state, self._update, self._users_y = state, update, users_y

    def __getattr__(self, name: str) -> object:
        if name in ("x", "y"):
            self._update()
        value = getattr(self._state, name)
        value = self._users_y(value) if name == "y" else value
        return value.copy() if isinstance(value, np.ndarray) else value

    @property
    def inner_iterations(self) -> int:
        """Iterations of inner solvers so far."""
        return self._state._work.inner_iterations
