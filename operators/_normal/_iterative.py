"""What is left when no factorisation fits."""

from __future__ import annotations

import functools

import numpy as np

from operators._normal._cg import conjugate_gradients
from operators._normal._system import Cost, Method, Solve, System, Weights, damped
from operators._runtime import Array

#: The products that a solve without factors may cost.
MOST_PRODUCTS = 3000


class Jacobi(Method):
    """A preconditioner: the diagonal of H if that is known, and else nothing."""

    name, is_direct = "conjugate gradients", False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.cost = Cost(system.product_cost, system.size, 8 * system.size)

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        if self.system.matrices is None:
            return np.copy
        inverse = 1 / damped(self.system.diagonal(weights), 1.0)
        if strict and inverse.min() < 0:
            raise np.linalg.LinAlgError("the system is not positive semidefinite")
        return lambda r: (r.T * inverse).T


class Iterated(Method):
    """Stands in for a direct method, by conjugate gradients with the `preconditioner`."""

    name = "conjugate gradients"

    def __init__(self, preconditioner: Method) -> None:
        super().__init__(system := preconditioner.system)
        self._preconditioner, own = preconditioner, preconditioner.cost
        self.cost = own._replace(solve=MOST_PRODUCTS * (own.solve + system.product_cost))

    def factor(self, weights: Weights, strict: bool = False) -> Solve:
        system, precondition = self.system, self._preconditioner.factor(weights, strict)
        apply = functools.partial(system.apply, weights)

        def solve(r: Array) -> Array:
            if r.ndim > 1:
                return np.stack([solve(column) for column in r.T], axis=1)
            r, x = r.astype(system.dtype), np.zeros(system.size, system.dtype)
            target = 1e-8 * system.X.norm(r)
            conjugate_gradients(apply, x, r, system.X, target, MOST_PRODUCTS, precondition)
            return x

        return solve
