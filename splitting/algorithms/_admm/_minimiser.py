"""The step in x: the minimiser of the terms without a copy, plus ‖Bx − z + R⁻¹y‖²_R/2."""

from __future__ import annotations

import contextlib
import functools

import numpy as np

from operators._normal import Method, Solve, Weights, conjugate_gradients
from operators._runtime import Array
from splitting._state import Workspace
from splitting._state._normal import weights_of
from splitting.algorithms._admm._copies import Copies

#: Conjugate gradients leave at most this share of a step's residual, in at most so many rounds.
_SHARE, _MOST_ROUNDS = 0.1, 500


class Minimiser:
    """Keeps x, with Bx for the copies and the gradients of the other terms. All is flat.

    It solves for the change in x, so that the next step undoes this one's damping and round-off.
    """

    _saved = ("x", "images", "gradients", "_first", "_count")

    def __init__(
        self, work: Workspace, copies: Copies, method: Method, x: Array, rounding: float
    ) -> None:
        # Without this damping, x would run off along columns that differ only by their rounding.
        self._rounding = rounding
        self._work, self._copies, self.method = work, copies, method
        self.x, self.images = x.flatten(), np.zeros(copies.size, x.dtype)
        self.gradients = dict.fromkeys(copies.quadratic, self.x)
        self._penalties: list[float | Array] = []
        self._solve: Solve | None = None
        #: The first residual that conjugate gradients met, and their calls since.
        self._first, self._count = 0.0, 0
        self._follow()

    def weights(self, penalties: list[float | Array]) -> Weights:
        """Return the weights of H = P + Σ Bᵢ*RᵢBᵢ for these penalties."""
        own = dict(zip(self._copies.indices, penalties, strict=True)) | self._copies.quadratic
        return weights_of(self._work, [own.get(i, 0.0) for i in range(len(self._work.terms))])

    def use(self, penalties: list[float | Array], proximal_weight: float | Array) -> None:
        """Take the R of each copy, and a damping of the steps. Factors are made when needed."""
        weights, self._penalties, self._solve = self.weights(penalties), penalties, None
        if self._rounding and self.method.system.matrices is not None:
            diagonal = self.method.system.diagonal(weights)
            proximal_weight = proximal_weight + self._rounding * diagonal
        self._weights = Weights(weights.rows, weights.diagonal + proximal_weight)

    def move(self, multipliers: Array) -> None:
        """Take the step, given y + R(Bx − z) at the present x."""
        terms, residual = self._work.terms, self._copies.adjoint(multipliers)
        for i, gradient in self.gradients.items():
            terms[i].add_adjoint(gradient, residual)
        if self._copies.by_prox:
            step = 1 / (float(self._penalties[0]) * self._work.A.traits.frames[1])
            self._copies.proxes[0](self.x - step * residual, step, self.x)
        else:
            self.x -= self._solved(residual)
        self._follow()

    def _solved(self, r: Array) -> Array:
        if self._solve is None:
            self._solve = self.method.solver(self._weights)
        if self.method.is_direct:
            return self._solve(r)
        # x is exact for data that are off by the residual, and the residuals are summable.
        work, change, size = self._work, np.zeros_like(r), self._work.X.norm(r)
        self._first, self._count = max(self._first, size), self._count + 1
        target = max(min(_SHARE * size, self._first / self._count**1.1), work.eps * self._first)
        apply = functools.partial(self.method.system.apply, self._weights)
        with contextlib.suppress(np.linalg.LinAlgError):  # H is singular
            work.inner_count += conjugate_gradients(
                apply, change, r, work.X, target, _MOST_ROUNDS, self._solve
            )
        return change

    def _follow(self) -> None:
        x = self.x.reshape(self._work.A.in_shape)
        self._copies.images(self.x, self.images)
        for i in self.gradients:
            self.gradients[i] = self._work.terms[i].gradient(self._work.terms[i].image(x))
